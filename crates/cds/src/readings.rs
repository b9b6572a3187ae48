//! A covariate's value, from wherever its mapping says.
//!
//! A partial birth date that leaves two ages possible gives the middle of them.

use chrono::{DateTime, Utc};
use owlrx_table::record::Field;

use super::chart::{Chart, Gap};
use super::fhir::Patient;
use super::lists::{Finding, Presence, Stakes};
use super::observations::{Alternative, Reading, latest};
use super::service::{Mapping, Origin, PatientField};
use super::time::{age, date_of, days};

fn missing() -> Gap {
    Gap::told("is missing from the record")
}

pub fn reading(
    chart: &Chart,
    patient: &Patient,
    mapping: &Mapping,
    now: DateTime<Utc>,
) -> Result<Reading, Gap> {
    match mapping.origin().ok_or_else(missing)? {
        Origin::Patient(PatientField::Age) => {
            age_reading(patient, mapping.unit.as_deref().unwrap_or("a"), now)
        }
        Origin::Patient(PatientField::Gender) => {
            let gender = patient.gender.as_deref().ok_or_else(missing)?;
            Reading::level(mapping, gender, gender.into())
        }
        Origin::Observation(codes) => latest(chart, codes, mapping, now),
        Origin::List(list, codes) => {
            let absent = || Reading::level(mapping, "absent", format!("not among the {}", list.name()));
            match chart.find(list, codes, Stakes::Ordinary) {
                Presence::Known(finding) => {
                    Reading::level(mapping, "present", format!("present: {}", described(&finding)))
                }
                Presence::Absent { .. } => absent(),
                // Problem lists are full of free text, and a doubt that is always there is never read.
                Presence::Unchecked(gap) => {
                    let value = Reading::level(mapping, "present", String::new())?.value;
                    let words = format!("is taken as absent, but {}. If present, it", gap.words());
                    Ok(Reading { alternative: Some(Alternative { value, words }), ..absent()? })
                }
                Presence::Unclear(gap) => Err(gap),
            }
        }
    }
}

pub fn described(finding: &Finding) -> String {
    let name: String = finding.name.chars().take(200).collect();
    finding.date.as_ref().map_or(name.clone(), |date| format!("{name}, recorded {date}"))
}

/// The least and the most that the patient's age can be.
pub fn ages(patient: &Patient, unit: &str, now: DateTime<Utc>) -> Result<[u32; 2], Gap> {
    let born = patient.birth_date.as_deref().ok_or_else(missing)?;
    let unreadable = || Gap::told("is unknown: the birth date is not a date in the past");
    let [first, last] = days(born).ok_or_else(unreadable)?;
    let most = age(first, now.date_naive(), unit).ok_or_else(unreadable)?;
    Ok([age(last, now.date_naive(), unit).unwrap_or(0), most])
}

fn age_reading(patient: &Patient, unit: &str, now: DateTime<Utc>) -> Result<Reading, Gap> {
    let [least, most] = ages(patient, unit, now)?;
    if most - least > 1 {
        return Err(Gap::told("is unknown: the birth date is not exact enough"));
    }
    let value = f64::from(least + most) / 2.0;
    let born = patient.birth_date.as_deref().and_then(date_of).unwrap_or_default();
    let about = if least == most { "" } else { "about " };
    let unit = match unit {
        "mo" => "months",
        "wk" => "weeks",
        "d" => "days",
        _ => "years",
    };
    Ok(Reading::new(Field::Number(value), format!("{about}{value} {unit}, born {born}")))
}
