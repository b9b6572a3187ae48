//! Each row's outcome: a number, an event, or a time with its status.

use super::arms::Arms;
use super::checks::status::{death_warning, means_censored, reversal_warning};
use super::events::EventColumn;
use super::numbers::numbers;
use super::spec::{Better, Events, Outcome, Survival};
use crate::invalid::{Invalid, quoted};
use crate::table::Table;
use crate::warning::Warning;

pub struct Outcomes {
    /// NaN where the outcome or its status is missing.
    pub values: Vec<f64>,
    /// For times: whether each ended in the event.
    pub events: Vec<bool>,
    pub warnings: Vec<Warning>,
}

/// The rows of the arms that are compared.
pub struct Source<'a> {
    pub table: &'a Table,
    pub arms: &'a Arms,
    pub rows: &'a [usize],
    pub arm: &'a [usize],
    /// Whether the request was written for an earlier dataset.
    pub is_another_dataset: bool,
}

impl Source<'_> {
    pub fn outcomes(&self, spec: &Outcome) -> Result<Outcomes, Invalid> {
        match (&spec.baseline, &spec.event, &spec.survival) {
            (baseline, None, None) => self.changes(&spec.column, baseline.as_deref()),
            (None, Some(event), None) => self.events(&spec.column, event, spec.better),
            (None, None, Some(survival)) => self.times(&spec.column, survival),
            _ => {
                let message = "Give only one of outcome.baseline, outcome.event and outcome.survival.";
                Err(Invalid::field("invalid_setting", "outcome", message))
            }
        }
    }

    fn numbers(&self, name: &str) -> Result<Vec<f64>, Invalid> {
        let way_out = " For a binary outcome, name the label that counts in outcome.event.";
        numbers(self.table.column(name, "outcome.column")?, self.rows, "outcome.column", way_out)
    }

    fn changes(&self, name: &str, baseline: Option<&str>) -> Result<Outcomes, Invalid> {
        let mut values = self.numbers(name)?;
        if let Some(baseline) = baseline {
            let baseline =
                numbers(self.table.column(baseline, "outcome.baseline")?, self.rows, "outcome.baseline", "")?;
            values.iter_mut().zip(baseline).for_each(|(value, baseline)| *value -= baseline);
        }
        Ok(Outcomes { values, events: vec![false; self.rows.len()], warnings: Vec::new() })
    }

    fn events(&self, name: &str, event: &Events, better: Better) -> Result<Outcomes, Invalid> {
        let column = self.table.column(name, "outcome.column")?;
        let column = EventColumn::new(column, "outcome.event", event, self.is_another_dataset)?;
        let mut warnings = Vec::from_iter(column.flag_warning(self.rows));
        if better == Better::Lower {
            warnings.extend(death_warning(name, &column.labels(false)));
        }
        warnings.extend(column.other_labels_warning("no event", self.rows, self.arm, self.arms));
        Ok(Outcomes { values: column.indicator(self.rows), events: vec![false; self.rows.len()], warnings })
    }

    fn times(&self, name: &str, survival: &Survival) -> Result<Outcomes, Invalid> {
        let mut times = self.numbers(name)?;
        if survival.horizon <= 0.0 {
            let message = "The horizon must be positive, in the units of the time column.";
            return Err(Invalid::field("invalid_setting", "outcome.survival.horizon", message));
        }
        if let Some(at) = times.iter().position(|time| *time < 0.0) {
            let row = self.rows[at] + 1;
            let message = format!(
                "The time in row {row} of {} is negative. Give the time since randomization.",
                quoted(name)
            );
            return Err(Invalid::field("negative_time", "outcome.column", message).at_row(row));
        }
        let column = self.table.column(&survival.status, "outcome.survival.status")?;
        let status =
            EventColumn::new(column, "outcome.survival.event", &survival.event, self.is_another_dataset)?;
        let indicator = status.indicator(self.rows);
        for (time, _) in times.iter_mut().zip(&indicator).filter(|(_, status)| status.is_nan()) {
            *time = f64::NAN;
        }
        let events: Vec<bool> = indicator.iter().map(|status| *status == 1.0).collect();
        let others = status.labels(false);
        let mut warnings = Vec::from_iter(status.flag_warning(self.rows));
        warnings.extend(reversal_warning(&column.name, &status.labels(true), &others, &times, &events));
        if !others.iter().all(|label| means_censored(label)) {
            warnings.extend(status.other_labels_warning("censoring", self.rows, self.arm, self.arms));
        }
        Ok(Outcomes { values: times, events, warnings })
    }
}
