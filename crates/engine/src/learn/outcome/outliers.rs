//! Huber's cap on residuals (Annals of Mathematical Statistics 1964), ψ(r) = max(−c, min(r, c)), so that a few wild
//! outcomes cannot steer a search.
//!
//! The rule still aims at the mean, so the treatment's effect on what was cut off is fitted apart and added back. Extremes on
//! one side come back in full, and those on both sides as far as the arms clearly differ in them.

use owlrx_numeric::stats::{minus, quantile, sorted};
use owlrx_table::profile::few_distinct;

use crate::trial::Trial;

/// c, in units of the 80th percentile of |r|: 3.2 standard deviations of normal noise, which it thus hardly touches.
const CAP: f64 = 2.5;

#[derive(Clone, Copy)]
pub struct Capper {
    /// An outcome that is bounded or has few values has no outliers: a rare event is what matters.
    is_on: bool,
}

impl Capper {
    pub fn new(trial: &Trial) -> Self {
        Self {
            // Up to ten values are taken for a scale or a small count: a round choice.
            is_on: trial.kind.ceiling().is_none()
                && few_distinct(trial.outcome.iter().copied(), 10).is_none(),
        }
    }

    /// Each outcome less its prediction, capped.
    pub fn residuals(self, outcomes: &[f64], predictions: &[f64]) -> Vec<f64> {
        let residuals = minus(outcomes, predictions);
        let sizes = sorted(residuals.iter().map(|residual| residual.abs()).collect());
        let cap = CAP * quantile(&sizes, 0.8);
        // Where most outcomes are the same value, the cap is next to zero beside the largest, and would erase the rest.
        let cap = if self.is_on && cap > 1e-3 * quantile(&sizes, 0.99) { cap } else { f64::INFINITY };
        residuals.into_iter().map(|residual| residual.min(cap).max(-cap)).collect()
    }

    /// The outcomes, each pulled in to within the cap of its prediction.
    pub fn outcomes(self, outcomes: &[f64], predictions: &[f64]) -> Vec<f64> {
        let capped = self.residuals(outcomes, predictions);
        capped.iter().zip(predictions).map(|(residual, prediction)| residual + prediction).collect()
    }

    /// For when nothing is predicted yet.
    pub fn around_median(self, outcomes: &[f64]) -> Vec<f64> {
        self.outcomes(outcomes, &vec![quantile(&sorted(outcomes.to_vec()), 0.5); outcomes.len()])
    }
}
