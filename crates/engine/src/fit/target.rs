//! Other patients than the trial's, for whom a fixed rule is evaluated: by sampling weights, or as a dataset of covariates.

use std::ops::Range;

use ndarray::{ArrayView1, Axis, concatenate};
use owlrx_base::invalid::{ErrorCode, Invalid};
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::stats::{mean, random, sample};
use owlrx_table::Table;
use rand::seq::IndexedRandom;
use serde::Serialize;
use utoipa::ToSchema;

use crate::evaluate::out_of_fold::{OutOfFold, weighted_sum};
use crate::evaluate::population::{Population, Target, effective_sample_size};
use crate::learn::auto::nuisance::propensity_model;
use crate::learn::control::Control;
use crate::model::Decider;
use crate::rule::outcome_model::OutcomeModel;
use crate::trial::covariate::Covariate;
use crate::trial::questions::Questions;
use crate::trial::questions::sampling::sampling_weights;
use crate::trial::regime::Regime;
use crate::trial::{Columns, Trial};

const FIELD: &str = "target.dataset_id";
/// A larger target is sampled, which gives its means to within 0.01 of their spread.
const MOST_PATIENTS: usize = 20_000;
/// Fewer cannot show how a population differs from the trial.
const FEWEST_PATIENTS: usize = 10;
/// The trial hardly has patients whose kind is this many times as common in the target. No weight is larger.
const MOST_WEIGHT: f64 = 50.0;
/// A value is outside the trial's range if it is beyond an end by this share of that range. A new sample of
/// the same population passes the ends by a little.
const BEYOND: f64 = 0.05;
/// With a larger share of the target unlike the trial, extrapolation can move its mean.
const MANY_UNLIKE: f64 = 0.1;

/// Whom an evaluation is for.
#[derive(Clone, Copy, Default)]
pub enum Whom<'a> {
    #[default]
    Trial,
    /// A column of sampling weights.
    Weighted(&'a str),
    Target(&'a Table),
}

/// With a smaller effective sample, the intervals would be far too narrow.
const FEWEST_EFFECTIVE: f64 = 10.0;

/// How well the dataset's patients stand for the others. Present with `weights` or a `target`.
#[derive(Debug, Serialize, ToSchema)]
pub struct Transport {
    /// How many equally weighted patients the weighted ones are worth.
    #[schema(required = false)]
    pub effective_sample_size: f64,
    /// The share of the population for whose like the trial has few patients or none.
    #[schema(required = false)]
    pub share_unlike_trial: f64,
    /// The target's rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub n_target: Option<usize>,
}

pub struct Others {
    pub population: Population,
    /// The covariates of the target's patients.
    target: Option<Matrix>,
    pub transport: Option<Transport>,
}

impl Others {
    /// The comparators also get their decisions for any target.
    pub fn new(
        whom: Whom<'_>,
        (table, regime): (&Table, &Regime),
        decider: Decider<'_>,
        questions: &mut Questions,
        control: &Control,
    ) -> Result<Self, Invalid> {
        let data = &regime.points[0].data;
        match whom {
            Whom::Trial => Ok(Self { population: Population::default(), target: None, transport: None }),
            Whom::Weighted(name) => {
                let weights = sampling_weights(table, name, data)?;
                let unlike: Vec<f64> =
                    are_unlike(decider, &data.trial.values).into_iter().map(f64::from).collect();
                let effective_sample_size = effective_sample_size(&weights);
                if effective_sample_size < FEWEST_EFFECTIVE {
                    let message = format!(
                        "The weights are so uneven that the patients count as only {effective_sample_size:.1}. Correct or trim the largest."
                    );
                    return Err(Invalid::field(ErrorCode::TooFewPatients, "weights", message));
                }
                let population = Population { weights: Some(weights), target: None };
                let transport = Transport {
                    effective_sample_size,
                    share_unlike_trial: population.mean(&unlike),
                    n_target: None,
                };
                Ok(Self { population, target: None, transport: Some(transport) })
            }
            Whom::Target(target) => Self::of_target(target, &data.trial, decider, questions, control),
        }
    }

    fn of_target(
        target: &Table,
        trial: &Trial,
        decider: Decider<'_>,
        questions: &mut Questions,
        control: &Control,
    ) -> Result<Self, Invalid> {
        let seed = decider.summary.request.seed;
        let rows = sample(target.n_rows(), MOST_PATIENTS, &mut random(seed, "target"));
        let (values, has_new_level) = read(target, &rows, trial).map_err(in_target)?;
        for comparator in &mut questions.comparators {
            comparator.decide(target, &rows).map_err(in_target)?;
        }
        let mut odds = odds_of_target(trial, &values, seed, control)?;
        let of_target = odds.split_off(trial.patients());
        let unlike = are_unlike(decider, &values).into_iter().zip(has_new_level).zip(of_target);
        let unlike: Vec<f64> = unlike
            .map(|((is_far, is_new), odds)| f64::from(is_far || is_new || odds > MOST_WEIGHT))
            .collect();
        let weights: Vec<f64> = odds.into_iter().map(|odds| odds.min(MOST_WEIGHT)).collect();
        let transport = Transport {
            effective_sample_size: effective_sample_size(&weights),
            share_unlike_trial: mean(&unlike),
            n_target: Some(target.n_rows()),
        };
        Ok(Self {
            population: Population { weights: Some(weights), target: None },
            target: Some(values),
            transport: Some(transport),
        })
    }

    /// Makes the estimates of `out_of_fold` be for these patients. A rule without an outcome model has the weights alone.
    pub fn apply(&self, out_of_fold: &mut OutOfFold, regime: &Regime, Decider { rule, .. }: Decider<'_>) {
        out_of_fold.population = self.population.clone();
        let Some(values) = self.target.as_ref().filter(|_| rule.outcome_model.is_some()) else { return };
        let expected = |model: &OutcomeModel| Target {
            in_trial: model.expected(&regime.start().values, rule.imputer.as_ref()),
            in_target: model.expected(values, rule.imputer.as_ref()),
        };
        let by_outcome: Vec<Target> = rule.outcome_models().map(expected).collect();
        out_of_fold.population.target = Some(Target {
            in_trial: weighted_sum(regime, by_outcome.iter().map(|own| &own.in_trial)),
            in_target: weighted_sum(regime, by_outcome.iter().map(|own| &own.in_target)),
        });
        out_of_fold
            .components
            .iter_mut()
            .zip(by_outcome)
            .for_each(|(component, own)| component.target = Some(own));
        out_of_fold.splits[0].push(rule.decide(values));
    }

    pub fn warning(&self) -> Option<Warning> {
        let share =
            self.transport.as_ref().map(|own| own.share_unlike_trial).filter(|share| *share > MANY_UNLIKE)?;
        let message = format!(
            "{:.0}% of this population are unlike the trial's patients. What is said of them is extrapolated, and the intervals do not allow for that. Keep only those who could have entered the trial, with the derive step filter.",
            100.0 * share
        );
        Some(Warning::new(Code::UnlikeTrial, message))
    }
}

fn in_target(mut invalid: Invalid) -> Invalid {
    for fault in &mut invalid.faults {
        fault.message.insert_str(0, "In the target: ");
        fault.remedy = None;
    }
    invalid.in_field(FIELD)
}

/// The rows' values, and whether each has a level that the trial never had. That level is then missing.
fn read(target: &Table, rows: &[usize], trial: &Trial) -> Result<(Matrix, Vec<bool>), Invalid> {
    if rows.len() < FEWEST_PATIENTS {
        let message = format!("There are {} rows, and a population needs {FEWEST_PATIENTS}.", rows.len());
        return Err(Invalid::new(ErrorCode::TooFewPatients, message));
    }
    let (mut columns, mut has_new_level) = (Vec::new(), vec![false; rows.len()]);
    for covariate in &trial.covariates {
        let values = covariate.values_in(target.column(&covariate.name, FIELD)?, rows)?;
        has_new_level.iter_mut().zip(&values).for_each(|(has, value)| *has |= value.is_none());
        columns
            .push((covariate.clone(), values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect()));
    }
    Ok((Columns::new(columns, rows.len()).values, has_new_level))
}

/// For each patient: whether a value is outside the range of the model's own trial, or their combination is far from it.
fn are_unlike(Decider { summary, rule, .. }: Decider<'_>, values: &Matrix) -> Vec<bool> {
    let (x, mut scratch) = (rule.encoding.encode(values), vec![0.0; rule.encoding.features.len()]);
    let is_outside = |(covariate, value): (&Covariate, &f64)| {
        covariate
            .min
            .zip(covariate.max)
            .is_some_and(|(min, max)| (min - value).max(value - max) > BEYOND * (max - min))
    };
    let is_unlike = |i: usize| {
        summary.covariates.iter().zip(values.at(i)).any(is_outside)
            || rule.support.as_ref().is_some_and(|support| support.is_unusual(x.at(i), &mut scratch))
    };
    (0..values.nrows()).map(is_unlike).collect()
}

/// For the trial's patients and then the target's: how many times as common their like is in the target.
fn odds_of_target(trial: &Trial, target: &Matrix, seed: u64, control: &Control) -> Result<Vec<f64>, Invalid> {
    let (own, all) = (trial.patients(), trial.patients() + target.nrows());
    let mut values = concatenate![Axis(0), trial.values, *target].as_standard_layout().into_owned();
    // Each gap gets a value of its own dataset's, or else how a registry records would pass for who its patients are.
    let mut random = random(seed, "gaps");
    for mut column in values.columns_mut() {
        let present = |rows: Range<usize>| {
            rows.map(|i| column[i]).filter(|value| !value.is_nan()).collect::<Vec<f64>>()
        };
        let [of_trial, of_target] = [present(0..own), present(own..all)];
        for (i, value) in column.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
            let [first, second] = if i < own { [&of_trial, &of_target] } else { [&of_target, &of_trial] };
            *value = *first.choose(&mut random).or_else(|| second.choose(&mut random)).unwrap_or(&0.0);
        }
    }
    // The two datasets take the place of arms.
    let both = Trial {
        arms: vec!["trial".into(), "target".into()],
        arm: (0..all).map(|i| usize::from(i >= own)).collect(),
        clusters: trial
            .clusters
            .as_ref()
            .map(|own| own.iter().copied().chain((0..).map(|i| u32::MAX - i)).take(all).collect()),
        values,
        ..trial.subset(&vec![0; all])
    };
    let model = propensity_model(&both, seed, control)?;
    let odds = |row: ArrayView1<'_, f64>| row[1] / row[0] * model.shares[0] / model.shares[1];
    Ok(model.of_patients(&both.values).rows().into_iter().map(odds).collect())
}
