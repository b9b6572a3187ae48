//! Recommendations, singly and in batches.

use axum::Json;
use axum::extract::{Path, Request, State};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;
use uuid::Uuid;

use super::App;
use super::directory::Served;
use super::error::{ApiError, ApiResult, blocking};
use super::extract::{self, LARGEST_JSON, parse_json, short_text};
use super::models::ModelPath;
use crate::invalid::Invalid;
use crate::learn::recommend::Recommendation;
use crate::table::record::Record;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RecommendRequest<'a> {
    /// The patient's values, by name.
    #[serde(borrow)]
    #[schema(value_type = Object, example = json!({"age": 41, "wtkg": 72.5, "karnof": 100, "cd40": 350, "cd80": 900}))]
    covariates: Record<'a>,
    /// The caller's own id for this request.
    #[schema(max_length = 200, example = "visit-1042")]
    reference: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Answer {
    recommendation_id: Uuid,
    model_id: Uuid,
    #[serde(flatten)]
    recommendation: Recommendation,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BatchRequest<'a> {
    #[serde(borrow)]
    #[schema(value_type = Vec<Object>, example = json!([{"age": 41, "wtkg": 72.5, "karnof": 100, "cd40": 350, "cd80": 900}]))]
    patients: Vec<&'a RawValue>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum BatchResult {
    Answered(Answer),
    Refused { error: ApiError },
}

#[derive(Serialize, ToSchema)]
pub struct BatchReply {
    /// In the order of the patients.
    results: Vec<BatchResult>,
}

fn answer(served: &Served, patient: &Record<'_>) -> Result<Answer, Invalid> {
    Ok(Answer {
        recommendation: served.model.answer(patient)?,
        recommendation_id: Uuid::now_v7(),
        model_id: served.id,
    })
}

/// Recommend a treatment for a patient
#[utoipa::path(post, path = "/v1/models/{id}/recommend", tag = "recommendations", params(ModelPath), request_body = RecommendRequest,
    responses((status = 200, description = "The recommendation", body = Answer)))]
pub async fn one(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    request: Request,
) -> ApiResult<Json<Answer>> {
    let served = app.directory.model(&path.id).await?;
    let body = extract::body(request, LARGEST_JSON).await?;
    let request: RecommendRequest<'_> = parse_json(&body)?;
    request.reference.iter().try_for_each(|reference| short_text("reference", reference))?;
    Ok(Json(answer(&served, &request.covariates)?))
}

/// Recommend treatments for many patients
///
/// A patient who cannot be scored gets an `error` in their place.
#[utoipa::path(post, path = "/v1/models/{id}/recommend/batch", tag = "recommendations", params(ModelPath), request_body = BatchRequest,
    responses((status = 200, description = "A result for each patient", body = BatchReply)))]
pub async fn batch(
    State(app): State<App>,
    Path(path): Path<ModelPath>,
    request: Request,
) -> ApiResult<Json<BatchReply>> {
    let served = app.directory.model(&path.id).await?;
    let body = extract::body(request, app.settings.max_upload_bytes()).await?;
    blocking(move || {
        let BatchRequest { patients } = parse_json(&body)?;
        if patients.len() > app.settings.max_batch {
            return Err(Invalid::field(
                "too_many_patients",
                "patients",
                format!("A batch holds at most {} patients. Split it.", app.settings.max_batch),
            )
            .into());
        }
        let result = |(index, patient): (usize, &&RawValue)| {
            let record = serde_json::from_str(patient.get()).map_err(|_| {
                Invalid::field(
                    "invalid_request",
                    "patients",
                    "A patient must be an object of values by name.",
                )
            });
            record.and_then(|record| answer(&served, &record)).map_or_else(
                |invalid| BatchResult::Refused { error: invalid.at_row(index + 1).into() },
                BatchResult::Answered,
            )
        };
        Ok(Json(BatchReply { results: patients.par_iter().enumerate().map(result).collect() }))
    })
    .await
}
