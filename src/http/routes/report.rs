//! A model's report.

use axum::extract::Path;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{Html, IntoResponse, Response};
use serde::Deserialize;
use utoipa::IntoParams;

use super::models::ModelPath;
use crate::http::App;
use crate::http::directory::unknown_model;
use crate::http::error::{ApiError, ApiResult, blocking};
use crate::http::extract::Query;
use crate::store::{datasets, models};
use owlrx_report::Format;

const DOCX: &str = "application/vnd.openxmlformats-officedocument.wordprocessingml.document";

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ReportQuery {
    /// Default: `html`.
    #[serde(default)]
    #[param(inline)]
    format: Format,
}

/// Get a model's report
///
/// One printable page that loads nothing else, or the same for Word. The figures behind it are in the model's JSON.
#[utoipa::path(get, path = "/v1/models/{id}/report", tag = "models", params(ModelPath, ReportQuery),
    responses((status = 200, description = "The report", content((String = "text/html"),
        (String = "application/vnd.openxmlformats-officedocument.wordprocessingml.document")))))]
pub async fn get(
    app: App,
    Path(path): Path<ModelPath>,
    Query(ReportQuery { format }): Query<ReportQuery>,
) -> ApiResult<Response> {
    let model =
        models::get(&app.pool, app.directory.model_id(&path.id).await?).await?.ok_or_else(unknown_model)?;
    let name = datasets::get(&app.pool, model.dataset_id)
        .await?
        .map_or("not stored here".into(), |dataset| dataset.description.name);
    let identity = [
        ("Model", format!("{}, stored {}", model.id, model.created_at.format("%Y-%m-%d %H:%M UTC"))),
        ("Dataset", format!("{} ({name})", model.dataset_id)),
    ];
    // The whole model knows the kind of outcome, even if its stored summary does not.
    let served = app.directory.model(&model.id.to_string()).await?;
    // Drawing the pictures takes a core and some memory.
    let permit = if format == Format::Docx { Some(app.gates.dataset().await?) } else { None };
    let report = blocking(move || {
        let _permit = permit;
        owlrx_report::report(&served.model.summary, &identity, format).map_err(ApiError::internal)
    })
    .await?;
    if format == Format::Docx {
        let attachment = format!("attachment; filename=\"owlrx-report-{}.docx\"", model.id);
        return Ok(([(CONTENT_TYPE, DOCX.into()), (CONTENT_DISPOSITION, attachment)], report).into_response());
    }
    let policy = format!(
        "default-src 'none'; style-src {}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
        owlrx_report::style_source()
    );
    Ok(([(CONTENT_SECURITY_POLICY, policy)], Html(report)).into_response())
}
