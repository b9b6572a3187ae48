//! The tree whose leaves' arms have the highest total doubly robust score (Athey and Wager, Econometrica 2021).

mod orders;
mod prefixes;
mod search;

use super::control::Control;
use super::cross_fit::{DoublyRobust, expected_outcomes};
use super::fitted::Fitted;
use super::reports::SolverReport;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::solvers::problem::Stop;
use crate::numeric::stats::{position_of_max, standard_deviation};
use crate::rule::scorer::Scorer;
use crate::rule::tree::Branch;
use crate::rule::{Rule, best_arm, pairs};
use crate::trial::Trial;
use crate::trial::encoding::Encoding;
use crate::trial::spec::Limit;
use orders::Order;
use search::{Grown, Search};

pub const STEPS: usize = 2;
/// How often the range of prices is halved, for a tree that would exceed its budget.
const PRICES_TRIED: usize = 7;

pub fn fit(trial: &Trial, depth: usize, seed: u64, control: &Control) -> Result<Fitted, Cancelled> {
    let doubly_robust = DoublyRobust::new(trial, expected_outcomes(trial, seed, control)?);
    control.step();
    let encoding = Encoding::learn(trial, true);
    let often_missing = encoding.often_missing();
    let orders = orders::all(trial, &often_missing);
    let grow = |costs: &[f64]| {
        let worth = |(patient, arm): (usize, usize)| {
            trial.better.sign() * doubly_robust.scores[[patient, arm]] - costs[arm]
        };
        let rewards = Matrix::from_shape_fn(doubly_robust.scores.dim(), worth);
        let (grown, is_exact) =
            Search { orders: &orders, rewards: &rewards, effort: control.effort(0.0) }.best(depth)?;
        let (root, _) = branch(&grown, (0..trial.patients()).collect(), &orders, &rewards, trial);
        Ok(Tree { root, worth: grown.worth, is_exact })
    };
    let tree = match trial.budget {
        Some(limit) => within_budget(trial, limit, grow)?,
        None => grow(&trial.costs)?,
    };
    control.step();

    let solver = SolverReport::new(-tree.worth / trial.patients() as f64, 0, Stop::Converged);
    let mut rule =
        Rule::new(trial.arms.clone(), encoding, vec![Scorer::default(); pairs(trial.arms.len()).len()]);
    rule.tree = Some(tree.root);
    rule.telling_gaps = often_missing;
    Ok(Fitted {
        is_approximate: !tree.is_exact,
        doubly_robust: Some(doubly_robust),
        ..Fitted::new(rule, solver)
    })
}

struct Tree {
    root: Branch,
    worth: f64,
    is_exact: bool,
}

/// A leaf is served whole or not at all, so the arm's price is sought at which the tree just keeps to the budget.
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

/// The branch for these patients, and its arm if it has only one. A question that changes nothing is dropped.
fn branch(
    grown: &Grown,
    patients: Vec<usize>,
    orders: &[Order],
    rewards: &Matrix,
    trial: &Trial,
) -> (Branch, Option<usize>) {
    let mean = |arm: usize| {
        patients.iter().map(|&patient| rewards.at(patient)[arm]).sum::<f64>() / patients.len() as f64
    };
    let means: Vec<f64> = (0..rewards.ncols()).map(mean).collect();
    let scores = pairs(means.len()).into_iter().map(|(first, second)| means[second] - means[first]).collect();
    let leaf = (Branch::Leaf(scores), Some(position_of_max(means)));
    let Some((cut, sides)) = &grown.fork else { return leaf };
    let order = &orders[cut.order];
    let (yes, no): (Vec<usize>, Vec<usize>) =
        patients.iter().partition(|&&patient| order.ranks[patient] <= cut.rank);
    if yes.is_empty() || no.is_empty() {
        return branch(&sides[usize::from(yes.is_empty())], patients, orders, rewards, trial);
    }
    let question = order.question(&yes, &no, trial);
    let (yes, yes_arm) = branch(&sides[0], yes, orders, rewards, trial);
    let (no, no_arm) = branch(&sides[1], no, orders, rewards, trial);
    if yes_arm.is_some() && yes_arm == no_arm {
        leaf
    } else {
        (Branch::Fork(question, Box::new([yes, no])), None)
    }
}
