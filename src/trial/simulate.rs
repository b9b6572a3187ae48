//! The paper's simulated trials, Examples 1 to 5.

use std::f64::consts::PI;

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::stats::{random, sample};
use crate::table::{Column, Table};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Example {
    /// Example 1: one covariate and a log-normal outcome.
    LogNormal { smooth: bool },
    /// Example 2, or 3 if not smooth.
    Wave { smooth: bool },
    /// Example 4, or 5 if not smooth.
    Disc { smooth: bool },
}

impl Example {
    /// The paper's τ.
    pub fn main_effect(self, x: &[f64]) -> f64 {
        match self {
            Self::LogNormal { .. } => x[0],
            Self::Wave { .. } => 1.0 + x[0] + x[1] + 2.0 * x[2] + 0.5 * x[3],
            Self::Disc { .. } => 1.0 + x[0].powi(2) + x[1].powi(2) + 2.0 * x[2].powi(2) + 0.5 * x[3].powi(2),
        }
    }

    /// The paper's ξ: arm 1 is better where it is positive.
    pub fn interaction(self, x: &[f64]) -> f64 {
        let (smooth, value) = match self {
            Self::LogNormal { smooth } => (smooth, (4.0 * PI * x[0]).sin()),
            Self::Wave { smooth } => (smooth, 0.146 + (4.0 * PI * x[0]).sin() + x[1].powi(2)),
            Self::Disc { smooth } => (smooth, 3.8 * (0.8 - x[0].powi(2) - x[1].powi(2))),
        };
        if smooth { value } else { value.signum() }
    }
}

pub struct Simulation {
    pub example: Example,
    pub patients: usize,
    /// At least 4, except in Example 1.
    pub covariates: usize,
    /// The share of patients whose treatment effect is reversed.
    pub contamination: f64,
    pub seed: u64,
}

impl Simulation {
    pub fn covariate_names(&self) -> Vec<String> {
        (1..=self.covariates).map(|j| format!("x{j}")).collect()
    }

    /// The columns `x1`…, `arm` (−1 or 1), `outcome` and `optimal_arm`.
    pub fn table(&self) -> Table {
        let n = self.patients;
        let outliers =
            sample(n, (self.contamination * n as f64).round() as usize, &mut random(self.seed, "outliers"));
        let mut random = random(self.seed, "patients");
        let x = Matrix::from_shape_simple_fn((n, self.covariates), || random.random_range(-1.0..1.0));
        let arm: Vec<f64> = (0..n).map(|_| if random.random() { 1.0 } else { -1.0 }).collect();
        let outcome = (0..n).map(|i| {
            let direction = if outliers.binary_search(&i).is_ok() { -arm[i] } else { arm[i] };
            let normal = self.example.main_effect(x.at(i))
                + direction * self.example.interaction(x.at(i))
                + random.sample::<f64, _>(StandardNormal);
            if matches!(self.example, Example::LogNormal { .. }) { normal.exp() } else { normal }
        });
        let outcome = outcome.collect();
        let optimal = (0..n).map(|i| self.example.interaction(x.at(i)).signum()).collect();
        let mut columns: Vec<Column> = self
            .covariate_names()
            .into_iter()
            .zip(x.columns())
            .map(|(name, values)| Column::numbers(name, values.to_vec()))
            .collect();
        columns.extend([
            Column::numbers("arm", arm),
            Column::numbers("outcome", outcome),
            Column::numbers("optimal_arm", optimal),
        ]);
        Table { columns }
    }
}
