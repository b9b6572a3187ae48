//! A policy tree (Athey and Wager, Econometrica 2021): of all trees d of a given depth, the one that maximizes
//! Σ (Γ(d(X)) − cost(d(X))), where Γ are the patients' AIPW scores, signed so that more is better.
//!
//! A search over so many trees finds the scores' noise. So they are our own blend: the outcome model's expectations,
//! and only a share of the weighted residuals that would correct them. The tree is then pruned.

mod grower;
mod orders;
mod prefixes;
mod prune;
mod search;

use grower::Grower;
use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::solvers::problem::Stop;
use owlrx_numeric::stats::standard_deviation;

use super::aipw::Aipw;
use super::control::Control;
use super::cross_fit::expected_outcomes;
use super::fitted::Fitted;
use super::reports::SolverReport;
use super::utility::Utility;
use crate::rule::scorer::Scorer;
use crate::rule::tree::Branch;
use crate::rule::{Rule, best_arm, pairs};
use crate::trial::Trial;
use crate::trial::encoding::Encoding;
use crate::trial::spec::Limit;

pub const STEPS: usize = 2;
/// Enough for a clear miss of the model to show, with a sixteenth of the residuals' variance.
const RESIDUALS_SHARE: f64 = 0.25;
/// For a tree that would exceed its budget. Each price takes a whole search.
const PRICES_TRIED: usize = 7;

pub fn fit(
    trial: &Trial,
    outcome: &Utility<'_>,
    depth: usize,
    seed: u64,
    control: &Control,
) -> Result<Fitted, Cancelled> {
    let is_adjusted = !trial.adjusters.covariates.is_empty();
    let predicted =
        if is_adjusted { expected_outcomes(trial, seed, control)? } else { outcome.left_out.clone() };
    let aipw = Aipw::new(trial, &trial.outcome, predicted);
    let share = if outcome.has_converged() { RESIDUALS_SHARE } else { 1.0 };
    let blend = &outcome.left_out * (1.0 - share)
        + Aipw::new(trial, &outcome.outcomes, outcome.left_out.clone()).scores * share;
    let rewards = |costs: &[f64]| {
        Matrix::from_shape_fn(blend.dim(), |(patient, arm)| {
            trial.better.sign() * blend[[patient, arm]] - costs[arm]
        })
    };
    let grower = Grower::new(trial, depth, control.effort(0.0));
    let leaf_penalty = prune::choose_leaf_penalty(&grower, &rewards(&trial.costs), seed)?;
    control.step();
    let grow = |costs: &[f64]| {
        let rewards = rewards(costs);
        let (trees, is_exact) = grower.of_each_depth(&rewards)?;
        let (root, value) = grower.best_at(&trees, &rewards, leaf_penalty);
        Ok(Tree { root, value, is_exact })
    };
    let tree = match trial.budget {
        Some(limit) => within_budget(trial, limit, grow)?,
        None => grow(&trial.costs)?,
    };
    control.step();

    let solver = SolverReport::new(-tree.value / trial.patients() as f64, 0, Stop::Converged);
    let encoding = Encoding::learn(trial, true);
    let often_missing = encoding.often_missing();
    let mut rule =
        Rule::new(trial.arms.clone(), encoding, vec![Scorer::default(); pairs(trial.arms.len()).len()]);
    rule.tree = Some(tree.root);
    rule.informative_missingness = often_missing;
    Ok(Fitted { is_approximate: !tree.is_exact, aipw: Some(aipw), ..Fitted::new(rule, solver) })
}

struct Tree {
    root: Branch,
    value: f64,
    is_exact: bool,
}

/// A leaf is served whole or not at all, so this seeks the arm's least shadow price that keeps the tree to the budget.
fn within_budget(
    trial: &Trial,
    limit: Limit,
    grow: impl Fn(&[f64]) -> Result<Tree, Cancelled>,
) -> Result<Tree, Cancelled> {
    let share = |tree: &Tree| {
        let arm_of =
            |patient: usize| best_arm(tree.root.scores(trial.values.at(patient)), 0..trial.arms.len());
        (0..trial.patients()).filter(|&patient| arm_of(patient) == limit.arm).count() as f64
            / trial.patients() as f64
    };
    let mut best = grow(&trial.costs)?;
    if share(&best) <= limit.share {
        return Ok(best);
    }
    let mut costs = trial.costs.clone();
    let mut too_cheap = costs[limit.arm];
    let mut dear_enough: Option<f64> = None;
    // It starts at a small effect and doubles, so that the tries can reach 16 standard deviations. Then it bisects.
    let mut raise = standard_deviation(&trial.outcome) / 8.0;
    for _ in 0..PRICES_TRIED {
        costs[limit.arm] = dear_enough.map_or(too_cheap + raise, |dear| (too_cheap + dear) / 2.0);
        let tree = grow(&costs)?;
        if share(&tree) <= limit.share {
            dear_enough = Some(costs[limit.arm]);
            best = tree;
        } else {
            too_cheap = costs[limit.arm];
            raise *= 2.0;
        }
    }
    Ok(best)
}
