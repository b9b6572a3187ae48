//! Why a patient got their score: each covariate's Shapley value, against the trial's typical patient.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::Decider;
use crate::invalid::Invalid;
use crate::numeric::linalg::{Rows, build_rows};
use crate::numeric::stats::{random, shuffled};
use crate::rule::preference;
use crate::table::record::Record;
use crate::trial::covariate::Setting;
use crate::trial::patient::Patient;
use crate::trial::spec::Outcome;

/// Up to this many covariates every subset is scored. Beyond it, orders are sampled; the sum is exact either way.
const EXACT_UP_TO: usize = 10;

/// Present with `?explain=true`.
#[derive(Debug, Serialize, ToSchema)]
pub struct Explanation {
    /// Each covariate's part of the score. With `baseline`, they add up to it.
    #[schema(required = false)]
    pub contributions: BTreeMap<String, f64>,
    /// The score of `baseline_patient`.
    #[schema(required = false)]
    pub baseline: f64,
    /// The trial's medians and commonest levels.
    #[schema(required = false)]
    pub baseline_patient: BTreeMap<String, Setting>,
    /// What `expected` and `benefit` measure.
    #[schema(required = false)]
    pub outcome: Outcome,
}

impl Decider<'_> {
    /// `ranking` is that of the patient's recommendation.
    pub fn explain(&self, record: &Record<'_>, ranking: &[String]) -> Result<Explanation, Invalid> {
        let (rule, covariates) = (&self.rule, &self.summary.covariates);
        let values = Patient::read(record, covariates)?.values;
        let arms = self.scored_arms(
            &ranking
                .iter()
                .filter_map(|label| rule.arms.iter().position(|arm| arm == label))
                .collect::<Vec<_>>(),
        );
        let used = rule.used_covariates();
        // The scores of `count` mixtures, each with the patient's value of the used covariates that `is_own` picks.
        let mixtures = |count: usize, is_own: &(dyn Fn(usize, usize) -> bool + Sync)| -> Vec<f64> {
            let scores = rule.scores(&build_rows(count, values.len(), |row, out| {
                // Covariates that the rule does not use still say what an unknown one may be.
                out.copy_from_slice(&values);
                for (_, &j) in used.iter().enumerate().filter(|(place, _)| !is_own(row, *place)) {
                    out[j] = rule.typical[j];
                }
            }));
            (0..count)
                .map(|row| arms.map_or(0.0, |(arm, other)| preference(scores.at(row), arm, other)))
                .collect()
        };
        let (size, mut parts) = (used.len(), vec![0.0; values.len()]);
        if size <= EXACT_UP_TO {
            let scores = mixtures(1 << size, &|subset, place| subset >> place & 1 == 1);
            let factorial = |n: usize| (1..=n).product::<usize>() as f64;
            for (subset, place) in (0..1_usize << size)
                .flat_map(|subset| (0..size).map(move |place| (subset, place)))
                .filter(|(subset, place)| subset >> place & 1 == 0)
            {
                let before = subset.count_ones() as usize;
                parts[used[place]] += factorial(before) * factorial(size - before - 1) / factorial(size)
                    * (scores[subset | 1 << place] - scores[subset]);
            }
        } else {
            let (mut random, rounds) = (random(0, "explanation"), rule.affordable(2 * size, 2, 16));
            for _ in 0..rounds {
                // An order and its reverse get every two-way interaction exactly right.
                let turns = shuffled(size, &mut random);
                for turns in [turns.iter().map(|turn| size - 1 - turn).collect(), turns] {
                    let scores = mixtures(size + 1, &|step, place| turns[place] < step);
                    used.iter().zip(&turns).for_each(|(&j, &turn)| {
                        parts[j] += (scores[turn + 1] - scores[turn]) / (2 * rounds) as f64
                    });
                }
            }
        }
        let names = || covariates.iter().map(|covariate| covariate.name.clone());
        Ok(Explanation {
            outcome: self.summary.request.outcome.clone(),
            contributions: names().zip(parts).collect(),
            baseline: mixtures(1, &|_, _| false)[0],
            baseline_patient: names()
                .zip(covariates.iter().zip(&rule.typical).map(|(covariate, value)| covariate.setting(*value)))
                .collect(),
        })
    }
}
