//! From a table and a request to a checked trial.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::arms::Arms;
use super::checks::balance::imbalance_warnings;
use super::checks::leak::leak_warning;
use super::covariate::Covariate;
use super::events::few_events;
use super::fingerprint::Patients;
use super::outcome::{Outcomes, Source};
use super::spec::Design;
use super::{Trial, propensity, survival};
use crate::invalid::{Invalid, listed, quoted};
use crate::numeric::linalg::build_rows;
use crate::numeric::stats::{mean, pick};
use crate::table::extremes::far_off_warning;
use crate::table::{Column, Table, find_column};
use crate::warning::{Code, Warning};

/// The rows that were not used, by reason.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LeftOut {
    pub missing_arm: usize,
    /// Rows of arms that are not compared.
    pub other_arms: usize,
    /// By arm.
    pub missing_outcome: BTreeMap<String, usize>,
    /// Rows of a tuning or evaluation dataset with a category that the training data never had.
    pub unseen_level: usize,
}

pub struct Assembled {
    pub trial: Trial,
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

/// The rows that have an arm and an outcome.
struct Usable {
    rows: Vec<usize>,
    arm: Vec<usize>,
    outcome: Vec<f64>,
    events: Vec<bool>,
    warnings: Vec<Warning>,
    left_out: LeftOut,
}

pub fn assemble(table: &Table, design: Design<'_>) -> Result<Assembled, Invalid> {
    let columns = covariate_columns(table, design)?;
    let arms = Arms::choose(table, design.treatment)?;
    let usable = Usable::find(table, design, &arms, false)?;
    arms.check_sizes(&usable.arm)?;
    let (mut covariates, mut values, mut faults, mut warnings) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (column, coded) in columns {
        match Covariate::read(column, &usable.rows, coded) {
            Err(fault) => faults.push(fault),
            Ok((covariate, _)) if covariate.is_constant() => {
                let message = format!(
                    "{} has one value or none among these patients, so it was dropped.",
                    quoted(&covariate.name)
                );
                warnings.push(Warning::field(Code::ConstantCovariate, covariate.name, message));
            }
            Ok((covariate, column)) => {
                warnings.extend(covariate.gaps_warning(&column));
                warnings.extend(far_off_warning(&covariate.name, &column, &usable.rows));
                covariates.push(covariate);
                values.push(column);
            }
        }
    }
    Invalid::all(faults)?;
    warnings.extend(far_off_warning(&design.outcome.column, &usable.outcome, &usable.rows));
    if covariates.is_empty() {
        let message = format!(
            "No covariate varies between patients: {}. Name at least one that does.",
            listed(design.covariates)
        );
        return Err(Invalid::field("no_covariates", "covariates", message));
    }
    let assembled = usable.into_trial(table, design, arms, covariates, &values, warnings)?;
    let outcome = &assembled.trial.outcome;
    if outcome.iter().all(|value| *value == outcome[0]) {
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
    let mut usable = Usable::find(table, design, &arms, true)?;
    let read = |covariate: &Covariate| {
        covariate.values_in(table.column(&covariate.name, "covariates")?, &usable.rows)
    };
    let values = covariates.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    let known: Vec<usize> =
        (0..usable.rows.len()).filter(|&i| values.iter().all(|column| column[i].is_some())).collect();
    let mut warnings = Vec::new();
    usable.left_out.unseen_level = usable.rows.len() - known.len();
    if usable.left_out.unseen_level > 0 {
        let names = covariates
            .iter()
            .zip(&values)
            .filter(|(_, column)| column.contains(&None))
            .map(|(covariate, _)| &covariate.name);
        let message = format!(
            "{} rows were left out for a level of {} that the training data never had.",
            usable.left_out.unseen_level,
            listed(names)
        );
        warnings.push(Warning::new(Code::UnseenLevel, message));
    }
    (usable.rows, usable.arm, usable.outcome) =
        (pick(&usable.rows, &known), pick(&usable.arm, &known), pick(&usable.outcome, &known));
    usable.events = pick(&usable.events, &known);
    arms.check_sizes(&usable.arm)?;
    let values: Vec<Vec<f64>> =
        values.iter().map(|column| known.iter().filter_map(|&i| column[i]).collect()).collect();
    usable.into_trial(table, design, arms, covariates.to_vec(), &values, warnings)
}

/// The covariates' columns, each with whether its numbers are codes.
fn covariate_columns<'a>(table: &'a Table, design: Design<'_>) -> Result<Vec<(&'a Column, bool)>, Invalid> {
    let names = table.names();
    let find_all = |asked: &[String], field| {
        asked.iter().map(|name| find_column(name, field, &names)).collect::<Result<Vec<_>, _>>()
    };
    let (covariates, coded) =
        (find_all(design.covariates, "covariates")?, find_all(design.categorical, "categorical")?);
    if covariates.is_empty() {
        return Err(Invalid::field(
            "no_covariates",
            "covariates",
            "covariates is empty. Name at least one column measured before treatment.",
        ));
    }
    let mut faults = Vec::new();
    let mut roles: Vec<(&str, usize)> = Vec::new();
    for (field, name) in design.roles() {
        let column = find_column(name, field, &names)?;
        if let Some((other, _)) = roles.iter().find(|(_, other)| *other == column) {
            faults.push(Invalid::field(
                "column_reused",
                field,
                format!("{} is both {other} and {field}. Name different columns.", quoted(name)),
            ));
        }
        if covariates.contains(&column) {
            let message = format!(
                "{} is the {field}, which is not known before treatment, so it cannot be a covariate. Remove it from covariates.",
                quoted(name)
            );
            faults.push(Invalid::field("column_reused", "covariates", message));
        }
        roles.push((field, column));
    }
    for (position, column) in covariates.iter().enumerate() {
        if covariates[..position].contains(column) {
            faults.push(Invalid::field(
                "column_reused",
                "covariates",
                format!("{} is in covariates twice. List it once.", quoted(names[*column])),
            ));
        }
    }
    for column in coded.iter().filter(|column| !covariates.contains(column)) {
        let message = format!(
            "{} is in categorical but not in covariates. Add it there, or remove it here.",
            quoted(names[*column])
        );
        faults.push(Invalid::field("invalid_request", "categorical", message));
    }
    Invalid::all(faults)?;
    Ok(covariates.into_iter().map(|column| (&table.columns[column], coded.contains(&column))).collect())
}

impl Usable {
    fn find(
        table: &Table,
        design: Design<'_>,
        arms: &Arms,
        is_another_dataset: bool,
    ) -> Result<Self, Invalid> {
        let mut left_out = LeftOut {
            missing_outcome: arms.labels.iter().map(|label| (label.clone(), 0)).collect(),
            ..LeftOut::default()
        };
        let (mut rows, mut arm) = (Vec::new(), Vec::new());
        for row in 0..table.n_rows() {
            match arms.column.code(row).map(|level| arms.of_level[level]) {
                None => left_out.missing_arm += 1,
                Some(None) => left_out.other_arms += 1,
                Some(Some(index)) => {
                    rows.push(row);
                    arm.push(index);
                }
            }
        }
        let source = Source { table, arms, rows: &rows, arm: &arm, is_another_dataset };
        let Outcomes { values: outcome, events, warnings } = source.outcomes(design.outcome)?;
        let (present, absent): (Vec<usize>, Vec<usize>) =
            (0..rows.len()).partition(|&i| !outcome[i].is_nan());
        for i in absent {
            *left_out.missing_outcome.entry(arms.labels[arm[i]].clone()).or_default() += 1;
        }
        Ok(Self {
            rows: pick(&rows, &present),
            arm: pick(&arm, &present),
            outcome: pick(&outcome, &present),
            events: pick(&events, &present),
            warnings,
            left_out,
        })
    }

    fn into_trial(
        self,
        table: &Table,
        design: Design<'_>,
        arms: Arms,
        covariates: Vec<Covariate>,
        columns: &[Vec<f64>],
        mut warnings: Vec<Warning>,
    ) -> Result<Assembled, Invalid> {
        let propensity = propensity::read(
            table,
            design.treatment.propensity.as_ref(),
            &arms,
            &self.rows,
            &self.arm,
            &mut warnings,
        )?;
        warnings.extend(self.warnings.into_iter().chain(self.left_out.warning()));
        let values = build_rows(self.rows.len(), columns.len(), |row, out| {
            out.iter_mut().zip(columns).for_each(|(out, column)| *out = column[row])
        });
        let (horizon, is_binary) = (
            design.outcome.survival.as_ref().map(|survival| survival.horizon),
            design.outcome.event.is_some(),
        );
        let mut trial = Trial {
            arms: arms.labels,
            arm: self.arm,
            outcome: self.outcome,
            better: design.outcome.better,
            propensity,
            all_propensities: None,
            ceiling: horizon.or(is_binary.then_some(1.0)),
            covariates,
            values,
        };
        let patients = Patients::of(&trial);
        warnings.extend(patients.repeats_warning());
        warnings.extend(leak_warning(&trial, &design.outcome.column, design.seed));
        if !design.treatment.is_observational() {
            warnings.extend(imbalance_warnings(&trial, design.seed));
        }
        if let Some(horizon) = horizon {
            warnings.extend(few_events(&trial, |i| self.events[i] && trial.outcome[i] < horizon));
            survival::restrict(&mut trial, &self.events, horizon, design.seed, &mut warnings)?;
        } else if is_binary {
            let rarer = f64::from(mean(&trial.outcome) <= 0.5);
            warnings.extend(few_events(&trial, |i| trial.outcome[i] == rarer));
        }
        Ok(Assembled {
            trial,
            listed_arms: arms.listed,
            rows: self.rows,
            left_out: self.left_out,
            fingerprints: vec![patients.fingerprint()],
            patients,
            warnings,
        })
    }
}

impl LeftOut {
    fn warning(&self) -> Option<Warning> {
        let by_arm = self.missing_outcome.iter().filter(|(_, count)| **count > 0);
        let mut parts: Vec<String> =
            by_arm.map(|(arm, count)| format!("{count} in arm {} without an outcome", quoted(arm))).collect();
        if self.missing_arm > 0 {
            parts.push(format!("{} without an arm", self.missing_arm));
        }
        let message = format!(
            "Rows were left out: {}. If they differ from the rest, the results may be biased.",
            parts.join(", ")
        );
        (!parts.is_empty()).then(|| Warning::new(Code::RowsLeftOut, message))
    }
}
