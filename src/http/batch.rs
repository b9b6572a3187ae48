//! Recommendations for many patients, sent as JSON or as a file.

use std::fmt;

use axum::Extension;
use axum::extract::{Path, Request, State};
use axum::http::header::{ACCEPT, CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use rayon::prelude::*;
use serde::de::{Deserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::App;
use super::datasets::{FileBytes, FileForm};
use super::directory::Served;
use super::error::{ApiError, ApiResult, blocking};
use super::extract::{self, Query, parse_json, short_text};
use super::models::ModelPath;
use super::recommend::{Answer, Desk};
use super::spreadsheet;
use crate::invalid::{Invalid, quoted};
use crate::store::keys::Caller;
use crate::table::names::{find_name, suggestion};
use crate::table::options::{Format, ReadOptions};
use crate::table::record::{Field, Record};
use crate::table::{Reader, Table};
use crate::trial::spec::Label;

/// Patients are answered and written out this many at a time, which bounds the memory of a large file.
const CHUNK: usize = 256;
/// A larger body counts as an upload.
const SMALL_BODY: usize = 4 << 20;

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

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum BatchResult {
    Answered(Box<Answer>),
    Refused { error: ApiError },
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes a body")]
pub struct BatchReply {
    /// In the order of the patients.
    results: Vec<BatchResult>,
}

enum Patients<'a> {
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

impl<'a> Patients<'a> {
    fn read(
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
        // JSON Lines start with an object too.
        let first_key = body.trim_ascii_start().strip_prefix(b"{").map(<[u8]>::trim_ascii_start);
        if options.format.is_none()
            && first_key.is_some_and(|key| says_json || key.starts_with(b"\"patients\""))
        {
            let BatchRequest { patients, exclude } = parse_json(body)?;
            served.model.allowed_arms(&exclude)?;
            let list = patients
                .deserialize_seq(AtMost(most))
                .map_err(|_| Invalid::field("invalid_request", "patients", "patients must be a list."))?;
            return Ok(Self::Json(list.ok_or_else(too_many)?, exclude));
        }
        let reading = Reader::new(options, app.settings.limits()).keeping_empty_rows().read(body)?;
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

    fn count(&self) -> usize {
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

    fn result(&self, desk: &mut Desk<'_>, index: usize) -> BatchResult {
        let served = desk.served;
        let answer = self.record(index).and_then(|mut record| {
            let reference = take_reference(served, &mut record)?;
            let mut exclude = take_exclusions(served, &mut record)?;
            if let Self::Json(_, shared) = self {
                exclude.extend_from_slice(shared);
            }
            desk.answer(&record, &exclude, reference)
        });
        answer.map_or_else(
            |invalid| BatchResult::Refused { error: invalid.at_row(index + 1).into() },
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
    let reference = take(served, record, "reference").and_then(Label::of);
    reference.map(|Label(reference)| short_text("reference", &reference).map(|()| reference)).transpose()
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

/// The results as JSON values, each after a comma, or as rows of CSV.
fn written(first: usize, results: &[BatchResult], as_csv: bool) -> ApiResult<Vec<u8>> {
    if as_csv {
        return spreadsheet::rows(first, results).map_err(ApiError::internal);
    }
    let mut bytes = Vec::with_capacity(256 * results.len());
    for (index, result) in (first..).zip(results) {
        bytes.extend((index > 0).then_some(b','));
        serde_json::to_writer(&mut bytes, result).map_err(ApiError::internal)?;
    }
    Ok(bytes)
}

/// Recommend treatments for many patients
///
/// Send JSON, or a file in any format that an upload takes, with the same query parameters. A patient
/// who cannot be scored gets an `error` in their place. With `Accept: text/csv` the reply is CSV.
#[utoipa::path(post, path = "/v1/models/{id}/recommend/batch", tag = "recommendations", params(ModelPath, ReadOptions),
    request_body(content((BatchRequest = "application/json"), (String = "text/csv"), (FileBytes = "application/octet-stream"), (FileForm = "multipart/form-data"))),
    responses((status = 200, description = "A result for each patient", content((BatchReply = "application/json"), (String = "text/csv")))))]
pub async fn batch(
    State(app): State<App>,
    Extension(caller): Extension<Caller>,
    Path(path): Path<ModelPath>,
    Query(options): Query<ReadOptions>,
    request: Request,
) -> ApiResult<Response> {
    let served = app.directory.model(&path.id).await?;
    let headers = request.headers();
    let header = move |name| {
        headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default().to_ascii_lowercase()
    };
    let (accept, says_json) = (header(ACCEPT), header(CONTENT_TYPE).starts_with("application/json"));
    let as_csv = accept
        .find("text/csv")
        .is_some_and(|csv| accept.find("application/json").is_none_or(|json| csv < json));
    let is_small = header(CONTENT_LENGTH).parse().is_ok_and(|length: usize| length <= SMALL_BODY);
    let permit = (!is_small).then(|| app.gates.upload()).transpose()?;
    let (body, _) = extract::file(request, app.settings.limits().bytes).await?;
    let shared = app.clone();
    let ((parts, records), _permit) = blocking(move || {
        let patients = Patients::read(&shared, &served, &body, says_json, &options)?;
        let part = |chunk: usize| {
            let (mut desk, rows) = (
                Desk::new(&shared, &served, caller),
                chunk * CHUNK..patients.count().min((chunk + 1) * CHUNK),
            );
            let text = written(
                rows.start,
                &rows.map(|index| patients.result(&mut desk, index)).collect::<Vec<_>>(),
                as_csv,
            )?;
            Ok((text, desk.records))
        };
        Ok((
            (0..patients.count().div_ceil(CHUNK))
                .into_par_iter()
                .map(part)
                .collect::<ApiResult<(Vec<_>, Vec<_>)>>()?,
            permit,
        ))
    })
    .await?;
    app.recorder.record_apart(&records).await?;
    let (kind, opening, closing) = if as_csv {
        ("text/csv; charset=utf-8", spreadsheet::HEADER, "")
    } else {
        ("application/json", "{\"results\":[", "]}")
    };
    let pieces: Vec<&[u8]> = [opening.as_bytes()]
        .into_iter()
        .chain(parts.iter().map(Vec::as_slice))
        .chain([closing.as_bytes()])
        .collect();
    Ok(([(CONTENT_TYPE, kind)], pieces.concat()).into_response())
}
