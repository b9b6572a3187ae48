//! The lasso, by coordinate descent on the Gram matrix (Friedman, Hastie and Tibshirani, JSS 2010):
//!
//! minimize (1/2n)·‖y − intercept − Xβ‖² + λ·Σ|β|, where the first coefficient is not penalized

use super::problem::Stop;
use super::regression::centred;
use crate::effort::{Cancelled, Effort};
use crate::linalg::{Matrix, Rows, transposed_times, weighted_gram};
use crate::simd::{add_scaled, dot};

/// A safeguard, and a large one: a sweep is cheap, and nearly collinear columns need thousands.
const MOST_SWEEPS: u64 = 20_000;

pub struct Lasso {
    gram: Matrix,
    /// `Xᵀy/n`, and the same for the current residual.
    correlations: Vec<f64>,
    gradient: Vec<f64>,
    variance: f64,
    pub coefficients: Vec<f64>,
}

impl Lasso {
    /// The rows' `weights` are relative.
    pub fn new(x: &Matrix, y: &[f64], weights: &[f64]) -> Self {
        let total: f64 = weights.iter().sum();
        let weights: Vec<f64> = weights.iter().map(|weight| weight / total).collect();
        let (x, _) = centred(x, &weights);
        let y_mean = dot(y, &weights);
        let weighted: Vec<f64> = y.iter().zip(&weights).map(|(y, weight)| (y - y_mean) * weight).collect();
        let correlations = transposed_times(&x, &weighted);
        let variance = weighted.iter().zip(y).map(|(weighted, y)| weighted * (y - y_mean)).sum();
        Self {
            gram: weighted_gram(&x, &weights),
            gradient: correlations.clone(),
            correlations,
            variance,
            coefficients: vec![0.0; x.ncols()],
        }
    }

    /// Solves at `lambda` from the current coefficients, and returns the sweeps that it took.
    pub fn descend(&mut self, lambda: f64, effort: Effort<'_>) -> Result<(u64, Stop), Cancelled> {
        for sweep in 1..=MOST_SWEEPS {
            effort.check()?;
            let mut largest_fall = 0.0_f64;
            for (j, coefficient) in self.coefficients.iter_mut().enumerate() {
                let square = self.gram[[j, j]];
                let projection = self.gradient[j] + square * *coefficient;
                let shrunk =
                    (projection.abs() - if j == 0 { 0.0 } else { lambda }).max(0.0).copysign(projection);
                let next = if square > 0.0 { shrunk / square } else { 0.0 };
                if next != *coefficient {
                    add_scaled(&mut self.gradient, *coefficient - next, self.gram.at(j));
                    largest_fall = largest_fall.max(square * (next - *coefficient).powi(2));
                    *coefficient = next;
                }
            }
            if largest_fall <= 0.01 * effort.tolerance.powi(2) * self.variance {
                return Ok((sweep, Stop::Converged));
            }
        }
        Ok((MOST_SWEEPS, Stop::IterationLimit))
    }

    pub fn objective(&self, lambda: f64) -> f64 {
        let explained = dot(&self.coefficients, &self.correlations) + dot(&self.coefficients, &self.gradient);
        0.5 * (self.variance - explained)
            + lambda * self.coefficients.iter().skip(1).map(|beta| beta.abs()).sum::<f64>()
    }
}
