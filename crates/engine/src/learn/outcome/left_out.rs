//! What an outcome model would expect of each of its own patients, had it not seen them or their cluster.
//!
//! Leaving patient i out moves any quantity f by about −Cov(f, ηᵢ) · uᵢ / (1 − hᵢ), where η is their linear predictor,
//! u their score, h their leverage, and the covariance is over the posterior draws. That is the first-order form of
//! importance-sampling cross-validation (Gelfand, Dey and Chang, Bayesian Statistics 4, 1992), so unlike a plain
//! leverage it allows for the choice of terms.
//!
//! Leaving a cluster out moves f by −Σ Cov(f, ηᵢ) · uᵢ over its patients, with their correlation taken out of u. That
//! has no factor for leverage, so it understates the move of a cluster that has much of the information.

use owlrx_numeric::groups::Groups;
use owlrx_numeric::linalg::{Matrix, Rows, build_rows};
use owlrx_numeric::simd::{add_scaled, dot};
use owlrx_numeric::stats::products;

use super::iteration::{Expansion, Solution};
use crate::rule::link::{DRAWS, Predictor};
use crate::rule::outcome_model::OutcomeModel;
use crate::trial::Trial;

/// A leverage from so few draws is rough, and one near 1 would blow its patient's move up.
const MOST_LEVERAGE: f64 = 0.6;

fn deviations(predictor: &Predictor) -> [f64; DRAWS] {
    std::array::from_fn(|draw| predictor.level[1 + draw] - predictor.level[0])
}

/// A row for each patient and a column for each arm. `expansion` is at the solution.
pub fn left_out(
    model: &OutcomeModel,
    trial: &Trial,
    groups: Option<&Groups>,
    solution: &Solution,
    expansion: Expansion,
) -> Matrix {
    let Expansion { weights, mut residuals, loadings, correlation, .. } = expansion;
    if let Some(groups) = groups {
        groups.decorrelate_along(&mut residuals, 1, correlation, 2.0, &loadings);
    }
    let noise = solution.draws.noise;
    let scores =
        products(&residuals, &weights.iter().map(|weight| weight.sqrt() / noise).collect::<Vec<_>>());
    let predictors = |patient: usize| model.predictors(trial.values.at(patient));
    // Each cluster's influence on each draw, for each of its patients.
    let mut influences = Matrix::zeros((groups.map_or(0, |_| trial.patients()), DRAWS));
    for members in groups.iter().flat_map(|groups| &groups.members) {
        let mut influence = [0.0; DRAWS];
        members
            .iter()
            .for_each(|&i| add_scaled(&mut influence, scores[i], &deviations(&predictors(i)[trial.arm[i]])));
        members.iter().for_each(|&i| influences.at_mut(i).copy_from_slice(&influence));
    }
    build_rows(trial.patients(), trial.arms.len(), |i, out| {
        let all = predictors(i);
        let own = deviations(&all[trial.arm[i]]);
        let leverage = (weights[i] / noise * dot(&own, &own) / DRAWS as f64).min(MOST_LEVERAGE);
        let alone = own.map(|deviation| deviation * scores[i] / (1.0 - leverage));
        let influence = if groups.is_some() { influences.at(i) } else { &alone };
        for (arm, predictor) in all.iter().enumerate() {
            let level = predictor.level[0] - dot(&deviations(predictor), influence) / DRAWS as f64;
            out[arm] = model.link.outcome(arm, 0, level, predictor.slope[0]);
        }
    })
}
