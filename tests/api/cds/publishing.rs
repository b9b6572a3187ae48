//! A service must fit its model, and go on doing so.

use super::*;

#[test]
fn a_service_is_checked_against_its_model() {
    let app = TestApp::start();
    let labels = json!({"age": {"unit": "years"}, "sbp": {"unit": "mm[Hg]"}});
    let service = definition(&fit(&app, json!({"evaluate": false, "labels": labels})));
    let without_sbp = {
        let mut covariates = service["covariates"].clone();
        covariates.as_object_mut().unwrap().remove("sbp");
        covariates
    };
    for (pointer, value, field) in [
        ("/model", json!("nothing"), "model"),
        ("/hook", json!("order-sign"), "hook"),
        ("/title", json!(""), "title"),
        ("/arms", json!({"0": "Thiazide"}), "arms"),
        ("/exclude", json!({"2": {"allergy": ["urn:a|b"]}}), "exclude.2"),
        ("/applies_to", json!({"condition": []}), "applies_to"),
        ("/covariates", without_sbp, "covariates.sbp"),
        (
            "/covariates",
            with(service["covariates"].clone(), json!({"bmi": {"patient": "age"}})),
            "covariates.bmi",
        ),
        ("/covariates/sbp/unit", json!("torr"), "covariates.sbp.unit"),
        ("/covariates/sbp/unit", Value::Null, "covariates.sbp.unit"),
        ("/covariates/sbp/observation/0", json!("8480-6"), "covariates.sbp.observation[0]"),
        ("/covariates/sex/labels", json!({"male": "m"}), "covariates.sex.labels"),
        ("/covariates/sex/labels/male", json!("man"), "covariates.sex.labels"),
        ("/covariates/sex", json!({"patient": "age"}), "covariates.sex"),
        ("/covariates/lipids/labels/present", json!(2), "covariates.lipids.labels"),
        ("/covariates/age", json!({}), "covariates.age"),
        ("/covariates/age", json!({"patient": "age", "unit": "mo"}), "covariates.age.unit"),
        ("/covariates/sbp/unit", json!("kPa"), "covariates.sbp.unit"),
        ("/covariates/sbp/unit", json!("mmol/L"), "covariates.sbp.unit"),
        ("/covariates/sex/labels", json!({"male": "f", "female": "m"}), "covariates.sex.labels"),
        ("/exclude", json!({"1": {"allergy": [format!("{RXNORM}|lisinopril")]}}), "exclude.1.allergy"),
        ("/covariates/sbp/observation/0", json!("http://loinc.org|systolic"), "covariates.sbp.observation"),
    ] {
        let mut changed = service.clone();
        *changed.pointer_mut(pointer).unwrap() = value;
        assert_eq!(publish(&app, &changed).expect(422)["errors"][0]["field"], field, "{pointer}");
    }
    assert_eq!(app.get("/cds-services").expect(200), json!({"services": []}));
}

#[test]
fn a_unit_that_cannot_be_compared_is_warned_of() {
    let app = TestApp::start();
    let labels = json!({"sbp": {"unit": "torr"}});
    let service = definition(&fit(&app, json!({"evaluate": false, "labels": labels})));
    assert_eq!(
        warning(&publish(&app, &service).expect(200), "unchecked_unit")["field"],
        "covariates.sbp.unit"
    );
}

#[test]
fn a_flag_that_is_named_after_a_sex_cannot_be_given_to_the_other() {
    let app = TestApp::start();
    let labels = json!({"lipids": {"name": "Male"}});
    let mut service = definition(&fit(&app, json!({"evaluate": false, "labels": labels})));
    for (male, female, status) in [(0, 1, 422), (1, 0, 200)] {
        service["covariates"]["lipids"] =
            json!({"patient": "gender", "labels": {"male": male, "female": female}});
        publish(&app, &service).expect(status);
    }
}

#[test]
fn a_service_follows_its_alias_and_cannot_be_broken() {
    let (app, model) = serving();
    let small = fit(&app, json!({"covariates": ["sbp", "sex"], "evaluate": false}));
    let other = app.quick_model();
    let point = |model: &Value| {
        app.send("PUT", "/v1/aliases/live", &[], json!({"model_id": model["id"], "force": true}).to_string())
    };
    app.delete(&path("models", &model)).problem(409, "model_in_use", &["CDS"]);
    app.delete(&format!("/v1/datasets/{}?erase=true", text(&model["dataset_id"]))).problem(
        409,
        "model_in_use",
        &[],
    );
    point(&model).expect(200);
    publish(&app, &definition(&json!({"id": "live"}))).expect(200);
    point(&other).problem(409, "breaks_service", &["bp", "x1"]);
    app.delete("/v1/aliases/live").problem(409, "breaks_service", &["bp"]);
    point(&small).expect(200);
    assert_eq!(record(&app, &card(&app, json!({})))["model_id"], small["id"]);
    app.delete("/v1/cds-services/bp").expect(204);
    app.delete("/v1/aliases/live").expect(204);
    assert_eq!(app.get("/v1/events?subject=bp").expect(200)["items"][0]["action"], "service_deleted");
}
