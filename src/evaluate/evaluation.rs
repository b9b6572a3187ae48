//! What a rule is worth, beside giving everyone the same arm.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cross_fitting::OutOfFold;
use super::estimate::Estimate;
use super::quintiles::{Quintile, quintiles};
use crate::numeric::linalg::Matrix;
use crate::numeric::stats::{mean, pick, position_of_max, standard_deviation};
use crate::table::profile::few_distinct;
use crate::trial::Trial;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The gain's interval lies above zero, and the rule does not give everyone the same arm.
    PersonalizationHelps,
    NoEvidence,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Evaluation {
    /// The mean outcome if everyone got the rule's arm.
    pub value: Estimate,
    /// The mean outcome if everyone got that arm.
    pub arms: BTreeMap<String, Estimate>,
    pub best_single_arm: String,
    /// The rule's advantage over the best single arm. Positive is always good.
    pub gain: Estimate,
    pub verdict: Verdict,
    pub share_recommended: BTreeMap<String, f64>,
    /// The paper's estimate of the value: the weighted mean outcome of the patients who got the rule's arm.
    pub self_normalized_value: Option<f64>,
    /// The treatment effect by quintile of score, five for each pair of arms.
    pub quintiles: Vec<Quintile>,
}

pub fn self_normalized_value(trial: &Trial, decisions: &[usize]) -> Option<f64> {
    let followed = || (0..trial.patients()).filter(|&i| decisions[i] == trial.arm[i]);
    let outcome: f64 = followed().map(|i| trial.outcome[i] / trial.propensity[i]).sum();
    Some(outcome / followed().map(|i| trial.propensity[i].recip()).sum::<f64>())
        .filter(|value| value.is_finite())
}

/// If none of `n` patients has an event, its risk may still be 3.7 / n, though their variance is zero.
/// This is the standard error of an interval that reaches so far, times `n`. It is zero for an unbounded outcome.
fn unseen_spread(trial: &Trial) -> f64 {
    let of_two_values = || match few_distinct(trial.outcome.iter().copied(), 2)?[..] {
        [one, other] => Some((one - other).abs()),
        _ => None,
    };
    trial.ceiling.or_else(of_two_values).unwrap_or(0.0) * 3.69 / 1.96
}

/// Means of the patients' doubly robust scores, with standard errors that allow for unseen events.
struct Means<'a> {
    scores: &'a Matrix,
    /// The least standard error of each arm's mean.
    floors: Vec<f64>,
    sign: f64,
}

impl<'a> Means<'a> {
    fn new(trial: &Trial, scores: &'a Matrix) -> Self {
        let spread = unseen_spread(trial);
        let floors = trial.arm_sizes().into_iter().map(|size| spread / size.max(1) as f64).collect();
        Self { scores, floors, sign: trial.better.sign() }
    }

    fn of_arm(&self, arm: usize) -> Estimate {
        Estimate::of_mean_with_floor(&self.scores.column(arm).to_vec(), self.floors[arm])
    }

    fn of_rule(&self, decisions: &[usize]) -> Estimate {
        let terms: Vec<f64> = decisions.iter().enumerate().map(|(i, &arm)| self.scores[[i, arm]]).collect();
        Estimate::of_mean_with_floor(&terms, mean(&pick(&self.floors, decisions)))
    }

    fn gain(&self, decisions: &[usize], single: usize) -> Estimate {
        let advantage =
            |(i, &arm): (usize, &usize)| self.sign * (self.scores[[i, arm]] - self.scores[[i, single]]);
        let terms: Vec<f64> = decisions.iter().enumerate().map(advantage).collect();
        let others = decisions.iter().filter(|arm| **arm != single);
        let floor = others.map(|&arm| self.floors[arm].max(self.floors[single])).fold(0.0, f64::max);
        Estimate::of_mean_with_floor(&terms, floor)
    }
}

fn verdict(gain: Estimate, trial: &Trial) -> Verdict {
    // The margin keeps rounding errors from counting as a gain.
    if gain.lower > 1e-9 * standard_deviation(&trial.outcome) {
        Verdict::PersonalizationHelps
    } else {
        Verdict::NoEvidence
    }
}

fn share(decisions: &[usize], arm: usize) -> f64 {
    decisions.iter().filter(|decision| **decision == arm).count() as f64 / decisions.len() as f64
}

impl Evaluation {
    /// `served` are the final rule's scores, and `listed` the arms in the order of the request.
    pub fn new(trial: &Trial, out_of_fold: &OutOfFold, served: &Matrix, listed: &[String]) -> Self {
        let OutOfFold { decisions, ranks, doubly_robust } = out_of_fold;
        let means = Means::new(trial, doubly_robust);
        let arms: Vec<Estimate> = (0..trial.arms.len()).map(|arm| means.of_arm(arm)).collect();
        let best = position_of_max(arms.iter().map(|arm| trial.better.sign() * arm.estimate));
        let gain = means.gain(decisions, best);
        let possible =
            |estimate: Estimate| trial.ceiling.map_or(estimate, |ceiling| estimate.within(0.0, ceiling));
        Self {
            value: possible(means.of_rule(decisions)),
            arms: trial.arms.iter().cloned().zip(arms.into_iter().map(possible)).collect(),
            best_single_arm: trial.arms[best].clone(),
            gain,
            verdict: verdict(gain, trial),
            share_recommended: trial
                .arms
                .iter()
                .cloned()
                .zip((0..).map(|arm| share(decisions, arm)))
                .collect(),
            self_normalized_value: self_normalized_value(trial, decisions),
            quintiles: quintiles(trial, doubly_robust, ranks, served, listed),
        }
    }
}
