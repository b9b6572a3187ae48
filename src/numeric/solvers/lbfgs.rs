//! argmin's L-BFGS (Nocedal and Wright, Numerical Optimization, chapter 7) on a smooth loss.

use argmin::core::{CostFunction, Error, Executor, Gradient, State, TerminationReason};
use argmin::solver::quasinewton::LBFGS;

use super::line_search::WolfeSearch;
use super::point::Point;
use super::solve::{Cancelled, Problem, Solution, Stop};
use super::space::{Function, Space};
use crate::numeric::simd::{add_scaled, dot};

const MEMORY: usize = 8;
const MOST_ITERATIONS: u64 = 2000;
/// A failed line search often means a stale curvature estimate, which a fresh start discards.
const STARTS: usize = 3;

/// Takes the margins and the weights, writes the unweighted slopes, and returns the weighted loss.
pub type TotalLoss<'a> = &'a dyn Fn(&mut [f64], &[f64], &mut [f64]) -> f64;

pub struct Objective<'a> {
    problem: &'a Problem<'a>,
    loss: TotalLoss<'a>,
    /// Weight × label / n, which turns a slope in the margin into one in the score.
    signed_weights: Vec<f64>,
    /// A point's intercept counts in this unit, which keeps its curvature near that of the
    /// penalized coefficients at any λ.
    intercept_unit: f64,
    /// A typical curvature of the loss.
    curvature: f64,
}

impl<'a> Objective<'a> {
    pub fn new(problem: &'a Problem<'a>, loss: TotalLoss<'a>) -> Self {
        let rows = problem.labels.len() as f64;
        let signed_weights = problem.weights.iter().zip(problem.labels).map(|(w, y)| w * y / rows).collect();
        let curvature = (problem.weights.iter().sum::<f64>() / (4.0 * rows)).max(1e-100);
        let intercept_unit = (problem.lambda / curvature + 0.1).sqrt();
        Self { problem, loss, signed_weights, intercept_unit, curvature }
    }

    pub fn point(&self, function: &Function) -> Point {
        let intercept = function.intercept / self.intercept_unit;
        Point::new(
            &function.coefficients,
            &function.values,
            intercept,
            matches!(self.problem.space, Space::Kernel(_)),
        )
    }

    fn function(&self, point: &Point) -> Function {
        let (coefficients, values, intercept, scale) = point.parts();
        let scaled = |entries: &[f64]| entries.iter().map(|entry| entry * scale).collect();
        Function {
            coefficients: scaled(coefficients),
            values: scaled(values),
            intercept: intercept * scale * self.intercept_unit,
        }
    }

    fn margins(&self, point: &Point) -> Vec<f64> {
        let (_, values, intercept, scale) = point.parts();
        let intercept = intercept * self.intercept_unit;
        values
            .iter()
            .zip(self.problem.labels)
            .map(|(value, label)| label * scale * (value + intercept))
            .collect()
    }

    /// The mean loss, and the unweighted slope at each row.
    fn mean_loss(&self, mut margins: Vec<f64>) -> (f64, Vec<f64>) {
        let mut slopes = vec![0.0; margins.len()];
        let total = (self.loss)(&mut margins, self.problem.weights, &mut slopes);
        (total / margins.len() as f64, slopes)
    }

    /// The cost and its derivative as functions of the step from `from` in `direction`.
    pub fn along(&self, from: &Point, direction: &Point) -> impl Fn(f64) -> (f64, f64) {
        let (start, change) = (self.margins(from), self.margins(direction));
        let rows = start.len() as f64;
        let weighted_change: Vec<f64> =
            change.iter().zip(self.problem.weights).map(|(change, weight)| change * weight).collect();
        let (own, cross, other) =
            (from.function_dot(from), from.function_dot(direction), direction.function_dot(direction));
        let lambda = self.problem.lambda;
        move |step| {
            let mut margins = start.clone();
            add_scaled(&mut margins, step, &change);
            let (loss, slopes) = self.mean_loss(margins);
            let penalty = 0.5 * lambda * (own + step * (2.0 * cross + step * other));
            (loss + penalty, dot(&slopes, &weighted_change) / rows + lambda * (cross + step * other))
        }
    }
}

impl CostFunction for &Objective<'_> {
    type Param = Point;
    type Output = f64;

    fn cost(&self, point: &Point) -> Result<f64, Error> {
        Ok(self.mean_loss(self.margins(point)).0 + 0.5 * self.problem.lambda * point.function_dot(point))
    }
}

impl Gradient for &Objective<'_> {
    type Param = Point;
    type Gradient = Point;

    fn gradient(&self, point: &Point) -> Result<Point, Error> {
        self.problem.effort.check()?;
        let (_, mut slopes) = self.mean_loss(self.margins(point));
        slopes.iter_mut().zip(&self.signed_weights).for_each(|(slope, weight)| *slope *= weight);
        let intercept = slopes.iter().sum::<f64>() * self.intercept_unit;
        let (coefficients, _, _, scale) = point.parts();
        let space = self.problem.space;
        let gradient = space.gradient(slopes, self.problem.lambda * scale, coefficients);
        Ok(Point::new(&gradient, &space.values(&gradient), intercept, matches!(space, Space::Kernel(_))))
    }
}

/// Descends from `start`; the objective never rises, convex or not.
///
/// The penalty makes the objective λ-strongly convex, so a gradient of norm g leaves at most
/// g²/2λ to gain. The solver stops when that is below the square of the tolerance, relatively.
pub fn minimize(problem: &Problem<'_>, loss: TotalLoss<'_>, start: &Function) -> Result<Solution, Cancelled> {
    let objective = Objective::new(problem, loss);
    let mut point = objective.point(start);
    let mut cost = (&objective).cost(&point).unwrap_or(f64::INFINITY);
    let tolerance = problem.effort.tolerance * (cost * problem.lambda.min(objective.curvature)).sqrt();
    let (mut iterations, mut stop) = (0, Stop::LineSearchFailed);
    for _ in 0..STARTS {
        let search = WolfeSearch { objective: &objective, direction: None };
        let solver = LBFGS::new(search, MEMORY)
            .with_tolerance_cost(0.0)
            .and_then(|solver| solver.with_tolerance_grad(tolerance));
        let outcome = solver.and_then(|solver| {
            let executor = Executor::new(&objective, solver).ctrlc(false).timer(false);
            executor.configure(|state| state.param(point.clone()).cost(cost).max_iters(MOST_ITERATIONS)).run()
        });
        problem.effort.check()?;
        let Ok(outcome) = outcome else { break };
        let state = outcome.state();
        iterations += state.get_iter();
        if let Some(reached) = state.get_param().or(state.get_best_param()) {
            (point, cost) = (reached.clone(), state.get_cost());
        }
        // argmin returns Ok from a failed line search too.
        stop = match state.get_termination_reason() {
            Some(TerminationReason::SolverConverged) => Stop::Converged,
            Some(TerminationReason::MaxItersReached) => Stop::IterationLimit,
            _ => continue,
        };
        break;
    }
    Ok(Solution { function: objective.function(&point), objective: cost, iterations, stop })
}
