//! A column as numbers that can be ordered and subtracted: its own, or its dates as days since 1970.

use std::borrow::Cow;

use chrono::{DateTime, NaiveDate, NaiveTime, Timelike};
use owlrx_base::invalid::{ErrorCode, Invalid, quoted};

use crate::Column;
use crate::column::{Labels, Values};
use crate::names::plain_number;

const UNAMBIGUOUS: [&str; 11] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%Y年%m月%d日",
    "%d%b%Y",
    "%d-%b-%Y",
    "%d/%b/%Y",
    "%d %B %Y",
    "%d. %B %Y",
    "%B %d, %Y",
    "%B %d %Y",
];
const DAY_FIRST: [&str; 3] = ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y"];
const MONTH_FIRST: [&str; 3] = ["%m/%d/%Y", "%m.%d.%Y", "%m-%d-%Y"];

/// The moment, in days, if the text has one of these formats and a year of four digits.
pub fn days(text: &str, formats: &[&str]) -> Option<f64> {
    if let Ok(moment) = DateTime::parse_from_rfc3339(text) {
        return Some(moment.timestamp_millis() as f64 / 86_400_000.0);
    }
    UNAMBIGUOUS.iter().chain(formats).find_map(|format| {
        let (date, rest) = NaiveDate::parse_and_remainder(text, format).ok()?;
        let time = match rest.trim_start_matches([' ', 'T', ':']) {
            "" => NaiveTime::MIN,
            rest => ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"]
                .iter()
                .find_map(|format| NaiveTime::parse_from_str(rest, format).ok())?,
        };
        let day = (date - NaiveDate::default()).num_days() as f64;
        (chrono::Datelike::year(&date) >= 1000)
            .then(|| day + f64::from(time.num_seconds_from_midnight()) / 86_400.0)
    })
}

pub fn is_dates(column: &Column) -> bool {
    matches!(column.values, Values::Dates(_))
}

/// NaN where a cell is missing.
pub fn quantities(column: &Column, day_first: Option<bool>) -> Result<Cow<'_, [f64]>, Invalid> {
    let (labels, of_level) = match &column.values {
        Values::Numbers(numbers) => {
            return match numbers.unreadable.first() {
                None => Ok(Cow::Borrowed(&numbers.values)),
                Some((row, _)) => Err(unreadable(column, *row)),
            };
        }
        Values::Text(labels) => (labels, labels.levels.iter().map(|level| plain_number(level)).collect()),
        Values::Dates(labels) => (labels, days_of_levels(&column.name, labels, day_first)?),
    };
    let value = |row: usize| {
        labels.code(row).map_or(Ok(f64::NAN), |code| of_level[code].ok_or_else(|| unreadable(column, row)))
    };
    (0..column.rows()).map(value).collect()
}

fn unreadable(column: &Column, row: usize) -> Invalid {
    let (code, kind) = if is_dates(column) {
        (
            ErrorCode::InvalidDate,
            "a whole date with a year of four digits, in the column's order of day and month",
        )
    } else {
        (ErrorCode::NotNumeric, "a number")
    };
    let message = format!(
        "Row {} of {} holds {}, which is not {kind}. Recode it first.",
        row + 1,
        quoted(&column.name),
        column.shown(row)
    );
    Invalid::new(code, message).at_row(row + 1)
}

fn days_of_levels(name: &str, labels: &Labels, day_first: Option<bool>) -> Result<Vec<Option<f64>>, Invalid> {
    let read = |formats: &[&str]| labels.levels.iter().map(|level| days(level, formats)).collect::<Vec<_>>();
    if let Some(day_first) = day_first {
        return Ok(read(if day_first { &DAY_FIRST } else { &MONTH_FIRST }));
    }
    let (by_day, by_month) = (read(&DAY_FIRST), read(&MONTH_FIRST));
    let count = |all: &[Option<f64>]| all.iter().flatten().count();
    match by_day.iter().zip(&by_month).position(|(one, other)| one != other) {
        Some(level) if count(&by_day) == count(&by_month) => {
            let message = format!(
                "In {}, the day and the month of {} could be swapped. Say which comes first with day_first, in a compute or pick step.",
                quoted(name),
                quoted(&labels.levels[level])
            );
            Err(Invalid::new(ErrorCode::AmbiguousDate, message))
        }
        _ if count(&by_day) > count(&by_month) => Ok(by_day),
        _ => Ok(by_month),
    }
}

/// "2021-03-04", for a moment in days.
pub fn date_of(days: f64) -> String {
    DateTime::from_timestamp((86_400.0 * days) as i64, 0).unwrap_or_default().date_naive().to_string()
}
