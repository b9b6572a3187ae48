//! A held-out test of whether the effect differs between patients at all.

use std::f64::consts::SQRT_2;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cross_fitting::OutOfFold;
use super::means::{Means, Scale};
use crate::numeric::stats::{normal_cdf, standard_deviation};
use crate::rule::pairs;
use crate::trial::Trial;

#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Heterogeneity {
    /// One-sided: small if the held-out patients who were expected to gain more did so.
    pub p_value: f64,
}

impl Heterogeneity {
    pub fn test(trial: &Trial, means: &Means<'_>, out_of_fold: &OutOfFold) -> Self {
        let effects = &out_of_fold.relative_effects;
        let largest = effects.iter().fold(0.0_f64, |largest, effect| largest.max(effect.abs()));
        // Rounding errors of a constant effect say nothing.
        if largest <= 1e-9 * standard_deviation(&trial.outcome) {
            return Self { p_value: 1.0 };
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
        Self { p_value: if score.is_nan() { 1.0 } else { normal_cdf(-score) } }
    }

    pub fn is_shown(self) -> bool {
        self.p_value < 0.05
    }
}
