//! A survival status that looks reversed.

use super::screening::words;
use crate::invalid::{listed, quoted};
use crate::table::names::{is_no, is_yes};
use crate::warning::{Code, Warning};

/// Fewer patients at either end of the follow-up show no pattern.
const FEWEST_AT_AN_END: usize = 10;

fn has_word(text: &str, starts: &[&str]) -> bool {
    words(text).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
}

fn is_negated(label: &str) -> bool {
    words(label).iter().any(|word| ["no", "not", "non", "without", "free"].contains(&word.as_str()))
}

/// Whether a label says that nothing happened while the patient was followed.
pub fn means_censored(label: &str) -> bool {
    has_word(label, &["cens", "alive", "living", "surviv", "ongoing", "lost"]) && !is_negated(label)
}

fn means_death(label: &str) -> bool {
    has_word(label, &["dead", "death", "died", "deceased"]) && !is_negated(label)
}

/// The share of events among the shortest quarter of the times, and among the longest tenth with its ties.
fn shares_at_the_ends(times: &[f64], events: &[bool]) -> Option<[f64; 2]> {
    let mut patients: Vec<(f64, bool)> =
        times.iter().copied().zip(events.iter().copied()).filter(|(time, _)| !time.is_nan()).collect();
    patients.sort_by(|a, b| a.0.total_cmp(&b.0));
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
    let is_censoring_column = has_word(column, &["cens"]);
    let reason = if words(column) == ["cnsr"] {
        // ADaM gives each reason for censoring a positive number.
        chosen.iter().any(|label| !is_no(label)).then_some("in ADaM's CNSR, the event is 0")
    } else if chosen.iter().any(|label| means_censored(label)) {
        Some("it names patients who had no event")
    } else if matches!(others, [other] if means_death(other)) {
        Some("deaths would count as censored")
    } else if is_late {
        Some("most of the longest times would be events, and few of the shortest")
    } else if !is_early
        && chosen.iter().all(|label| if is_censoring_column { is_yes(label) } else { is_no(label) })
    {
        Some("the column's name and the pattern of the times both suggest so")
    } else {
        None
    };
    let message = format!(
        "In {}, {} was taken as the event, but looks like the code for censoring: {}. If so, the results are wrong. Check outcome.survival.event.",
        quoted(column),
        listed(chosen),
        reason?
    );
    Some(Warning::field(Code::SuspectStatus, "outcome.survival.event", message))
}
