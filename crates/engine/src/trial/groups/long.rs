//! Noticing on upload that a table has several rows for each patient, and the steps that mend it.

use std::collections::{HashMap, HashSet};

use owlrx_base::invalid::quoted;
use owlrx_base::warning::{Code, Warning};
use owlrx_table::column::MISSING;
use owlrx_table::derive::step::{Conditions, Pick, Step, Widen};
use owlrx_table::names::{has_word, is_yes};
use owlrx_table::{Column, Table};
use serde_json::{Map, json};

use super::evidence::{codes_of, distinct, tells_apart};
use super::names::{Hint, hint};
use super::repeats::{Repeats, repeated_patients};
use crate::trial::numbers::readable_numbers;

/// Each visit becomes a column for each measurement.
const MOST_VISITS: usize = 60;
/// The most columns of one kind that are looked at.
const MOST_TRIED: usize = 5;

fn named<'a>(table: &'a Table, list: &'a str) -> impl Iterator<Item = &'a Column> {
    table.columns.iter().filter(move |column| has_word(&column.name, list)).take(MOST_TRIED)
}

pub fn long_layout(table: &Table) -> Option<(Warning, Vec<Step>)> {
    let Repeats { column, codes: patients } = repeated_patients(&Vec::from_iter(&table.columns), None)?;
    let (ids, count) = (column?, distinct(&patients));
    let rows = patients.iter().filter(|code| **code != MISSING).count();
    let steps = if is_intervals(table) {
        last_interval(table, ids, &patients)
    } else {
        by_visit(table, ids, &patients)
    }
    .unwrap_or_default();
    let way_out = match steps.last() {
        Some(Step::Pick(_)) => "To keep each one's last row, derive a dataset with suggested_steps.",
        Some(_) => "To put each one's visits side by side, derive a dataset with suggested_steps.",
        None => "Derive a dataset with filter, widen or pick, or set cluster in the fit.",
    };
    let message = format!(
        "By {}, the {rows} rows belong to {count} patients, and a fit wants a row for each. {way_out}",
        quoted(&ids.name)
    );
    Some((Warning::field(Code::LongTable, &ids.name, message), steps))
}

fn stop(table: &Table) -> Option<&Column> {
    named(table, "stop tstop end").find(|column| column.is_numeric())
}

fn is_intervals(table: &Table) -> bool {
    stop(table).is_some()
        && table.columns.iter().any(|column| column.is_numeric() && hint(&column.name) == Hint::Start)
}

/// Only if no event is in an earlier row, where picking the last would lose it.
fn last_interval(table: &Table, ids: &Column, patients: &[u32]) -> Option<Vec<Step>> {
    let stop = stop(table)?;
    let (times, mut ends) = (readable_numbers(stop), HashMap::new());
    for (patient, time) in patients.iter().zip(&times) {
        ends.entry(patient).and_modify(|end: &mut f64| *end = end.max(*time)).or_insert(*time);
    }
    let status = named(table, "event status death died dead outcome").next()?;
    let earlier: HashSet<_> = (0..times.len())
        .filter(|&row| times[row] < ends[&patients[row]])
        .map(|row| status.text(row))
        .collect();
    if earlier.len() > 1 || earlier.iter().flatten().any(|label| is_yes(label)) {
        return None;
    }
    Some(vec![Step::Pick(Pick {
        patient: ids.name.clone(),
        first: None,
        last: Some(stop.name.clone()),
        day_first: None,
    })])
}

fn by_visit(table: &Table, ids: &Column, patients: &[u32]) -> Option<Vec<Step>> {
    const VISIT: &str =
        "visit avisit visitnum avisitn event week month day time timepoint period wave occasion stage";
    let visits: Vec<&Column> =
        named(table, VISIT).filter(|column| distinct(&codes_of(column)) <= MOST_VISITS).collect();
    let widen = |by: &Column| Step::Widen(Widen { patient: ids.name.clone(), by: by.name.clone() });
    if let Some(by) = visits.iter().find(|by| tells_apart(patients, by, |_| true)) {
        return Some(vec![widen(by)]);
    }
    // ADaM flags the one row of a visit that is to be analysed.
    let flag = table.columns.iter().find(|column| column.name == "ANL01FL")?;
    let by =
        visits.iter().find(|by| tells_apart(patients, by, |row| flag.text(row).as_deref() == Some("Y")))?;
    Some(vec![Step::Filter(Conditions(Map::from_iter([(flag.name.clone(), json!("Y"))]))), widen(by)])
}
