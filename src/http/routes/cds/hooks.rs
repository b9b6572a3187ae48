//! Discovery, and the cards for a call or for a pasted Bundle.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, Request};
use chrono::Utc;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::services::ServicePath;
use crate::http::App;
use crate::http::error::{ApiError, ApiResult, blocking};
use crate::http::extract::{self, parse_json_quickly, short_text};
use crate::http::scoring::desk::Desk;
use crate::store::cds::cards;
use crate::store::recommendations::CardOrigin;
use owlrx_cds::call::Call;
use owlrx_cds::card::{Card, Writer};
use owlrx_cds::chart::Chart;
use owlrx_cds::consult::Consult;
use owlrx_cds::prefetch::templates;
use owlrx_cds::service::Hook;
use owlrx_cds::size::check_density;

const LARGEST_CALL: usize = 10 << 20;
/// Of the half second in which a record wants its card.
const LONGEST_COUNT: Duration = Duration::from_millis(200);

#[derive(Serialize, ToSchema)]
#[schema(as = CdsDiscovery)]
pub struct Discovery {
    services: Vec<Offer>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = CdsOffer)]
struct Offer {
    id: String,
    hook: Hook,
    title: String,
    description: String,
    prefetch: BTreeMap<String, String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = CdsCards)]
pub struct Cards {
    /// One, or none if the rule does not apply to the patient.
    cards: Vec<Card>,
}

/// Discover the services
///
/// This route and those under it also take a registered client's JWT.
#[utoipa::path(get, path = "/cds-services", tag = "cds", responses((status = 200, description = "Every service", body = Discovery)))]
pub async fn discover(app: App) -> ApiResult<Json<Discovery>> {
    let mut services = Vec::new();
    for (id, version) in app.directory.services().await? {
        let service = &app.directory.service_at(&id, version).await?.definition;
        let (title, description) = (service.title.clone(), service.description.clone());
        services.push(Offer { id, prefetch: templates(service), hook: service.hook, title, description });
    }
    Ok(Json(Discovery { services }))
}

/// Call a service
///
/// A call has at most 10 MiB. One whose prefetch lacks a key that is needed gets 412.
#[utoipa::path(post, path = "/cds-services/{id}", tag = "cds", params(ServicePath), request_body = Call,
    responses((status = 200, description = "The cards", body = Cards)))]
pub async fn call(
    app: App,
    Path(ServicePath { id }): Path<ServicePath>,
    request: Request,
) -> ApiResult<Json<Cards>> {
    let body = extract::body(request, LARGEST_CALL).await?;
    let read = |body: &[u8], hook| {
        let call: Call<'_> = parse_json_quickly(body)?;
        let (user, hook_instance) = (call.user(), Some(call.hook_instance().into()));
        Ok(Visit { chart: call.chart(hook)?, user, hook_instance })
    };
    let card = answer(&app, &id, body, read).await.map_err(ApiError::into_bad_request)?;
    if let Some(uuid) = card.as_ref().and_then(|card| card.uuid) {
        count(&app, uuid, id).await?;
    }
    Ok(Json(Cards { cards: card.into_iter().collect() }))
}

/// For the service's feedback. Without the audit trail, a card goes out even if the database is down.
async fn count(app: &App, card: Uuid, service_id: String) -> ApiResult<()> {
    if app.settings.audit {
        return Ok(cards::insert(&app.pool, card, &service_id).await?);
    }
    let pool = app.pool.clone();
    let counting = tokio::spawn(async move {
        if let Err(error) = cards::insert(&pool, card, &service_id).await {
            tracing::warn!(%error, "cannot count a card");
        }
    });
    tokio::time::timeout(LONGEST_COUNT, counting).await.ok();
    Ok(())
}

/// Preview a service's card for a FHIR Bundle
///
/// The Bundle holds one patient's whole record. The recommendation is in the audit trail, but not in the service's counts.
#[utoipa::path(post, path = "/v1/cds-services/{id}/preview", tag = "cds", params(ServicePath), request_body = Object,
    responses((status = 200, description = "The cards", body = Cards)))]
pub async fn preview(
    app: App,
    Path(ServicePath { id }): Path<ServicePath>,
    request: Request,
) -> ApiResult<Json<Cards>> {
    let body = extract::body(request, LARGEST_CALL).await?;
    let read = |body: &[u8], _| {
        Ok(Visit { chart: Chart::of_bundle(parse_json_quickly(body)?)?, user: None, hook_instance: None })
    };
    Ok(Json(Cards { cards: answer(&app, &id, body, read).await?.into_iter().collect() }))
}

struct Visit {
    chart: Chart,
    user: Option<String>,
    hook_instance: Option<String>,
}

async fn answer(
    app: &App,
    id: &str,
    body: Vec<u8>,
    read: fn(&[u8], Hook) -> ApiResult<Visit>,
) -> ApiResult<Option<Card>> {
    let published = app.directory.service(id).await?;
    let served = app.directory.model(&published.definition.model).await?;
    let (own_app, id) = (app.clone(), id.to_owned());
    let (card, records) = blocking(move || {
        check_density(&body)?;
        let service = &published.definition;
        let Visit { chart, user, hook_instance } = read(&body, service.hook)?;
        let kept = |field: &str, text: Option<String>| {
            text.filter(|_| service.record_context)
                .map(|text| short_text(field, &text).map(|()| text))
                .transpose()
        };
        let reference = kept("context.patientId", Some(chart.patient_id.clone()))?;
        let mut desk = Desk::new(&own_app, &served, 1);
        desk.names = service.names();
        desk.card = Some(CardOrigin {
            service_id: id.clone(),
            service_version: published.version,
            user: kept("context.userId", user)?,
            hook_instance: kept("hookInstance", hook_instance)?,
        });
        let card = Consult::new(service, &served.model, &chart, Utc::now())?.map(|consult| {
            card(
                &mut desk,
                &Writer { id: &id, service, summary: &served.model.summary, consult: &consult },
                reference,
            )
        });
        Ok((card, desk.records))
    })
    .await?;
    app.recorder.record(records).await?;
    Ok(card)
}

fn card(desk: &mut Desk<'_>, writer: &Writer<'_>, reference: Option<String>) -> Card {
    let consult = writer.consult;
    if !consult.lacks.is_empty() {
        return writer.lacking();
    }
    match desk.answer(&consult.covariates, &consult.excluded_arms(), None, reference) {
        Ok(answer) => writer.advising(answer.recommendation_id, &answer.recommendation),
        Err(reason) => writer.refused(&reason),
    }
}
