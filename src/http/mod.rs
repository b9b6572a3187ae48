//! The routes, a file for each resource, and what they share.

mod access;
mod aliases;
mod audit;
mod batch;
mod console;
mod datasets;
mod directory;
mod error;
mod evaluate;
mod extract;
mod fits;
mod health;
mod idempotency;
mod jobs;
mod keys;
mod metrics;
mod models;
mod observe;
pub mod openapi;
mod overload;
mod page;
mod patients;
mod recommend;
mod recorder;
mod report;
mod settings;
mod simulations;
mod spreadsheet;
mod state;
mod theory;
mod transfer;

use axum::Router;
use axum::middleware::from_fn_with_state;
use axum::response::IntoResponse;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::cors::{AllowHeaders, Any, CorsLayer};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use error::ApiError;
pub use settings::Settings;
pub use state::App;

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
        .routes(routes!(transfer::export))
        .routes(routes!(transfer::import))
        .routes(routes!(aliases::list))
        .routes(routes!(aliases::get, aliases::put, aliases::delete))
        .routes(routes!(keys::create, keys::list))
        .routes(routes!(keys::revoke))
        .routes(routes!(audit::list))
        .routes(routes!(audit::get))
        .routes(routes!(audit::list_events))
        .routes(routes!(metrics::get))
        .routes(routes!(report::get))
}

pub fn router(app: App) -> Router {
    let router = Router::from(routes())
        .merge(openapi::ui())
        .merge(console::routes())
        .fallback(async || ApiError::not_found("There is no such route. /docs lists them."))
        .layer(CatchPanicLayer::custom(|_| ApiError::internal("a handler panicked").into_response()))
        .layer(from_fn_with_state(app.clone(), observe::around));
    let origins: Vec<_> =
        app.settings.cors_origins.iter().filter(|origin| !origin.is_empty()).cloned().collect();
    if origins.is_empty() {
        return router.with_state(app);
    }
    let cors = CorsLayer::new()
        .allow_origin(origins)
        .allow_methods(Any)
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers(Any);
    router.layer(cors).with_state(app)
}
