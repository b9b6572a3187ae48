//! What a rule is worth, beside giving everyone the same arm.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cross_fitting::OutOfFold;
use super::estimate::Estimate;
use super::means::Means;
use super::quintiles::{Quintile, quintiles};
use crate::numeric::linalg::Matrix;
use crate::numeric::stats::{position_of_max, standard_deviation};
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
        let arms: Vec<Estimate> = (0..trial.arms.len()).map(|arm| means.of_rule(|_| arm, None)).collect();
        let best = position_of_max(arms.iter().map(|arm| trial.better.sign() * arm.estimate));
        let gain = means.of_rule(|i| decisions[i], Some(best));
        let possible =
            |estimate: Estimate| trial.ceiling.map_or(estimate, |ceiling| estimate.within(0.0, ceiling));
        Self {
            value: possible(means.of_rule(|i| decisions[i], None)),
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
            quintiles: quintiles(trial, &means, ranks, served, listed),
        }
    }
}
