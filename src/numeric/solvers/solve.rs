//! The one problem behind every learner, and the choice of a solver for each loss:
//!
//! minimize (1/n) Σ weight·T(label·(f + intercept)) + (λ/2)·‖f‖²

use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::space::{Function, Space};
use super::{hinge, irco, lbfgs};
use crate::numeric::loss::Loss;

/// The score of a rule that gives everyone one arm: large enough to saturate every loss.
const CONSTANT_SCORE: f64 = 40.0;

/// The fit was told to stop.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error("the fit was cancelled")]
pub struct Cancelled;

/// How hard a solver tries, and the flag that stops it.
#[derive(Clone, Copy)]
pub struct Effort<'a> {
    /// About the relative error of the scores; its square bounds that of the objective.
    pub tolerance: f64,
    pub cancelled: &'a AtomicBool,
}

impl Effort<'_> {
    pub fn check(&self) -> Result<(), Cancelled> {
        if self.cancelled.load(Ordering::Relaxed) { Err(Cancelled) } else { Ok(()) }
    }
}

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub space: Space<'a>,
    /// ±1
    pub labels: &'a [f64],
    pub weights: &'a [f64],
    pub lambda: f64,
    pub effort: Effort<'a>,
}

/// Why the solver stopped, from best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Stop {
    Converged,
    /// Every patient with any weight points to the same arm.
    LabelsAgree,
    /// A bounded loss gave up on all the patients who point to one of the arms.
    Collapsed,
    IterationLimit,
    LineSearchFailed,
}

impl Stop {
    pub fn converged(self) -> bool {
        self < Self::IterationLimit
    }
}

#[derive(Debug, Clone)]
pub struct Solution {
    pub function: Function,
    pub objective: f64,
    pub iterations: u64,
    pub stop: Stop,
}

impl Problem<'_> {
    pub fn margins(&self, function: &Function) -> Vec<f64> {
        function
            .values
            .iter()
            .zip(self.labels)
            .map(|(value, label)| label * (value + function.intercept))
            .collect()
    }

    pub fn objective(&self, loss: Loss, function: &Function) -> f64 {
        let mut margins = self.margins(function);
        let total = loss.total(&mut margins, self.weights, &mut vec![0.0; self.labels.len()]);
        total / self.labels.len() as f64 + 0.5 * self.lambda * self.space.squared_norm(function)
    }

    /// The total weight of the labels −1 and +1.
    pub fn class_weights(&self) -> [f64; 2] {
        let mut totals = [0.0; 2];
        for (label, weight) in self.labels.iter().zip(self.weights) {
            totals[usize::from(*label > 0.0)] += weight;
        }
        totals
    }

    /// The rule that gives everyone the arm of the heavier class.
    pub fn constant(&self, loss: Loss, [negative, positive]: [f64; 2], stop: Stop) -> Solution {
        // ARC-X4 alone punishes a margin beyond 1.
        let size = if matches!(loss, Loss::ArcX4 { .. }) { 1.0 } else { CONSTANT_SCORE };
        let direction = f64::from(i8::from(positive > negative) - i8::from(positive < negative));
        let function = self.space.constant(size * direction);
        Solution { objective: self.objective(loss, &function), function, iterations: 0, stop }
    }

    /// Solves a convex loss, from `warm_start` if there is one.
    pub fn solve_convex(&self, loss: Loss, warm_start: Option<&Function>) -> Result<Solution, Cancelled> {
        let classes = self.class_weights();
        if classes.contains(&0.0) {
            return Ok(self.constant(loss, classes, Stop::LabelsAgree));
        }
        let zero = self.space.constant(0.0);
        let start = warm_start.unwrap_or(&zero);
        if loss == Loss::Hinge { hinge::minimize(self, start) } else { self.descend(loss, start) }
    }

    /// Solves a loss that is not convex, from the solution of the binomial loss.
    pub fn solve_nonconvex(&self, loss: Loss, binomial: &Solution) -> Result<Solution, Cancelled> {
        if binomial.stop == Stop::LabelsAgree {
            return Ok(self.constant(loss, self.class_weights(), Stop::LabelsAgree));
        }
        let solution = match loss {
            Loss::Robust { concave, sigma } => {
                irco::minimize(self, concave, sigma, &binomial.function, &mut |_| {})?
            }
            _ => self.descend(loss, &binomial.function)?,
        };
        Ok(Solution { iterations: solution.iterations + binomial.iterations, ..solution })
    }

    #[cfg(test)]
    pub fn solve(&self, loss: Loss) -> Result<Solution, Cancelled> {
        if loss.is_convex() {
            self.solve_convex(loss, None)
        } else {
            self.solve_nonconvex(loss, &self.solve_convex(Loss::Binomial, None)?)
        }
    }

    pub fn descend(&self, loss: Loss, start: &Function) -> Result<Solution, Cancelled> {
        lbfgs::minimize(self, &|margins, weights, slopes| loss.total(margins, weights, slopes), start)
    }
}
