//! The results within groups of patients. A group's effect is the mean of Γ(arm) − Γ(control) over its own patients'
//! held-out AIPW scores, and `pooling` tests and shrinks the groups of one column together.

mod level;
mod pooling;
mod scores;

use std::collections::BTreeMap;

pub use level::{Evidence, Level, LevelOutcome};
use owlrx_base::invalid::quoted;
use owlrx_base::remedy::{Mendable, Remedy};
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::stats::order_of;
use pooling::{Pooled, cochran_q, shrunken};
use scores::ColumnScores;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::effects::{Effect, RatioKind};
use super::estimate::Estimate;
use super::heterogeneity::BASELINE_RISK;
use super::marginal_link::MarginalLink;
use super::means::Means;
use crate::trial::Trial;
use crate::trial::groups::settle::{FEWEST_CLUSTERS, clustering};
use crate::trial::questions::grouping::{Grouping, MISSING};

/// The PATH statement's usual number of groups by risk (Kent and others, Annals of Internal Medicine 2020).
const QUARTERS: usize = 4;
/// Strict, because a trial that was merely stratified should seldom be warned.
const STRATA_LEVEL: f64 = 0.02;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = GroupResults)]
pub struct Groups {
    pub column: String,
    /// Small if the difference between arms varies over the levels. It is corrected for the number of columns and arms. Null if fewer than two levels have effects.
    pub p_value: Option<f64>,
    /// The same for the ratio. Null on the linear scale.
    pub relative_p_value: Option<f64>,
    pub levels: Vec<Level>,
}

impl Evidence<'_> {
    pub fn by_groups(&self, groupings: &[Grouping]) -> Vec<Groups> {
        groupings.iter().map(|grouping| Groups::new(grouping, groupings.len(), self)).collect()
    }

    /// In quarters, from the best expected outcome on the control to the worst. Each patient is ranked within their own
    /// fold: another fold's model saw their outcome, and its level moves against theirs.
    pub fn by_risk(&self) -> Option<Groups> {
        let predictions = Some(&self.out_of_fold.points[0]).filter(|own| own.expected.is_some())?;
        let order =
            order_of(&(&predictions.baseline_ranks.column(0) * -self.data.trial.better.sign()).to_vec());
        let quarter = |place: usize| {
            let mut patients =
                order[place * order.len() / QUARTERS..(place + 1) * order.len() / QUARTERS].to_vec();
            patients.sort_unstable();
            ((place + 1).to_string(), patients)
        };
        let grouping =
            Grouping { column: BASELINE_RISK.into(), levels: (0..QUARTERS).map(quarter).collect() };
        Some(Groups::new(&grouping, 1, self))
    }

    /// The rule can tell strata apart by their patients, and so takes a difference between trials for one between patients.
    pub fn strata_warnings(&self, strata: &[Grouping]) -> Vec<Warning> {
        let warning = |groups: Groups| {
            let name = quoted(&groups.column);
            let can_cluster = groups.levels.len() >= FEWEST_CLUSTERS
                && groups.levels.iter().all(|own| own.level != MISSING);
            let remedy = match can_cluster {
                true => clustering(&groups.column, &format!("Set cluster to {name} as well.")),
                false => Remedy::new(format!("Let the rule use {name}"))
                    .set("/covariates/-", groups.column.as_str())
                    .offered(format!("It has gaps or too few levels for cluster, so add {name} to covariates, or fit each on its own.")),
            };
            let message = format!(
                "The effect differs between the strata of {name}, and the rule may take that for a difference between patients."
            );
            let differs = groups.relative_p_value.or(groups.p_value)? < STRATA_LEVEL;
            differs.then(|| Warning::field(Code::StrataDiffer, groups.column, message).with_remedy(remedy))
        };
        self.by_groups(strata).into_iter().filter_map(warning).collect()
    }
}

impl Groups {
    /// Its tests are corrected for this many `columns`.
    fn new(grouping: &Grouping, columns: usize, evidence: &Evidence<'_>) -> Self {
        let Evidence { data, out_of_fold, .. } = evidence;
        let ColumnScores { trial, aipw } =
            ColumnScores::new(&data.trial, grouping, &out_of_fold.points[0].predicted);
        let means = Means::new(&trial, aipw).weighted_as(&out_of_fold.population);
        let level = |(label, patients): &(String, Vec<usize>)| Level::new(label, patients, &means, evidence);
        let mut levels: Vec<Level> = grouping.levels.iter().map(level).collect();

        let others = trial.arms.iter().filter(|arm| **arm != trial.arms[data.control]);
        let test = |on_scale: &dyn Fn(&Effect) -> Option<Pooled>| {
            let of_arm = |arm: &String| {
                cochran_q(
                    &levels.iter().filter_map(|level| on_scale(level.effects.get(arm)?)).collect::<Vec<_>>(),
                )
            };
            let least = others.clone().filter_map(of_arm).reduce(f64::min)?;
            Some((least * (columns * (trial.arms.len() - 1)) as f64).min(1.0))
        };
        let p_value = test(&|effect| Pooled::of(effect.difference, 1.0));
        let relative_p_value = test(&|effect| Pooled::of_ratio(effect.ratio?));
        others.for_each(|arm| shrink(&mut levels, arm, &trial));
        if let Some(ceiling) = trial.kind.ceiling() {
            let differences = levels.iter_mut().flat_map(|own| {
                own.effects.values_mut().map(|effect| &mut effect.difference).chain(own.shrunken.values_mut())
            });
            differences.for_each(|own| *own = own.within(-ceiling, ceiling));
        }
        Self { column: grouping.column.clone(), p_value, relative_p_value, levels }
    }

    /// Adds the same groups' results for another outcome.
    pub(super) fn add_outcome(&mut self, name: &str, other: Self) {
        for (own, Level { events, arms, effects, .. }) in self.levels.iter_mut().zip(other.levels) {
            own.outcomes.insert(name.into(), LevelOutcome { events, arms, effects });
        }
    }
}

/// Our own choice: towards the same ratio in every level, where the outcome has one. Shrinking towards the same
/// difference would take benefit from the sickest, and give it to those who are hardly at risk.
fn shrink(levels: &mut [Level], arm: &str, trial: &Trial) {
    /// A level's own mean counts as much as the whole trial's once it has this many patients. With fewer it is often
    /// at a bound, where no ratio could move it.
    const SOME_PATIENTS: f64 = 20.0;
    let slope = |arms: &BTreeMap<String, Estimate>| {
        let mean = arms.values().map(|own| own.estimate).sum::<f64>() / arms.len() as f64;
        match RatioKind::of(trial.kind, trial.scale) {
            None => 1.0,
            Some(_) => MarginalLink { kind: trial.kind, scale: trial.scale }.sensitivity(mean),
        }
    };
    let mut levels: Vec<&mut Level> =
        levels.iter_mut().filter(|level| level.effects.contains_key(arm)).collect();
    let patients: f64 = levels.iter().map(|level| level.n as f64).sum();
    let usual: f64 = levels.iter().map(|level| level.n as f64 * slope(&level.arms) / patients).sum();
    let plain = |level: &&mut Level| {
        let own = level.n as f64 / (level.n as f64 + SOME_PATIENTS);
        (level.effects[arm].difference, own * slope(&level.arms) + (1.0 - own) * usual)
    };
    let estimates = shrunken(&levels.iter().map(plain).collect::<Vec<_>>());
    for (level, estimate) in levels.iter_mut().zip(estimates) {
        level.shrunken.insert(arm.into(), estimate);
    }
}
