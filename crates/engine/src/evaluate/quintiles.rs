//! The held-out treatment effect by quintile of score, from which a model of format 1 takes its `benefit`: sorted group
//! average treatment effects (GATES; Chernozhukov, Demirer, Duflo and Fernández-Val, arXiv 1712.04802).

use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::stats::{order_of, random, shuffled, sort_by_number, sorted};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::estimate::Estimate;
use super::means::Means;
use crate::rule::pairs;
use crate::trial::Trial;

pub const GROUPS: usize = 5;

/// A fifth of the patients, by how much the score favours `arm` over `versus`.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Quintile {
    pub arm: String,
    pub versus: String,
    /// From 1, the lowest scores, to 5.
    pub quintile: usize,
    pub n: usize,
    /// The range of the model's scores in this group.
    pub score_min: f64,
    pub score_max: f64,
    /// How much better these patients do on `arm` than on `versus`. Positive is always good.
    pub effect: Estimate,
}

/// How much better patients like this one do on the recommended arm than on the next best, before costs.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Benefit {
    #[serde(flatten)]
    pub effect: Estimate,
    pub versus: String,
    pub basis: Basis,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Basis {
    /// The difference of the patient's own `expected`.
    Patient,
    /// The mean of the fifth of the trial with a similar score, for a model that was stored without `expected`.
    Quintile,
}

/// Each column's scores as shares of the way up its order, so that the rules of different folds compare.
/// Ties fall in a random order.
pub fn ranks(scores: &Matrix, seed: u64) -> Matrix {
    let (mut ranks, random_order) = (scores.clone(), shuffled(scores.nrows(), &mut random(seed, "ties")));
    for (mut ranks, scores) in ranks.columns_mut().into_iter().zip(scores.columns()) {
        let mut order = random_order.clone();
        sort_by_number(&mut order, |&own| scores[own]);
        for (place, &patient) in order.iter().enumerate() {
            ranks[patient] = (place as f64 + 0.5) / order.len() as f64;
        }
    }
    ranks
}

pub fn fifth<T>(all: &[T], group: usize) -> &[T] {
    let start = group * all.len() / GROUPS;
    &all[start..((group + 1) * all.len() / GROUPS).max(start + 1)]
}

/// `ranks` group the patients and `served` are the final rule's scores. Of each pair, `arm` is the one `listed` later.
pub fn quintiles(
    trial: &Trial,
    means: &Means<'_>,
    ranks: &Matrix,
    served: &Matrix,
    listed: &[String],
) -> Vec<Quintile> {
    let mut all = Vec::new();
    for (pair, (first, second)) in pairs(trial.arms.len()).into_iter().enumerate() {
        let order = order_of(&ranks.column(pair).to_vec());
        let scores = sorted(served.column(pair).to_vec());
        let mut groups: Vec<Quintile> = (0..GROUPS)
            .map(|group| {
                let (patients, scores) = (fifth(&order, group), fifth(&scores, group));
                let (arm, versus) = (trial.arms[second].clone(), trial.arms[first].clone());
                Quintile {
                    arm,
                    versus,
                    quintile: group + 1,
                    n: patients.len(),
                    score_min: scores[0],
                    score_max: scores[scores.len() - 1],
                    effect: means.benefit(patients, second, first),
                }
            })
            .collect();
        let place = |arm: usize| listed.iter().position(|label| *label == trial.arms[arm]);
        if place(second) < place(first) {
            groups = groups.into_iter().rev().map(Quintile::mirrored).collect();
        }
        all.extend(groups);
    }
    all
}

impl Quintile {
    fn mirrored(self) -> Self {
        let (score_min, score_max) = (-self.score_max, -self.score_min);
        Self {
            arm: self.versus,
            versus: self.arm,
            quintile: GROUPS + 1 - self.quintile,
            n: self.n,
            score_min,
            score_max,
            effect: self.effect.negated(),
        }
    }
}

/// `preference` is how much the patient's score favours `arm` over `versus`.
pub fn benefit(quintiles: &[Quintile], arm: &str, versus: &str, preference: f64) -> Option<Benefit> {
    let groups = quintiles
        .chunks(GROUPS)
        .find(|groups| [(arm, versus), (versus, arm)].contains(&(&groups[0].arm, &groups[0].versus)))?;
    let is_mirrored = groups[0].arm != arm;
    let score = if is_mirrored { -preference } else { preference };
    // Groups that all have this very score were split at random, so they count as one.
    let tied = groups.iter().filter(|group| group.score_min == score && group.score_max == score);
    let distance = |group: &&Quintile| (group.score_min - score).max(score - group.score_max);
    let effect = Estimate::pooled(tied.map(|group| (group.effect, group.n)))
        .or_else(|| Some(groups.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?.effect))?;
    Some(Benefit {
        effect: if is_mirrored { effect.negated() } else { effect },
        versus: versus.into(),
        basis: Basis::Quintile,
    })
}
