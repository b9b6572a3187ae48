//! What is checked of a request's outcomes together.

use owlrx_base::invalid::{ErrorCode, Invalid, listed, quoted};
use owlrx_base::remedy::{Mendable, Remedy};
use owlrx_base::warning::{Code, Warning};
use owlrx_table::Table;
use owlrx_table::names::{has_word, is_no, is_yes, plain_number, same_but_for_case, trimmed};

use crate::model::labels::{LONGEST_NAME, Labels, check_line};
use crate::model::request::FitRequest;
use crate::trial::checks::meaning::{
    means_censored, names_death, names_good_event, names_harm, names_spared, names_sure_good, names_time,
};
use crate::trial::outcome::others::{MOST_OTHERS, Place, check_weight};
use crate::trial::spec::{Better, Label, Outcome, OutcomeKind};
use crate::trial::{Assembled, Trial};

/// An outcome counts the deaths if it goes badly for this share of those who died. Two columns seldom agree in full.
const NEARLY_ALL: f64 = 0.9;

/// Their number, names and weights.
pub fn check_other_outcomes(request: &FitRequest) -> Result<(), Invalid> {
    let others = &request.other_outcomes;
    if others.len() > MOST_OTHERS {
        let message = format!(
            "other_outcomes has {}, and the most is {MOST_OTHERS}. Join some with the derive step flag.",
            others.len()
        );
        return Err(Invalid::field(ErrorCode::InvalidSetting, "other_outcomes", message));
    }
    for (place, other) in Place::all(others) {
        let (field, name) = (place.field(Some("outcome.name")), &other.name);
        check_line(&field, name, LONGEST_NAME)?;
        if name.is_empty() || trimmed(name) != name {
            let message =
                format!("{field} is blank, or has spaces at an end. Give a name such as \"bleed\".");
            return Err(Invalid::field(ErrorCode::InvalidRequest, field, message));
        }
        if others[..place.index].iter().any(|earlier| same_but_for_case(&earlier.name, name)) {
            let message = format!("Two outcomes have the name {}. Give each its own.", quoted(name));
            return Err(Invalid::field(ErrorCode::InvalidRequest, field, message));
        }
        check_weight(&place.field(Some("outcome.weight")), other.weight)?;
    }
    Ok(())
}

/// Whether its event, or a one among zeros and ones, is what patients want to be spared.
fn is_of_a_harm(trial: &Trial) -> bool {
    (trial.kind == OutcomeKind::Risk) == (trial.better == Better::Lower)
}

fn went_badly(trial: &Trial, patient: usize) -> bool {
    match (&trial.spells, trial.horizon) {
        (Some(spells), Some(horizon)) => {
            (spells[patient].events > 0.0 && spells[patient].time <= horizon) == is_of_a_harm(trial)
        }
        _ => trial.kind == OutcomeKind::Risk && trial.outcome[patient] == f64::from(is_of_a_harm(trial)),
    }
}

/// An outcome, and its trial.
struct Asked<'a> {
    place: Option<&'a Place>,
    spec: &'a Outcome,
    trial: &'a Trial,
}

impl Asked<'_> {
    fn placed(&self, warning: Warning) -> Warning {
        self.place.map_or(warning.clone(), |place| place.warning(warning))
    }

    /// Whether the event is a harm, by the first of its names that tells. The analyst's come before the column's.
    fn is_named_a_harm(&self, labels: &Labels, column: &str, events: &[&str]) -> Option<bool> {
        let is_timed = self.spec.survival.is_some();
        // "Alive" as a status is the code for censoring, which has a warning of its own.
        let is_good = |name: &str| match is_timed {
            true => names_sure_good(name) && !means_censored(name),
            false => names_sure_good(name) || names_spared(name),
        };
        let tells = |names: &[&str]| match names.iter().any(|name| names_harm(name)) {
            true => Some(true),
            false => names.iter().any(|name| is_good(name)).then_some(false),
        };
        let of_place =
            self.place.map(|place| place.name.as_str()).filter(|_| !events.iter().any(|label| is_no(label)));
        let of_column = tells(labels.name(column).as_slice()).or_else(|| tells(&[column]));
        // A column is named after what its yes means. A status is the exception: in CNSR, the event is 0.
        let of_column = if events.iter().all(|label| is_yes(label)) {
            of_column
        } else {
            of_column.filter(|_| !is_timed && events.iter().all(|label| is_no(label))).map(|is_harm| !is_harm)
        };
        tells(events).or_else(|| tells(of_place.as_slice())).or(of_column)
    }

    /// If the request wants more of a harm or less of a good event, as far as their names tell.
    fn direction_warning(&self, labels: &Labels) -> Option<Warning> {
        let Self { place, spec, trial } = *self;
        let (column, events) = match &spec.survival {
            Some(survival) => (&survival.status, Some(&survival.event)),
            None if trial.kind == OutcomeKind::Risk => (&spec.column, spec.event.as_ref()),
            None => return self.direction_of_amount(labels),
        };
        let events = events.iter().flat_map(|events| events.labels());
        let events: Vec<&str> =
            events.map(|Label(label)| labels.value(column, label).unwrap_or(label)).collect();
        let is_harm = self.is_named_a_harm(labels, column, &events);
        let event = match events[..] {
            [] => format!("the event in {}", quoted(column)),
            _ => format!("{} in {}", listed(&events), quoted(column)),
        };
        if is_of_a_harm(trial) {
            let is_time_to_good = spec.survival.is_some()
                && has_word(&spec.column, "to until")
                && names_sure_good(&spec.column);
            let message = format!(
                "The rule aims to prevent or delay {event}, which reads like a good event. If it is, the advice is reversed: change outcome.better. If it is a harm, give it a name that says so, such as \"treatment failure\"."
            );
            return is_harm.map_or(is_time_to_good, |is_harm| !is_harm).then(|| self.reversed(message));
        }
        // Most times are to a harm, and `better` turns around between a time and its risk.
        let is_likely_harm = || {
            let of_status = [column.as_str()].into_iter().chain(labels.name(column));
            let mut names = (of_status.filter(|_| events.iter().all(|label| is_yes(label))))
                .chain(events.iter().copied())
                .chain([spec.column.as_str()])
                .chain(labels.name(&spec.column))
                .chain(place.map(|place| place.name.as_str()));
            let is_good =
                |name: &str| names_good_event(name) || names_sure_good(name) || has_word(name, "stay los");
            spec.survival.is_some() && !names.any(|name| is_good(name) && !means_censored(name))
        };
        let (wanted, right) = match (trial.kind, &spec.survival) {
            (OutcomeKind::Risk, Some(_)) => ("a higher risk of", "lower, since the measure is its risk"),
            (OutcomeKind::Risk, None) => ("a higher risk of", "lower"),
            _ => ("a shorter time to", "higher"),
        };
        let message = format!(
            "The rule aims at {wanted} {event}. If that is a harm, the advice is reversed: set outcome.better to {right}. If it is good, give it a name that says so, such as \"recovery\"."
        );
        is_harm.unwrap_or_else(is_likely_harm).then(|| self.reversed(message))
    }

    /// The same for a number or a rate: a time to a harm, or a count of them.
    fn direction_of_amount(&self, labels: &Labels) -> Option<Warning> {
        let (column, is_higher) = (&self.spec.column, self.spec.better == Better::Higher);
        let names = || {
            [column.as_str()]
                .into_iter()
                .chain(labels.name(column))
                .chain(self.place.map(|own| own.name.as_str()))
        };
        // "Days to relapse" are good, and "days of bleeding" are not.
        let is_time_to_harm = |name: &str| {
            (names_time(name) && names_harm(name) && has_word(name, "to until till"))
                || has_word(name, "survival")
        };
        let is_count_of_harms = |name: &str| {
            names_harm(name)
                && has_word(name, "n number count deaths relapses bleeds recurrences")
                && !names_time(name)
        };
        let is_rate_of_harms = self.trial.kind == OutcomeKind::Rate && names().any(names_harm);
        let (wanted, right) = match is_higher {
            false if names().any(is_time_to_harm) => ("a shorter time in", "higher"),
            true if is_rate_of_harms || names().any(is_count_of_harms) => ("more of", "lower"),
            _ => return None,
        };
        let message = format!(
            "The rule aims at {wanted} {}. If that is a harm, the advice is reversed: set outcome.better to {right}.",
            quoted(column)
        );
        Some(self.reversed(message))
    }

    fn reversed(&self, message: String) -> Warning {
        let right = if self.spec.better == Better::Higher { "lower" } else { "higher" };
        let remedy = Remedy::new(format!("Take {right} as better")).set("/outcome/better", right);
        Warning::field(Code::SuspectDirection, "outcome.better", message).with_remedy(remedy)
    }
}

pub fn outcome_warnings(request: &FitRequest, table: &Table, data: &Assembled) -> Vec<Warning> {
    let others = data.others.iter().zip(&request.other_outcomes);
    let others = others.map(|(own, other)| Asked {
        place: Some(&own.place),
        spec: &other.outcome,
        trial: &own.data.trial,
    });
    let first = Asked { place: None, spec: &request.outcome, trial: &data.trial };
    let mut all: Vec<Asked<'_>> = [first].into_iter().chain(others).collect();
    let mut warnings: Vec<Warning> =
        all.iter().filter_map(|own| Some(own.placed(own.direction_warning(&request.labels)?))).collect();
    all.retain(|own| own.place.is_none_or(|place| request.other_outcomes[place.index].weight > 0.0));
    warnings.extend(uncounted_death_warnings(&all, &request.labels, table, &data.rows));
    warnings
}

/// A competing death spares a patient the event, so an arm that kills looks good unless another outcome counts it.
fn uncounted_death_warnings(
    counted: &[Asked<'_>],
    labels: &Labels,
    table: &Table,
    rows: &[usize],
) -> Vec<Warning> {
    let warning = |asked @ Asked { spec, trial, .. }: &Asked<'_>| {
        let (survival, spells) =
            (spec.survival.as_ref().filter(|_| is_of_a_harm(trial))?, trial.spells.as_ref()?);
        let status = table.column(&survival.status, "").ok()?.labels();
        let is_uncounted = |Label(label): &&Label| {
            let name = labels.value(&survival.status, label).unwrap_or(label);
            let may_be_death = names_death(name) || plain_number(name).is_some() || name.len() == 1;
            let level = status.find(label);
            let has_it = |&i: &usize| status.code(rows[i]) == level && spells[i].time <= survival.horizon;
            let patients: Vec<usize> = (0..trial.patients()).filter(has_it).collect();
            let is_counted_by = |own: &Trial| {
                patients.iter().filter(|&&i| went_badly(own, i)).count() as f64
                    >= NEARLY_ALL * patients.len() as f64
            };
            may_be_death && !counted.iter().any(|own| is_counted_by(own.trial))
        };
        let Label(label) = survival.competing().iter().find(is_uncounted)?;
        let message = format!(
            "In {}, the competing event {} does not count against an arm, up to this horizon, in any outcome that has a weight. If it is death, an arm that kills looks better, as fewer live to have the event. Add it to other_outcomes, or count it as the event.",
            quoted(&survival.status),
            quoted(label)
        );
        Some(asked.placed(Warning::field(Code::DeathAsNoEvent, "outcome.survival.competing", message)))
    };
    counted.iter().filter_map(warning).collect()
}
