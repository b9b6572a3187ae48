//! Listing, reading and deleting models.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use utoipa::IntoParams;

use super::App;
use super::directory::unknown_model;
use super::error::ApiResult;
use super::extract::Query;
use super::page::{Page, PageQuery};
use crate::store::models::{self, ModelRecord};

#[derive(serde::Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct ModelPath {
    /// A model's id.
    pub id: String,
}

/// List models
#[utoipa::path(get, path = "/v1/models", tag = "models", params(PageQuery),
    responses((status = 200, description = "A page of models", body = Page<ModelRecord>)))]
pub async fn list(
    State(app): State<App>,
    Query(query): Query<PageQuery>,
) -> ApiResult<Json<Page<ModelRecord>>> {
    let window = query.window()?;
    Ok(Json(Page::new(models::list(&app.pool, window).await?, window, |model| model.id)))
}

/// Get a model
#[utoipa::path(get, path = "/v1/models/{id}", tag = "models", params(ModelPath),
    responses((status = 200, description = "The model", body = ModelRecord)))]
pub async fn get(State(app): State<App>, Path(path): Path<ModelPath>) -> ApiResult<Json<ModelRecord>> {
    let id = app.directory.model_id(&path.id).await?;
    models::get(&app.pool, id).await?.map(Json).ok_or_else(unknown_model)
}

/// Delete a model
#[utoipa::path(delete, path = "/v1/models/{id}", tag = "models", params(ModelPath),
    responses((status = 204, description = "It is deleted")))]
pub async fn delete(State(app): State<App>, Path(path): Path<ModelPath>) -> ApiResult<StatusCode> {
    let id = app.directory.model_id(&path.id).await?;
    let mut transaction = app.pool.begin().await?;
    if !models::delete(&mut transaction, id).await? {
        return Err(unknown_model());
    }
    transaction.commit().await?;
    app.directory.forget(id);
    Ok(StatusCode::NO_CONTENT)
}
