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

impl Evaluation {
    /// `served` are the final rule's scores, and `listed` the arms in the order of the request.
    pub fn new(trial: &Trial, out_of_fold: &OutOfFold, served: &Matrix, listed: &[String]) -> Self {
        let OutOfFold { decisions, ranks, doubly_robust: scores } = out_of_fold;
        let sign = trial.better.sign();
        let (spread, sizes) = (unseen_spread(trial), trial.arm_sizes());
        let floors: Vec<f64> = sizes.iter().map(|size| spread / (*size).max(1) as f64).collect();
        let arms: Vec<Estimate> = scores
            .columns()
            .into_iter()
            .zip(&floors)
            .map(|(column, floor)| Estimate::of_mean_with_floor(&column.to_vec(), *floor))
            .collect();
        let best = position_of_max(arms.iter().map(|arm| sign * arm.estimate));
        let under_rule: Vec<f64> = decisions.iter().enumerate().map(|(i, &arm)| scores[[i, arm]]).collect();
        let gains: Vec<f64> =
            under_rule.iter().zip(scores.column(best)).map(|(rule, single)| sign * (rule - single)).collect();
        let others = decisions.iter().filter(|arm| **arm != best);
        let gain = Estimate::of_mean_with_floor(
            &gains,
            others.map(|&arm| floors[arm].max(floors[best])).fold(0.0, f64::max),
        );
        let value = Estimate::of_mean_with_floor(&under_rule, mean(&pick(&floors, decisions)));
        let possible =
            |estimate: Estimate| trial.ceiling.map_or(estimate, |ceiling| estimate.within(0.0, ceiling));
        let share = |arm: usize| {
            decisions.iter().filter(|decision| **decision == arm).count() as f64 / decisions.len() as f64
        };
        Self {
            value: possible(value),
            arms: trial.arms.iter().cloned().zip(arms.into_iter().map(possible)).collect(),
            best_single_arm: trial.arms[best].clone(),
            gain,
            // The margin keeps rounding errors from counting as a gain.
            verdict: if gain.lower > 1e-9 * standard_deviation(&trial.outcome) {
                Verdict::PersonalizationHelps
            } else {
                Verdict::NoEvidence
            },
            share_recommended: trial.arms.iter().cloned().zip((0..).map(share)).collect(),
            self_normalized_value: self_normalized_value(trial, decisions),
            quintiles: quintiles(trial, scores, ranks, served, listed),
        }
    }
}
