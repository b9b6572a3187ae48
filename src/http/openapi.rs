//! The OpenAPI document, and the page that shows it.

use axum::http::Method;
use utoipa::OpenApi;
use utoipa::openapi::path::Operation;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, Ref, ResponseBuilder};
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::error::{ApiError, PROBLEM_JSON};
use super::layers::access::required_role;
use crate::model::figures::tree::Split;
use crate::store::events::Action;

#[derive(OpenApi)]
#[openapi(
    info(title = "owlrx", description = "Learns from trial data which treatment suits which patient. Not a certified medical device."),
    components(schemas(ApiError, Action, Split)),
    tags(
        (name = "datasets", description = "Trial data"),
        (name = "fits", description = "Fitting rules, as jobs"),
        (name = "models", description = "Fitted rules"),
        (name = "recommendations", description = "A rule's answers for patients"),
        (name = "cds", description = "Recommendations inside the health record, by CDS Hooks"),
        (name = "theory", description = "The losses, and the bounds on their risk"),
        (name = "keys", description = "Who may call what"),
        (name = "audit", description = "What was recommended and changed"),
        (name = "operations", description = "Running the service"),
    )
)]
struct Frame;

fn document() -> serde_json::Value {
    let mut document = Frame::openapi().merge_from(super::routes::all().into_openapi());
    document
        .components
        .get_or_insert_default()
        .add_security_scheme("key", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    for (path, item) in &mut document.paths.paths {
        for (method, operation) in [
            (Method::GET, &mut item.get),
            (Method::POST, &mut item.post),
            (Method::PUT, &mut item.put),
            (Method::DELETE, &mut item.delete),
        ] {
            if let Some(operation) = operation {
                complete(operation, &method, path);
            }
        }
    }
    super::generators::plain(serde_json::json!(document))
}

/// Adds what every route has in common: a unique id, the role that it needs, and the errors.
fn complete(operation: &mut Operation, method: &Method, path: &str) {
    // The standard's own routes would otherwise share their ids with those under /v1.
    let path_in_words = if path.starts_with("/cds-services") { format!("hooks{path}") } else { path.into() };
    let words = path_in_words
        .split(['/', '.', '-'])
        .filter(|word| !["", "v1"].contains(word))
        .map(|word| if word.starts_with('{') { "one" } else { word });
    operation.operation_id =
        Some(format!("{}_{}", method.as_str().to_lowercase(), words.collect::<Vec<_>>().join("_")));
    if let Some(role) = required_role(method, path) {
        operation.security = Some(vec![SecurityRequirement::new("key", [role.name()])]);
    }
    for (statuses, description) in [
        ("4XX", "The request is at fault; `detail` says how"),
        ("5XX", "The service or its database is at fault"),
    ] {
        let problem = ResponseBuilder::new()
            .description(description)
            .content(PROBLEM_JSON, Content::new(Some(Ref::from_schema_name("Problem"))));
        operation.responses.responses.insert(statuses.into(), problem.into());
    }
}

pub fn ui() -> SwaggerUi {
    SwaggerUi::new("/docs")
        .external_url_unchecked("/openapi.json", document())
        .config(Config::default().validator_url("none"))
}
