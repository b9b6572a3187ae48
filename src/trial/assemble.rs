//! From a table and a request to a checked trial.

use super::arms::Arms;
use super::checks::balance::imbalance_warnings;
use super::checks::leak::leak_warning;
use super::cohort::Columns;
use super::covariate::Covariate;
use super::events::few_events;
use super::fingerprint::Patients;
use super::groups::settle::{Clusters, Grouped, Survey};
use super::roles::{self, Coded};
use super::rows::{LeftOut, Rows};
use super::spec::Design;
use super::survival::FollowUp;
use super::{Trial, propensity, strata};
use crate::invalid::{Invalid, listed, quoted};
use crate::numeric::stats::{mean, range};
use crate::table::extremes::far_off_warning;
use crate::table::{Column, Table};
use crate::warning::{Code, Warning};

pub struct Assembled {
    /// Its outcomes are as they were recorded, and NaN where missing, until its design is allowed for.
    pub trial: Trial,
    /// The patients who have an outcome.
    pub observed: Vec<usize>,
    /// The outcomes with their gaps, which stay so once the trial's own are filled.
    pub recorded: Vec<f64>,
    /// Of the observed patients, where the outcome is a time.
    pub follow_up: Option<FollowUp>,
    pub clusters: Option<Clusters>,
    /// The arms in the order of the request.
    pub listed_arms: Vec<String>,
    /// Each patient's row in the table, from 0.
    pub rows: Vec<usize>,
    pub left_out: LeftOut,
    pub patients: Patients,
    /// One for these patients, and one for each other set that the fit sees.
    pub fingerprints: Vec<String>,
    pub warnings: Vec<Warning>,
}

/// A trial in the making: its rows are chosen, and its covariates are yet to be read.
struct Draft<'a> {
    table: &'a Table,
    design: Design<'a>,
    arms: Arms,
    rows: Rows,
    grouped: Grouped,
    /// About the columns.
    warnings: Vec<Warning>,
}

pub fn assemble(table: &Table, design: Design<'_>) -> Result<Assembled, Invalid> {
    roles::check(table, design)?;
    let columns = roles::coded(table, design, design.covariates, "covariates")?;
    let arms = Arms::choose(table, design.treatment)?;
    let mut draft =
        Draft::new(table, design, arms, columns.iter().map(|(column, _)| *column).collect(), false)?;
    let covariates = draft.read(&columns, "covariates")?;
    if covariates.is_empty() {
        let message = format!(
            "No covariate varies between patients: {}. Name at least one that does.",
            listed(design.covariates)
        );
        return Err(Invalid::field("no_covariates", "covariates", message));
    }
    let assembled = draft.finish(covariates)?;
    let [least, most] = range(assembled.trial.outcome.iter().copied());
    if least == most || assembled.follow_up.as_ref().is_some_and(FollowUp::has_no_events) {
        let message = "Every patient has the same outcome, so no arm can be better. Check the outcome's column, and its event and horizon if it has them.";
        return Err(Invalid::field("constant_outcome", "outcome.column", message));
    }
    Ok(assembled)
}

/// A trial with the arms and covariates of an earlier one, to tune or to evaluate on.
pub fn assemble_like(
    table: &Table,
    design: Design<'_>,
    arms: &[String],
    covariates: &[Covariate],
) -> Result<Assembled, Invalid> {
    let arms = Arms::like(table, design.treatment, arms)?;
    let columns = covariates
        .iter()
        .map(|covariate| table.column(&covariate.name, "covariates"))
        .collect::<Result<Vec<_>, _>>()?;
    let mut draft = Draft::new(table, design, arms, columns.clone(), true)?;
    draft.drop_unseen_levels(covariates, &columns)?;
    let mut read = Vec::new();
    for (covariate, column) in covariates.iter().zip(columns) {
        let observed = covariate.values_in(column, &draft.rows.each_observed(|row| row.place))?;
        let observed: Vec<f64> = observed.into_iter().flatten().collect();
        draft.warnings.extend(covariate.gaps_warning(&observed));
        let values = draft.with_dropouts(covariate, column, observed);
        read.push((covariate.clone(), values));
    }
    draft.finish(read)
}

impl<'a> Draft<'a> {
    fn new(
        table: &'a Table,
        design: Design<'a>,
        arms: Arms,
        covariates: Vec<&Column>,
        is_another_dataset: bool,
    ) -> Result<Self, Invalid> {
        let mut rows = Rows::find(table, design, &arms, is_another_dataset)?;
        let grouped = Survey::new(table, design, &arms, covariates).settle(&mut rows)?;
        propensity::choose_rows(table, design.treatment, &arms, &mut rows)?;
        arms.check_sizes(&rows.each_observed(|row| row.arm))?;
        Ok(Self { table, design, arms, rows, grouped, warnings: Vec::new() })
    }

    /// The columns that vary, as the patients with an outcome have them, each with every patient's value.
    fn read(&mut self, columns: &[Coded<'_>], field: &str) -> Result<Vec<(Covariate, Vec<f64>)>, Invalid> {
        let places = self.rows.each_observed(|row| row.place);
        let (mut read, mut faults) = (Vec::new(), Vec::new());
        for &(column, is_coded) in columns {
            match Covariate::read(column, &places, is_coded) {
                Err(fault) => faults.push(fault.in_field(field)),
                Ok((covariate, _)) if covariate.is_constant() => {
                    let message = format!(
                        "{} has one value or none among these patients, so it was dropped.",
                        quoted(&covariate.name)
                    );
                    self.warnings.push(Warning::field(Code::ConstantCovariate, covariate.name, message));
                }
                Ok((covariate, values)) => {
                    self.warnings.extend(covariate.gaps_warning(&values));
                    self.warnings.extend(far_off_warning(&covariate.name, &values, &places));
                    let values = self.with_dropouts(&covariate, column, values);
                    read.push((covariate, values));
                }
            }
        }
        Invalid::all(faults)?;
        Ok(read)
    }

    /// Puts the values of patients without an outcome among those of the `observed` ones.
    fn with_dropouts(&self, covariate: &Covariate, column: &Column, observed: Vec<f64>) -> Vec<f64> {
        if observed.len() == self.rows.all.len() {
            return observed;
        }
        let mut all = covariate.values_or_gaps(column, &self.rows.each(|row| row.place));
        let slots = all.iter_mut().zip(&self.rows.all).filter(|(_, row)| row.is_observed());
        slots.zip(observed).for_each(|((slot, _), value)| *slot = value);
        all
    }

    fn drop_unseen_levels(&mut self, covariates: &[Covariate], columns: &[&Column]) -> Result<(), Invalid> {
        let before = self.rows.observed();
        let places = self.rows.each(|row| row.place);
        let (mut is_known, mut names) = (vec![true; places.len()], Vec::new());
        for (covariate, column) in
            covariates.iter().zip(columns).filter(|(covariate, _)| covariate.levels.is_some())
        {
            let values = covariate.values_in(column, &places)?;
            is_known.iter_mut().zip(&values).for_each(|(is_known, value)| *is_known &= value.is_some());
            if values.contains(&None) {
                names.push(&covariate.name);
            }
        }
        self.rows.all = self
            .rows
            .all
            .iter()
            .zip(is_known)
            .filter(|(_, is_known)| *is_known)
            .map(|(row, _)| *row)
            .collect();
        let count = before - self.rows.observed();
        self.rows.left_out.unseen_level = count;
        if count > 0 {
            let message = format!(
                "{count} rows were left out for a level of {} that the training data never had.",
                listed(names)
            );
            self.warnings.push(Warning::new(Code::UnseenLevel, message));
        }
        self.arms.check_sizes(&self.rows.each_observed(|row| row.arm))
    }

    /// `adjust_for`, and the strata that are not yet among the columns.
    fn adjusters(&mut self, covariates: &Columns) -> Result<Vec<(Covariate, Vec<f64>)>, Invalid> {
        let columns = roles::coded(self.table, self.design, self.design.adjust_for, "adjust_for")?;
        let mut adjusters = self.read(&columns, "adjust_for")?;
        for name in self.design.treatment.strata() {
            let column = self.table.column(name, strata::FIELD)?;
            let is_new =
                !covariates.has(&column.name) && adjusters.iter().all(|(other, _)| other.name != column.name);
            if is_new {
                let places = self.rows.each(|row| row.place);
                let read = Covariate::read(column, &places, true).or_else(|_| {
                    Covariate::read(
                        &strata::others_outcomes(column, &self.rows),
                        &(0..places.len()).collect::<Vec<_>>(),
                        false,
                    )
                });
                adjusters.extend(read.into_iter().filter(|(covariate, _)| !covariate.is_constant()));
            }
        }
        Ok(adjusters)
    }

    fn trial(&mut self, covariates: Vec<(Covariate, Vec<f64>)>) -> Result<Trial, Invalid> {
        let Design { treatment, outcome, .. } = self.design;
        let covariates = Columns::new(covariates, self.rows.all.len());
        let adjusters = Columns::new(self.adjusters(&covariates)?, self.rows.all.len());
        let is_hidden = |name: &String| {
            self.table.column(name, strata::FIELD).is_ok_and(|column| !covariates.has(&column.name))
        };
        let has_hidden_confounders = treatment.strata().iter().any(is_hidden)
            || (treatment.is_observational() && !adjusters.covariates.is_empty());
        let horizon = outcome.survival.as_ref().map(|survival| survival.horizon);
        Ok(Trial {
            arms: self.arms.labels.clone(),
            arm: self.rows.each(|row| row.arm),
            outcome: self.rows.each(|row| row.outcome),
            better: outcome.better,
            costs: self.arms.costs(treatment)?,
            budget: self.arms.limit(treatment)?,
            propensity: propensity::read(self.table, treatment, &self.arms, &self.rows, &mut self.warnings)?,
            all_propensities: None,
            has_hidden_confounders,
            ceiling: horizon.or(self.is_binary().then_some(1.0)),
            covariates: covariates.covariates,
            values: covariates.values,
            adjusters,
            prognosis: None,
            clusters: (!matches!(self.grouped, Grouped::No)).then(|| self.rows.each(|row| row.cluster)),
        })
    }

    /// Zeros and ones are a risk, whether or not the request names an event.
    fn is_binary(&self) -> bool {
        let outcome = self.design.outcome;
        let is_zero_or_one =
            self.rows.each_observed(|row| row.outcome).iter().all(|value| [0.0, 1.0].contains(value));
        outcome.event.is_some()
            || (outcome.baseline.is_none() && outcome.survival.is_none() && is_zero_or_one)
    }

    fn clusters(&self) -> Result<Option<Clusters>, Invalid> {
        let column = match &self.grouped {
            Grouped::No => return Ok(None),
            Grouped::ByColumn(name) => Some(name.clone()),
            Grouped::ByCovariates => None,
        };
        Clusters::counted(column, &self.rows, &self.arms).map(Some)
    }

    fn finish(mut self, covariates: Vec<(Covariate, Vec<f64>)>) -> Result<Assembled, Invalid> {
        let design = self.design;
        let clusters = self.clusters()?;
        let places = self.rows.each_observed(|row| row.place);
        self.warnings.extend(far_off_warning(
            &design.outcome.column,
            &self.rows.each_observed(|row| row.outcome),
            &places,
        ));
        let trial = self.trial(covariates)?;
        let mut warnings = self.warnings;
        warnings.append(&mut self.rows.warnings);
        warnings.extend(self.rows.gaps_warnings(&self.arms));

        let observed = trial.observed();
        let seen = trial.of_observed();
        let patients = Patients::of(&seen);
        if clusters.is_none() {
            warnings.extend(patients.repeats_warning());
        }
        warnings.extend(leak_warning(&seen.adjusted(), &design.outcome.column, design.seed));
        // Among a few unnamed clusters, their own covariates are bound to differ by arm.
        if !design.treatment.is_observational()
            && warnings.iter().all(|warning| warning.code != Code::PossibleClusters)
        {
            warnings.extend(imbalance_warnings(&trial.adjusted(), design.seed));
        }

        let mut follow_up = None;
        if let Some(survival) = &design.outcome.survival {
            let events = self.rows.each_observed(|row| row.is_event);
            warnings.extend(few_events(&seen, |i| events[i] && seen.outcome[i] < survival.horizon));
            let times = FollowUp { times: seen.outcome.clone(), events, horizon: survival.horizon };
            warnings.extend(times.check(&seen)?);
            follow_up = Some(times);
        } else if trial.ceiling.is_some() {
            let rarer = f64::from(mean(&seen.outcome) <= 0.5);
            warnings.extend(few_events(&seen, |i| seen.outcome[i] == rarer));
        }
        drop(seen);
        Ok(Assembled {
            recorded: trial.outcome.clone(),
            trial,
            observed,
            follow_up,
            clusters,
            listed_arms: self.arms.listed,
            rows: self.rows.each(|row| row.place),
            left_out: self.rows.left_out,
            fingerprints: vec![patients.fingerprint()],
            patients,
            warnings,
        })
    }
}
