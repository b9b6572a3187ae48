//! A fitted function of the encoded covariates.

use serde::{Deserialize, Serialize};

use crate::numeric::kernels::centres::Centres;
use crate::numeric::kernels::kernel::Radial;
use crate::numeric::linalg::{Matrix, Rows, build_blocks};
use crate::numeric::simd::dot;

/// An intercept, a linear part and any number of kernel expansions.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scorer {
    pub intercept: f64,
    /// One for each feature, or none.
    pub slopes: Vec<f64>,
    pub expansions: Vec<Expansion>,
}

/// `Σ coefficient·k(x / bandwidths, centre)`, over some of the features.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Expansion {
    pub kernel: Radial,
    pub features: Vec<usize>,
    pub bandwidths: Vec<f64>,
    /// Already divided by the bandwidths.
    pub centres: Centres,
    pub coefficients: Vec<f64>,
}

impl Scorer {
    /// For each row of encoded covariates.
    pub fn scores(&self, x: &Matrix) -> Vec<f64> {
        let scores = build_blocks(x.nrows(), 1, 256, |first, out| {
            let mut scratch = vec![0.0; x.ncols()];
            out.iter_mut()
                .enumerate()
                .for_each(|(row, out)| *out = self.score(x.at(first + row), &mut scratch));
        });
        scores.flat().to_vec()
    }

    /// `scratch` is at least as long as `x`.
    pub fn score(&self, x: &[f64], scratch: &mut [f64]) -> f64 {
        let mut score = self.intercept + dot(&self.slopes, x);
        for expansion in &self.expansions {
            for ((scaled, feature), bandwidth) in
                scratch.iter_mut().zip(&expansion.features).zip(&expansion.bandwidths)
            {
                *scaled = x[*feature] / bandwidth;
            }
            score += expansion.centres.weighted_sum(&expansion.kernel, &expansion.coefficients, scratch);
        }
        score
    }
}
