//! Ridge logistic regression on a few hundred features, by Newton's method.
//!
//! Its Hessian H also gives approximate leave-one-out scores (ALO; Rad and Maleki, JRSS B 2020): f + ℓ′·h / (1 − ℓ″·h),
//! where h = xᵀH⁻¹x, and ℓ′ and ℓ″ are the row's `derivatives` and `curvatures`.

use super::problem::Stop;
use crate::effort::{Cancelled, Effort};
use crate::groups::Groups;
use crate::linalg::{Cholesky, Matrix, times, transposed_times, weighted_gram};
use crate::loss::Loss;
use crate::simd::{add_scaled, dot};

/// A safeguard only: the loss is convex, and Newton's method converges quadratically near its minimum.
const MOST_STEPS: u64 = 40;
/// A floor on 1 − leverage, lest a row that decides its own score be moved without bound.
const LEAST_SLACK: f64 = 0.05;

pub struct Logistic<'a> {
    /// The first column's coefficient is the intercept, which has no penalty.
    pub features: &'a Matrix,
    /// What each row's score starts from.
    pub offsets: &'a [f64],
    pub labels: &'a [f64],
    pub weights: &'a [f64],
    /// Rows that are left out together.
    pub groups: Option<&'a Groups>,
    pub effort: Effort<'a>,
}

pub struct LogisticFit {
    pub coefficients: Vec<f64>,
    pub left_out_scores: Vec<f64>,
    pub objective: f64,
    pub iterations: u64,
    pub stop: Stop,
}

struct State {
    coefficients: Vec<f64>,
    scores: Vec<f64>,
    slopes: Vec<f64>,
    objective: f64,
}

impl Logistic<'_> {
    /// Minimizes the mean weighted loss plus (λ/2)·‖β‖².
    pub fn fit(&self, lambda: f64, start: &[f64]) -> Result<LogisticFit, Cancelled> {
        let rows = self.labels.len() as f64;
        // A trace of a penalty keeps the intercept finite when all the labels agree.
        let ridge = |j: usize| if j == 0 { 1e-6 } else { lambda * rows };
        let state = |coefficients: Vec<f64>| {
            let mut scores = times(self.features, &coefficients);
            add_scaled(&mut scores, 1.0, self.offsets);
            let mut margins: Vec<f64> =
                scores.iter().zip(self.labels).map(|(score, label)| score * label).collect();
            let mut slopes = vec![0.0; scores.len()];
            let penalty: f64 =
                coefficients.iter().enumerate().map(|(j, beta)| 0.5 * ridge(j) * beta * beta).sum();
            let objective = Loss::Binomial.total(&mut margins, self.weights, &mut slopes) + penalty;
            State { coefficients, scores, slopes, objective }
        };
        let (mut current, mut iterations) = (state(start.to_vec()), 0);
        loop {
            self.effort.check()?;
            iterations += 1;
            let derivatives: Vec<f64> = (0..current.scores.len())
                .map(|i| self.weights[i] * self.labels[i] * current.slopes[i])
                .collect();
            let curvatures: Vec<f64> = current
                .slopes
                .iter()
                .zip(self.weights)
                .map(|(slope, weight)| (-weight * slope * (1.0 + slope)).max(0.0))
                .collect();
            let mut gradient = transposed_times(self.features, &derivatives);
            gradient
                .iter_mut()
                .enumerate()
                .for_each(|(j, entry)| *entry += ridge(j) * current.coefficients[j]);
            let mut products = weighted_gram(self.features, &curvatures);
            let hessian = Cholesky::regularized(&products, ridge);
            let direction = hessian.solve(&gradient);
            let is_close =
                dot(&gradient, &direction) <= self.effort.tolerance.powi(2) * current.objective.max(1.0);
            let stepped = |halvings: i32| {
                let mut coefficients = current.coefficients.clone();
                add_scaled(&mut coefficients, -0.5_f64.powi(halvings), &direction);
                state(coefficients)
            };
            let next = (0..20).map(stepped).find(|next| is_close || next.objective < current.objective);
            let stop = match next {
                Some(_) if is_close => Some(Stop::Converged),
                Some(_) => (iterations == MOST_STEPS).then_some(Stop::IterationLimit),
                None => Some(Stop::LineSearchFailed),
            };
            current = next.unwrap_or(current);
            if let Some(stop) = stop {
                let mut left_out_scores = match self.groups {
                    Some(groups) => {
                        products.diag_mut().indexed_iter_mut().for_each(|(j, entry)| *entry += ridge(j));
                        groups.left_out_moves(self.features, &products, &curvatures, &derivatives)
                    }
                    None => {
                        let variances = hessian.quadratic_forms(self.features);
                        (0..variances.len())
                            .map(|i| {
                                derivatives[i] * variances[i]
                                    / (1.0 - curvatures[i] * variances[i]).max(LEAST_SLACK)
                            })
                            .collect()
                    }
                };
                add_scaled(&mut left_out_scores, 1.0, &current.scores);
                return Ok(LogisticFit {
                    coefficients: current.coefficients,
                    left_out_scores,
                    objective: current.objective / rows,
                    iterations,
                    stop,
                });
            }
        }
    }
}
