//! Choosing a cell of the grid on held-out patients, and fitting it.
//!
//! Candidates are solved loosely, with the kernel matrix in single precision. The winner is solved in full, in double.

use ndarray::ArrayView1;
use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::loss::Loss;
use owlrx_numeric::parallel::try_in_parallel;
use owlrx_numeric::stats::{pick, random};

use super::grid::{Cell, Grid, TUNED_PATIENTS};
use super::labels::Labeller;
use super::sweep::Sweep;
use crate::learn::control::Control;
use crate::learn::fitted::Fitted;
use crate::learn::pair::Pair;
use crate::learn::reports::{Selected, SolverReport, TuningRow};
use crate::learn::spec::Criterion;
use crate::rule::{Rule, best_arm, pairs};
use crate::trial::encoding::Encoding;
use crate::trial::{Fold, Trial};

/// Candidates only have to be ranked; the winner is solved in full.
pub const TUNING_TOLERANCE: f64 = 1e-3;
const FINAL_TOLERANCE: f64 = 1e-6;
/// Few enough patients that their kernel values stay in the processor's cache.
const BLOCK: usize = 24;

pub enum HeldOut {
    Folds(usize),
    Dataset(Box<Trial>),
}

pub struct Tuner {
    pub grid: Grid,
    pub held_out: HeldOut,
    pub criterion: Criterion,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    /// Outcome / propensity and 1 / propensity, over the patients who got the rule's arm.
    outcome: f64,
    weight: f64,
    loss: f64,
    patients: f64,
}

fn add_up(parts: Vec<Vec<Tally>>) -> Vec<Tally> {
    let add = |a: Tally, b: Tally| Tally {
        outcome: a.outcome + b.outcome,
        weight: a.weight + b.weight,
        loss: a.loss + b.loss,
        patients: a.patients + b.patients,
    };
    parts
        .into_iter()
        .reduce(|total, part| total.into_iter().zip(part).map(|(a, b)| add(a, b)).collect())
        .unwrap_or_default()
}

/// Σ weight·T(label·score), with the binomial loss T.
fn surrogate_loss(scores: ArrayView1<'_, f64>, signed_weights: &[f64]) -> f64 {
    let (mut margins, weights): (Vec<f64>, Vec<f64>) = scores
        .iter()
        .zip(signed_weights)
        .map(|(score, signed)| (signed.signum() * score, signed.abs()))
        .unzip();
    Loss::Binomial.total(&mut margins, &weights, &mut vec![0.0; weights.len()])
}

/// A grid fitted to some patients, with all else that was learned from them.
pub struct Trained {
    pub encoding: Encoding,
    /// One for each pair of arms.
    pub sweeps: Vec<Sweep>,
    labellers: Vec<Labeller>,
}

impl Trained {
    pub fn new(trial: &Trial, grid: &Grid, tolerance: f64, control: &Control) -> Result<Self, Cancelled> {
        let encoding = Encoding::learn(trial, grid.standardize);
        let x = encoding.encode(&trial.values);
        let fit = |arms: &(usize, usize)| {
            let pair = Pair::new(trial, &x, *arms);
            let labeller = Labeller::learn(&pair, grid);
            Ok((Sweep::fit(&pair, &labeller, grid, tolerance, control)?, labeller))
        };
        let (sweeps, labellers) = pairs(trial.arms.len()).iter().map(fit).collect::<Result<_, _>>()?;
        Ok(Self { encoding, sweeps, labellers })
    }

    /// How much each training patient's own centre adds to their scores, for the first candidate.
    fn own_influence(&self, trial: &Trial) -> Matrix {
        let mut influence = Matrix::zeros((trial.patients(), self.sweeps.len()));
        for (pair, (first, second)) in pairs(trial.arms.len()).into_iter().enumerate() {
            let patients = (0..trial.patients()).filter(|&i| [first, second].contains(&trial.arm[i]));
            patients
                .zip(self.sweeps[pair].patient_coefficients())
                .for_each(|(patient, own)| influence[[patient, pair]] = *own);
        }
        influence
    }

    fn tally(&self, held_out: &Trial, control: &Control) -> Result<Vec<Tally>, Cancelled> {
        let x = self.encoding.encode(&held_out.values);
        // For each pair and patient: label × weight, or zero for a patient of another arm.
        let mut signed_weights = vec![vec![0.0; held_out.patients()]; self.sweeps.len()];
        for ((arms, labeller), signed) in
            pairs(held_out.arms.len()).into_iter().zip(&self.labellers).zip(&mut signed_weights)
        {
            let pair = Pair::new(held_out, &x, arms);
            let labelled = labeller.label(&pair);
            pair.patients
                .iter()
                .enumerate()
                .for_each(|(i, &patient)| signed[patient] = labelled.labels[i] * labelled.weights[i]);
        }
        let tally_block = |patients: &[usize]| {
            control.effort(0.0).check()?;
            let x = x.pick_rows(patients);
            let scores: Vec<_> = self.sweeps.iter().map(|sweep| sweep.scores(&x)).collect();
            let mut tallies = vec![Tally::default(); scores[0].ncols()];
            let mut own = vec![0.0; scores.len()];
            for (candidate, tally) in tallies.iter_mut().enumerate() {
                for (scores, signed) in scores.iter().zip(&signed_weights) {
                    tally.loss += surrogate_loss(scores.column(candidate), &pick(signed, patients));
                }
                for (row, &patient) in patients.iter().enumerate() {
                    own.iter_mut().zip(&scores).for_each(|(own, scores)| *own = scores[[row, candidate]]);
                    tally.patients += 1.0;
                    if best_arm(&own, 0..held_out.arms.len()) == held_out.arm[patient] {
                        tally.outcome += held_out.net_outcome(patient) / held_out.propensity[patient];
                        tally.weight += held_out.propensity[patient].recip();
                    }
                }
            }
            Ok(tallies)
        };
        let patients: Vec<usize> = (0..held_out.patients()).collect();
        let tally_run =
            |run: &[usize]| Ok(add_up(run.chunks(BLOCK).map(tally_block).collect::<Result<_, _>>()?));
        Ok(add_up(try_in_parallel(patients.chunks(8 * BLOCK), tally_run)?))
    }
}

impl Tuner {
    /// How many solves [`Self::fit`] reports to its control.
    pub fn steps(&self, arms: usize) -> usize {
        let splits = match self.held_out {
            _ if self.grid.size() == 1 => 0,
            HeldOut::Folds(folds) => folds,
            HeldOut::Dataset(_) => 1,
        };
        (splits * self.grid.size() + 1) * pairs(arms).len()
    }

    pub fn fit(&self, trial: &Trial, seed: u64, control: &Control) -> Result<Fitted, Cancelled> {
        let cells = self.grid.cells();
        let tallies =
            if cells.len() > 1 { self.tally(trial, seed, control)? } else { vec![Tally::default()] };
        let mut rows: Vec<TuningRow> =
            cells.iter().zip(tallies).map(|(cell, tally)| self.row(cell, tally)).collect();
        let merit = |row: &TuningRow| match self.criterion {
            Criterion::Value => row.value.map(|value| trial.better.sign() * value),
            Criterion::Surrogate => row.surrogate.map(|loss| -loss),
        };
        // A tie goes to the larger λ, and then to the wider bandwidth and the larger σ.
        let rank = |i: usize| (merit(&rows[i]), cells[i].lambda);
        let winner = (0..cells.len()).fold(0, |best, next| if rank(next) > rank(best) { next } else { best });
        rows[winner].weight = 1.0;
        let trained = Trained::new(trial, &self.grid.only(cells[winner]), FINAL_TOLERANCE, control)?;
        let TuningRow { lambda, bandwidth, sigma, .. } = rows[winner];
        let solver = SolverReport::total(trained.sweeps.iter().flat_map(Sweep::reports));
        let own_influence = Some(trained.own_influence(trial));
        let rule = Rule::new(
            trial.arms.clone(),
            trained.encoding,
            trained.sweeps.iter().map(Sweep::scorer).collect(),
        );
        Ok(Fitted {
            selected: Selected {
                lambda,
                bandwidth,
                sigma,
                landmarks: self.grid.landmarks,
                ..Selected::default()
            },
            own_influence,
            tuning: rows,
            is_approximate: self.grid.landmarks.is_some(),
            ..Fitted::new(rule, solver)
        })
    }

    fn tally(&self, trial: &Trial, seed: u64, control: &Control) -> Result<Vec<Tally>, Cancelled> {
        let sampled =
            self.grid.is_tuned_on_sample().then(|| trial.sample(TUNED_PATIENTS * trial.arms.len() / 2, seed));
        let trial = sampled.as_ref().unwrap_or(trial);
        let split = |training: &Trial, held_out: &Trial| {
            Trained::new(training, &self.grid, TUNING_TOLERANCE, control)?.tally(held_out, control)
        };
        match &self.held_out {
            // A budget prices the arms anew for each fit.
            HeldOut::Dataset(held_out) => {
                split(trial, &Trial { costs: trial.costs.clone(), ..(**held_out).clone() })
            }
            HeldOut::Folds(count) => {
                let folds = trial.folds(*count, &trial.arm, &mut random(seed, "tuning folds"));
                let of_fold =
                    |fold: &Fold| split(&trial.subset(&fold.training), &trial.subset(&fold.held_out));
                Ok(add_up(try_in_parallel(&folds, of_fold)?))
            }
        }
    }

    fn row(&self, cell: &Cell, tally: Tally) -> TuningRow {
        TuningRow {
            candidate: if self.grid.kernel.is_some() { "kernel" } else { "linear" }.into(),
            arms: None,
            lambda: Some(cell.lambda),
            bandwidth: self.grid.kernel.as_ref().map(|_| cell.bandwidth),
            sigma: cell.sigma(),
            value: Some(tally.outcome / tally.weight).filter(|value| value.is_finite()),
            surrogate: Some(tally.loss / tally.patients).filter(|loss| loss.is_finite()),
            weight: 0.0,
        }
    }
}
