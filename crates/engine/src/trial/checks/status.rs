//! Labels of an outcome that seem to mean something other than what they were taken for.
//!
//! A status is judged by its column's name, by its labels, and by whether its "events" gather among the longest times.

use owlrx_base::invalid::{listed, quoted};
use owlrx_base::remedy::{Mendable, Remedy};
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::stats::sort_by_number;
use owlrx_table::names::{is_no, is_yes, words};

use super::meaning::{has_start, means_censored, names_death};

/// Fewer patients at either end of the follow-up show no pattern.
const FEWEST_AT_AN_END: usize = 10;

/// The share of events among the shortest quarter of the times, and among the longest tenth with its ties.
fn shares_at_the_ends(times: &[f64], events: &[bool]) -> Option<[f64; 2]> {
    let mut patients: Vec<(f64, bool)> =
        times.iter().copied().zip(events.iter().copied()).filter(|(time, _)| !time.is_nan()).collect();
    sort_by_number(&mut patients, |own| own.0);
    let count = patients.len();
    if count < 4 * FEWEST_AT_AN_END {
        return None;
    }
    let early = patients[count / 4].0;
    let late = patients[count - (count / 10).max(FEWEST_AT_AN_END)].0;
    let share = |part: &[(f64, bool)]| {
        part.iter().filter(|(_, is_event)| *is_event).count() as f64 / part.len().max(1) as f64
    };
    let first = &patients[..patients.partition_point(|(time, _)| *time <= early && *time < late)];
    Some([share(first), share(&patients[patients.partition_point(|(time, _)| *time < late)..])])
}

/// `chosen` are the labels that count as the event, and `others` the column's other labels.
pub fn reversal_warning(
    column: &str,
    chosen: &[&str],
    others: &[&str],
    times: &[f64],
    events: &[bool],
) -> Option<Warning> {
    // Those who are followed longest are mostly censored, so events that gather at the end are not events.
    let shares = shares_at_the_ends(times, events);
    let is_late = shares.is_some_and(|[early, late]| late > 0.8 && early < 0.2 || late > 0.95 && early < 0.4);
    let is_early = shares.is_some_and(|[early, late]| early > late);
    let is_rising = shares.is_some_and(|[early, late]| late > early + 0.2);
    let is_censoring_code = |label: &str| match (has_start(column, &["censor"]), has_start(column, &["cens"]))
    {
        (true, _) => is_yes(label) && !is_early,
        // "cens" is used both ways.
        (false, true) => is_yes(label) && is_rising,
        (false, false) => is_no(label) && !is_early,
    };
    let reason = if words(column) == ["cnsr"] {
        // ADaM gives each reason for censoring a positive number.
        chosen.iter().any(|label| !is_no(label)).then_some("in ADaM's CNSR, the event is 0")
    } else if chosen
        .iter()
        .any(|label| means_censored(label) && has_start(label, &["cens", "alive", "living", "surviv"]))
    {
        Some("it names patients who had no event")
    } else if matches!(others, [other] if names_death(other)) && !is_early {
        Some("deaths would count as censored")
    } else if is_late {
        Some("most of the longest times would be events, and few of the shortest")
    } else if chosen.iter().all(|label| is_censoring_code(label)) {
        Some("that is the usual meaning of such a column, and the times do not speak against it")
    } else {
        None
    };
    let message = format!(
        "In {}, {} was taken as the event, but looks like the code for censoring: {}. If so, the results are wrong. Check outcome.survival.event.",
        quoted(column),
        listed(chosen),
        reason?
    );
    let remedy = match others {
        [other] => Some(
            Remedy::new(format!("Take {} as the event", quoted(other)))
                .set("/outcome/survival/event", *other),
        ),
        _ => None,
    };
    Some(Warning::field(Code::SuspectStatus, "outcome.survival.event", message).with_remedy(remedy))
}

/// For a harmful event: `chosen` are its labels, and `others` those that count as being spared it.
pub fn death_warning(column: &str, chosen: &[&str], others: &[&str]) -> Option<Warning> {
    let deaths: Vec<&str> = others.iter().copied().filter(|label| names_death(label)).collect();
    let message =
        format!("In {}, {} counts as no event, and so as a good outcome.", quoted(column), listed(&deaths));
    let remedy = Remedy::new("Count those deaths as events")
        .set("/outcome/event", [chosen, &deaths].concat())
        .offered("If it is not one, add it to outcome.event.");
    (!deaths.is_empty())
        .then(|| Warning::field(Code::DeathAsNoEvent, "outcome.event", message).with_remedy(remedy))
}
