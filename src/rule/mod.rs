//! The one path from a patient's values to scores and an arm, for fitting, evaluation and serving.

pub mod chances;
pub mod importance;
pub mod outlook;
pub mod plausible;
pub mod scorer;
pub mod support;
pub mod tree;

use serde::{Deserialize, Serialize};

use crate::numeric::linalg::{Matrix, Rows, build_blocks};
use crate::numeric::simd::add_scaled;
use crate::trial::encoding::Encoding;
use chances::Chances;
use outlook::Outlook;
use plausible::{CASES, Plausible};
use scorer::Scorer;
use support::Support;
use tree::Branch;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    /// Sorted.
    pub arms: Vec<String>,
    pub encoding: Encoding,
    /// One for each of [`pairs`]; a positive score favours the pair's second arm.
    pub contrasts: Vec<Scorer>,
    /// Where the trial's patients lie. Rules that are fitted only to be evaluated have none.
    pub support: Option<Support>,
    /// The trial's median or commonest level of each covariate; likewise empty for those rules.
    pub typical: Vec<f64>,
    /// What an unknown covariate may be. Rules of format 1 have none, and take the training mean.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plausible: Option<Plausible>,
    /// The covariates whose absence is itself a sign. They are scored as the trial's gaps were.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub telling_gaps: Vec<usize>,
    /// Who got which arm, where that depended on the covariates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arm_chances: Option<Chances>,
    /// Its leaves' scores are added to the contrasts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tree: Option<Branch>,
    /// What each arm must gain to be given: its cost, and what a budget adds. Empty if nothing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub prices: Vec<f64>,
    /// What a patient can expect. Only an evaluated model of format 2 or later has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outlook: Option<Outlook>,
    /// With several stages: the rule of each later branch that has a choice, in the summary's order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub later: Vec<Rule>,
}

/// The plausible patients who stand for one with unknown values: a row for each.
pub struct Cases {
    pub values: Matrix,
    pub scores: Matrix,
    /// The unknown covariates that the rule uses.
    pub drawn: Vec<usize>,
}

/// Every two arms: (0, 1), (0, 2), (1, 2), (0, 3)…
pub fn pairs(arms: usize) -> Vec<(usize, usize)> {
    (1..arms).flat_map(|second| (0..second).map(move |first| (first, second))).collect()
}

pub fn pair_index(a: usize, b: usize) -> usize {
    a.max(b) * (a.max(b) - 1) / 2 + a.min(b)
}

/// How much the scores favour `arm` over `other`.
pub fn preference(scores: &[f64], arm: usize, other: usize) -> f64 {
    let score = scores[pair_index(arm, other)];
    if arm > other { score } else { -score }
}

/// How much the scores favour `arm` over its closest rival.
pub fn standing(scores: &[f64], arm: usize, among: impl Iterator<Item = usize>) -> f64 {
    among
        .filter(|other| *other != arm)
        .map(|other| preference(scores, arm, other))
        .fold(f64::INFINITY, f64::min)
}

/// The arm whose worst comparison is best. An arm that beats every other always wins.
pub fn best_arm(scores: &[f64], among: impl Iterator<Item = usize> + Clone) -> usize {
    let best = among
        .clone()
        .map(|arm| (arm, standing(scores, arm, among.clone())))
        .reduce(|best, next| if next.1 > best.1 { next } else { best });
    best.map_or(0, |(arm, _)| arm)
}

/// The best arm, then the best of the rest, and so on. Excluding the first arm therefore gives the second.
pub fn ranking(scores: &[f64], mut arms: Vec<usize>) -> Vec<usize> {
    for place in 0..arms.len() {
        let best = best_arm(scores, arms[place..].iter().copied());
        let from = arms.iter().position(|arm| *arm == best).unwrap_or(place);
        arms[place..=from].rotate_right(1);
    }
    arms
}

impl Rule {
    pub fn new(arms: Vec<String>, encoding: Encoding, contrasts: Vec<Scorer>) -> Self {
        Self {
            arms,
            encoding,
            contrasts,
            support: None,
            typical: Vec::new(),
            plausible: None,
            telling_gaps: Vec::new(),
            arm_chances: None,
            tree: None,
            prices: Vec::new(),
            outlook: None,
            later: Vec::new(),
        }
    }

    /// Room for [`Self::score_into`].
    pub fn workspace(&self) -> Vec<f64> {
        vec![0.0; 2 * self.encoding.features.len()]
    }

    /// The covariates on which any score depends.
    pub fn used_covariates(&self) -> Vec<usize> {
        let mut used = self.encoding.covariates_of(self.contrasts.iter().flat_map(Scorer::used_features));
        used.extend(self.tree.iter().flat_map(Branch::covariates));
        used.sort_unstable();
        used.dedup();
        used
    }

    pub fn price(&self, arm: usize) -> f64 {
        self.prices.get(arm).copied().unwrap_or(0.0)
    }

    /// A patient's scores. If they are the mean over plausible cases, those are returned.
    pub fn score_into(&self, values: &[f64], workspace: &mut [f64], scores: &mut [f64]) -> Option<Cases> {
        let Some((plausible, drawn)) = self.unknowns(values) else {
            self.score_imputed(values, workspace, scores);
            return None;
        };
        let mut cases = Cases {
            values: plausible.cases(values, &self.telling_gaps),
            scores: Matrix::zeros((CASES, scores.len())),
            drawn,
        };

        for case in 0..CASES {
            self.score_imputed(cases.values.at(case), workspace, cases.scores.at_mut(case));
        }
        for (score, all) in scores.iter_mut().zip(cases.scores.columns()) {
            *score = all.sum() / CASES as f64;
        }
        Some(cases)
    }

    /// The missing covariates to average over, if there are any.
    fn unknowns(&self, values: &[f64]) -> Option<(&Plausible, Vec<usize>)> {
        let plausible = self.plausible.as_ref().filter(|_| values.iter().any(|value| value.is_nan()))?;
        let mut unknown = self.used_covariates();
        unknown.retain(|covariate| values[*covariate].is_nan() && !self.telling_gaps.contains(covariate));
        (!unknown.is_empty()).then_some((plausible, unknown))
    }

    fn score_imputed(&self, values: &[f64], workspace: &mut [f64], scores: &mut [f64]) {
        let (x, scratch) = workspace.split_at_mut(self.encoding.features.len());
        self.encoding.encode_into(values, x);
        for (score, contrast) in scores.iter_mut().zip(&self.contrasts) {
            *score = contrast.score(x, scratch);
        }
        if let Some(tree) = &self.tree {
            add_scaled(scores, 1.0, tree.scores(values));
        }
    }

    pub fn decide(&self, values: &Matrix) -> Vec<usize> {
        decisions(&self.scores(values), self.arms.len())
    }

    /// A row for each patient and a column for each pair of arms.
    pub fn scores(&self, values: &Matrix) -> Matrix {
        self.score_each(values, |values, workspace, scores| drop(self.score_into(values, workspace, scores)))
    }

    /// Like [`Self::scores`], with every gap encoded as it was for fitting.
    pub fn imputed_scores(&self, values: &Matrix) -> Matrix {
        self.score_each(values, |values, workspace, scores| self.score_imputed(values, workspace, scores))
    }

    fn score_each(&self, values: &Matrix, score: impl Fn(&[f64], &mut [f64], &mut [f64]) + Sync) -> Matrix {
        build_blocks(values.nrows(), self.contrasts.len(), 128, |first, out| {
            let mut workspace = self.workspace();
            for (offset, scores) in out.chunks_exact_mut(self.contrasts.len()).enumerate() {
                score(values.at(first + offset), &mut workspace, scores);
            }
        })
    }
}

/// Each patient's arm, from their row of [`Rule::scores`].
pub fn decisions(scores: &Matrix, arms: usize) -> Vec<usize> {
    (0..scores.nrows()).map(|patient| best_arm(scores.at(patient), 0..arms)).collect()
}
