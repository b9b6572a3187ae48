//! The value of a regime, and its gain over the best way of treating everyone alike.
//!
//! The value is the mean of an AIPW score that is built from the last decision back (Zhang, Tsiatis, Laber and
//! Davidian, Biometrika 2013). Starting from Z = Y, each decision d replaces Z by
//!
//!   Q(H, d) + 1{A = d} / p(A | H) · (Z − Q(H, A)).
//!
//! With one decision, that is the usual AIPW score of the rule's arm. A gain is a mean difference, paired by patient.

use ndarray::{Array1, Axis};
use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::simd::add_scaled;
use owlrx_numeric::stats::{mean, pick, position_of_max, standard_deviation};

use super::estimate::Estimate;
use super::population::Population;
use super::variance::{ArmNoise, UNSEEN_PATIENTS, Variance};
use crate::learn::aipw::{Aipw, pseudo_outcome};
use crate::trial::regime::{DecisionPoint, Regime, Sequence};

/// For each decision point, each of its patients' arm. A target population's first arms follow, if there is one.
pub type Decisions = Vec<Vec<usize>>;

#[derive(Clone, Copy, PartialEq)]
enum Costs {
    Ignored,
    Counted,
}

/// Every patient's score for one way of deciding, or a difference of such scores.
#[derive(Clone)]
struct Scores {
    /// With a target population, less the outcome model's part.
    of_patient: Vec<f64>,
    /// That part, for each of the target's patients.
    in_target: Vec<f64>,
    /// For each decision point, how much of each arm's residual is in its patients' scores.
    shares: Vec<Matrix>,
}

impl Scores {
    fn plus(mut self, factor: f64, other: &Self) -> Self {
        add_scaled(&mut self.of_patient, factor, &other.of_patient);
        add_scaled(&mut self.in_target, factor, &other.in_target);
        self.shares.iter_mut().zip(&other.shares).for_each(|(own, other)| own.scaled_add(factor, other));
        self
    }
}

/// The best rule that ignores the covariates.
pub struct Baseline {
    /// The best sequence, net of costs.
    pub best: usize,
    /// The share of the patients on each sequence: all on the best, unless a budget limits it.
    pub shares: Vec<f64>,
    pub runner_up: usize,
}

pub struct Values<'a> {
    regime: &'a Regime,
    /// Q, for each decision point.
    predicted: Vec<&'a Matrix>,
    /// The held-out decisions of each split of the patients into folds.
    splits: &'a [Decisions],
    pub(super) population: &'a Population,
    noise: Vec<ArmNoise<'a>>,
}

impl<'a> Values<'a> {
    pub fn new(
        regime: &'a Regime,
        predicted: Vec<&'a Matrix>,
        splits: &'a [Decisions],
        population: &'a Population,
    ) -> Self {
        let (values, mut noise) =
            (Self { regime, predicted, splits, population, noise: Vec::new() }, Vec::new());
        values.scores_with(&splits[0], Costs::Ignored, |point, _, aipw| {
            noise.insert(0, ArmNoise::new(&point.data.trial, aipw.corrections));
        });
        Self { noise, ..values }
    }

    /// For each decision point, its patients' outcomes, net of later costs, had the later stages followed their rules.
    pub fn pseudo_outcomes(&self) -> Vec<Vec<f64>> {
        let mut all = Vec::new();
        self.scores_with(&self.splits[0], Costs::Counted, |_, outcomes, _| all.insert(0, outcomes));
        all
    }

    /// For each decision point, the inverse probability weight with which each patient gets there by these decisions.
    fn arrivals(&self, decisions: &Decisions) -> Vec<Vec<f64>> {
        let mut weights = vec![1.0; self.regime.start().patients()];
        let mut arrivals = Vec::new();
        for (point, decisions) in self.regime.points.iter().zip(decisions) {
            arrivals.push(point.patients.iter().map(|&patient| weights[patient]).collect());
            for (i, &patient) in point.patients.iter().enumerate() {
                weights[patient] *= passing_weight(point, i, decisions[i]);
            }
        }
        arrivals
    }

    /// `visit` gets each decision point, last first, with the outcomes that reach it and their scores.
    fn scores_with(
        &self,
        decisions: &Decisions,
        costs: Costs,
        mut visit: impl FnMut(&'a DecisionPoint, Vec<f64>, Aipw),
    ) -> Scores {
        let regime = self.regime;
        let (mut scores, cost_sign) = match costs {
            Costs::Ignored => (regime.start().outcome.clone(), 0.0),
            Costs::Counted => (regime.net_outcomes(), regime.start().better.sign()),
        };
        let mut shares = Vec::new();
        for (place, arrivals) in self.arrivals(decisions).into_iter().enumerate().rev() {
            let (point, decisions) = (&regime.points[place], &decisions[place]);
            let trial = &point.data.trial;
            let mut predicted = self.predicted[place].clone();
            if point.stage + 1 < regime.stages {
                predicted += mean_residual(point, decisions, &arrivals, &scores, &predicted);
            }
            let completed = |(i, &patient): (usize, &usize)| {
                pseudo_outcome(scores[patient], predicted[[i, trial.arm[i]]], point.censoring_weights[i])
            };
            let outcomes: Vec<f64> = point.patients.iter().enumerate().map(completed).collect();
            let aipw = Aipw::new(trial, &outcomes, predicted);
            let mut own_shares = Matrix::zeros(aipw.scores.dim());
            for (i, (&patient, &arm)) in point.patients.iter().zip(decisions).enumerate() {
                scores[patient] = aipw.scores[[i, arm]] - cost_sign * trial.costs[arm];
                own_shares[[i, arm]] = arrivals[i];
            }
            shares.insert(0, own_shares);
            visit(point, outcomes, aipw);
        }
        let mut in_target = Vec::new();
        if let Some((target, arms)) = self.population.target.as_ref().zip(decisions.last()) {
            let modelled = |expected: &Matrix, arms: &[usize]| -> Vec<f64> {
                let net =
                    |(i, &arm): (usize, &usize)| expected[[i, arm]] - cost_sign * regime.start().costs[arm];
                arms.iter().enumerate().map(net).collect()
            };
            add_scaled(&mut scores, -1.0, &modelled(&target.in_trial, &decisions[0]));
            in_target = modelled(&target.in_target, arms);
        }
        Scores { of_patient: scores, in_target, shares }
    }

    fn scores(&self, decisions: &Decisions, costs: Costs) -> Scores {
        self.scores_with(decisions, costs, |_, _, _| {})
    }

    fn scores_of_sequence(&self, sequence: &Sequence, costs: Costs) -> Scores {
        // Where a sequence has no arm, none of its patients arrives, and any arm will do.
        let fixed = |point: &DecisionPoint| vec![sequence.arm_at(point).unwrap_or(0); point.patients.len()];
        let mut decisions: Decisions = self.regime.points.iter().map(fixed).collect();
        let first = decisions[0][0];
        decisions.extend(self.population.target.iter().map(|target| vec![first; target.in_target.nrows()]));
        self.scores(&decisions, costs)
    }

    fn mean(&self, scores: &Scores) -> Estimate {
        let everyone = Vec::from_iter(0..scores.of_patient.len());
        let (mut terms, weights) = (scores.of_patient.clone(), self.population.weights_of(&everyone));
        self.population.weigh(&everyone, &mut terms);
        let mut variance = Variance::among(self.regime.start(), &everyone, &terms);
        for ((noise, shares), point) in self.noise.iter().zip(&scores.shares).zip(&self.regime.points) {
            let shares = shares * &Array1::from(pick(&weights, &point.patients)).insert_axis(Axis(1));
            // Past stage 1 the shares are inverse probability weights. They are scaled to at most 1, so that a patient
            // with a large weight is still counted as one in a small arm.
            let factor = shares.iter().fold(1.0_f64, |largest, share| largest.max(share.abs()));
            noise.add_hidden(&mut variance, &everyone[..shares.nrows()], &(shares / factor), factor);
        }
        match &scores.in_target[..] {
            [] => variance.estimate(&terms),
            modelled => {
                let of_target = standard_deviation(modelled).powi(2) / modelled.len() as f64;
                variance.estimate(&terms).shifted(mean(modelled)).widened(of_target)
            }
        }
    }

    fn over_splits(&self, of: impl Fn(&Decisions) -> Estimate) -> Estimate {
        Estimate::of_repeats(&self.splits.iter().map(of).collect::<Vec<_>>())
    }

    pub fn of_rules(&self) -> Estimate {
        self.over_splits(|decisions| self.of_decisions(decisions))
    }

    pub fn of_decisions(&self, decisions: &Decisions) -> Estimate {
        self.mean(&self.scores(decisions, Costs::Ignored))
    }

    pub fn of_sequence(&self, sequence: &Sequence) -> Estimate {
        self.mean(&self.scores_of_sequence(sequence, Costs::Ignored))
    }

    /// For any weight: one sequence's mean outcome, less that multiple of the other's.
    pub fn contrast(&self, sequence: &Sequence, other: &Sequence) -> impl Fn(f64) -> Estimate {
        let [own, other] = [sequence, other].map(|each| self.scores_of_sequence(each, Costs::Ignored));
        move |weight| self.mean(&own.clone().plus(-weight, &other))
    }

    pub fn baseline(&self) -> Baseline {
        let trial = self.regime.start();
        let net_value = |sequence: &Sequence| {
            let scores = self.scores_of_sequence(sequence, Costs::Counted);
            trial.better.sign() * (self.population.mean(&scores.of_patient) + mean(&scores.in_target))
        };
        let mut values: Vec<f64> = self.regime.sequences.iter().map(net_value).collect();
        let best = position_of_max(values.iter().copied());
        // Only a trial of one stage can have a budget, and its sequences are its arms.
        let share = trial.budget.filter(|limit| limit.arm == best).map_or(1.0, |limit| limit.share);
        values[best] = f64::NEG_INFINITY;
        let (mut shares, runner_up) = (vec![0.0; values.len()], position_of_max(values));
        shares[runner_up] = 1.0 - share;
        shares[best] = share;
        Baseline { best, shares, runner_up }
    }

    /// Of the rules, net of costs. Positive is good.
    pub fn gain(&self, baseline: &Baseline) -> Estimate {
        let used = self.regime.sequences.iter().zip(&baseline.shares).filter(|(_, share)| **share > 0.0);
        let fixed: Vec<(f64, Scores)> = used
            .map(|(sequence, share)| (*share, self.scores_of_sequence(sequence, Costs::Counted)))
            .collect();
        self.gain_over_shares(&fixed)
    }

    /// The same over another way of deciding.
    pub fn gain_over(&self, other: &Decisions) -> Estimate {
        self.gain_over_shares(&[(1.0, self.scores(other, Costs::Counted))])
    }

    fn gain_over_shares(&self, fixed: &[(f64, Scores)]) -> Estimate {
        let difference = self.over_splits(|decisions| {
            let own = self.scores(decisions, Costs::Counted);
            self.mean(&fixed.iter().fold(own, |rest, (share, scores)| rest.plus(-share, scores)))
        });
        difference.signed(self.regime.start().better.sign())
    }

    /// Our own correction. The folds' rules only stand in for the served one, so this is the variance of the value
    /// where they differ from it. `served` is its arm for a random sample of each decision point's patients.
    pub fn served_rule_variance(&self, served: &[Vec<(usize, usize)>]) -> f64 {
        let variance = |held_out: &Decisions| {
            let mut own = held_out.clone();
            for (own, served) in own.iter_mut().zip(served) {
                served.iter().for_each(|&(patient, arm)| own[patient] = arm);
            }
            let [own, held_out] = [&own, held_out].map(|decisions| self.scores(decisions, Costs::Ignored));
            self.mean(&held_out.plus(-1.0, &own)).se.powi(2)
        };
        let sampled_share = served[0].len() as f64 / self.regime.start().patients() as f64;
        mean(&self.splits.iter().map(variance).collect::<Vec<_>>()) / sampled_share
    }

    /// Our own correction, for a gain of exactly zero. If the rules gave none of n patients anything but the best
    /// sequence, 3.69 in n might still get another. This is the variance that they would add.
    pub fn unseen_deviation(&self, best: &Sequence) -> f64 {
        let best = self.scores_of_sequence(best, Costs::Ignored);
        let variance = |other: &Sequence| {
            self.mean(&self.scores_of_sequence(other, Costs::Ignored).plus(-1.0, &best)).se.powi(2)
        };
        let largest = self.regime.sequences.iter().map(variance).fold(0.0, f64::max);
        largest * UNSEEN_PATIENTS / best.of_patient.len() as f64
    }
}

/// What the weight of the point's patient `i` is multiplied by, on the way to their next decision.
fn passing_weight(point: &DecisionPoint, i: usize, decision: usize) -> f64 {
    let trial = &point.data.trial;
    f64::from(decision == trial.arm[i]) * point.censoring_weights[i] / trial.propensity[i]
}

/// Our own correction. Q was fitted for the rules' later decisions and without costs, so for any other way of deciding
/// it is off by about a constant, which would inflate the variance. This is that constant, among those who followed.
fn mean_residual(
    point: &DecisionPoint,
    decisions: &[usize],
    arrivals: &[f64],
    outcomes: &[f64],
    predicted: &Matrix,
) -> f64 {
    let (mut sum, mut total) = (0.0, 0.0);
    for (i, &patient) in point.patients.iter().enumerate() {
        let weight = arrivals[i] * passing_weight(point, i, decisions[i]);
        if weight > 0.0 {
            sum += weight * (outcomes[patient] - predicted[[i, decisions[i]]]);
            total += weight;
        }
    }
    if total > 0.0 { sum / total } else { 0.0 }
}
