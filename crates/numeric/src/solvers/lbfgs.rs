//! argmin's L-BFGS (Nocedal and Wright, Numerical Optimization, chapter 7) on a smooth loss.

use argmin::core::{CostFunction, Executor, State, TerminationReason};
use argmin::solver::quasinewton::LBFGS;

use super::line_search::{WolfeSearch, step_along};
use super::objective::{Objective, TotalLoss};
use super::problem::{Problem, Solution, Stop};
use super::space::Function;
use crate::effort::Cancelled;
use crate::loss::Loss;

/// Past steps that shape the curvature. Each one kept adds passes over the rows to every iteration.
const MEMORY: usize = 8;
const MOST_ITERATIONS: u64 = 2000;
/// A failed line search often means a stale curvature estimate, which a fresh start discards.
const STARTS: usize = 3;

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

/// The best multiple of the solution at a larger λ. The first step from it would mostly stretch it anyway, and this
/// takes no product with the kernel matrix.
pub fn stretched(problem: &Problem<'_>, loss: Loss, start: &Function) -> Function {
    let total: TotalLoss<'_> = &|margins, weights, slopes| loss.total(margins, weights, slopes);
    let objective = Objective::new(problem, total);
    let direction = objective.point(&Function { intercept: 0.0, ..start.clone() });
    let from = objective.point(start);
    objective.function(&step_along(&objective, &from, &direction).unwrap_or(from))
}

pub fn descend(problem: &Problem<'_>, loss: Loss, start: &Function) -> Result<Solution, Cancelled> {
    minimize(problem, &|margins, weights, slopes| loss.total(margins, weights, slopes), start)
}
