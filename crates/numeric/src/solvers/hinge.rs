//! The hinge loss, which is not smooth, through its dual:
//!
//! maximize Σ y·v − ½·vᵀKv, where Σ v = 0 and y·v lies between 0 and weight/(nλ)

use super::lbfgs;
use super::problem::{Problem, Solution, Stop};
use super::space::{Function, Space};
use crate::effort::Cancelled;
use crate::kernels::gram::Gram;
use crate::loss::Loss;
use crate::simd::add_scaled;

pub fn minimize(problem: &Problem<'_>, start: &Function) -> Result<Solution, Cancelled> {
    let (function, iterations, converged) = match problem.space {
        Space::Kernel(gram) => by_pairs(problem, gram, start)?,
        Space::Features(_) => by_multipliers(problem, start)?,
    };
    let stop = if converged { Stop::Converged } else { Stop::IterationLimit };
    Ok(Solution { objective: problem.objective(Loss::Hinge, &function), function, iterations, stop })
}

/// Sequential minimal optimization with second-order choice of pairs (Fan, Chen and Lin, JMLR 2005).
/// Every coefficient but those of the support vectors is exactly zero.
fn by_pairs(
    problem: &Problem<'_>,
    gram: &Gram,
    start: &Function,
) -> Result<(Function, u64, bool), Cancelled> {
    let (n, labels) = (gram.size(), problem.labels);
    let limits = || {
        labels.iter().zip(problem.weights).map(|(label, weight)| label * weight / (n as f64 * problem.lambda))
    };
    let (lower, upper): (Vec<f64>, Vec<f64>) = limits().map(|limit| (limit.min(0.0), limit.max(0.0))).unzip();
    // A smaller λ widens every box alike, so the earlier solution is stretched to fit.
    let stretch = limits()
        .zip(&start.coefficients)
        .filter(|(_, v)| **v != 0.0)
        .map(|(limit, v)| limit / v)
        .reduce(f64::min)
        .unwrap_or(1.0);
    let mut v: Vec<f64> =
        (0..n).map(|i| (stretch * start.coefficients[i]).clamp(lower[i], upper[i])).collect();
    let mut gradient = labels.to_vec();
    add_scaled(&mut gradient, -1.0, &gram.times(&v));
    let (mut rising_row, mut falling_row) = (vec![0.0; n], vec![0.0; n]);
    // A safeguard against a tiny λ, where convergence is slow. Each iteration moves only two of the n variables.
    let (mut iterations, most_iterations) = (0, 100_000 + 500 * n as u64);
    loop {
        problem.effort.check()?;
        let (mut rising, mut highest, mut lowest) = (0, f64::NEG_INFINITY, f64::INFINITY);
        for i in 0..n {
            if gradient[i] > highest && v[i] < upper[i] {
                (rising, highest) = (i, gradient[i]);
            }
            if gradient[i] < lowest && v[i] > lower[i] {
                lowest = gradient[i];
            }
        }
        let converged = highest - lowest <= problem.effort.tolerance;
        if converged || iterations == most_iterations {
            let intercept = Some((highest + lowest) / 2.0).filter(|middle| middle.is_finite()).unwrap_or(0.0);
            return Ok((
                Function { values: gram.times(&v), coefficients: v, intercept },
                iterations,
                converged,
            ));
        }
        gram.row(rising, &mut rising_row);
        // Every kernel here has ones on its diagonal.
        let curvature = |i: usize| (2.0 - 2.0 * rising_row[i]).max(1e-12);
        let (mut falling, mut best_gain) = (rising, 0.0);
        for i in 0..n {
            let gap = (highest - gradient[i]).max(0.0);
            if gap * gap > best_gain * curvature(i) && v[i] > lower[i] {
                (falling, best_gain) = (i, gap * gap / curvature(i));
            }
        }
        let (room_up, room_down) = (upper[rising] - v[rising], v[falling] - lower[falling]);
        let step = ((highest - gradient[falling]) / curvature(falling)).min(room_up).min(room_down);
        v[rising] = if step == room_up { upper[rising] } else { v[rising] + step };
        v[falling] = if step == room_down { lower[falling] } else { v[falling] - step };
        gram.row(falling, &mut falling_row);
        add_scaled(&mut gradient, -step, &rising_row);
        add_scaled(&mut gradient, step, &falling_row);
        iterations += 1;
    }
}

/// Proximal steps on the dual, for spaces whose kernel matrix is never formed. Each step is a smooth
/// problem in the primal: the method of multipliers.
fn by_multipliers(problem: &Problem<'_>, start: &Function) -> Result<(Function, u64, bool), Cancelled> {
    /// A safeguard only: the smoothing reaches its floor in seven rounds, and the duality gap ends the rest.
    const MOST_ROUNDS: usize = 200;
    // Each dual variable, as a share of its box.
    let mut shares = vec![0.5; problem.labels.len()];
    let (mut function, mut iterations, mut smoothing) = (start.clone(), 0, 1.0);
    for _ in 0..MOST_ROUNDS {
        let next_share = |share: f64, margin: f64| (share + (1.0 - margin) / smoothing).clamp(0.0, 1.0);
        let smoothed = |margins: &mut [f64], weights: &[f64], slopes: &mut [f64]| {
            let term = |i: usize| {
                let next = next_share(shares[i], margins[i]);
                slopes[i] = -next;
                weights[i]
                    * (next * (1.0 - margins[i]) + 0.5 * smoothing * (1.0 - (next - shares[i]).powi(2)))
            };
            (0..weights.len()).map(term).sum()
        };
        let step = lbfgs::minimize(problem, &smoothed, &function)?;
        function = step.function;
        iterations += step.iterations;
        // At a smooth optimum, this is the gap between the primal and the dual.
        let mut gap = 0.0;
        for ((share, margin), weight) in
            shares.iter_mut().zip(problem.margins(&function)).zip(problem.weights)
        {
            *share = next_share(*share, margin);
            gap += weight * ((1.0 - margin).max(0.0) - *share * (1.0 - margin));
        }
        if gap / shares.len() as f64
            <= 0.1 * problem.effort.tolerance * problem.objective(Loss::Hinge, &function)
        {
            return Ok((function, iterations, true));
        }
        // Less smoothing takes fewer rounds, but makes each one harder for L-BFGS.
        smoothing = (smoothing / 3.0).max(1e-3);
    }
    Ok((function, iterations, false))
}
