//! Each row's outcome: a number, an event, or a time with its status.

use super::Trial;
use super::numbers::numbers;
use super::spec::{Label, Outcome};
use crate::invalid::{Invalid, listed, quoted};
use crate::table::Table;
use crate::table::names::find_label;
use crate::warning::{Code, Warning};

/// Fewer events than this, in an arm or for each two covariates, can hardly support a rule.
const FEWEST_EVENTS: usize = 10;

pub struct Outcomes {
    /// NaN where the outcome or its status is missing.
    pub values: Vec<f64>,
    /// For times: whether each ended in the event.
    pub events: Vec<bool>,
}

pub fn read(
    table: &Table,
    spec: &Outcome,
    rows: &[usize],
    warnings: &mut Vec<Warning>,
) -> Result<Outcomes, Invalid> {
    let fault = |field: &str, message: &str| Invalid::field("invalid_setting", field, message);
    if [spec.baseline.is_some(), spec.event.is_some(), spec.survival.is_some()]
        .into_iter()
        .filter(|given| *given)
        .count()
        > 1
    {
        return Err(fault(
            "outcome",
            "Give only one of outcome.baseline, outcome.event and outcome.survival.",
        ));
    }
    let mut outcomes = Outcomes { values: Vec::new(), events: vec![false; rows.len()] };
    if let Some(event) = &spec.event {
        outcomes.values =
            indicator(table, ("outcome.column", &spec.column), ("outcome.event", event), rows, warnings)?;
        return Ok(outcomes);
    }
    let way_out = " For a binary outcome, name the label that counts in outcome.event.";
    outcomes.values =
        numbers(table.column(&spec.column, "outcome.column")?, rows, "outcome.column", way_out)?;
    if let Some(baseline) = &spec.baseline {
        let baseline = numbers(table.column(baseline, "outcome.baseline")?, rows, "outcome.baseline", "")?;
        outcomes.values.iter_mut().zip(baseline).for_each(|(value, baseline)| *value -= baseline);
    }
    if let Some(survival) = &spec.survival {
        if survival.horizon <= 0.0 {
            return Err(fault(
                "outcome.survival.horizon",
                "The horizon must be positive, in the units of the time column.",
            ));
        }
        if let Some(at) = outcomes.values.iter().position(|time| *time < 0.0) {
            let message = format!(
                "The time in row {} of {} is negative. Give the time since randomization.",
                rows[at] + 1,
                quoted(&spec.column)
            );
            return Err(Invalid::field("negative_time", "outcome.column", message).at_row(rows[at] + 1));
        }
        let status = indicator(
            table,
            ("outcome.survival.status", &survival.status),
            ("outcome.survival.event", &survival.event),
            rows,
            warnings,
        )?;
        outcomes
            .values
            .iter_mut()
            .zip(&status)
            .filter(|(_, status)| status.is_nan())
            .for_each(|(time, _)| *time = f64::NAN);
        outcomes.events = status.iter().map(|status| *status == 1.0).collect();
    }
    Ok(outcomes)
}

/// 1 where the column holds the label, 0 where it holds another, and NaN where it is missing.
fn indicator(
    table: &Table,
    (column_field, name): (&str, &str),
    (field, label): (&str, &Label),
    rows: &[usize],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<f64>, Invalid> {
    let labels = table.column(name, column_field)?.labels();
    let unknown = || {
        format!(
            "{} never holds {}. Its labels are {}.",
            quoted(name),
            quoted(&label.0),
            listed(&labels.levels)
        )
    };
    let event = find_label(&label.0, &labels.levels)
        .ok_or_else(|| Invalid::field("unknown_level", field, unknown()))?;
    if labels.levels.len() > 2 {
        let others = labels.levels.iter().filter(|level| **level != labels.levels[event]);
        warnings.push(Warning::field(
            Code::SeveralNonEvents,
            field,
            format!("In {}, all of {} count as no event.", quoted(name), listed(others)),
        ));
    }
    Ok(rows.iter().map(|&row| labels.code(row).map_or(f64::NAN, |code| f64::from(code == event))).collect())
}

/// `is_event` marks the patients with the rarer of two outcomes, or with an event before the horizon.
pub fn few_events(trial: &Trial, is_event: impl Fn(usize) -> bool) -> Option<Warning> {
    let mut counts = vec![0; trial.arms.len()];
    (0..trial.patients()).filter(|&i| is_event(i)).for_each(|i| counts[trial.arm[i]] += 1);
    let is_few = counts.iter().any(|count| *count < FEWEST_EVENTS)
        || 2 * counts.iter().sum::<usize>() < FEWEST_EVENTS * trial.covariates.len();
    let by_arm: Vec<String> = counts
        .iter()
        .zip(&trial.arms)
        .map(|(count, arm)| format!("{count} in arm {}", quoted(arm)))
        .collect();
    let message = format!(
        "There are too few events, or patients without one, for a reliable rule on {} covariates: {}.",
        trial.covariates.len(),
        by_arm.join(", ")
    );
    is_few.then(|| Warning::field(Code::FewEvents, "outcome", message))
}
