//! A held-out test of whether the effect differs between patients at all.

use std::f64::consts::SQRT_2;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cross_fitting::OutOfFold;
use super::means::{Means, Scale};
use crate::numeric::linalg::Matrix;
use crate::numeric::stats::{mean, normal_cdf, standard_deviation};
use crate::rule::pairs;
use crate::trial::Trial;
use crate::trial::checks::probes::{Kind, MOST_PROBED_PATIENTS, Surprise, probes};

#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Heterogeneity {
    /// Small if the held-out patients who were expected to gain more did so, or their gains go with one covariate.
    pub p_value: f64,
}

impl Heterogeneity {
    /// The expected effects can have any shape, but a small trial leaves them too noisy to show a plain trend.
    pub fn test(trial: &Trial, means: &Means<'_>, out_of_fold: &OutOfFold) -> Self {
        let by_expectation = along_expected_effects(trial, means, out_of_fold);
        let by_covariate = along_covariates(trial, &out_of_fold.doubly_robust.scores);
        Self { p_value: (2.0 * by_expectation.min(by_covariate)).min(1.0) }
    }

    pub fn is_shown(self) -> bool {
        self.p_value < 0.05
    }
}

/// Rounding errors of a constant effect say nothing.
fn is_rounding(size: f64, trial: &Trial) -> bool {
    size <= 1e-9 * standard_deviation(&trial.outcome)
}

/// A one-sided p-value.
fn along_expected_effects(trial: &Trial, means: &Means<'_>, out_of_fold: &OutOfFold) -> f64 {
    let effects = &out_of_fold.relative_effects;
    let largest = effects.iter().fold(0.0_f64, |largest, effect| largest.max(effect.abs()));
    if is_rounding(largest, trial) {
        return 1.0;
    }
    let pairs = pairs(trial.arms.len());
    let covariance = means.of_all(Scale::Benefit, |patient, mix| {
        for (pair, &(first, second)) in pairs.iter().enumerate() {
            mix[second] += effects[[patient, pair]] / largest;
            mix[first] -= effects[[patient, pair]] / largest;
        }
    });
    // Any two folds each help to fit the other's model, so chance counts twice.
    let overlap = if out_of_fold.is_cross_fitted { SQRT_2 } else { 1.0 };
    let score = 1.96 * covariance.estimate / (covariance.upper - covariance.estimate) / overlap;
    if score.is_nan() { 1.0 } else { normal_cdf(-score) }
}

/// The p-value of the clearest trend in the doubly robust `scores`, times the number of trends tried.
fn along_covariates(trial: &Trial, scores: &Matrix) -> f64 {
    let patients = trial.sampled_patients(MOST_PROBED_PATIENTS, 0);
    let sampled = trial.subset(&patients);
    let gains = |(first, second): (usize, usize)| {
        let gains: Vec<f64> = patients.iter().map(|&i| scores[[i, second]] - scores[[i, first]]).collect();
        let usual = mean(&gains);
        Surprise::new(&sampled, gains.iter().map(|gain| gain - usual).collect())
    };
    let mut surprises: Vec<Surprise> = pairs(trial.arms.len()).into_iter().map(gains).collect();
    surprises.retain(|surprise| !is_rounding(surprise.variance.sqrt(), trial));
    let mut strengths = Vec::new();
    for covariate in 0..sampled.covariates.len() {
        for probe in probes(&sampled, covariate).iter().filter(|probe| probe.kind != Kind::Extremity) {
            strengths.extend(surprises.iter().map(|surprise| surprise.along(probe)));
        }
    }
    let strongest = strengths.iter().copied().fold(0.0, f64::max);
    2.0 * normal_cdf(-strongest) * strengths.len().max(1) as f64
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;
    use serde_json::json;

    use super::*;
    use crate::numeric::stats::random;
    use crate::testing::{simulated, simulated_request};
    use crate::trial::assemble;
    use crate::trial::simulated::examples::Example;

    /// The share of 400 trials with p < 0.05, where arm 1 has this chance and the noise is skewed.
    fn found(slope: f64, chance: f64) -> f64 {
        let table = simulated(Example::Disc { smooth: true }, 300, 8, 1);
        let trial = assemble(&table, simulated_request(&table, json!({})).design()).unwrap().trial;
        let mut random = random(1, "test");
        let mut is_found = || {
            let mut scores = Matrix::zeros((300, 2));
            for patient in 0..300 {
                let arm = usize::from(random.random_bool(chance));
                let noise = random.sample::<f64, _>(StandardNormal).exp() - 0.5_f64.exp();
                scores[[patient, 1]] = 1.0 + slope * trial.values[[patient, 2]];
                scores[[patient, arm]] += noise / [1.0 - chance, chance][arm];
            }
            along_covariates(&trial, &scores) < 0.05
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
