//! What a rule is worth, beside giving everyone the same arm.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::baseline::Baseline;
use super::calibration::{Calibration, calibrations};
use super::cross_fitting::OutOfFold;
use super::curves::{ValueCurve, value_curves};
use super::estimate::Estimate;
use super::heterogeneity::Heterogeneity;
use super::means::{Means, Scale};
use super::quintiles::{Quintile, quintiles};
use crate::numeric::linalg::Matrix;
use crate::numeric::stats::{mean, standard_deviation};
use crate::rule::decisions;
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
    /// Net of costs.
    pub best_single_arm: String,
    /// The shares of the arms that `gain` is measured against, where a budget keeps the best from everyone.
    #[serde(default)]
    pub budgeted_baseline: Option<BTreeMap<String, f64>>,
    /// The rule's advantage over the best single arm, net of costs. Positive is always good.
    pub gain: Estimate,
    pub verdict: Verdict,
    pub share_recommended: BTreeMap<String, f64>,
    /// The paper's estimate of the value: the weighted mean outcome of the patients who got the rule's arm.
    pub self_normalized_value: Option<f64>,
    /// The treatment effect by quintile of score, five for each pair of arms.
    pub quintiles: Vec<Quintile>,
    /// Null for a model of format 1.
    #[serde(default)]
    pub heterogeneity: Option<Heterogeneity>,
    /// How often the cross-fitting was done, each time on new folds.
    #[serde(default = "once")]
    pub repeats: usize,
    /// With more than one, `arms` and `best_single_arm` are fixed sequences, and the fields below `verdict` but `heterogeneity` are of stage 1.
    #[serde(default = "once")]
    pub stages: usize,
    /// For each arm against the first.
    #[serde(default)]
    pub value_curves: Vec<ValueCurve>,
    /// For each arm. Empty for a model without `expected`.
    #[serde(default)]
    pub calibration: Vec<Calibration>,
}

fn once() -> usize {
    1
}

/// What the evaluation comes to.
#[derive(Clone, Copy, PartialEq)]
pub enum Finding {
    Helps,
    /// The effect differs between patients, but the rule's gain is unproven.
    EffectsDiffer,
    Neither,
}

/// The scores of the rule that is served, for some of the patients.
pub struct Served<'a> {
    pub patients: &'a [usize],
    pub scores: &'a Matrix,
}

/// The folds' rules stand in for the served one. This is the variance of the value where they differ from it.
fn stand_in_variance(trial: &Trial, means: &Means<'_>, held_out: &[Vec<usize>], served: &Served<'_>) -> f64 {
    let mut own = vec![0; trial.patients()];
    served
        .patients
        .iter()
        .zip(decisions(served.scores, trial.arms.len()))
        .for_each(|(&patient, arm)| own[patient] = arm);
    let variance = |decisions: &Vec<usize>| {
        let difference = means.of(served.patients, Scale::Outcome, |patient, mix| {
            mix[decisions[patient]] += 1.0;
            mix[own[patient]] -= 1.0;
        });
        difference.se.powi(2) * served.patients.len() as f64 / trial.patients() as f64
    };
    mean(&held_out.iter().map(variance).collect::<Vec<_>>())
}

pub fn self_normalized_value(trial: &Trial, decisions: &[usize]) -> Option<f64> {
    let followed = || (0..trial.patients()).filter(|&i| decisions[i] == trial.arm[i]);
    let outcome: f64 = followed().map(|i| trial.outcome[i] / trial.propensity[i]).sum();
    Some(outcome / followed().map(|i| trial.propensity[i].recip()).sum::<f64>())
        .filter(|value| value.is_finite())
}

pub fn verdict(gain: Estimate, trial: &Trial) -> Verdict {
    // The margin keeps rounding errors from counting as a gain.
    if gain.lower > 1e-9 * standard_deviation(&trial.of_observed().outcome) {
        Verdict::PersonalizationHelps
    } else {
        Verdict::NoEvidence
    }
}

impl Evaluation {
    /// `listed` are the arms in the order of the request.
    pub fn new(trial: &Trial, out_of_fold: &OutOfFold, served: &Served<'_>, listed: &[String]) -> Self {
        let OutOfFold { decisions, ranks, doubly_robust, expected, .. } = out_of_fold;
        let means = Means::new(trial, doubly_robust);
        let by_arm =
            |values: Vec<f64>| trial.arms.iter().cloned().zip(values).collect::<BTreeMap<String, f64>>();
        let places: Vec<usize> =
            listed.iter().filter_map(|label| trial.arms.iter().position(|arm| arm == label)).collect();

        let stand_in = if out_of_fold.is_cross_fitted {
            stand_in_variance(trial, &means, decisions, served)
        } else {
            0.0
        };
        let value_of = |decisions: &Vec<usize>| {
            means.of_all(Scale::Outcome, |patient, mix| mix[decisions[patient]] = 1.0)
        };
        let value =
            Estimate::of_repeats(&decisions.iter().map(value_of).collect::<Vec<_>>()).widened(stand_in);
        let of_arm = |arm: usize| means.possible(means.of_all(Scale::Outcome, |_, mix| mix[arm] = 1.0));
        let baseline = Baseline::best(trial, &means);
        let mut gain = baseline.gain(&means, decisions);
        if gain.se == 0.0 {
            gain = gain.widened(stand_in + unseen_deviation(trial, &means, baseline.best_arm));
        }

        // Near a toss-up, each fold's rule leans away from its own patients, so the folds understate the served rule.
        gain.upper = gain.widened(stand_in).upper;
        let everyone = decisions.concat();
        let share = |arm: usize| {
            everyone.iter().filter(|decision| **decision == arm).count() as f64 / everyone.len() as f64
        };
        let self_normalized: Option<Vec<f64>> =
            decisions.iter().map(|decisions| self_normalized_value(trial, decisions)).collect();
        Self {
            value: means.possible(value),
            arms: trial.arms.iter().cloned().zip((0..).map(of_arm)).collect(),
            best_single_arm: trial.arms[baseline.best_arm].clone(),
            budgeted_baseline: (baseline.shares[baseline.best_arm] < 1.0).then(|| by_arm(baseline.shares)),
            gain,
            verdict: verdict(gain, trial),
            share_recommended: by_arm((0..trial.arms.len()).map(share).collect()),
            self_normalized_value: self_normalized.map(|values| mean(&values)),
            quintiles: quintiles(trial, &means, ranks, served.scores, listed),
            heterogeneity: Some(Heterogeneity::test(trial, &means, out_of_fold)),
            repeats: decisions.len(),
            stages: 1,
            value_curves: value_curves(trial, &means, ranks, &places),
            calibration: expected
                .as_ref()
                .map_or_else(Vec::new, |expected| calibrations(trial, &means, expected, &places)),
        }
    }

    /// The folds' rules may have gained or lost, but a served rule that gives everyone the best arm does neither.
    pub fn allow_for_constant_rule(&mut self, arm: &str) {
        self.verdict = Verdict::NoEvidence;
        if self.budgeted_baseline.is_none() && arm == self.best_single_arm {
            self.gain.upper = self.gain.upper.max(0.0);
        }
    }

    pub fn finding(&self) -> Finding {
        match self.verdict {
            Verdict::PersonalizationHelps => Finding::Helps,
            Verdict::NoEvidence if self.heterogeneity.is_some_and(Heterogeneity::is_shown) => {
                Finding::EffectsDiffer
            }
            Verdict::NoEvidence => Finding::Neither,
        }
    }

    /// Whether every held-out patient got the best single arm, so that the gain says nothing.
    pub fn is_untested(&self) -> bool {
        self.budgeted_baseline.is_none() && self.share_recommended.get(&self.best_single_arm) == Some(&1.0)
    }

    /// What the gain is measured against, to follow "better than". `quote` marks an arm's label.
    pub fn baseline_in_words(&self, quote: impl Fn(&str) -> String) -> String {
        let best = quote(&self.best_single_arm);
        if self.stages > 1 {
            return format!("giving everyone the sequence {best}");
        }
        let Some(shares) = &self.budgeted_baseline else { return format!("giving everyone arm {best}") };
        let others = shares.iter().filter(|(arm, share)| **arm != self.best_single_arm && **share > 0.0);
        let others: Vec<String> = others.map(|(arm, _)| quote(arm)).collect();
        let percent = 100.0 * shares.get(&self.best_single_arm).copied().unwrap_or(0.0);
        format!("giving arm {best} to {percent:.0}% at random and arm {} to the rest", others.join(" or "))
    }
}

/// If none of n patients got another arm, 3.69 in n still might. This is the variance that they would add to the gain.
fn unseen_deviation(trial: &Trial, means: &Means<'_>, best: usize) -> f64 {
    let everyone: Vec<usize> = (0..trial.patients()).collect();
    let variance = |arm: usize| means.benefit(&everyone, arm, best).se.powi(2) * 3.69 / everyone.len() as f64;
    (0..trial.arms.len()).filter(|arm| *arm != best).map(variance).fold(0.0, f64::max)
}
