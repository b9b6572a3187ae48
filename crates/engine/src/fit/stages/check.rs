//! The faults of a request with stages that show in its names alone.

use std::collections::HashMap;

use owlrx_base::invalid::{ErrorCode, Invalid, quoted};
use owlrx_base::warning::{Code, Warning};
use owlrx_table::names::find_name;
use owlrx_table::{Table, find_column};

use crate::model::request::FitRequest;
use crate::trial::arms::MOST_ARMS;
use crate::trial::spec::Propensity;

/// The fixed sequences double with each stage, and soon no patient has followed most of them.
const MOST_STAGES: usize = 5;

fn unsupported(field: &str, what: &str, way_out: &str) -> Result<(), Invalid> {
    Err(Invalid::field(
        ErrorCode::InvalidSetting,
        field,
        format!("{what} is not supported with stages. {way_out}"),
    ))
}

pub fn check(request: &FitRequest, table: &Table) -> Result<(), Invalid> {
    if request.later_stages.is_empty() {
        return Ok(());
    }
    if request.later_stages.len() >= MOST_STAGES {
        return unsupported("later_stages", "A sixth stage", "List at most four later ones.");
    }
    if !request.other_outcomes.is_empty() {
        return unsupported(
            "other_outcomes",
            "Weighing several outcomes",
            "Each stage's rule depends on the weights used at the later ones, so a patient could not have their own. Fit one stage, or give the arms costs.",
        );
    }
    if request.outcome.survival.is_some() {
        return unsupported(
            "outcome.survival",
            "A survival outcome",
            "If nearly everyone was followed to a fixed time, use the event by then, as outcome.event.",
        );
    }
    if request.outcome.exposure.is_some() {
        return unsupported(
            "outcome.exposure",
            "A time at risk",
            "Derive each patient's rate, and use that as the outcome.",
        );
    }
    if request.treatment.budget.is_some()
        || request.later_stages.iter().any(|stage| stage.treatment.budget.is_some())
    {
        return unsupported("treatment.budget", "A budget", "Give the arm a cost instead.");
    }
    if request.tuning_dataset_id().is_some() {
        return unsupported("tuning.dataset_id", "A tuning dataset", "Tune by folds.");
    }
    check_order(request, table)
}

/// Nothing may be used before it is known.
fn check_order(request: &FitRequest, table: &Table) -> Result<(), Invalid> {
    let names = table.names();
    // Each column so far, with what it is.
    let mut taken: Vec<(usize, String)> = Vec::new();
    let first = request.covariates.iter().chain(&request.adjust_for).chain(request.treatment.strata());
    for name in first {
        taken.push((find_column(name, "covariates", &names)?, "known before stage 1".into()));
    }
    taken.push((
        find_column(&request.treatment.column, "treatment.column", &names)?,
        "the arm of stage 1".into(),
    ));
    let mut later = Vec::new();
    for (index, stage) in request.later_stages.iter().enumerate() {
        let (number, field) = (index + 2, format!("later_stages[{index}]"));
        later.extend(
            stage
                .covariates
                .iter()
                .map(|name| (name, format!("{field}.covariates"), format!("new at stage {number}"), true)),
        );
        let conditions =
            stage.eligible.iter().flat_map(|conditions| conditions.0.keys()).chain(stage.treatment.strata());
        later.extend(
            conditions.map(|name| {
                (name, format!("{field}.eligible"), format!("known before stage {number}"), false)
            }),
        );
        later.extend(
            stage.arms_by.iter().map(|name| {
                (name, format!("{field}.arms_by"), format!("known before stage {number}"), false)
            }),
        );
        later.push((
            &stage.treatment.column,
            format!("{field}.treatment.column"),
            format!("the arm of stage {number}"),
            true,
        ));
        if let Some(Propensity::Column(name)) = &stage.treatment.propensity {
            later.push((
                name,
                format!("{field}.treatment.propensity.column"),
                format!("the propensity of stage {number}"),
                true,
            ));
        }
    }
    later.push((&request.outcome.column, "outcome.column".into(), "the outcome".into(), true));
    for (name, field, role, must_be_new) in later {
        let place = find_column(name, &field, &names)?;
        match taken.iter().find(|(other, _)| *other == place) {
            Some((_, earlier)) if must_be_new => {
                let message = format!(
                    "{} is {role}, so it cannot also be {earlier}. List each column once, at the stage by which it is known.",
                    quoted(name)
                );
                return Err(Invalid::field(ErrorCode::ColumnReused, field, message));
            }
            Some(_) => {}
            None => taken.push((place, role)),
        }
    }
    for name in &request.categorical {
        let place = find_column(name, "categorical", &names)?;
        if taken.iter().all(|(other, _)| *other != place) {
            let message = format!(
                "{} is in categorical but in no stage's covariates. Add it there, or remove it here.",
                quoted(name)
            );
            return Err(Invalid::field(ErrorCode::InvalidRequest, "categorical", message));
        }
    }
    Ok(())
}

/// It is right for an age, and wrong for a response. Only the analyst can tell which it is.
pub fn eligible_at_start(request: &FitRequest) -> impl Iterator<Item = Warning> {
    let known = [&request.covariates[..], &request.adjust_for, request.treatment.strata()].concat();
    let conditions = request
        .later_stages
        .iter()
        .flat_map(|stage| &stage.eligible)
        .flat_map(|conditions| conditions.0.keys());
    conditions.filter(move |name| find_name(name, &known).is_some()).map(|name| {
        let message = format!("{} says who faces a later stage, and is also taken as known before stage 1. If it came later, as a response does, remove it there: it hides the first arm's effect.", quoted(name));
        Warning::field(Code::EligibleAtStart, name, message)
    })
}

/// Whether a warning takes a column for clusters that only numbers the patients' ways through the trial.
pub fn only_names_paths(warning: &Warning, request: &FitRequest, table: &Table) -> bool {
    let Some(name) = warning.field.as_ref().filter(|_| warning.code == Code::PossibleClusters) else {
        return false;
    };
    let codes = |name: &String| table.column(name, "").ok().map(|column| column.labels());
    let arms = request.treatments().map(|treatment| &treatment.column);
    let between = request
        .later_stages
        .iter()
        .flat_map(|stage| stage.columns().chain(stage.eligible.iter().flat_map(|own| own.0.keys())));
    let steps: Vec<_> =
        arms.chain(between).filter_map(codes).filter(|labels| labels.levels.len() <= MOST_ARMS).collect();
    let (Some(own), mut of_path) = (codes(name), HashMap::new()) else { return false };
    let path = |row: usize| Vec::from_iter(steps.iter().map(|step| step.codes[row]));
    // With under four rows to a path, any column might follow the paths by chance.
    own.codes.iter().enumerate().all(|(row, code)| *of_path.entry(path(row)).or_insert(code) == code)
        && 4 * of_path.len() < own.codes.len()
}
