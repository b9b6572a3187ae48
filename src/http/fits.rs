//! Asking for a fit.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::LOCATION;
use axum::response::IntoResponse;
use uuid::Uuid;

use super::App;
use super::error::{ApiResult, blocking};
use super::extract::Input;
use crate::invalid::Invalid;
use crate::jobs::inputs::Inputs;
use crate::learn::request::FitRequest;
use crate::store::datasets;
use crate::store::jobs::{self, Job};

/// Fit a rule
///
/// All that can be checked without fitting is checked at once. Follow the job with
/// `GET /v1/jobs/{id}?wait=60`.
#[utoipa::path(post, path = "/v1/fits", tag = "fits", request_body = FitRequest,
    responses((status = 202, description = "The queued job", body = Job)))]
pub async fn create(
    State(app): State<App>,
    Input(request): Input<FitRequest>,
) -> ApiResult<impl IntoResponse> {
    let inputs = Inputs::load(&app.pool, request.clone()).await?;
    blocking(move || Ok(inputs.plan().map(drop)?)).await?;
    let mut transaction = app.pool.begin().await?;
    if !datasets::hold(&mut transaction, &request.dataset_ids()).await? {
        return Err(Invalid::field(
            "unknown_dataset",
            "dataset_id",
            "The dataset has just been deleted. Upload it again.",
        )
        .into());
    }
    let job = jobs::insert(&app.pool, &mut transaction, Uuid::now_v7(), &request).await?;
    transaction.commit().await?;
    Ok((StatusCode::ACCEPTED, [(LOCATION, format!("/v1/jobs/{}", job.id))], Json(job)))
}
