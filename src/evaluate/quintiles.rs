//! The held-out treatment effect by quintile of score, from which a recommendation takes its `benefit`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::estimate::Estimate;
use super::means::{Means, Term};
use crate::numeric::linalg::Matrix;
use crate::numeric::stats::{position_of_max, random, shuffled, sorted};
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

/// How much better patients with a similar score did on the recommended arm than on the next best.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Benefit {
    #[serde(flatten)]
    pub effect: Estimate,
    pub versus: String,
}

/// Each column's scores as shares of the way up its order, so that the rules of different folds compare.
/// Ties fall in a random order.
pub fn ranks(scores: &Matrix, seed: u64) -> Matrix {
    let (mut ranks, random_order) = (scores.clone(), shuffled(scores.nrows(), &mut random(seed, "ties")));
    for (mut ranks, scores) in ranks.columns_mut().into_iter().zip(scores.columns()) {
        let mut order = random_order.clone();
        order.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
        order
            .iter()
            .enumerate()
            .for_each(|(place, &patient)| ranks[patient] = (place as f64 + 0.5) / order.len() as f64);
    }
    ranks
}

fn fifth<T>(all: &[T], group: usize) -> &[T] {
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
        let mut order: Vec<usize> = (0..trial.patients()).collect();
        order.sort_by(|&a, &b| ranks[[a, pair]].total_cmp(&ranks[[b, pair]]));
        let effects: Vec<Term> =
            order.iter().map(|&patient| Term { patient, arm: second, versus: Some(first) }).collect();
        let scores = sorted(served.column(pair).to_vec());
        let mut groups: Vec<Quintile> = (0..GROUPS)
            .map(|group| {
                let (effects, scores) = (fifth(&effects, group), fifth(&scores, group));
                let (arm, versus) = (trial.arms[second].clone(), trial.arms[first].clone());
                Quintile {
                    arm,
                    versus,
                    quintile: group + 1,
                    n: effects.len(),
                    score_min: scores[0],
                    score_max: scores[scores.len() - 1],
                    effect: means.of(effects),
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

/// `preferences` are how much the score favours `arm` over `versus`: the patient's, or each plausible case's.
pub fn benefit(quintiles: &[Quintile], arm: &str, versus: &str, preferences: &[f64]) -> Option<Benefit> {
    let groups = quintiles
        .chunks(GROUPS)
        .find(|groups| [(arm, versus), (versus, arm)].contains(&(&groups[0].arm, &groups[0].versus)))?;
    let sign = if groups[0].arm == arm { 1.0 } else { -1.0 };
    let effect = match preferences {
        [preference] => match groups_at(groups, sign * preference)[..] {
            [only] => groups[only].effect,
            ref tied => Estimate::pooled(tied.iter().map(|&group| (groups[group].effect, groups[group].n)))?,
        },
        _ => {
            let mut parts: Vec<(Estimate, f64)> = groups.iter().map(|group| (group.effect, 0.0)).collect();
            for own in preferences.iter().map(|preference| groups_at(groups, sign * preference)) {
                own.iter().for_each(|&group| parts[group].1 += 1.0 / (own.len() * preferences.len()) as f64);
            }
            Estimate::mixed(&parts)
        }
    };
    Some(Benefit { effect: if sign < 0.0 { effect.negated() } else { effect }, versus: versus.into() })
}

/// The nearest group. Groups that all have this very score were split at random, so they count as one.
fn groups_at(groups: &[Quintile], score: f64) -> Vec<usize> {
    let is_tied = |&group: &usize| groups[group].score_min == score && groups[group].score_max == score;
    let tied: Vec<usize> = (0..groups.len()).filter(is_tied).collect();
    if !tied.is_empty() {
        return tied;
    }
    vec![position_of_max(groups.iter().map(|group| -(group.score_min - score).max(score - group.score_max)))]
}
