//! A recommendation for one patient.

use axum::Json;
use axum::extract::{Path, Request, State};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::App;
use super::directory::Served;
use super::error::ApiResult;
use super::extract::{self, LARGEST_JSON, parse_json, short_text};
use super::models::ModelPath;
use crate::invalid::Invalid;
use crate::learn::recommend::Recommendation;
use crate::table::record::Record;
use crate::trial::spec::Label;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RecommendRequest<'a> {
    /// The patient's values, by name.
    #[serde(borrow)]
    #[schema(value_type = Object, example = json!({"age": 41, "wtkg": 72.5, "karnof": 100, "cd40": 350, "cd80": 900}))]
    covariates: Record<'a>,
    /// Arms that the patient cannot take.
    #[serde(default)]
    exclude: Vec<Label>,
    /// The caller's own id for this request.
    #[schema(max_length = 200, example = "visit-1042")]
    reference: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Answer {
    pub recommendation_id: Uuid,
    pub model_id: Uuid,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    #[serde(flatten)]
    pub recommendation: Recommendation,
}

impl Answer {
    pub fn new(
        served: &Served,
        patient: &Record<'_>,
        exclude: &[Label],
        reference: Option<String>,
    ) -> Result<Self, Invalid> {
        Ok(Self {
            recommendation: served.model.answer(patient, exclude)?,
            recommendation_id: Uuid::now_v7(),
            model_id: served.id,
            reference,
        })
    }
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
    Ok(Json(Answer::new(&served, &request.covariates, &request.exclude, request.reference)?))
}
