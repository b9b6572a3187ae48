//! A held-out test of whether the conditional average treatment effect (CATE) differs between patients at all.
//!
//! It joins three tests by Bonferroni's correction. One is of the best linear predictor (Chernozhukov, Demirer, Duflo
//! and Fernández-Val, arXiv 1712.04802): that E[(τ(X) − mean τ) · (Γ(1) − Γ(0))] is positive, for held-out estimates τ
//! of the CATE and AIPW scores Γ. That can find any shape, but a small trial leaves τ too noisy to show a plain trend.
//! So the others are score tests of Γ(1) − Γ(0): along baseline risk, and along each covariate.
//!
//! Whether the ratio differs is Rao's score test of the same trends, times the arm, in a regression with one ratio.

mod modifiers;

use std::collections::BTreeMap;
use std::f64::consts::SQRT_2;

use modifiers::planned_tests;
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::parallel::in_parallel;
use owlrx_numeric::stats::{mean, normal_cdf, standard_deviation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::means::Means;
use crate::learn::outcome::one_ratio::OneRatio;
use crate::rule::pairs;
use crate::trial::Trial;
use crate::trial::checks::score_test::{Kind, MOST_TESTED_PATIENTS, Regressor, Residuals, regressors};
use crate::trial::spec::Scale;

const LEVEL: f64 = 0.05;
pub const BASELINE_RISK: &str = "baseline_risk";

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Heterogeneity {
    /// Small if the held-out patients who were expected to gain more did so, or their gains go with baseline risk or one covariate.
    pub p_value: f64,
    /// Small if the odds, hazard or rate ratio differs between patients too. Null on the linear scale.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relative_p_value: Option<f64>,
    /// The covariate behind a finding, or `baseline_risk`. Null if there is none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub along: Option<String>,
    /// For each of the request's `modifiers`, the p-value of its own test of interaction. It is of the first outcome, on the model's `scale`, and is not corrected for their number.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub modifiers: BTreeMap<String, f64>,
}

/// A test's p-value, and what it was along.
type Trend = (f64, Option<String>);

/// Bonferroni's correction, where any of these tests could show it.
fn clearest(trends: Vec<Trend>) -> Trend {
    let count = trends.len() as f64;
    let best = trends.into_iter().reduce(|best, next| if next.0 < best.0 { next } else { best });
    best.map_or((1.0, None), |(p_value, along)| ((p_value * count).min(1.0), along))
}

impl Heterogeneity {
    pub fn test(means: &Means<'_>, relative_effects: &Matrix, is_cross_fitted: bool) -> Self {
        let patients = means.trial.sampled_patients(MOST_TESTED_PATIENTS, 0);
        let trial = &means.trial.subset(&patients);
        let one_ratio = OneRatio::fit(trial);
        let risk = one_ratio
            .risks
            .clone()
            .map(|values| (BASELINE_RISK.to_string(), Regressor { kind: Kind::Rank, values }));
        let families = [Vec::from_iter(risk), covariate_trends(trial)];

        let gains = gains(trial, &means.scores.pick_rows(&patients));
        let absolute = families.each_ref().map(|family| {
            along(family, &|regressor| gains.iter().map(|own| own.score_test(regressor)).collect())
        });
        let any_shape = (along_expected_effects(means, relative_effects, is_cross_fitted), None);
        let (p_value, _) = clearest([&absolute[..], &[any_shape]].concat());
        let relative = (trial.scale != Scale::Linear).then(|| {
            clearest(
                families
                    .iter()
                    .map(|family| along(family, &|regressor| one_ratio.score_tests(&regressor.values)))
                    .collect(),
            )
        });
        // A ratio that differs says more than a difference that does, which any risk factor brings about.
        let of_ratio = relative.clone().filter(|(p_value, _)| *p_value < LEVEL);
        // `along` only describes a finding that `p_value` has made, so a looser level serves.
        let of_difference =
            Some(clearest(absolute.to_vec())).filter(|(own, _)| p_value < LEVEL && *own < 2.0 * LEVEL);
        Self {
            p_value,
            relative_p_value: relative.map(|(p_value, _)| p_value),
            along: of_ratio.or(of_difference).and_then(|(_, along)| along),
            modifiers: planned_tests(means.trial),
        }
    }

    /// Of several decisions, at any of which it could show.
    pub fn of_any<'a>(tests: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let (p_value, along) =
            clearest(tests.clone().map(|test| (test.p_value, test.along.clone())).collect());
        let of_modifier = |name: &String| {
            let own = tests.clone().filter_map(|test| Some((*test.modifiers.get(name)?, None)));
            (name.clone(), clearest(own.collect()).0)
        };
        let modifiers = tests.clone().flat_map(|test| test.modifiers.keys()).map(of_modifier).collect();
        let relative: Vec<Trend> =
            tests.filter_map(|test| Some((test.relative_p_value?, test.along.clone()))).collect();
        let relative = (!relative.is_empty()).then(|| clearest(relative));
        let found =
            relative.clone().into_iter().chain([(p_value, along)]).find(|(p_value, _)| *p_value < LEVEL);
        Self {
            p_value,
            relative_p_value: relative.map(|(p_value, _)| p_value),
            along: found.and_then(|(_, along)| along),
            modifiers,
        }
    }

    /// By the search among all the covariates.
    pub fn is_found(&self) -> bool {
        self.p_value < LEVEL
    }

    /// Whether a planned test's p-value is small enough, after Bonferroni's correction for their number.
    pub fn bears_out(&self, p_value: f64) -> bool {
        p_value * (self.modifiers.len() as f64) < LEVEL
    }

    /// By the search, or by a planned test.
    pub fn is_shown(&self) -> bool {
        self.is_found() || self.modifiers.values().any(|p_value| self.bears_out(*p_value))
    }
}

/// Rounding errors of a constant effect say nothing.
fn is_rounding(size: f64, trial: &Trial) -> bool {
    size <= 1e-9 * standard_deviation(&trial.outcome)
}

/// A one-sided p-value.
fn along_expected_effects(means: &Means<'_>, effects: &Matrix, is_cross_fitted: bool) -> f64 {
    let trial = means.trial;
    let largest = effects.iter().fold(0.0_f64, |largest, effect| largest.max(effect.abs()));
    if is_rounding(largest, trial) {
        return 1.0;
    }
    let pairs = pairs(trial.arms.len());
    let covariance = means.of(&Vec::from_iter(0..trial.patients()), &|patient, shares| {
        for (pair, &(first, second)) in pairs.iter().enumerate() {
            let share = trial.better.sign() * effects[[patient, pair]] / largest;
            shares[second] += share;
            shares[first] -= share;
        }
    });
    // Our own correction: any two folds each help to fit the other's model, which doubles the variance under the null.
    let overlap = if is_cross_fitted { SQRT_2 } else { 1.0 };
    let score = 1.96 * covariance.estimate / (covariance.upper - covariance.estimate) / overlap;
    if score.is_nan() { 1.0 } else { normal_cdf(-score) }
}

fn covariate_trends(trial: &Trial) -> Vec<(String, Regressor)> {
    let of_covariate = |covariate: usize| {
        let trends =
            regressors(trial, covariate).into_iter().filter(|regressor| regressor.kind != Kind::Extremity);
        trends.map(move |regressor| (trial.covariates[covariate].name.clone(), regressor))
    };
    trial.by_name().into_iter().flat_map(of_covariate).collect()
}

/// For each pair of arms, how much more each patient's doubly robust `scores` gain than the mean.
fn gains(trial: &Trial, scores: &Matrix) -> Vec<Residuals> {
    let of_pair = |(first, second): (usize, usize)| {
        let gains = (&scores.column(second) - &scores.column(first)).to_vec();
        let usual = mean(&gains);
        Residuals::new(trial, gains.iter().map(|gain| gain - usual).collect())
    };
    pairs(trial.arms.len())
        .into_iter()
        .map(of_pair)
        .filter(|own| !is_rounding(own.variance.sqrt(), trial))
        .collect()
}

/// The clearest of these trends. `test` gives a trend's normal score for each pair of arms.
fn along(trends: &[(String, Regressor)], test: &(dyn Fn(&Regressor) -> Vec<f64> + Sync)) -> Trend {
    let tried = |(name, regressor): &(String, Regressor)| {
        test(regressor)
            .into_iter()
            .map(|score| (2.0 * normal_cdf(-score), Some(name.clone())))
            .collect::<Vec<_>>()
    };
    clearest(in_parallel(trends, |trend| Vec::from_iter(tried(trend))).concat())
}

#[cfg(test)]
mod tests {
    use owlrx_numeric::stats::random;
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::trial::simulated::examples::{Example, Simulation};

    /// The share of 400 trials with p < 0.05, where arm 1 has this chance and the noise is skewed.
    fn found(slope: f64, chance: f64) -> f64 {
        let example = Example::Disc { smooth: true };
        let trial = Simulation { example, patients: 300, covariates: 8, contamination: 0.0, seed: 1 }.trial();
        let mut random = random(1, "test");
        let mut is_found = || {
            let mut scores = Matrix::zeros((300, 2));
            for patient in 0..300 {
                let arm = usize::from(random.random_bool(chance));
                let noise = random.sample::<f64, _>(StandardNormal).exp() - 0.5_f64.exp();
                scores[[patient, 1]] = 1.0 + slope * trial.values[[patient, 2]];
                scores[[patient, arm]] += noise / [1.0 - chance, chance][arm];
            }
            let gains = gains(&trial, &scores);
            along(&covariate_trends(&trial), &|regressor| vec![gains[0].score_test(regressor)]).0 < 0.05
        };
        (0..400).filter(|_| is_found()).count() as f64 / 400.0
    }

    #[test]
    fn a_trend_is_found_and_skewed_noise_is_not_taken_for_one() {
        assert!(found(2.5, 0.5) > 0.9);
        assert!(found(0.0, 0.5) <= 0.05);
        assert!(found(0.0, 0.04) <= 0.05);
    }
}
