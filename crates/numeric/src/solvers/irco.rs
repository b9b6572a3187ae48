//! Iteratively reweighted convex optimization, the paper's Algorithms 1 and 2.
//!
//! Each round minimizes the binomial loss under the weights of a tangent to the concave part.
//! The tangent lies above the loss, so the objective cannot rise.

use super::lbfgs;
use super::problem::{Problem, Solution, Stop};
use super::space::Function;
use crate::effort::Cancelled;
use crate::loss::{Concave, Loss};

/// A safeguard, and a large one, because majorization converges only linearly.
const MOST_ROUNDS: usize = 1000;
/// With less than this share of the weight left in one class, the intercept is on its way to infinity.
const COLLAPSED_SHARE: f64 = 1e-7;

/// `observe` sees the objective at the start and after each round.
pub fn minimize(
    problem: &Problem<'_>,
    concave: Concave,
    sigma: f64,
    start: &Function,
    observe: &mut dyn FnMut(f64),
) -> Result<Solution, Cancelled> {
    let loss = Loss::Robust { concave, sigma };
    let (objective, mut weights) = tangent(problem, concave, sigma, start);
    let mut best = Solution { function: start.clone(), objective, iterations: 0, stop: Stop::IterationLimit };
    observe(objective);
    for _ in 0..MOST_ROUNDS {
        let round = Problem { weights: &weights, ..*problem };
        let [negative, positive] = round.class_weights();
        if negative.min(positive) <= COLLAPSED_SHARE * (negative + positive) {
            let classes =
                if negative + positive > 0.0 { [negative, positive] } else { problem.class_weights() };
            let constant = problem.constant(loss, classes, Stop::Collapsed);
            if constant.objective <= best.objective || negative.min(positive) == 0.0 {
                observe(constant.objective);
                return Ok(Solution { iterations: best.iterations, ..constant });
            }
        }
        let step = lbfgs::descend(&round, Loss::Binomial, &best.function)?;
        let (objective, next_weights) = tangent(problem, concave, sigma, &step.function);
        let fall = best.objective - objective;
        best.iterations += step.iterations;
        if fall >= 0.0 {
            (best.function, best.objective) = (step.function, objective);
            observe(objective);
        }
        if next_weights == weights || fall <= problem.effort.tolerance.powi(2) * objective {
            best.stop = step.stop;
            break;
        }
        weights = next_weights;
    }
    Ok(best)
}

/// The objective at `function`, and the weights of the next round.
fn tangent(problem: &Problem<'_>, concave: Concave, sigma: f64, function: &Function) -> (f64, Vec<f64>) {
    let mut losses = problem.margins(function);
    let mut weights = vec![0.0; losses.len()];
    Loss::Binomial.total(&mut losses, problem.weights, &mut weights);
    let mut total = 0.0;
    for ((next, z), weight) in weights.iter_mut().zip(&losses).zip(problem.weights) {
        let (value, slope) = concave.value_and_slope(sigma, *z);
        total += weight * value;
        *next = weight * slope;
    }
    (total / losses.len() as f64 + 0.5 * problem.lambda * problem.space.squared_norm(function), weights)
}
