//! FHIR's dates and times, which may give only a year or a month.

use chrono::{DateTime, Datelike, Months, NaiveDate, NaiveTime, Utc};

/// The first and the last day that a date can mean.
pub fn days(text: &str) -> Option<[NaiveDate; 2]> {
    let (first, months) = match text.len() {
        4 => (format!("{text}-01-01"), 12),
        7 => (format!("{text}-01"), 1),
        _ => return text.get(..10)?.parse().ok().map(|day| [day; 2]),
    };
    let first: NaiveDate = first.parse().ok()?;
    Some([first, first.checked_add_months(Months::new(months))?.pred_opt()?])
}

/// The earliest that it can mean, so that a value is never taken for newer than it is.
pub fn moment(text: &str) -> Option<DateTime<Utc>> {
    match DateTime::parse_from_rfc3339(text) {
        Ok(exact) => Some(exact.to_utc()),
        Err(_) => Some(days(text)?[0].and_time(NaiveTime::MIN).and_utc()),
    }
}

/// As it was written, without the time of day.
pub fn date_of(text: &str) -> Option<&str> {
    days(text).map(|_| text.get(..10).unwrap_or(text))
}

/// In completed years, months, weeks or days. `None` for any other unit, or before birth.
pub fn age(born: NaiveDate, today: NaiveDate, unit: &str) -> Option<u32> {
    let days = u32::try_from((today - born).num_days()).ok()?;
    let months = 12 * (today.year() - born.year()) + today.month() as i32
        - born.month() as i32
        - i32::from(today.day() < born.day());
    match unit {
        "a" => Some(months as u32 / 12),
        "mo" => Some(months as u32),
        "wk" => Some(days / 7),
        "d" => Some(days),
        _ => None,
    }
}

pub const AGE_UNITS: [&str; 4] = ["a", "mo", "wk", "d"];

/// The UCUM code for a unit of age as people write it.
pub fn age_unit(written: &str) -> Option<&'static str> {
    match written.trim().to_lowercase().trim_end_matches('s') {
        "a" | "y" | "yr" | "year" => Some("a"),
        "mo" | "month" => Some("mo"),
        "wk" | "week" => Some("wk"),
        "d" | "day" => Some("d"),
        _ => None,
    }
}
