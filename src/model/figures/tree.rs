//! A small decision tree that imitates a rule, by greedy splits on Gini impurity.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::subject::Subject;
use crate::numeric::simd::add_scaled;
use crate::numeric::stats::{minus, position_of_max};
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

/// `yes` is for a number at most `value`, or a level equal to it.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TreeSplit)]
pub struct Split {
    pub covariate: String,
    pub value: Setting,
    /// Where patients without a value go. Null if none of those here lacks it.
    #[serde(default)]
    pub missing: Option<Missing>,
    #[schema(no_recursion)]
    pub yes: Node,
    #[schema(no_recursion)]
    pub no: Node,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = TreeMissing)]
pub enum Missing {
    Yes,
    No,
    /// `yes` is for them alone, and `value` is the word "missing".
    Alone,
}

/// A question that sends each patient one way.
#[derive(Clone, Copy)]
struct Question {
    covariate: usize,
    /// The last value that answers yes, and the next one.
    between: [f64; 2],
    missing: Missing,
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

/// Gini's purity of a group with these counts, times its size.
fn purity(counts: &[f64]) -> f64 {
    counts.iter().map(|count| count * count).sum::<f64>() / counts.iter().sum::<f64>().max(1.0)
}

impl Subject<'_> {
    fn counts(&self, patients: &[usize]) -> Vec<f64> {
        let mut counts = vec![0.0; self.rule.arms.len()];
        patients.iter().for_each(|&patient| counts[self.decisions[patient]] += 1.0);
        counts
    }

    /// The node for these patients, and how many of them it agrees on.
    fn node(&self, patients: Vec<usize>, depth: usize) -> (Node, usize) {
        let counts = self.counts(&patients);
        let all = self.decisions.len() as f64;
        let arm = position_of_max(counts.iter().copied());
        let leaf = Node { arm: self.rule.arms[arm].clone(), share: patients.len() as f64 / all, split: None };
        let agreeing = counts[arm] as usize;
        if depth == 0 || agreeing == patients.len() {
            return (leaf, agreeing);
        }
        let Some(Question { covariate, between, missing }) =
            self.best_question(&patients[..patients.len().min(GROWN_ON)])
        else {
            return (leaf, agreeing);
        };
        let own = &self.covariates[covariate];
        let value = round_between(between[0], between[1]);
        let has_gaps = patients.iter().any(|&i| self.patients[[i, covariate]].is_nan());
        let (yes, no) = patients.into_iter().partition(|&i| match self.patients[[i, covariate]] {
            theirs if theirs.is_nan() => missing != Missing::No,
            _ if missing == Missing::Alone => false,
            theirs if own.levels.is_some() => theirs == value,
            theirs => theirs <= value,
        });
        let (yes, on_yes) = self.node(yes, depth - 1);
        let (no, on_no) = self.node(no, depth - 1);
        if ((on_yes + on_no - agreeing) as f64) < LEAST_GAIN * all {
            return (leaf, agreeing);
        }
        let value =
            if missing == Missing::Alone { Setting::Level("missing".into()) } else { own.setting(value) };
        let split =
            Split { covariate: own.name.clone(), value, missing: has_gaps.then_some(missing), yes, no };
        (Node { split: Some(Box::new(split)), ..leaf }, on_yes + on_no)
    }

    fn best_question(&self, patients: &[usize]) -> Option<Question> {
        let total = self.counts(patients);
        let mut best: Option<(f64, Question)> = None;
        for &covariate in self.important.iter().take(COVARIATES) {
            let mut consider = |yes: &[f64], between: [f64; 2], missing: Missing| {
                let merit = purity(yes) + purity(&minus(&total, yes));
                if best.is_none_or(|(most, _)| merit > most) {
                    best = Some((merit, Question { covariate, between, missing }));
                }
            };
            let value = |&i: &usize| self.patients[[i, covariate]];
            let (lacking, mut present): (Vec<usize>, Vec<usize>) =
                patients.iter().partition(|i| value(i).is_nan());
            let gaps = self.counts(&lacking);
            if !lacking.is_empty() {
                consider(&gaps, [0.0; 2], Missing::Alone);
            }
            present.sort_by(|a, b| value(a).total_cmp(&value(b)));
            let runs: Vec<&[usize]> = present.chunk_by(|a, b| value(a) == value(b)).collect();
            let is_level = self.covariates[covariate].levels.is_some();
            let mut yes = vec![0.0; total.len()];
            for (index, run) in runs.iter().enumerate() {
                let next = match runs.get(index + 1) {
                    _ if is_level && runs.len() > 1 => run,
                    Some(next) => next,
                    None => break,
                };
                if is_level {
                    yes.fill(0.0);
                }
                add_scaled(&mut yes, 1.0, &self.counts(run));
                let between = [value(&run[0]), value(&next[0])];
                consider(&yes, between, Missing::No);
                let mut with_gaps = yes.clone();
                add_scaled(&mut with_gaps, 1.0, &gaps);
                consider(&with_gaps, between, Missing::Yes);
            }
        }
        best.map(|(_, question)| question)
    }
}
