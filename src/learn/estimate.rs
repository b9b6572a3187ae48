//! Estimates with their uncertainty.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::numeric::stats::{mean, standard_deviation};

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
    /// The mean of one term for each patient, with Student's interval.
    pub fn of_mean(terms: &[f64]) -> Self {
        let n = terms.len().max(2) as f64;
        // Adding zero turns −0 into 0.
        let (estimate, se) = (mean(terms) + 0.0, standard_deviation(terms) / n.sqrt());
        let reach = student_975(n - 1.0) * se;
        Self { estimate, se, lower: estimate - reach, upper: estimate + reach }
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
