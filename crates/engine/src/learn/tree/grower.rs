//! The best trees for one set of patients, pruned with a penalty for each leaf.

use owlrx_numeric::effort::{Cancelled, Effort};
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::stats::position_of_max;

use super::orders::{self, Order};
use super::search::{Grown, Search};
use crate::rule::pairs;
use crate::rule::tree::Branch;
use crate::trial::Trial;
use crate::trial::encoding::Encoding;

pub struct Grower<'a> {
    pub trial: &'a Trial,
    pub orders: Vec<Order>,
    pub depth: usize,
    /// The share of the usual work that a search may take.
    pub work: f64,
    pub effort: Effort<'a>,
}

impl<'a> Grower<'a> {
    pub fn new(trial: &'a Trial, depth: usize, effort: Effort<'a>) -> Self {
        Self {
            trial,
            orders: orders::all(trial, &Encoding::learn(trial, true).often_missing()),
            depth,
            work: 1.0,
            effort,
        }
    }

    /// The best tree of each depth, since a pruned one need not be the best of its size, and whether all are exact.
    pub fn of_each_depth(&self, rewards: &Matrix) -> Result<(Vec<Grown>, bool), Cancelled> {
        let search = Search { orders: &self.orders, rewards, work: self.work, effort: self.effort };
        let trees: Vec<(Grown, bool)> =
            (1..=self.depth).map(|depth| search.best(depth)).collect::<Result<_, _>>()?;
        let is_exact = trees.iter().all(|(_, is_exact)| *is_exact);
        Ok((trees.into_iter().map(|(tree, _)| tree).collect(), is_exact))
    }

    /// The best of these trees once each is pruned with this penalty, and its value.
    pub fn best_at(&self, trees: &[Grown], rewards: &Matrix, leaf_penalty: f64) -> (Branch, f64) {
        let everyone = Vec::from_iter(0..self.trial.patients());
        let trees: Vec<Grown> =
            trees.iter().map(|tree| pruned(tree, &everyone, &self.orders, rewards, leaf_penalty)).collect();
        let best = &trees[position_of_max(trees.iter().map(|tree| tree.value))];
        (branch(best, everyone, &self.orders, rewards, self.trial).0, best.value)
    }
}

/// The best part of the tree for these patients. Its value is their reward, less a penalty for each leaf but one.
fn pruned(grown: &Grown, patients: &[usize], orders: &[Order], rewards: &Matrix, leaf_penalty: f64) -> Grown {
    let total = |arm: usize| patients.iter().map(|&patient| rewards.at(patient)[arm]).sum::<f64>();
    let leaf = Grown { value: (0..rewards.ncols()).map(total).fold(f64::NEG_INFINITY, f64::max), fork: None };
    let Some((cut, sides)) = &grown.fork else { return leaf };
    let (yes, no): (Vec<usize>, Vec<usize>) =
        patients.iter().partition(|&&patient| orders[cut.order].ranks[patient] <= cut.rank);
    let sides = [
        pruned(&sides[0], &yes, orders, rewards, leaf_penalty),
        pruned(&sides[1], &no, orders, rewards, leaf_penalty),
    ];
    let value = sides[0].value + sides[1].value - leaf_penalty;
    if value > leaf.value { Grown { value, fork: Some((*cut, Box::new(sides))) } } else { leaf }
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
