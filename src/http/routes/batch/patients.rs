//! The patients of a batch, read from JSON or from a file.

use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, SeqAccess, Visitor};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::result::BatchResult;
use crate::http::App;
use crate::http::directory::Served;
use crate::http::error::ApiResult;
use crate::http::extract::{parse_json, short_text, without_byte_order_mark};
use crate::http::routes::recommend::Desk;
use crate::invalid::{Invalid, quoted};
use crate::table::names::{find_name, plain_number, suggestion};
use crate::table::options::{Format, ReadOptions};
use crate::table::record::{Field, Record};
use crate::table::{Reader, Table};
use crate::trial::covariate::Covariate;
use crate::trial::spec::Label;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BatchRequest<'a> {
    /// Each patient's values by name. A patient may also have `reference` and `exclude`; in a file,
    /// that column separates arms with `|`.
    #[serde(borrow)]
    #[schema(value_type = Vec<Object>, example = json!([{"age": 41, "wtkg": 72.5, "karnof": 100, "cd40": 350, "cd80": 900}]))]
    patients: &'a RawValue,
    /// Arms that none of the patients can take.
    #[serde(default)]
    exclude: Vec<Label>,
}

pub enum Patients<'a> {
    Json(Vec<&'a RawValue>, Vec<Label>),
    File(Table),
}

/// Reads a list, and gives up as soon as it is longer than this.
struct AtMost(usize);

impl<'de> Visitor<'de> for AtMost {
    type Value = Option<Vec<&'de RawValue>>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut kept = Vec::new();
        while let Some(item) = items.next_element()? {
            if kept.len() == self.0 {
                return serde::de::IgnoredAny.visit_seq(items).map(|_| None);
            }
            kept.push(item);
        }
        Ok(Some(kept))
    }
}

/// Whether the body is a [`BatchRequest`]. JSON Lines start with an object too, but hold no lists.
fn is_request(body: &[u8], says_json: bool) -> bool {
    let start = without_byte_order_mark(body).iter().copied();
    let start: Vec<u8> = start.filter(|byte| !byte.is_ascii_whitespace()).take(12).collect();
    (says_json && start.starts_with(b"{"))
        || start.starts_with(b"{\"patients\"")
        || start.starts_with(b"{\"exclude\":[")
}

/// The columns that would lose their meaning as numbers: `000123` is not `123`, nor `1.10` `1.1`.
fn written_columns(covariates: &[Covariate]) -> Vec<&str> {
    let has_twin_levels = |covariate: &&Covariate| {
        let numbers: Vec<f64> =
            covariate.levels.iter().flatten().filter_map(|level| plain_number(level)).collect();
        numbers.iter().enumerate().any(|(place, number)| numbers[..place].contains(number))
    };
    let own = ["reference", "exclude"].into_iter().filter(|key| find_name(key, covariates).is_none());
    covariates.iter().filter(has_twin_levels).map(|covariate| covariate.name.as_str()).chain(own).collect()
}

impl<'a> Patients<'a> {
    pub fn read(
        app: &App,
        served: &Served,
        body: &'a [u8],
        says_json: bool,
        options: &ReadOptions,
    ) -> ApiResult<Self> {
        let most = app.settings.max_batch;
        let too_many = || {
            Invalid::field(
                "too_many_patients",
                "patients",
                format!("A JSON batch holds at most {most} patients. Split it, or send a CSV file."),
            )
        };
        if options.format.is_none() && is_request(body, says_json) {
            let BatchRequest { patients, exclude } = parse_json(body)?;
            served.model.allowed_arms(&exclude)?;
            let list = patients
                .deserialize_seq(AtMost(most))
                .map_err(|_| Invalid::field("invalid_request", "patients", "patients must be a list."))?;
            return Ok(Self::Json(list.ok_or_else(too_many)?, exclude));
        }
        let as_text = written_columns(&served.model.summary.covariates);
        let reading = Reader::new(options, app.settings.limits())
            .keeping_empty_rows()
            .keeping_as_text(&as_text)
            .read(body)?;
        if reading.detected.format == Format::Json && reading.table.n_rows() > most {
            return Err(too_many().into());
        }
        // Results are matched to patients by their place, so no row may be dropped on a guess.
        for (field, is_dropped, is_asked) in [
            ("units_row", reading.detected.units_row, options.units_row),
            ("totals_row", reading.detected.totals_row, options.totals_row),
        ] {
            if is_dropped && is_asked.is_none() {
                return Err(Invalid::field("ambiguous_row", field, format!("A row does not look like a patient. Drop it with ?{field}=true, or keep it with ?{field}=false.")).into());
            }
        }
        let (covariates, names) = (&served.model.summary.covariates, reading.table.names());
        Invalid::all(
            covariates.iter().filter(|covariate| find_name(&covariate.name, &names).is_none()).map(
                |covariate| {
                    let message = format!(
                        "The file has no column {}. {}",
                        quoted(&covariate.name),
                        suggestion(&covariate.name, &names)
                    );
                    Invalid::field("missing_covariate", &covariate.name, message)
                },
            ),
        )?;
        Ok(Self::File(reading.table))
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Json(patients, _) => patients.len(),
            Self::File(table) => table.n_rows(),
        }
    }

    fn record(&self, index: usize) -> Result<Record<'_>, Invalid> {
        match self {
            Self::Json(patients, _) => serde_json::from_str(patients[index].get()).map_err(|_| {
                Invalid::field(
                    "invalid_request",
                    "patients",
                    "A patient must be an object of values by name.",
                )
            }),
            Self::File(table) => Ok(table.record(index)),
        }
    }

    pub fn result(&self, desk: &mut Desk<'_>, index: usize) -> BatchResult {
        let (served, mut reference) = (desk.served, None);
        let answer = self.record(index).and_then(|mut record| {
            reference = take_reference(served, &mut record)?;
            let mut exclude = take_exclusions(served, &mut record)?;
            if let Self::Json(_, shared) = self {
                exclude.extend_from_slice(shared);
            }
            desk.answer(&record, &exclude, reference.clone())
        });
        answer.map_or_else(
            |invalid| BatchResult::Refused { error: invalid.at_row(index + 1).into(), reference },
            |answer| BatchResult::Answered(Box::new(answer)),
        )
    }
}

/// Removes a key that is not a covariate from the patient.
fn take<'a>(served: &Served, record: &mut Record<'a>, key: &str) -> Option<Field<'a>> {
    let at = record.0.iter().position(|(own, _)| own.eq_ignore_ascii_case(key))?;
    find_name(key, &served.model.summary.covariates).is_none().then(|| record.0.remove(at).1)
}

fn take_reference(served: &Served, record: &mut Record<'_>) -> Result<Option<String>, Invalid> {
    /// Above this, neighbouring whole numbers are read as one.
    const EXACT: f64 = (1_u64 << 53) as f64;
    let reference = match take(served, record, "reference") {
        None | Some(Field::Null) => return Ok(None),
        Some(Field::Number(number)) if number.abs() >= EXACT => None,
        Some(field) => Label::of(field),
    };
    let Label(reference) = reference.ok_or_else(|| {
        Invalid::field(
            "invalid_request",
            "reference",
            "reference cannot be kept exactly. Send it as a string.",
        )
    })?;
    short_text("reference", &reference).map(|()| Some(reference))
}

fn take_exclusions(served: &Served, record: &mut Record<'_>) -> Result<Vec<Label>, Invalid> {
    let fields = match take(served, record, "exclude") {
        None | Some(Field::Null) => Vec::new(),
        Some(Field::List(fields)) => fields,
        Some(Field::Text(text)) => text
            .split('|')
            .filter(|label| !label.is_empty())
            .map(|label| Field::Text(label.to_string().into()))
            .collect(),
        Some(field) => vec![field],
    };
    fields
        .into_iter()
        .map(Label::of)
        .collect::<Option<_>>()
        .ok_or_else(|| Invalid::field("invalid_request", "exclude", "exclude must be a list of arms."))
}
