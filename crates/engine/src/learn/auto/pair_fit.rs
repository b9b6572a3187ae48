//! The rule for one pair of arms: the outcome model's net benefit, and any correction that the data support.
//!
//! Where the net benefit is τ and the residuals' mean size is s, the score that minimizes the loss is about τ / s.
//! That is the offset. Rare events have small residuals, so s is taken to follow the patient's baseline risk.

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::groups::Groups;
use owlrx_numeric::linalg::Rows;
use owlrx_numeric::stats::{mean, minus, pick, products, random, sample};

use super::candidates::{self, Candidate};
use super::signal::Signal;
use crate::learn::control::Control;
use crate::learn::pair::Pair;
use crate::learn::reports::{SolverReport, TuningRow};
use crate::learn::terms::kinds::Kind;
use crate::learn::terms::search::{SEARCHED_PATIENTS, TOLERANCE};
use crate::learn::utility::Utility;
use crate::rule::scorer::Scorer;
use crate::trial::Trial;

/// The multiples of τ / s that are tried. It is right for a weak effect, and too small for one that saturates the loss.
const STRENGTHS: [f64; 4] = [1.0, 1.5, 2.5, 4.0];
/// Each patient's s is kept within this factor of the mean. Otherwise a risk near zero would give a huge score.
const MOST_UNEVEN: f64 = 4.0;

pub struct PairFit {
    /// With the costs' part of the offset.
    pub scorer: Scorer,
    pub offset_weight: f64,
    pub solver: SolverReport,
    pub rows: Vec<TuningRow>,
}

impl PairFit {
    pub fn new(
        trial: &Trial,
        pair: &Pair,
        (first, second): (usize, usize),
        outcome: &Utility<'_>,
        seed: u64,
        control: &Control,
    ) -> Result<Self, Cancelled> {
        let (sign, cost, effort) =
            (trial.better.sign(), trial.costs[second] - trial.costs[first], control.effort(TOLERANCE));
        let (arm, expected) = (pair.centred_arm(), &outcome.left_out);
        let each = |of: &dyn Fn(usize) -> f64| pair.patients.iter().map(|&i| of(i)).collect::<Vec<f64>>();
        let midpoints = each(&|i| (expected[[i, first]] + expected[[i, second]]) / 2.0);
        let benefits = each(&|i| sign * (expected[[i, second]] - expected[[i, first]]) - cost);
        let gains = minus(&each(&|i| outcome.outcomes[i]), &midpoints);
        let residuals: Vec<f64> =
            gains.iter().zip(&pair.arm).map(|(gain, side)| sign * gain - side * cost / 2.0).collect();

        let sizes = outcome.residual_sizes(&pair.patients, (first, second));
        let usual = mean(&sizes).max(1e-100);
        let mut signal = Signal::new(&residuals, &arm);
        signal.scales = sizes
            .iter()
            .map(|size| (usual / size.max(1e-100)).clamp(1.0 / MOST_UNEVEN, MOST_UNEVEN))
            .collect();
        let size = mean(&residuals.iter().map(|residual| residual.abs()).collect::<Vec<_>>()).max(1e-100);
        let offsets = |weight: f64| {
            products(&benefits, &signal.scales).into_iter().map(|own| weight * own).collect::<Vec<_>>()
        };
        let judged = STRENGTHS.map(|strength| (strength / size, signal.judge(&offsets(strength / size))));
        let best = judged.into_iter().reduce(|best, next| if next.1 < best.1 { next } else { best });
        let weight = best.filter(|_| outcome.has_converged()).map_or(0.0, |(weight, _)| weight);
        signal.offsets = offsets(weight);

        let kinds = outcome.kinds((first, second));
        let judged = sample(residuals.len(), SEARCHED_PATIENTS, &mut random(seed, "judged patients"));
        let groups = pair.clusters.as_ref().map(|all| Groups::new(pick(all, &judged)));
        let mut candidates = candidates::fit(
            &kinds,
            &pair.x.pick_rows(&judged),
            groups.as_ref(),
            &signal.of(&judged),
            effort,
        )?;
        if judged.len() < residuals.len() {
            candidates::refit(&kinds, &mut candidates, &pair.x, &signal, effort)?;
        }
        control.step();

        let (mut scorer, solver) = candidates::average(&kinds, &candidates, pair.x.ncols());
        let with_offset = candidates.iter().filter(|candidate| candidate.has_offset);
        let weight = weight * with_offset.map(|candidate| candidate.weight).sum::<f64>();
        scorer.intercept -= weight * cost;
        let suffix = if outcome.is_robust() { ", robust" } else { "" };
        let rows =
            candidates.iter().map(|candidate| row(&kinds, candidate, suffix, residuals.len())).collect();
        Ok(Self { scorer, offset_weight: sign * weight, solver, rows })
    }
}

fn row(kinds: &[Kind], candidate: &Candidate, suffix: &str, patients: usize) -> TuningRow {
    let kind = candidate.kind.map(|kind| &kinds[kind]);
    let alone = if candidate.has_offset { "" } else { ", alone" };
    TuningRow {
        candidate: format!("{}{alone}{suffix}", kind.map_or("outcome model", |kind| &kind.name)),
        lambda: kind.filter(|kind| !kind.terms.is_empty()).map(|_| candidate.penalty / patients as f64),
        surrogate: Some(candidate.loss),
        weight: candidate.weight,
        ..TuningRow::default()
    }
}
