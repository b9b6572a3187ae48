//! Probes for whatever runs the process.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::App;
use crate::http::error::ApiResult;
use crate::store;

#[derive(Serialize, ToSchema)]
pub struct Health {
    #[schema(example = "ok")]
    status: &'static str,
    version: &'static str,
}

const OK: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION") };

/// Check that the process is up
#[utoipa::path(get, path = "/healthz", tag = "operations", responses((status = 200, description = "It is up", body = Health)))]
pub async fn live() -> Json<Health> {
    Json(OK)
}

/// Check that the database answers
#[utoipa::path(get, path = "/readyz", tag = "operations", responses((status = 200, description = "It is ready", body = Health)))]
pub async fn ready(State(app): State<App>) -> ApiResult<Json<Health>> {
    store::ping(&app.pool).await?;
    Ok(Json(OK))
}
