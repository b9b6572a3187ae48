//! A rule as a small tree: its own if it is one, or else one that imitates it by greedy splits on Gini impurity.

use owlrx_numeric::linalg::Rows;
use owlrx_numeric::simd::add_scaled;
use owlrx_numeric::stats::{minus, position_of_max, sort_by_number};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::subject::Subject;
use crate::evaluate::estimate::Estimate;
use crate::evaluate::means::Means;
use crate::rule::tree::{Branch, Missing, Question, round_between};
use crate::rule::{Rule, ranking};
use crate::trial::Trial;
use crate::trial::covariate::{Covariate, Setting};

/// The imitation is only a picture, so its splits are sought among the main covariates and a sample of the patients.
const COVARIATES: usize = 8;
const GROWN_ON: usize = 2000;
/// A split must set this share of the patients right, or it only clutters the picture.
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
    /// At a leaf of a rule that is a tree.
    #[serde(default)]
    pub effect: Option<LeafEffect>,
    /// Null at a leaf.
    #[schema(no_recursion)]
    pub split: Option<Box<Split>>,
}

/// How much better a leaf's patients did on its arm than on the next. The tree was chosen to make it large.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LeafEffect {
    pub versus: String,
    pub n: usize,
    pub benefit: Estimate,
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

impl Split {
    fn new(question: Question, covariates: &[Covariate], has_gaps: bool, [yes, no]: [Node; 2]) -> Self {
        let own = &covariates[question.covariate];
        let value = if question.missing == Missing::Alone {
            Setting::Level("missing".into())
        } else {
            own.setting(question.value)
        };
        Self { covariate: own.name.clone(), value, missing: has_gaps.then_some(question.missing), yes, no }
    }
}

/// A rule's own tree, with what the trial says of each leaf.
pub struct OwnTree<'a> {
    pub rule: &'a Rule,
    pub trial: &'a Trial,
    pub means: Means<'a>,
}

impl OwnTree<'_> {
    pub fn describe(&self, root: &Branch) -> Tree {
        Tree { agreement: 1.0, root: self.node(root, (0..self.trial.patients()).collect()) }
    }

    fn node(&self, branch: &Branch, patients: Vec<usize>) -> Node {
        let (arms, values) = (&self.rule.arms, &self.trial.values);
        let share = patients.len() as f64 / self.trial.patients() as f64;
        match branch {
            Branch::Leaf(scores) => {
                // A budget moves the contrasts' intercepts.
                let scores: Vec<f64> = scores
                    .iter()
                    .zip(&self.rule.contrasts)
                    .map(|(score, contrast)| score + contrast.intercept)
                    .collect();
                let order = ranking(&scores, (0..arms.len()).collect());
                let effect = LeafEffect {
                    versus: arms[order[1]].clone(),
                    n: patients.len(),
                    benefit: self.means.benefit(&patients, order[0], order[1]),
                };
                Node { arm: arms[order[0]].clone(), share, effect: Some(effect), split: None }
            }
            Branch::Fork(question, branches) => {
                let (yes, no) =
                    patients.into_iter().partition(|&patient| question.is_yes(values.at(patient)));
                let sides = [self.node(&branches[0], yes), self.node(&branches[1], no)];
                let arm = sides[usize::from(sides[1].share > sides[0].share)].arm.clone();
                let has_gaps = self.rule.informative_missingness.contains(&question.covariate);
                let split = Split::new(*question, &self.trial.covariates, has_gaps, sides);
                Node { arm, share, effect: None, split: Some(Box::new(split)) }
            }
        }
    }
}

pub fn grow(subject: &Subject<'_>) -> Tree {
    let (root, agreeing) = subject.node((0..subject.decisions.len()).collect(), 3);
    Tree { agreement: agreeing as f64 / subject.decisions.len() as f64, root }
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
        let leaf = Node {
            arm: self.rule.arms[arm].clone(),
            share: patients.len() as f64 / all,
            effect: None,
            split: None,
        };
        let agreeing = counts[arm] as usize;
        if depth == 0 || agreeing == patients.len() {
            return (leaf, agreeing);
        }
        let Some(question) = self.best_question(&patients[..patients.len().min(GROWN_ON)]) else {
            return (leaf, agreeing);
        };
        let has_gaps = patients.iter().any(|&i| self.patients[[i, question.covariate]].is_nan());
        let (yes, no) = patients.into_iter().partition(|&i| question.is_yes(self.patients.at(i)));
        let (yes, on_yes) = self.node(yes, depth - 1);
        let (no, on_no) = self.node(no, depth - 1);
        if ((on_yes + on_no - agreeing) as f64) < LEAST_GAIN * all {
            return (leaf, agreeing);
        }
        let split = Split::new(question, self.covariates, has_gaps, [yes, no]);
        (Node { split: Some(Box::new(split)), ..leaf }, on_yes + on_no)
    }

    fn best_question(&self, patients: &[usize]) -> Option<Question> {
        let total = self.counts(patients);
        let mut best: Option<(f64, Question)> = None;
        for &covariate in self.important.iter().take(COVARIATES) {
            let mut consider = |yes: &[f64], between: [f64; 2], missing: Missing| {
                let merit = purity(yes) + purity(&minus(&total, yes));
                if best.is_none_or(|(most, _)| merit > most) {
                    let is_level = self.covariates[covariate].levels.is_some();
                    best = Some((
                        merit,
                        Question {
                            covariate,
                            value: round_between(between[0], between[1]),
                            is_level,
                            missing,
                        },
                    ));
                }
            };
            let value = |&i: &usize| self.patients[[i, covariate]];
            let (lacking, mut present): (Vec<usize>, Vec<usize>) =
                patients.iter().partition(|i| value(i).is_nan());
            let gaps = self.counts(&lacking);
            if !lacking.is_empty() {
                consider(&gaps, [0.0; 2], Missing::Alone);
            }
            sort_by_number(&mut present, |own| value(own));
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
