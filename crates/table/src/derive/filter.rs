//! Keeping the rows that meet conditions.
//!
//! 4.1 also matches 4.0999999, which is its value in single precision, with the warning `rounded_values`.

use std::collections::HashMap;

use owlrx_base::invalid::{ErrorCode, Invalid, quoted};
use owlrx_base::warning::{Code, Warning};
use serde_json::{Map, Value};

use super::outcome::Outcome;
use super::step::Conditions;
use crate::column::{Labels, Values};
use crate::moments::{days, is_dates, quantities};
use crate::names::{find_label, is_missing, is_stored_as, is_within, plain_number, suggestion, trimmed};
use crate::{Column, Table, find_column};

/// Of one condition, for its warning. Each takes a pass over the column.
const MOST_DECIMALS: usize = 20;

pub(super) fn apply(table: Table, conditions: &Conditions) -> Result<Outcome, Invalid> {
    let rows: Vec<u32> =
        (0..).zip(matches(&table, conditions)?).filter(|(_, is_kept)| *is_kept).map(|(row, _)| row).collect();
    if rows.is_empty() {
        return Err(Invalid::new(ErrorCode::NoRowsLeft, "No row meets all the conditions. Loosen one."));
    }
    let warnings = conditions
        .0
        .iter()
        .filter_map(|(name, wanted)| rounding_warning(table.column(name, "").ok()?, wanted))
        .collect();
    Ok(Outcome { warnings, ..table.take(&rows).into() })
}

fn rounding_warning(column: &Column, wanted: &Value) -> Option<Warning> {
    let Values::Numbers(numbers) = &column.values else { return None };
    let parts: Vec<&Value> = match wanted {
        Value::Object(ends) => ends.values().collect(),
        Value::Array(labels) => labels.iter().collect(),
        label => vec![label],
    };
    let decimals = parts
        .into_iter()
        .filter_map(|part| plain_number(&label_of(part).ok()??))
        .filter(|own| own.fract() != 0.0);
    let (value, decimal) = decimals.take(MOST_DECIMALS).find_map(|decimal| {
        numbers
            .values
            .iter()
            .find(|value| **value != decimal && is_stored_as(**value, decimal))
            .map(|value| (value, decimal))
    })?;
    let message = format!(
        "In {}, {value} was taken for {decimal}, which single precision stores so.",
        quoted(&column.name)
    );
    Some(Warning::field(Code::RoundedValues, &column.name, message))
}

/// Whether each row meets all the conditions.
pub fn matches(table: &Table, conditions: &Conditions) -> Result<Vec<bool>, Invalid> {
    Ok(known_matches(table, conditions)?.into_iter().map(|own| own == Some(true)).collect())
}

/// The same, but `None` where that depends on a value that is missing.
pub fn known_matches(table: &Table, conditions: &Conditions) -> Result<Vec<Option<bool>>, Invalid> {
    if conditions.0.is_empty() {
        return Err(Invalid::new(
            ErrorCode::InvalidRequest,
            "There is no condition. Name a column, and the values to keep.",
        ));
    }
    let mut all = vec![Some(true); table.n_rows()];
    for (name, condition) in &conditions.0 {
        let column = &table.columns[find_column(name, "", &table.names())?];
        let own = match condition {
            Value::Object(ends) => within(column, ends)?,
            Value::Array(labels) => among(column, labels)?,
            label => among(column, std::slice::from_ref(label))?,
        };
        for (row, all) in all.iter_mut().enumerate().filter(|(row, _)| !own[*row]) {
            *all = (*all == Some(false) || !column.values.is_missing(row)).then_some(false);
        }
    }
    Ok(all)
}

/// `None` for null.
pub fn label_of(value: &Value) -> Result<Option<String>, Invalid> {
    match value {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(trimmed(text).into())),
        Value::Number(_) | Value::Bool(_) => Ok(Some(value.to_string())),
        _ => {
            Err(Invalid::new(ErrorCode::InvalidRequest, "A label is a string, a number, a boolean or null."))
        }
    }
}

fn among(column: &Column, labels: &[Value]) -> Result<Vec<bool>, Invalid> {
    let labels: Vec<Option<String>> = labels.iter().map(label_of).collect::<Result<_, _>>()?;
    let texts: Vec<&str> = labels.iter().map(|label| label.as_deref().unwrap_or_default()).collect();
    Ok(places(column, &texts)?.iter().map(Option::is_some).collect())
}

/// For each row, the place of its value among the `labels`. One such as "" or "NA" stands for a missing value.
pub(super) fn places(column: &Column, labels: &[&str]) -> Result<Vec<Option<u32>>, Invalid> {
    let blank = (0..)
        .zip(labels)
        .find(|(_, label)| is_missing(label) && !holds(column, label))
        .map(|(place, _)| place);
    let of_row: Vec<Option<u32>> = match &column.values {
        Values::Text(own) | Values::Dates(own) => {
            check_one_kind(column, own, labels)?;
            let mut of_level = vec![None; own.levels.len()];
            for (place, label) in (0..).zip(labels) {
                if let Some(level) = own.find(label) {
                    of_level[level] = Some(place);
                }
            }
            (0..column.rows()).map(|row| own.code(row).map_or(blank, |level| of_level[level])).collect()
        }
        Values::Numbers(own) => {
            let by_number: HashMap<u64, u32> = (0..)
                .zip(labels)
                .filter_map(|(place, label)| Some(((plain_number(label)? + 0.0).to_bits(), place)))
                .collect();
            let mut decimals =
                Vec::from_iter(by_number.iter().map(|(bits, place)| (f64::from_bits(*bits), *place)));
            decimals.sort_by(|a, b| a.0.total_cmp(&b.0));
            let by_text: HashMap<&str, u32> = labels.iter().copied().zip(0..).collect();
            let place = |row: usize| match own.values[row] {
                value if value.is_nan() => {
                    own.unreadable_at(row).map_or(blank, |text| by_text.get(text).copied())
                }
                value => by_number.get(&(value + 0.0).to_bits()).copied().or_else(|| {
                    decimals
                        .get(decimals.partition_point(|(own, _)| *own < value && !is_stored_as(value, *own)))
                        .filter(|(own, _)| is_stored_as(value, *own))
                        .map(|(_, place)| *place)
                }),
            };
            (0..column.rows()).map(place).collect()
        }
    };
    let mut is_found = vec![false; labels.len()];
    of_row.iter().flatten().for_each(|place| is_found[*place as usize] = true);
    match labels
        .iter()
        .zip(is_found)
        .find(|(label, is_found)| !is_found && !is_missing(label) && !holds(column, label))
    {
        None => Ok(of_row),
        Some((label, _)) => {
            let message = format!(
                "{} never holds {}. {}",
                quoted(&column.name),
                quoted(label),
                suggestion(label, &column.labels().levels)
            );
            Err(Invalid::new(ErrorCode::UnknownLevel, message))
        }
    }
}

/// Where labels are themselves numbers, one list must not be read partly as labels and partly as codes.
fn check_one_kind(column: &Column, own: &Labels, labels: &[&str]) -> Result<(), Invalid> {
    let is_code = |label: &&str| find_label(label, &own.levels).is_none() && own.find(label).is_some();
    let is_both = |label: &&&str| {
        find_label(label, &own.levels).is_some()
            && own.coded.get(**label).is_some_and(|other| other != **label)
    };
    match labels.iter().find(is_both) {
        Some(label) if labels.iter().any(is_code) => {
            let message = format!(
                "In {}, {} is both a label and another's code. Give only labels.",
                quoted(&column.name),
                quoted(label)
            );
            Err(Invalid::new(ErrorCode::InvalidRequest, message))
        }
        _ => Ok(()),
    }
}

fn holds(column: &Column, label: &str) -> bool {
    match &column.values {
        Values::Text(own) | Values::Dates(own) => own.find(label).is_some(),
        Values::Numbers(own) => plain_number(label).is_some_and(|number| own.values.contains(&number)),
    }
}

fn within(column: &Column, ends: &Map<String, Value>) -> Result<Vec<bool>, Invalid> {
    let fault = || {
        let kind = if is_dates(column) { "dates such as \"2020-01-31\"" } else { "numbers" };
        Invalid::new(
            ErrorCode::InvalidRequest,
            format!("The range of {} takes min, max or both, as {kind}.", quoted(&column.name)),
        )
    };
    if ends.is_empty() || ends.keys().any(|key| key != "min" && key != "max") {
        return Err(fault());
    }
    let end = |key: &str, open: f64| match ends.get(key) {
        None => Ok(open),
        Some(end) if is_dates(column) => end.as_str().and_then(|text| days(text, &[])).ok_or_else(fault),
        Some(end) => end.as_f64().ok_or_else(fault),
    };
    let (min, mut max) = (end("min", f64::NEG_INFINITY)?, end("max", f64::INFINITY)?);
    if is_dates(column) && max.fract() == 0.0 {
        // The last day counts to its end.
        max = (max + 1.0).next_down();
    }
    if min > max {
        let message = format!(
            "The range of {} starts above its end, so nothing lies in it. Swap the two.",
            quoted(&column.name)
        );
        return Err(Invalid::new(ErrorCode::InvalidRequest, message));
    }
    Ok(quantities(column, None)?.iter().map(|value| is_within(*value, [min, max])).collect())
}
