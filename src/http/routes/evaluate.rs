//! Evaluating a model on another dataset, and comparing two models on one.

use std::sync::Arc;

use axum::Json;
use axum::extract::Path;
use owlrx_base::invalid::{ErrorCode, Invalid};
use owlrx_engine::fit::target::Whom;
use owlrx_engine::fit::validation::Validation;
use owlrx_engine::learn::control::Control;
use owlrx_engine::model::disagreement::Disagreement;
use owlrx_engine::model::words::Words;
use owlrx_engine::model::words::conclusions::Conclusions;
use owlrx_engine::model::{Model, Summary};
use owlrx_engine::trial::questions::Asked;
use owlrx_engine::trial::questions::comparator::OwnRule;
use owlrx_engine::trial::questions::grouping::GroupBy;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::models::ModelPath;
use crate::http::App;
use crate::http::error::{ApiError, ApiResult, blocking};
use crate::http::extract::Input;
use crate::jobs::inputs::{self, Loaded};
use crate::jobs::threads::fitting_threads;

const TARGET: &str = "target.dataset_id";

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct EvaluateRequest {
    /// A dataset with the columns that the model was fitted on.
    dataset_id: Uuid,
    /// As in a fit. Default: the model's `modifiers`.
    #[schema(max_items = 20)]
    groups: Option<Vec<GroupBy>>,
    /// As in a fit.
    #[serde(default)]
    #[schema(max_items = 8)]
    compare: Vec<OwnRule>,
    /// A column of sampling weights: how many people each patient stands for.
    weights: Option<String>,
    /// The patients whom the results are to be for, in place of the dataset's own.
    target: Option<TargetPopulation>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TargetPopulation {
    /// A dataset with the model's covariates. It needs no arm and no outcome.
    dataset_id: Uuid,
}

impl EvaluateRequest {
    fn asked(&self) -> Asked<'_> {
        Asked { groups: self.groups.as_deref(), compare: &self.compare }
    }

    /// The dataset, and any target.
    async fn load(&self, app: &App, model: &Model) -> ApiResult<(Loaded, Option<Loaded>)> {
        if self.weights.is_some() && self.target.is_some() {
            let message = "weights and target each say whom the results are for. Give one of them.";
            return Err(Invalid::field(ErrorCode::InvalidSetting, "target", message).into());
        }
        let (mut columns, memory) = (model.columns(), app.settings.job_memory());
        columns.extend(
            self.asked().columns().chain(self.weights.as_deref().map(|name| ("weights".into(), name))),
        );
        let loaded = inputs::load(&app.pool, self.dataset_id, "dataset_id", &columns, memory).await?;
        let Some(target) = &self.target else { return Ok((loaded, None)) };
        let covariates = model.summary.covariates.iter().map(|covariate| covariate.name.as_str());
        let names = covariates.chain(self.asked().compared_columns().map(|(_, name)| name));
        let columns: Vec<_> = names.map(|name| (TARGET.into(), name)).collect();
        Ok((loaded, Some(inputs::load(&app.pool, target.dataset_id, TARGET, &columns, memory).await?)))
    }
}

#[derive(Serialize, ToSchema)]
pub struct Validated {
    #[serde(flatten)]
    validation: Validation,
    /// What was found in these patients, a paragraph at a time. It may be reworded in any release.
    in_words: Vec<String>,
}

/// Evaluate the fixed rule on other patients
#[utoipa::path(post, path = "/v1/models/{id}/evaluate", tag = "models", params(ModelPath), request_body = EvaluateRequest,
    responses((status = 200, description = "The rule's value on that dataset", body = Validated)))]
pub async fn evaluate(
    app: App,
    Path(path): Path<ModelPath>,
    Input(request): Input<EvaluateRequest>,
) -> ApiResult<Json<Validated>> {
    let (served, permit) = (app.directory.model(&path.id).await?, app.gates.dataset().await?);
    let (loaded, target) = request.load(&app, &served.model).await?;
    let stopper = CancelOnDrop(Arc::default());
    let (control, memory) = (stopper.0.clone(), app.settings.job_memory());
    blocking(move || {
        let _permit = permit;
        let whom = match (&request.weights, &target) {
            (Some(column), _) => Whom::Weighted(column),
            (None, Some(target)) => Whom::Target(&target.table),
            (None, None) => Whom::Trial,
        };
        // The AIPW scores need outcome models of these patients. The route answers at once, so it cannot be a job.
        let threads = fitting_threads().map_err(|_| ApiError::internal("cannot start threads"))?;
        let source = (&loaded.sha256[..], &loaded.warnings[..]);
        let validation = threads.install(|| {
            served.model.validate(&loaded.table, source, request.asked(), whom, memory, &control)
        })?;
        let summary =
            Summary { evaluation: Some(validation.evaluation.clone()), ..served.model.summary.clone() };
        let Conclusions { effects, rule, compared, .. } = Words::of(&summary).conclusions();
        Ok(Json(Validated { in_words: [effects, vec![rule], compared].concat(), validation }))
    })
    .await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CompareRequest {
    /// The second model: an id, or an alias.
    model: String,
    /// Patients with the covariates of both. They need no arm and no outcome.
    dataset_id: Uuid,
}

/// Find the patients to whom two models give different advice
///
/// With several stages, it is the advice at the first. Nobody is treated on it, so it is not in the audit trail.
#[utoipa::path(post, path = "/v1/models/{id}/compare", tag = "models", params(ModelPath), request_body = CompareRequest,
    responses((status = 200, description = "How often they differ, and for whom", body = Disagreement)))]
pub async fn compare(
    app: App,
    Path(path): Path<ModelPath>,
    Input(request): Input<CompareRequest>,
) -> ApiResult<Json<Disagreement>> {
    let (first, second) = (app.directory.model(&path.id).await?, app.directory.model(&request.model).await?);
    let permit = app.gates.dataset().await?;
    let covariates = first.model.summary.covariates.iter().chain(&second.model.summary.covariates);
    let columns: Vec<_> =
        covariates.map(|covariate| ("dataset_id".into(), covariate.name.as_str())).collect();
    let loaded =
        inputs::load(&app.pool, request.dataset_id, "dataset_id", &columns, app.settings.job_memory())
            .await?;
    let stopper = CancelOnDrop(Arc::default());
    let control = stopper.0.clone();
    blocking(move || {
        let _permit = permit;
        Ok(Json(first.model.disagreement(&second.model, &loaded.table, &control)?))
    })
    .await
}

/// Stops the work when its request has gone.
struct CancelOnDrop(Arc<Control>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}
