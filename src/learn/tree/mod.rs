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
use crate::numeric::stats::position_of_max;
use crate::rule::scorer::Scorer;
use crate::rule::tree::Branch;
use crate::rule::{Rule, pairs};
use crate::trial::Trial;
use crate::trial::encoding::Encoding;
use orders::Order;
use search::{Grown, Search};

pub const STEPS: usize = 2;

pub fn fit(trial: &Trial, depth: usize, seed: u64, control: &Control) -> Result<Fitted, Cancelled> {
    let doubly_robust = DoublyRobust::new(trial, expected_outcomes(trial, seed, control)?);
    control.step();
    let worth = |(patient, arm): (usize, usize)| {
        trial.better.sign() * doubly_robust.scores[[patient, arm]] - trial.costs[arm]
    };
    let rewards = Matrix::from_shape_fn(doubly_robust.scores.dim(), worth);
    let encoding = Encoding::learn(trial, true);
    let often_missing = encoding.often_missing();
    let orders = orders::all(trial, &often_missing);
    let search = Search { orders: &orders, rewards: &rewards, effort: control.effort(0.0) };
    let (grown, is_exact) = search.best(depth)?;
    control.step();

    let solver = SolverReport::new(-grown.worth / trial.patients() as f64, 0, Stop::Converged);
    let mut rule =
        Rule::new(trial.arms.clone(), encoding, vec![Scorer::default(); pairs(trial.arms.len()).len()]);
    rule.tree = Some(branch(&grown, (0..trial.patients()).collect(), &orders, &rewards, trial).0);
    rule.telling_gaps = often_missing;
    Ok(Fitted { is_approximate: !is_exact, doubly_robust: Some(doubly_robust), ..Fitted::new(rule, solver) })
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
