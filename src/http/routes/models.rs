//! Listing, reading and deleting models.

use axum::Json;
use axum::extract::Path;
use axum::http::{StatusCode, Uri};
use chrono::{DateTime, Utc};
use owlrx_base::invalid::{ErrorCode, listed};
use owlrx_engine::evaluate::evaluation::Verdict;
use owlrx_engine::model::words::conclusions::Conclusions;
use owlrx_engine::trial::covariate::Covariate;
use serde::Serialize;
use utoipa::openapi::schema::AnyOfBuilder;
use utoipa::openapi::{Ref, RefOr, Schema};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::http::App;
use crate::http::directory::unknown_model;
use crate::http::error::{ApiError, ApiResult};
use crate::http::extract::split_query;
use crate::http::page::{Page, PageQuery};
use crate::store::access::keys::Role;
use crate::store::access::reach::Reach;
use crate::store::events::{self, Action};
use crate::store::models::{self, ModelRecord};
use crate::store::pool::Connection;

#[derive(serde::Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct ModelPath {
    /// A model's id, or an alias.
    pub id: String,
}

/// What a `clinical` key sees of a model.
#[derive(Serialize, ToSchema)]
pub struct ClinicalModel {
    id: Uuid,
    created_at: DateTime<Utc>,
    in_words: Conclusions,
    arms: Vec<String>,
    covariates: Vec<Covariate>,
    evaluation: Option<ClinicalEvaluation>,
    /// From stage 2 on, if the model has several.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    later_stages: Vec<ClinicalStage>,
}

#[derive(Serialize, ToSchema)]
pub struct ClinicalStage {
    arms: Vec<String>,
    covariates: Vec<Covariate>,
}

#[derive(Serialize, ToSchema)]
pub struct ClinicalEvaluation {
    verdict: Verdict,
    best_single_arm: String,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum ModelView {
    Whole(Box<ModelRecord>),
    Clinical(Box<ClinicalModel>),
}

// The derived schema would be a oneOf, which a whole model breaks by matching both.
impl utoipa::PartialSchema for ModelView {
    fn schema() -> RefOr<Schema> {
        Schema::AnyOf(
            AnyOfBuilder::new().item(Ref::from_schema_name("Model")).item(ClinicalModel::schema()).build(),
        )
        .into()
    }
}

impl ToSchema for ModelView {
    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        ClinicalModel::schemas(schemas);
    }
}

#[derive(serde::Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ModelFilter {
    /// Only the models that were fitted or tuned on this dataset, or on one derived from it.
    dataset_id: Option<Uuid>,
}

/// List models
#[utoipa::path(get, path = "/v1/models", tag = "models", params(PageQuery, ModelFilter),
    responses((status = 200, description = "A page of models", body = Page<ModelRecord>)))]
pub async fn list(app: App, uri: Uri) -> ApiResult<Json<Page<ModelRecord>>> {
    let (filter, query): (ModelFilter, PageQuery) = split_query(&uri, &["dataset_id"])?;
    let window = query.window()?;
    Ok(Json(Page::new(models::list(&app.pool, filter.dataset_id, window).await?, window, |model| model.id)))
}

/// Get a model
///
/// A `clinical` key gets only its arms, covariates, verdict and conclusions.
#[utoipa::path(get, path = "/v1/models/{id}", tag = "models", params(ModelPath),
    responses((status = 200, description = "The model", body = ModelView)))]
pub async fn get(app: App, Path(path): Path<ModelPath>) -> ApiResult<Json<ModelView>> {
    let id = app.directory.model_id(&path.id).await?;
    let model = models::get(&app.pool, id).await?.ok_or_else(unknown_model)?;
    if app.caller.reach_as(Role::Analyst).is_some_and(|reach| reach.has(&model.project)) {
        return Ok(Json(ModelView::Whole(Box::new(model))));
    }
    let ModelRecord { created_at, in_words, summary, .. } = model;
    let later_stages = summary
        .later_stages()
        .iter()
        .map(|stage| ClinicalStage { arms: stage.arms.clone(), covariates: stage.covariates.clone() })
        .collect();
    let evaluation = summary.evaluation.map(|evaluation| ClinicalEvaluation {
        verdict: evaluation.verdict,
        best_single_arm: evaluation.best_single_arm,
    });
    Ok(Json(ModelView::Clinical(Box::new(ClinicalModel {
        id,
        created_at,
        in_words,
        arms: summary.arms,
        covariates: summary.covariates,
        evaluation,
        later_stages,
    }))))
}

/// Delete a model
///
/// A model behind an alias or a CDS Hooks service cannot be deleted (409).
#[utoipa::path(delete, path = "/v1/models/{id}", tag = "models", params(ModelPath),
    responses((status = 204, description = "It is deleted")))]
pub async fn delete(app: App, Path(path): Path<ModelPath>) -> ApiResult<StatusCode> {
    let id = app.directory.model_id(&path.id).await?;
    let mut transaction = app.pool.begin().await?;
    if !delete_model(&app, &mut transaction, id).await? {
        return Err(unknown_model());
    }
    transaction.commit().await?;
    app.directory.forget(id);
    Ok(StatusCode::NO_CONTENT)
}

/// False if there is no such model.
pub async fn delete_model(app: &App, transaction: &mut Connection, id: Uuid) -> ApiResult<bool> {
    match models::delete(transaction, id).await {
        Ok(Some(project)) => events::record(
            transaction,
            Some(app.caller.key_id),
            Action::ModelDeleted,
            id,
            &Reach::only(&project),
            None,
        )
        .await
        .map(|()| true),
        Err(sqlx::Error::Database(error)) if error.is_foreign_key_violation() => {
            let detail = match error.table() {
                Some("cds_services") => {
                    "This model is published as a CDS service. Change or delete that first.".into()
                }
                _ => format!(
                    "This model serves under the alias {}. Move or delete that first.",
                    listed(app.directory.aliases_of(id))
                ),
            };
            return Err(ApiError::conflict(ErrorCode::ModelInUse, detail));
        }
        other => other.map(|_| false),
    }
    .map_err(ApiError::from)
}
