//! From rewards to the labels and weights of a classification.

use super::paper::grid::Grid;
use crate::model::request::Method;
use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::simd::dot;
use crate::numeric::solvers::regression::Linear;
use crate::numeric::stats::{pick, standard_deviation};
use crate::trial::Trial;

/// The patients of two arms.
pub struct Pair {
    /// Their places in the trial.
    pub patients: Vec<usize>,
    /// Encoded covariates.
    pub x: Matrix,
    /// −1 for the first arm and +1 for the second.
    pub arm: Vec<f64>,
    pub reward: Vec<f64>,
    pub propensity: Vec<f64>,
    /// The probability of the other arm, given one of the two.
    other: Vec<f64>,
}

impl Pair {
    pub fn new(trial: &Trial, x: &Matrix, (first, second): (usize, usize)) -> Self {
        let patients: Vec<usize> =
            (0..trial.patients()).filter(|&i| [first, second].contains(&trial.arm[i])).collect();
        let sizes = trial
            .arm_sizes()
            .into_iter()
            .map(|size| size as f64 / trial.patients() as f64)
            .collect::<Vec<_>>();
        let other = |&i: &usize| {
            let (own, other) = (trial.arm[i], first + second - trial.arm[i]);
            match &trial.all_propensities {
                Some(all) => all[[i, other]] / (all[[i, own]] + all[[i, other]]),
                None if sizes.len() == 2 => 1.0 - trial.propensity[i],
                // Only the received arm's probability is known. This equals the above for a fixed allocation, and centres the arm for any.
                None => sizes[own] * sizes[other] / (sizes[own] + sizes[other]) / trial.propensity[i],
            }
        };
        Self {
            other: patients.iter().map(other).collect(),
            x: x.pick_rows(&patients),
            arm: patients.iter().map(|&i| if trial.arm[i] == second { 1.0 } else { -1.0 }).collect(),
            reward: patients.iter().map(|&i| trial.reward(i)).collect(),
            propensity: pick(&trial.propensity, &patients),
            patients,
        }
    }

    /// The arm less its expectation, scaled to a mean square of one. Regressing on it finds the treatment effect.
    pub fn centred_arm(&self) -> Vec<f64> {
        let centred: Vec<f64> = self.arm.iter().zip(&self.other).map(|(arm, other)| arm * other).collect();
        let size = (dot(&centred, &centred) / centred.len() as f64).sqrt();
        centred.into_iter().map(|value| value / size).collect()
    }
}

pub struct Labelled {
    pub labels: Vec<f64>,
    pub weights: Vec<f64>,
}

/// What is taken from a reward, and its scale, as learned from training patients.
pub struct Labeller {
    baseline: Linear,
    pub scale: f64,
    /// Smaller residuals are rounding errors, whose signs would be noise.
    negligible: f64,
}

impl Labeller {
    pub fn learn(pair: &Pair, grid: &Grid) -> Self {
        let constant = |intercept| Linear { intercept, slopes: vec![0.0; pair.x.ncols()] };
        let baseline = match grid.method {
            Method::Owl if grid.shift_outcome => {
                constant(pair.reward.iter().copied().fold(f64::INFINITY, f64::min))
            }
            Method::Owl => constant(0.0),
            _ => Linear::least_squares(
                &pair.x,
                &pair.reward,
                &pair.propensity.iter().map(|p| p.recip()).collect::<Vec<_>>(),
            ),
        };
        let spread = standard_deviation(&pair.reward);
        Self {
            baseline,
            scale: if grid.standardize && spread > 0.0 { spread } else { 1.0 },
            negligible: 1e-10 * spread,
        }
    }

    pub fn label(&self, pair: &Pair) -> Labelled {
        let label = |(i, baseline): (usize, f64)| {
            let residual = pair.reward[i] - baseline;
            let size = if residual.abs() > self.negligible { residual.abs() / self.scale } else { 0.0 };
            (pair.arm[i] * residual.signum(), size / pair.propensity[i])
        };
        let (labels, weights) = self.baseline.predict(&pair.x).into_iter().enumerate().map(label).unzip();
        Labelled { labels, weights }
    }
}
