//! Each row's outcome: a number, an event, a rate, or a time with its status.

use owlrx_base::invalid::{ErrorCode, Invalid, quoted};
use owlrx_base::warning::Warning;
use owlrx_table::Table;
use owlrx_table::slips::codes::{blanking, suspect_code_warning, suspect_codes};

use super::events::EventColumn;
use super::survival::JUST_BEFORE;
use crate::trial::Spell;
use crate::trial::arms::Arms;
use crate::trial::checks::meaning::means_censored;
use crate::trial::checks::status::{death_warning, reversal_warning};
use crate::trial::numbers::numbers;
use crate::trial::spec::{Better, Events, Outcome, Scale, Survival};

/// A shorter time at risk counts as none, so that no rate overflows.
const LEAST_EXPOSURE: f64 = 1e-30;

pub struct Outcomes {
    /// NaN where the outcome or its status is missing.
    pub values: Vec<f64>,
    /// Empty but for times and rates.
    pub spells: Vec<Spell>,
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
        let outcomes = match (&spec.baseline, &spec.event, &spec.survival, &spec.exposure) {
            (baseline, None, None, None) => self.changes(&spec.column, baseline.as_deref()),
            (None, Some(event), None, None) => self.events(&spec.column, event, spec.better),
            (None, None, Some(survival), None) => self.times(&spec.column, survival),
            (None, None, None, Some(exposure)) => self.rates(&spec.column, exposure),
            _ => {
                let message = "Give only one of outcome.baseline, outcome.event, outcome.survival and outcome.exposure.";
                Err(Invalid::field(ErrorCode::InvalidSetting, "outcome", message))
            }
        }?;
        self.check_scale(spec, &outcomes.values)?;
        Ok(outcomes)
    }

    fn numbers(&self, name: &str) -> Result<Vec<f64>, Invalid> {
        let way_out = " For a binary outcome, name the label that counts in outcome.event.";
        numbers(self.table.column(name, "outcome.column")?, self.rows, "outcome.column", way_out)
    }

    fn changes(&self, name: &str, baseline: Option<&str>) -> Result<Outcomes, Invalid> {
        let mut values = self.numbers(name)?;
        let mut warnings = Vec::from_iter(suspect_code_warning(name, &values));
        if let Some(name) = baseline {
            let baseline =
                numbers(self.table.column(name, "outcome.baseline")?, self.rows, "outcome.baseline", "")?;
            warnings.extend(suspect_code_warning(name, &baseline));
            values.iter_mut().zip(baseline).for_each(|(value, baseline)| *value -= baseline);
        }
        Ok(Outcomes { values, spells: Vec::new(), warnings })
    }

    fn events(&self, name: &str, event: &Events, better: Better) -> Result<Outcomes, Invalid> {
        let column = self.table.column(name, "outcome.column")?;
        let column = EventColumn::new(column, "outcome.event", event, self.is_another_dataset)?;
        let mut warnings = Vec::from_iter(column.flag_warning(self.rows));
        warnings.extend(column.code_warning(self.rows));
        if better == Better::Lower {
            warnings.extend(death_warning(name, &column.event_labels(), &column.other_labels()));
        }
        warnings.extend(column.other_labels_warning(["no event", ""], self.rows, self.arm, self.arms));
        Ok(Outcomes { values: column.indicator(self.rows), spells: Vec::new(), warnings })
    }

    fn times(&self, name: &str, survival: &Survival) -> Result<Outcomes, Invalid> {
        let mut times = self.numbers(name)?;
        if survival.horizon <= 0.0 {
            let message = "The horizon must be positive, in the units of the time column.";
            return Err(Invalid::field(ErrorCode::InvalidSetting, "outcome.survival.horizon", message));
        }
        if let Some(at) = times.iter().position(|time| *time < 0.0) {
            let row = self.rows[at] + 1;
            let message = format!(
                "The time in row {row} of {} is negative. Give the time since randomization.",
                quoted(name)
            );
            let codes =
                suspect_codes(&times).into_iter().filter(|code| *code < 0.0).map(|code| code.to_string());
            let remedy = Some(Vec::from_iter(codes))
                .filter(|codes| !codes.is_empty())
                .map(|codes| blanking(name, codes));
            return Err(Invalid::field(ErrorCode::NegativeTime, "outcome.column", message)
                .at_row(row)
                .with_remedy(remedy));
        }
        let column = self.table.column(&survival.status, "outcome.survival.status")?;
        let status =
            EventColumn::new(column, "outcome.survival.event", &survival.event, self.is_another_dataset)?
                .with_competing(survival.competing(), self.is_another_dataset)?;
        let indicator = status.indicator(self.rows);
        for (time, _) in times.iter_mut().zip(&indicator).filter(|(_, status)| status.is_nan()) {
            *time = f64::NAN;
        }
        let events: Vec<bool> = indicator.iter().map(|status| *status == 1.0).collect();
        let others = status.other_labels();
        let mut warnings = Vec::from_iter(suspect_code_warning(name, &times));
        warnings.extend(status.flag_warning(self.rows));
        warnings.extend(status.code_warning(self.rows));
        warnings.extend(reversal_warning(&column.name, &status.event_labels(), &others, &times, &events));
        if !others.iter().all(|label| means_censored(label)) {
            let words = ["censoring", ", or to outcome.survival.competing if it rules the event out"];
            warnings.extend(status.other_labels_warning(words, self.rows, self.arm, self.arms));
        }
        // An event on the horizon's own day is an event by the horizon.
        for (time, _) in times.iter_mut().zip(&events).filter(|(_, is_event)| **is_event) {
            if survival.is_risk() && *time == survival.horizon {
                *time *= JUST_BEFORE;
            }
        }
        let spell = |i: usize| Spell {
            events: f64::from(events[i]),
            time: times[i],
            is_ruled_out: status.is_competing(self.rows[i]),
        };
        let spells = (0..times.len()).map(spell).collect();
        Ok(Outcomes { values: times, spells, warnings })
    }

    /// A patient who was never at risk has no rate.
    fn rates(&self, name: &str, exposure: &str) -> Result<Outcomes, Invalid> {
        const FIELD: &str = "outcome.exposure";
        let (counts, times) =
            (self.numbers(name)?, numbers(self.table.column(exposure, FIELD)?, self.rows, FIELD, "")?);
        let warnings = suspect_code_warning(name, &counts)
            .into_iter()
            .chain(suspect_code_warning(exposure, &times))
            .collect();
        let spells: Vec<Spell> = counts
            .into_iter()
            .zip(times)
            .map(|(events, time)| Spell { events, time, is_ruled_out: false })
            .collect();
        for (Spell { events, time, .. }, row) in spells.iter().zip(self.rows.iter().map(|place| place + 1)) {
            if *time < 0.0 || (*time < LEAST_EXPOSURE && *events > 0.0) {
                let message = format!(
                    "The time at risk in row {row} of {} is negative, or is zero beside an event. Give how long the patient was followed.",
                    quoted(exposure)
                );
                return Err(Invalid::field(ErrorCode::NegativeTime, FIELD, message).at_row(row));
            }
            if *events < 0.0 {
                let message = format!(
                    "The count in row {row} of {} is negative. Give the number of events.",
                    quoted(name)
                );
                return Err(Invalid::field(ErrorCode::InvalidSetting, "outcome.column", message).at_row(row));
            }
        }
        let values = spells.iter().map(|spell| spell.events / spell.time).collect();
        Ok(Outcomes { values, spells, warnings })
    }

    /// Refuses a scale that these outcomes cannot have.
    fn check_scale(&self, spec: &Outcome, values: &[f64]) -> Result<(), Invalid> {
        let refuse = |message: String| Invalid::field(ErrorCode::InvalidSetting, "outcome.scale", message);
        let is_zero_or_one = values.iter().all(|value| value.is_nan() || [0.0, 1.0].contains(value));
        match (spec.scale, spec.kind(is_zero_or_one)) {
            (None, _) => Ok(()),
            (Some(scale), kind) if scale == spec.usual_scale(kind) && kind.ceiling().is_some() => Ok(()),
            (Some(_), kind) if kind.ceiling().is_some() => Err(refuse(
                "An event is modelled by its log odds, and a time to one by its hazard. Leave outcome.scale out.".into(),
            )),
            (Some(Scale::Logit | Scale::Hazard), _) => Err(refuse(
                "For a number, outcome.scale is linear or log. For an event or a time to one, give outcome.event or outcome.survival.".into(),
            )),
            (Some(Scale::Linear), _) => Ok(()),
            (Some(Scale::Log), _) => values.iter().position(|value| *value < 0.0).map_or(Ok(()), |at| {
                let row = self.rows[at] + 1;
                Err(refuse(format!("The outcome in row {row} is negative, so it has no log scale. Use linear.")).at_row(row))
            }),
        }
    }
}
