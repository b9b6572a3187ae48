use crate::support::*;

const KEPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi/openapi.json");

#[test]
fn the_kept_document_is_the_served_one() {
    let served = TestApp::start().with_key(None).get("/openapi.json").expect(200);
    let served = serde_json::to_string_pretty(&served).unwrap() + "\n";
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(KEPT, &served).unwrap();
    }
    assert!(
        std::fs::read_to_string(KEPT).unwrap() == served,
        "the API has changed: run UPDATE_OPENAPI=1 cargo test openapi"
    );
    let document: serde_json::Value = serde_json::from_str(&served).unwrap();
    for reference in served.split("\"#/components/schemas/").skip(1).filter_map(|rest| rest.split('"').next())
    {
        assert!(document["components"]["schemas"].get(reference).is_some(), "{reference} is not defined");
    }
}

#[test]
fn the_reference_page_loads_nothing_from_outside() {
    let app = TestApp::start();
    let page = app.with_key(None).get("/docs/");
    assert!(page.text.contains("swagger-ui-bundle.js") && !page.text.contains("://"));
    assert_eq!(app.get("/docs/swagger-ui-bundle.js").status, 200);
    assert!(app.get("/docs/swagger-initializer.js").text.contains("\"validatorUrl\": \"none\""));
}
