//! Value sets, which stand for many codes in a service's lists.

use axum::Json;
use axum::extract::Request;
use axum::http::StatusCode;
use owlrx_base::invalid::{ErrorCode, Invalid, listed, quoted};

use crate::http::App;
use crate::http::error::{ApiError, ApiResult, blocking};
use crate::http::extract::{self, Id, Query, parse_json_quickly};
use crate::http::page::{Page, PageQuery};
use crate::http::routes::access::projects::destination;
use crate::store::cds::value_sets;
use owlrx_cds::codes::value_set::{Description, Resource, ValueSet};
use owlrx_cds::size::count_items;

const LARGEST: usize = 32 << 20;
/// Codes, with their designations and the like.
const MOST_ITEMS: usize = 500_000;

fn unknown() -> ApiError {
    ApiError::not_found("There is no such value set. GET /v1/value-sets lists them.")
}

/// Upload a FHIR ValueSet
///
/// It must list its codes, as an expansion or in `compose`, in at most 32 MiB. It never changes, so a new one needs a
/// new `version`. Services use that once they are published again.
#[utoipa::path(post, path = "/v1/value-sets", tag = "cds", request_body = Object,
    responses((status = 201, description = "The value set", body = Description)))]
pub async fn create(app: App, request: Request) -> ApiResult<(StatusCode, Json<Description>)> {
    let project = destination(&app).await?;
    let body = extract::body(request, LARGEST).await?;
    let mut set = blocking(move || {
        if count_items(&body) > MOST_ITEMS {
            let message = format!(
                "The ValueSet's lists have over {MOST_ITEMS} items. Leave out its designations, or split it."
            );
            return Err(Invalid::new(ErrorCode::TooLarge, message).into());
        }
        Ok(ValueSet::try_from(parse_json_quickly::<Resource>(&body)?)?)
    })
    .await?;
    set.description.project = project;
    if !value_sets::insert(&app.pool, &set, app.caller.key_id).await? {
        let detail = format!(
            "{} is already stored with this version. Give the new one another version.",
            quoted(&set.description.url)
        );
        return Err(ApiError::conflict(ErrorCode::ValueSetTaken, detail));
    }
    Ok((StatusCode::CREATED, Json(set.description)))
}

/// List the value sets
#[utoipa::path(get, path = "/v1/value-sets", tag = "cds", params(PageQuery),
    responses((status = 200, description = "A page of value sets", body = Page<Description>)))]
pub async fn list(app: App, Query(page): Query<PageQuery>) -> ApiResult<Json<Page<Description>>> {
    let window = page.window()?;
    Ok(Json(Page::new(value_sets::list(&app.pool, window).await?, window, |set| set.id)))
}

/// Get a value set
#[utoipa::path(get, path = "/v1/value-sets/{id}", tag = "cds", params(("id" = Uuid, Path)),
    responses((status = 200, description = "The value set", body = Description)))]
pub async fn get(app: App, Id(id): Id) -> ApiResult<Json<Description>> {
    Ok(Json(value_sets::load(&mut app.pool.acquire().await?, id).await?.ok_or_else(unknown)?.description))
}

/// Delete a value set
///
/// One that a service uses cannot be deleted (409).
#[utoipa::path(delete, path = "/v1/value-sets/{id}", tag = "cds", params(("id" = Uuid, Path)),
    responses((status = 204, description = "It is deleted")))]
pub async fn delete(app: App, Id(id): Id) -> ApiResult<StatusCode> {
    let users = value_sets::delete(&app.pool, id, app.caller.key_id).await?.ok_or_else(unknown)?;
    if users.is_empty() {
        return Ok(StatusCode::NO_CONTENT);
    }
    let detail = format!(
        "These CDS services use it: {}. First publish them without it, or delete them.",
        listed(users)
    );
    Err(ApiError::conflict(ErrorCode::ValueSetInUse, detail))
}
