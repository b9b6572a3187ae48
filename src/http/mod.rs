//! The routes, a file for each resource, and what they share.

mod access;
mod batch;
mod datasets;
mod directory;
mod error;
mod evaluate;
mod extract;
mod fits;
mod health;
mod jobs;
mod models;
mod observe;
pub mod openapi;
mod page;
mod recommend;
mod simulations;
mod spreadsheet;
mod state;
mod theory;

use axum::Router;
use axum::middleware::from_fn_with_state;
use axum::response::IntoResponse;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use error::ApiError;
pub use state::{App, Settings};

fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(health::live))
        .routes(routes!(health::ready))
        .routes(routes!(datasets::upload, datasets::list))
        .routes(routes!(datasets::get, datasets::delete))
        .routes(routes!(datasets::download))
        .routes(routes!(fits::create))
        .routes(routes!(jobs::list))
        .routes(routes!(jobs::get))
        .routes(routes!(jobs::cancel))
        .routes(routes!(models::list))
        .routes(routes!(models::get, models::delete))
        .routes(routes!(recommend::one))
        .routes(routes!(batch::batch))
        .routes(routes!(evaluate::evaluate))
        .routes(routes!(simulations::create))
        .routes(routes!(theory::losses))
        .routes(routes!(theory::psi))
        .routes(routes!(theory::rates))
}

pub fn router(app: App) -> Router {
    Router::from(routes())
        .merge(openapi::ui())
        .fallback(async || ApiError::not_found("There is no such route. /docs lists them."))
        .layer(CatchPanicLayer::custom(|_| ApiError::internal("a handler panicked").into_response()))
        .layer(from_fn_with_state(app.clone(), observe::around))
        .with_state(app)
}
