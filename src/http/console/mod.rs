//! The console: static files in the binary, which use only the public API.

use axum::http::Uri;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{Html, IntoResponse};
use axum::routing::get;
use axum::{Json, Router};

use super::App;
use super::error::ApiResult;
use super::jwt::people::Directions;

/// Each script's path and text.
macro_rules! scripts {
    ($($name:literal)*) => {
        [$((concat!("/console/", $name, ".js"), include_str!(concat!($name, ".js")))),*]
    };
}

const SCRIPTS: &[(&str, &str)] = &scripts!(
    "admin" "api" "dom" "main" "projects" "remedies" "session" "wording"
    "data/conditions" "data/datasets" "data/derive" "data/reading" "data/reshape" "data/steps"
    "fit/draft" "fit/form" "fit/job" "fit/names" "fit/outcomes" "fit/proposal" "fit/questions" "fit/stages" "fit/worth"
    "models/alias" "models/compare" "models/list" "models/model" "models/score" "models/settings" "models/validate"
    "patient/curves" "patient/outlook" "patient/patient" "patient/tools" "patient/weights"
    "services/codes" "services/mapping" "services/preview" "services/publish" "services/services"
);
const OTHER_FILES: [(&str, &str, &str); 2] = [
    ("/console/icon.svg", "image/svg+xml", include_str!("icon.svg")),
    ("/console/console.css", "text/css; charset=utf-8", include_str!("console.css")),
];

/// How to sign in; null if only keys are taken.
async fn directions(app: App) -> ApiResult<Json<Option<Directions>>> {
    match &app.sign_on {
        Some(sign_on) => sign_on.directions(&app.keyring).await.map(Json),
        None => Ok(Json(None)),
    }
}

async fn index(app: App) -> impl IntoResponse {
    // The page itself trades its code for a token.
    let provider = directions(app).await.ok().and_then(|Json(directions)| {
        let uri: Uri = directions?.token_endpoint.parse().ok()?;
        Some(format!(" {}://{}", uri.scheme()?, uri.authority()?))
    });
    // A report is shown in a frame, which inherits this policy.
    let policy = format!(
        "default-src 'none'; script-src 'self'; style-src 'self' {}; img-src 'self'; connect-src 'self'{}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
        owlrx_report::style_source(),
        provider.unwrap_or_default()
    );
    (
        [(CONTENT_SECURITY_POLICY, policy), (CACHE_CONTROL, "no-cache".into())],
        Html(include_str!("index.html")),
    )
}

pub fn routes() -> Router {
    let router = Router::new().route("/", get(index)).route("/console/sign-on.json", get(directions));
    let scripts = SCRIPTS.iter().map(|&(path, content)| (path, "text/javascript; charset=utf-8", content));
    scripts.chain(OTHER_FILES).fold(router, |router, (path, kind, content)| {
        router.route(path, get(async move || ([(CONTENT_TYPE, kind), (CACHE_CONTROL, "no-cache")], content)))
    })
}
