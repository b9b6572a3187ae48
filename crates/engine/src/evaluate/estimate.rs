//! Estimates with their uncertainty.

use owlrx_numeric::stats::{mean, standard_deviation};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::trial::spec::OutcomeKind;

/// An estimate in the outcome's units, with its standard error and 95% interval.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Estimate {
    pub estimate: f64,
    pub se: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Estimate {
    /// With Student's interval.
    pub fn new(estimate: f64, se: f64, freedom: f64) -> Self {
        let half_width = student_975(freedom) * se;
        // Adding zero turns −0 into 0.
        Self {
            estimate: estimate + 0.0,
            se,
            lower: estimate - half_width + 0.0,
            upper: estimate + half_width,
        }
    }

    /// With this much more variance.
    pub fn widened(self, variance: f64) -> Self {
        let se = (self.se * self.se + variance).sqrt();
        let half_width = se
            * if self.se > 0.0 { (self.upper - self.estimate) / self.se } else { student_975(f64::INFINITY) };
        Self { se, lower: self.estimate - half_width + 0.0, upper: self.estimate + half_width, ..self }
    }

    /// Repeated cross-fitting (Chernozhukov and others, Econometrics Journal 2018): the mean of the estimates from S
    /// splits of the same patients, with the variance mean(se²) + var(estimates) / S. They add the splits' whole
    /// variance. Dividing it by S is our own: only that much Monte Carlo error is left in the mean.
    pub fn of_repeats(all: &[Self]) -> Self {
        let each = |of: fn(&Self) -> f64| all.iter().map(of).collect::<Vec<f64>>();
        let estimates = each(|one| one.estimate);
        let estimate = mean(&estimates);
        let half_width = mean(&each(|one| (one.upper - one.estimate).powi(2))).sqrt();
        let typical = Self {
            estimate,
            se: mean(&each(|one| one.se * one.se)).sqrt(),
            lower: estimate - half_width,
            upper: estimate + half_width,
        };
        typical.widened(standard_deviation(&estimates).powi(2) / all.len() as f64)
    }

    pub fn shifted(self, by: f64) -> Self {
        Self { estimate: self.estimate + by, se: self.se, lower: self.lower + by, upper: self.upper + by }
    }

    /// The standard error of a normal estimate with the same interval, which allows for few degrees of freedom.
    pub fn normal_se(self) -> f64 {
        (self.upper - self.lower) / (2.0 * student_975(f64::INFINITY))
    }

    pub fn within(self, low: f64, high: f64) -> Self {
        let [estimate, lower, upper] =
            [self.estimate, self.lower, self.upper].map(|value| value.clamp(low, high));
        Self { estimate, se: self.se, lower, upper }
    }

    /// A mean outcome, kept within its bounds if it has any.
    pub fn possible_for(self, kind: OutcomeKind) -> Self {
        kind.ceiling().map_or(self, |ceiling| self.within(0.0, ceiling))
    }

    /// Negated if the sign is negative.
    pub fn signed(self, sign: f64) -> Self {
        if sign < 0.0 { self.negated() } else { self }
    }

    pub fn negated(self) -> Self {
        Self { estimate: 0.0 - self.estimate, se: self.se, lower: 0.0 - self.upper, upper: 0.0 - self.lower }
    }

    /// The mean over separate groups, each with its size; `None` if there are none.
    pub fn pooled(groups: impl Iterator<Item = (Self, usize)>) -> Option<Self> {
        let (mut total, mut variance, mut n) = (0.0, 0.0, 0.0);
        for (group, size) in groups {
            let size = size as f64;
            total += size * group.estimate;
            variance += (size * group.se).powi(2);
            n += size;
        }
        (n > 0.0).then(|| Self::new(total / n, variance.sqrt() / n, n - 1.0))
    }
}

/// The 97.5% point of Student's t: Fisher's expansion, within 1% from 3 degrees of freedom.
fn student_975(freedom: f64) -> f64 {
    const Z: f64 = 1.959_963_984_540_054;
    if freedom < 3.0 {
        return if freedom < 2.0 { 12.706 } else { 4.303 };
    }
    Z + (2.3723 + (2.8225 + (2.5558 + 1.5895 / freedom) / freedom) / freedom) / freedom
}

#[cfg(test)]
mod tests {
    #[test]
    fn students_points_match_the_tables() {
        for (freedom, expected) in [(3.0, 3.182), (9.0, 2.262), (30.0, 2.042), (1000.0, 1.962)] {
            assert!((super::student_975(freedom) - expected).abs() < 0.005);
        }
    }
}
