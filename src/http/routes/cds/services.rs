//! Publishing a model to health records.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use owlrx_base::invalid::{ErrorCode, Invalid, quoted};
use owlrx_base::warning::Warning;
use owlrx_engine::model::Summary;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::http::App;
use crate::http::directory::unknown_service;
use crate::http::error::{ApiError, ApiResult};
use crate::http::extract::{Input, check_name};
use crate::http::page::Page;
use crate::http::routes::access::projects::name_taken;
use crate::store::aliases::{self, is_name};
use crate::store::cds::cards::{self, Tally};
use crate::store::cds::services::{self, Version};
use crate::store::cds::value_sets;
use crate::store::models;
use crate::store::pool::Connection;
use owlrx_cds::check::{check_fit, check_new, unchecked_units, uncovered};
use owlrx_cds::codes::Entry;
use owlrx_cds::codes::value_set::ValueSets;
use owlrx_cds::prefetch::templates;
use owlrx_cds::service::Service;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct ServicePath {
    /// Up to 64 letters, digits, `-`, `_` and `.`, starting with a letter or digit.
    #[param(example = "bp-first-line")]
    pub id: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = CdsService)]
pub struct Published {
    id: String,
    /// That of its model.
    project: String,
    #[serde(flatten)]
    service: Service,
    /// The searches whose results a call must bring, by their keys.
    prefetch: BTreeMap<String, String>,
    feedback: Tally,
    /// From 1. Its history has them all.
    version: i32,
    /// From the version before, with dropped exclusions first. In the reply to a `PUT`, what that changed.
    changes: Vec<String>,
    warnings: Vec<Warning>,
}

async fn described(app: &App, id: String, version: i32) -> ApiResult<Published> {
    let stored = app.directory.service_at(&id, version).await?;
    let service = stored.definition.clone();
    // A service whose model cannot be read must still be shown, so that it can be mended.
    let served = app.directory.model(&service.model).await;
    let of_units =
        served.map_or_else(|_| Vec::new(), |served| unchecked_units(&service, &served.model.summary));
    Ok(Published {
        feedback: cards::tally(&app.pool, &id).await?,
        prefetch: templates(&service),
        warnings: [of_units, uncovered(&service)].concat(),
        changes: stored.changes.clone(),
        project: stored.project.clone(),
        id,
        service,
        version,
    })
}

/// The value sets that a service names, which cannot be deleted until the transaction ends.
async fn hold_value_sets(
    transaction: &mut Connection,
    project: &str,
    service: &mut Service,
) -> ApiResult<ValueSets> {
    let mut sets = ValueSets::new();
    for (field, codes) in service.all_codes() {
        for name in codes.entries.iter().filter_map(Entry::value_set) {
            if sets.contains_key(name) {
                continue;
            }
            let message = format!(
                "{field} names the value set {}, which is not stored in the model's project. Upload it as a value set first. POST /v1/value-sets takes it.",
                quoted(name)
            );
            let set = value_sets::hold(transaction, project, name).await?;
            sets.insert(
                name.into(),
                set.ok_or_else(|| Invalid::field(ErrorCode::InvalidService, &field, message))?,
            );
        }
    }
    Ok(sets)
}

/// Refuses to move a locked alias to a model that one of its services cannot feed, or with `None` to delete it.
pub async fn check_alias_move(
    transaction: &mut Connection,
    alias: &str,
    next: Option<&Summary>,
) -> ApiResult<()> {
    for (id, service) in
        services::all(transaction).await?.into_iter().filter(|(_, service)| service.model == alias)
    {
        let cause = match next.map(|next| check_fit(&service, next)) {
            Some(Ok(())) => continue,
            Some(Err(invalid)) => invalid.to_string(),
            None => "It is published under this alias.".into(),
        };
        let detail = format!(
            "That would break the CDS service {}. {cause} First publish it with a model's id, or delete it.",
            quoted(&id)
        );
        return Err(ApiError::conflict(ErrorCode::BreaksService, detail));
    }
    Ok(())
}

/// Publish a model as a CDS Hooks service
///
/// Every covariate, level and arm of the model must be mapped, and every unit known.
#[utoipa::path(put, path = "/v1/cds-services/{id}", tag = "cds", params(ServicePath), request_body = Service,
    responses((status = 200, description = "The service", body = Published)))]
pub async fn put(
    app: App,
    Path(ServicePath { id }): Path<ServicePath>,
    Input(mut service): Input<Service>,
) -> ApiResult<Json<Published>> {
    check_name("id", "A service's id", &id)?;
    let unknown_model = || {
        Invalid::field(
            ErrorCode::UnknownModel,
            "model",
            "There is no such model or alias. GET /v1/models lists them.",
        )
    };
    let mut transaction = app.pool.begin().await?;
    let model_id = match service.model.parse() {
        Ok(id) => Some(id),
        // The alias must not move between the check and the commit.
        Err(_) if is_name(&service.model) => {
            aliases::lock(&mut transaction, &service.model).await?.map(|alias| alias.model_id)
        }
        Err(_) => None,
    };
    let model = models::hold(&mut transaction, model_id.ok_or_else(unknown_model)?)
        .await?
        .ok_or_else(unknown_model)?;
    check_new(&service, &model.summary)?;
    let sets = hold_value_sets(&mut transaction, &model.project, &mut service).await?;
    let (version, changes) =
        services::put(&mut transaction, (&id, &model.project), service, &sets, Some(app.caller.key_id))
            .await?
            .ok_or_else(name_taken)?;
    transaction.commit().await?;
    app.directory.catch_up().await;
    Ok(Json(Published { changes, ..described(&app, id, version).await? }))
}

/// Get every version of a CDS Hooks service
///
/// They stay when the service is deleted.
#[utoipa::path(get, path = "/v1/cds-services/{id}/history", tag = "cds", params(ServicePath),
    responses((status = 200, description = "Every version", body = Page<Version>)))]
pub async fn history(
    app: App,
    Path(ServicePath { id }): Path<ServicePath>,
) -> ApiResult<Json<Page<Version>>> {
    let items = if is_name(&id) {
        services::history(&mut app.pool.acquire().await?, &id, i32::MAX, None).await?
    } else {
        Vec::new()
    };
    if items.is_empty() {
        return Err(unknown_service());
    }
    Ok(Json(Page { items, next_cursor: None }))
}

/// Get a CDS Hooks service, and how its cards were received
#[utoipa::path(get, path = "/v1/cds-services/{id}", tag = "cds", params(ServicePath),
    responses((status = 200, description = "The service", body = Published)))]
pub async fn get(app: App, Path(ServicePath { id }): Path<ServicePath>) -> ApiResult<Json<Published>> {
    let (version, _) = services::versions(&app.pool).await?.remove(&id).ok_or_else(unknown_service)?;
    described(&app, id, version).await.map(Json)
}

/// List the CDS Hooks services
#[utoipa::path(get, path = "/v1/cds-services", tag = "cds",
    responses((status = 200, description = "Every service, by id", body = Page<Published>)))]
pub async fn list(app: App) -> ApiResult<Json<Page<Published>>> {
    let mut items = Vec::new();
    for (id, (version, _)) in services::versions(&app.pool).await? {
        items.push(described(&app, id, version).await?);
    }
    Ok(Json(Page { items, next_cursor: None }))
}

/// Delete a CDS Hooks service
///
/// Its feedback goes with it. Its history stays, and so do its recommendations in the audit trail.
#[utoipa::path(delete, path = "/v1/cds-services/{id}", tag = "cds", params(ServicePath),
    responses((status = 204, description = "It is deleted")))]
pub async fn delete(app: App, Path(ServicePath { id }): Path<ServicePath>) -> ApiResult<StatusCode> {
    let mut transaction = app.pool.begin().await?;
    if !is_name(&id) || !services::delete(&mut transaction, &id, app.caller.key_id).await? {
        return Err(unknown_service());
    }
    transaction.commit().await?;
    app.directory.catch_up().await;
    Ok(StatusCode::NO_CONTENT)
}
