//! A strong Wolfe line search that needs no product with the kernel matrix.
//!
//! argmin's own searches either take a full gradient at each trial step or ignore curvature.
//! Along a line the scores are linear in the step, so both cost and slope take one pass over the rows.

use argmin::core::{Error, IterState, KV, LineSearch, Problem, Solver, State, TerminationReason};
use argmin_math::{ArgminAdd, ArgminDot, ArgminMul};

use super::objective::Objective;
use super::point::Point;

/// Wolfe's c₁ and c₂. The second is strict, because a trial step is far cheaper than a gradient.
const SUFFICIENT_DECREASE: f64 = 1e-4;
const CURVATURE: f64 = 0.1;
const TRIALS: usize = 80;

type SearchState = IterState<Point, Point, (), (), (), f64>;

#[derive(Clone)]
pub struct WolfeSearch<'a> {
    pub objective: &'a Objective<'a>,
    pub direction: Option<Point>,
}

#[derive(Clone, Copy)]
struct Trial {
    step: f64,
    cost: f64,
    slope: f64,
}

fn search(start: Trial, evaluate: impl Fn(f64) -> (f64, f64)) -> Option<Trial> {
    let (mut low, mut high, mut step) = (start, None::<Trial>, 1.0);
    // Near the optimum, costs differ by less than their rounding.
    let rounding = 4.0 * f64::EPSILON * start.cost.abs();
    for _ in 0..TRIALS {
        let (cost, slope) = evaluate(step);
        let trial = Trial { step, cost, slope };
        let fell = cost <= start.cost + SUFFICIENT_DECREASE * step * start.slope + rounding;
        if fell && slope.abs() <= -CURVATURE * start.slope {
            return Some(trial);
        }
        let previous = low;
        if fell && slope < 0.0 {
            low = trial;
        } else {
            high = Some(trial);
        }
        let secant = |a: Trial, b: Trial| a.step + (b.step - a.step) * a.slope / (a.slope - b.slope);
        step = match high {
            None if low.slope > previous.slope => secant(previous, low).min(30.0 * low.step),
            None => 4.0 * low.step,
            Some(high) if high.slope > 0.0 && high.slope.is_finite() => {
                let margin = 0.05 * (high.step - low.step);
                secant(low, high).max(low.step + margin).min(high.step - margin)
            }
            Some(high) => low.step + 0.2 * (high.step - low.step),
        };
    }
    (low.cost < start.cost).then_some(low)
}

/// `None` if `direction` does not descend.
pub fn step_along(objective: &Objective<'_>, from: &Point, direction: &Point) -> Option<Point> {
    let along = objective.along(from, direction);
    let (cost, slope) = along(0.0);
    let end = (slope < 0.0).then(|| search(Trial { step: 0.0, cost, slope }, along))??;
    Some(from.add(&direction.mul(&end.step)))
}

impl LineSearch<Point, f64> for WolfeSearch<'_> {
    fn search_direction(&mut self, direction: Point) {
        self.direction = Some(direction);
    }

    /// L-BFGS scales its directions, so the first step is always 1.
    fn initial_step_length(&mut self, _: f64) -> Result<(), Error> {
        Ok(())
    }
}

impl<O> Solver<O, SearchState> for WolfeSearch<'_> {
    fn name(&self) -> &str {
        "strong Wolfe search on the scores"
    }

    fn next_iter(
        &mut self,
        _: &mut Problem<O>,
        state: SearchState,
    ) -> Result<(SearchState, Option<KV>), Error> {
        let found = state.get_param().zip(state.get_gradient()).zip(self.direction.as_ref()).and_then(
            |((from, gradient), direction)| {
                let start = Trial { step: 0.0, cost: state.get_cost(), slope: gradient.dot(direction) };
                let end =
                    (start.slope < 0.0).then(|| search(start, self.objective.along(from, direction)))??;
                Some((from.add(&direction.mul(&end.step)), end.cost))
            },
        );
        match found {
            Some((point, cost)) => {
                Ok((state.param(point).cost(cost).terminate_with(TerminationReason::SolverConverged), None))
            }
            None => Err(Error::msg("no step lowers the objective")),
        }
    }
}
