//! A patient's latest result, in the trial's unit or as one of its levels.
//!
//! The latest is found by its effective time, and its code may be in a component. It must be final, amended or corrected, and
//! one with a `focus` is unclear. It is unusable if it is too old, a bound such as "> 180", in a unit that cannot be converted,
//! or one of two different results at the same time. If a newer result is not final, or an earlier one is recorded as still
//! holding, the card says whether it would change the advice.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use owlrx_base::invalid::quoted;
use owlrx_engine::model::words::short;
use owlrx_table::record::Field;

use super::chart::{Chart, Gap};
use super::codes::Codes;
use super::codes::systems::{canonical, comparable};
use super::fhir::{Coding, Observation};
use super::prefetch::{is_pressure_panel, observation_key};
use super::service::Mapping;
use super::time::{date_of, days, moment};
use super::truth::Truth;
use super::units::Unit;

const UCUM: &str = "http://unitsofmeasure.org";
const UNCLEAR: &str =
    "has no date in the past, no clear patient, code or value, or an extension that changes its meaning";
/// A date without a zone can be this far ahead of UTC.
const AHEAD: TimeDelta = TimeDelta::hours(15);

/// A covariate's value, and how a card shows it.
pub struct Reading {
    pub value: Field<'static>,
    pub shown: String,
    /// In words that follow the covariate's name.
    pub warning: Option<String>,
    pub alternative: Option<Alternative>,
}

/// Another value that it may well have. That matters only if it would change the advice.
pub struct Alternative {
    pub value: Field<'static>,
    /// They follow the covariate's name, and come before "would change the advice".
    pub words: String,
}

impl Reading {
    pub fn new(value: Field<'static>, shown: String) -> Self {
        Self { value, shown, warning: None, alternative: None }
    }

    pub fn level(mapping: &Mapping, key: &str, shown: String) -> Result<Self, Gap> {
        let level = mapping
            .labels
            .get(key)
            .ok_or_else(|| Gap::Told(format!("is {}, which the trial did not have", quoted(key))))?;
        Ok(Self::new(Field::Text(level.0.clone().into()), shown))
    }
}

struct Match<'a> {
    /// When at the earliest, and whether it is a correction.
    rank: (DateTime<Utc>, bool),
    /// A result without a time of day may be the last of its day, month or year.
    until: DateTime<Utc>,
    date: &'a str,
    part: &'a Observation,
    /// Its period has no end, which in FHIR means that it still holds.
    is_ongoing: bool,
}

impl<'a> Match<'a> {
    /// `None` unless it has a date in the past.
    fn new(observation: &'a Observation, part: &'a Observation, now: DateTime<Utc>) -> Option<Self> {
        let period = observation.effective_period.iter().flat_map(|period| [&period.start, &period.end]);
        let written = [&observation.effective_date_time, &observation.effective_instant]
            .into_iter()
            .chain(period)
            .find_map(Option::as_deref)?;
        let (time, date) = (moment(written).filter(|time| *time <= now + AHEAD)?, date_of(written)?);
        let end = observation.effective_period.as_ref().and_then(|period| moment(period.end.as_deref()?));
        let is_exact = DateTime::parse_from_rfc3339(written).is_ok();
        let until = if is_exact { time } else { days(written)?[1].and_hms_opt(23, 59, 59)?.and_utc() };
        let until = end.map_or(until, |end| until.max(end - TimeDelta::seconds(1)));
        Some(Self {
            rank: (time, ["amended", "corrected"].contains(&observation.status.as_str())),
            until,
            date,
            part,
            is_ongoing: observation.effective_period.as_ref().is_some_and(|period| period.end.is_none()),
        })
    }

    fn may_follow(&self, other: &Self) -> bool {
        let is_superseded = self.is_at_the_time_of(other) && other.rank.1 && !self.rank.1;
        (self.until >= other.rank.0 || (self.until > self.rank.0 && self.date == other.date))
            && !is_superseded
    }

    /// Only exact times show that two are versions of one result.
    fn is_at_the_time_of(&self, other: &Self) -> bool {
        [self.until, other.rank.0, other.until] == [self.rank.0; 3]
    }
}

/// The patient's results with some codes.
#[derive(Default)]
struct Results<'a> {
    settled: Vec<Match<'a>>,
    /// Preliminary, or of an unknown status.
    unsettled: Vec<Match<'a>>,
    /// Those that may not be the patient's or of these codes. `None` for one without a date.
    unclear: Vec<Option<Match<'a>>>,
}

fn is_undone(part: &Observation) -> bool {
    part.data_absent_reason
        .as_ref()
        .is_some_and(|reason| reason.has_code(&["not-performed", "not-asked", "asked-declined"]))
}

/// A panel or a test that was not done is none.
fn is_result(part: &Observation) -> bool {
    part.has_value() || (part.component.is_empty() && !is_undone(part))
}

/// Whether it is a panel that should hold a result with these codes, and does not.
fn lacks_its_result(panel: &Observation, codes: &Codes) -> bool {
    let has_it =
        |part: &Observation| codes.matching(&part.code).is_some() && (is_result(part) || is_undone(part));
    let is_of_them = codes.matching(&panel.code).is_some() || is_pressure_panel(&panel.code, codes);
    is_of_them && !is_undone(panel) && !has_it(panel) && !panel.component.iter().any(has_it)
}

impl<'a> Results<'a> {
    fn of(chart: &'a Chart, codes: &Codes, now: DateTime<Utc>) -> Self {
        let (is_own, search, mut results) =
            (chart.ownership(), chart.search(&observation_key(codes)), Self::default());
        for observation in &chart.observations {
            let is_settled = Truth::of_status(
                &observation.status,
                "final amended corrected",
                "cancelled entered-in-error",
            );
            if is_settled.min(is_own(&observation.subject)) != Truth::No
                && lacks_its_result(observation, codes)
            {
                results.unclear.push(Match::new(observation, observation, now));
            }
            let parts =
                || [observation].into_iter().chain(&observation.component).filter(|part| is_result(part));
            let has_it = parts().any(|part| codes.matching(&part.code).is_some());
            for part in parts() {
                let is_modified = observation.is_modified
                    || !observation.focus.is_empty()
                    || !part.modifier_extension.is_empty();
                let is_this = match codes.include(&part.code) {
                    // Only the search for these codes makes it likely, and only if nothing else explains why it was found.
                    Truth::Unclear if has_it || search != Some(observation.search) => Truth::No,
                    is_this => is_this.min(if is_modified { Truth::Unclear } else { Truth::Yes }),
                };
                if is_this == Truth::No
                    || is_settled == Truth::No
                    || (observation.status == "registered" && !part.has_value())
                {
                    continue;
                }
                match (is_this.min(is_own(&observation.subject)), Match::new(observation, part, now)) {
                    (Truth::No, _) => {}
                    (Truth::Yes, Some(found)) if is_settled == Truth::Yes => results.settled.push(found),
                    (Truth::Yes, Some(found)) => results.unsettled.push(found),
                    (_, found) => results.unclear.push(found),
                }
            }
        }
        let times: BTreeSet<_> = results.settled.iter().map(|own| own.rank.0).collect();
        let has_sent_its_member = |panel: &Match<'_>| {
            panel.part.has_member.is_some() && !panel.part.has_value() && times.contains(&panel.rank.0)
        };
        results.unclear.retain(|own| !own.as_ref().is_some_and(has_sent_its_member));
        results
    }
}

fn newest<'a, 'b>(matches: &'b [Match<'a>]) -> Option<&'b Match<'a>> {
    matches.iter().max_by_key(|own| (own.rank, own.date))
}

/// An older result never stands in for a latest one that cannot be used, nor in silence for one that is not clear.
pub fn latest(chart: &Chart, codes: &Codes, mapping: &Mapping, now: DateTime<Utc>) -> Result<Reading, Gap> {
    let (Results { settled, unsettled, unclear }, gap) =
        (Results::of(chart, codes, now), chart.gap_in(&observation_key(codes)));
    let Some(last) = newest(&settled) else {
        return Err(gap.unwrap_or(Gap::told(match (unsettled.is_empty(), unclear.is_empty()) {
            (false, _) => "has no result that is final",
            (_, false) => UNCLEAR,
            _ => "is missing from the record",
        })));
    };
    let date = last.date;
    if let Some(most) = mapping.max_age_days.filter(|most| (now - last.rank.0).num_days() > i64::from(*most))
    {
        let sent = if gap.is_some() { " that was sent" } else { "" };
        return Err(Gap::Told(format!(
            "is too old: the latest{sent} is from {date}, and the limit is {most} days"
        )));
    }
    let mut reading = agreed_value(last, &settled, mapping)?;
    if !last.is_ongoing {
        let ongoing = settled.iter().filter(|own| own.is_ongoing).max_by_key(|own| own.rank);
        let other = ongoing.and_then(|own| value(own.part, mapping, own.date).ok());
        reading.alternative =
            other.filter(|other| other.value != reading.value).map(|Reading { value, shown, .. }| {
                Alternative {
                    value,
                    words: format!("has an earlier result that is recorded as still holding ({shown}). It"),
                }
            });
    }
    // A final result replaces the preliminary one of the same time.
    if let Some(newer) = newest(&unsettled).filter(|own| own.may_follow(last) && !own.is_at_the_time_of(last))
    {
        match agreed_value(newer, &unsettled, mapping) {
            Ok(Reading { value, shown, .. }) => {
                reading.alternative = Some(Alternative {
                    value,
                    words: format!("has a newer result that is not final ({shown}). It"),
                });
            }
            Err(gap) => {
                reading.warning = Some(format!("has a newer result that is not final, and {}", gap.words()))
            }
        }
    }
    if gap.is_some() {
        reading.warning =
            Some("may have a newer result: the health record did not send its whole list".into());
    } else if unclear.iter().any(|own| own.as_ref().is_none_or(|own| own.may_follow(last))) {
        reading.warning = Some(format!("may have a newer result: one {UNCLEAR}"));
    }
    Ok(reading)
}

/// That of the `last`, unless one that may be as new has another.
fn agreed_value(last: &Match<'_>, all: &[Match<'_>], mapping: &Mapping) -> Result<Reading, Gap> {
    let reading = value(last.part, mapping, last.date)?;
    for tied in all.iter().filter(|own| own.may_follow(last)) {
        if value(tied.part, mapping, tied.date)?.value != reading.value {
            return Err(Gap::Told(format!("has results that differ at the same time, on {}", last.date)));
        }
    }
    Ok(reading)
}

fn value(part: &Observation, mapping: &Mapping, date: &str) -> Result<Reading, Gap> {
    if let Some(unit) = &mapping.unit {
        return number(part, unit, date);
    }
    let key_of = |coding: &Coding| {
        let own = (canonical(&coding.system), comparable(&coding.system, &coding.code));
        let is_same = |key: &&String| {
            key.split_once('|')
                .is_some_and(|(system, code)| (canonical(system), comparable(system, code)) == own)
        };
        mapping
            .labels
            .keys()
            .find(is_same)
            .cloned()
            .unwrap_or_else(|| format!("{}|{}", coding.system, coding.code))
    };
    let codings = part.value_codeable_concept.iter().flat_map(|concept| &concept.coding);
    let keys: Vec<String> = codings
        .map(key_of)
        .chain(part.value_string.clone())
        .chain(part.value_boolean.map(|value| value.to_string()))
        .chain(part.value_integer.map(|value| value.to_string()))
        .collect();
    let key = keys.iter().find(|key| mapping.labels.contains_key(*key)).or(keys.first());
    let key = key.ok_or_else(|| Gap::Told(format!("is not a coded result, on {date}")))?;
    let level = mapping.labels.get(key).map_or("", |level| &level.0);
    if keys.iter().filter_map(|key| mapping.labels.get(key)).any(|other| other.0 != level) {
        return Err(Gap::Told(format!("has codes that disagree, on {date}")));
    }
    Reading::level(mapping, key, format!("{level}, on {date}"))
}

fn number(part: &Observation, unit: &str, date: &str) -> Result<Reading, Gap> {
    let not_a_number = || Gap::Told(format!("is not an exact number, on {date}"));
    let (value, own) = match &part.value_quantity {
        Some(quantity) if quantity.comparator.is_none() => {
            let code = quantity
                .code
                .as_deref()
                .filter(|_| quantity.system.as_deref().is_none_or(|system| canonical(system) == UCUM));
            (quantity.value.ok_or_else(not_a_number)?, code.or(quantity.unit.as_deref()).unwrap_or("1"))
        }
        _ => (part.value_integer.map(f64::from).ok_or_else(not_a_number)?, "1"),
    };
    let converted = Unit::parse(own)
        .zip(Unit::parse(unit))
        .and_then(|(from, to)| from.convert(value, &to))
        .ok_or_else(|| {
        let given = if own == "1" { "has no unit".into() } else { format!("is in the unit {}", quoted(own)) };
        Gap::Told(format!("{given} on {date}, which cannot be converted to {}", quoted(unit)))
    })?;
    let with_unit =
        |value: f64, unit: &str| if unit == "1" { short(value) } else { format!("{} {unit}", short(value)) };
    let source = if own == unit { String::new() } else { format!(" (from {})", with_unit(value, own)) };
    Ok(Reading::new(Field::Number(converted), format!("{}{source}, on {date}", with_unit(converted, unit))))
}
