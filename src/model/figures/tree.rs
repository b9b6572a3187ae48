//! A small decision tree that imitates a rule, by greedy splits on Gini impurity.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::subject::Subject;
use crate::numeric::stats::position_of_max;
use crate::trial::covariate::Setting;

const COVARIATES: usize = 8;
const GROWN_ON: usize = 2000;
/// A split must set this share of the patients right.
const LEAST_GAIN: f64 = 0.01;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Tree {
    /// The share of the trial's patients to whom the tree gives the rule's arm.
    pub agreement: f64,
    pub root: Node,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TreeNode)]
pub struct Node {
    /// The commonest arm among the patients who get here, and their share of all.
    pub arm: String,
    pub share: f64,
    /// Null at a leaf.
    #[schema(no_recursion)]
    pub split: Option<Box<Split>>,
}

/// `yes` is for a number at most `value`, or a level equal to it. A missing value counts as the typical one.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TreeSplit)]
pub struct Split {
    pub covariate: String,
    pub value: Setting,
    #[schema(no_recursion)]
    pub yes: Node,
    #[schema(no_recursion)]
    pub no: Node,
}

pub fn grow(subject: &Subject<'_>) -> Tree {
    let (root, agreeing) = subject.node((0..subject.decisions.len()).collect(), 3);
    Tree { agreement: agreeing as f64 / subject.decisions.len() as f64, root }
}

/// The number with the fewest digits from `low` up to, but not including, `high`.
fn round_between(low: f64, high: f64) -> f64 {
    let middle = (low + high) / 2.0;
    (0..16)
        .filter_map(|digits| format!("{middle:.digits$e}").parse().ok())
        .chain([low.floor()])
        .find(|value| (low..high).contains(value))
        .unwrap_or(low)
}

impl Subject<'_> {
    fn value(&self, patient: usize, covariate: usize) -> f64 {
        Some(self.patients[[patient, covariate]])
            .filter(|value| !value.is_nan())
            .unwrap_or(self.rule.typical[covariate])
    }

    fn counts(&self, patients: impl Iterator<Item = usize>) -> Vec<f64> {
        let mut counts = vec![0.0; self.rule.arms.len()];
        patients.for_each(|patient| counts[self.decisions[patient]] += 1.0);
        counts
    }

    /// The node for these patients, and how many of them it agrees on.
    fn node(&self, patients: Vec<usize>, depth: usize) -> (Node, usize) {
        let (counts, all) = (self.counts(patients.iter().copied()), self.decisions.len() as f64);
        let arm = position_of_max(counts.iter().copied());
        let (leaf, agreeing) = (
            Node { arm: self.rule.arms[arm].clone(), share: patients.len() as f64 / all, split: None },
            counts[arm] as usize,
        );
        let Some((covariate, value)) = (depth > 0 && agreeing < patients.len())
            .then(|| self.best_split(&patients[..patients.len().min(GROWN_ON)]))
            .flatten()
        else {
            return (leaf, agreeing);
        };
        let own = &self.covariates[covariate];
        let (yes, no) = patients.into_iter().partition(|&i| {
            if own.levels.is_some() {
                self.value(i, covariate) == value
            } else {
                self.value(i, covariate) <= value
            }
        });
        let ((yes, on_yes), (no, on_no)) = (self.node(yes, depth - 1), self.node(no, depth - 1));
        if ((on_yes + on_no - agreeing) as f64) < LEAST_GAIN * all {
            return (leaf, agreeing);
        }
        (
            Node {
                split: Some(Box::new(Split {
                    covariate: own.name.clone(),
                    value: own.setting(value),
                    yes,
                    no,
                })),
                ..leaf
            },
            on_yes + on_no,
        )
    }

    fn best_split(&self, patients: &[usize]) -> Option<(usize, f64)> {
        let total = self.counts(patients.iter().copied());
        let purity = |side: &[f64]| {
            side.iter().map(|count| count * count).sum::<f64>() / side.iter().sum::<f64>().max(1.0)
        };
        let mut best: Option<(f64, usize, [f64; 2])> = None;
        for &covariate in self.important.iter().take(COVARIATES) {
            let is_level = self.covariates[covariate].levels.is_some();
            let mut order: Vec<(f64, usize)> =
                patients.iter().map(|&i| (self.value(i, covariate), self.decisions[i])).collect();
            order.sort_by(|a, b| a.0.total_cmp(&b.0));
            let runs: Vec<&[(f64, usize)]> = order.chunk_by(|a, b| a.0 == b.0).collect();
            let (mut yes, mut no) = (vec![0.0; total.len()], total.clone());
            for (index, run) in
                runs.iter().enumerate().take(runs.len() - usize::from(!is_level || runs.len() == 1))
            {
                if is_level {
                    (yes, no) = (vec![0.0; total.len()], total.clone());
                }
                run.iter().for_each(|&(_, arm)| (yes[arm], no[arm]) = (yes[arm] + 1.0, no[arm] - 1.0));
                let merit = purity(&yes) + purity(&no);
                if best.is_none_or(|(most, ..)| merit > most) {
                    best = Some((
                        merit,
                        covariate,
                        [run[0].0, if is_level { run[0].0 } else { runs[index + 1][0].0 }],
                    ));
                }
            }
        }
        best.map(|(_, covariate, [low, high])| (covariate, round_between(low, high)))
    }
}
