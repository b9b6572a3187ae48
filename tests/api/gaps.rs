//! An unknown covariate is unknown, not average.

use serde_json::{Value, json};

use crate::support::*;

const HEADER: &str = "x1,x2,x3,arm,outcome";

fn deciding(answer: &Value) -> Vec<&str> {
    let warnings = items(&answer["warnings"]).iter().filter(|warning| warning["code"] == "missing_decides");
    warnings.map(|warning| text(&warning["field"])).collect()
}

#[test]
fn an_unknown_marker_is_averaged_over_and_named() {
    let app = TestApp::start();
    // The marker's mean is above the threshold, but three in five patients are below it. A few lack it by chance.
    let dataset = app.upload(trial(HEADER, 1200, |i, draws| {
        let (marker, arm) = (draws.normal().exp(), (i % 2) as f64);
        let cell = if draws.unit() < 0.02 { String::new() } else { marker.to_string() };
        format!(
            "{cell},{},{},{arm},{}",
            draws.normal(),
            draws.normal(),
            arm * (marker - 1.3).signum() + draws.normal()
        )
    }));
    let model = app.fit(&default_request(&dataset, json!({})));
    let unknown = json!({"x1": null, "x2": 0, "x3": null});
    let route = format!("{}/recommend?explain=true", path("models", &model));
    let answer = app.post(&route, &json!({"covariates": unknown})).expect(200);
    assert_eq!((text(&answer["treatment"]), deciding(&answer)), ("0", vec!["x1"]));
    near(&answer["benefit"], 0.207);
    let explained: f64 = answer["contributions"].as_object().unwrap().values().map(number).sum();
    assert_close(&answer["score"], number(&answer["baseline"]) + explained, 1e-9);
    assert_eq!(deciding(&app.recommend(&model, &json!({"x1": 3, "x2": null, "x3": 0}))), [""; 0]);
    let alone = app.post(&route, &json!({"covariates": unknown, "exclude": [0]})).expect(200);
    assert_eq!(deciding(&alone), [""; 0]);
}

#[test]
fn what_is_plausible_depends_on_the_other_covariates() {
    let app = TestApp::start();
    for is_category in [false, true] {
        let dataset = app.upload(trial(HEADER, 600, |i, draws| {
            let (proxy, arm) = (draws.normal(), (i % 2) as f64);
            let marker = 0.95 * proxy + 0.3 * draws.normal();
            let cell = if is_category {
                ["low", "high"][usize::from(marker > 0.0)].into()
            } else {
                marker.to_string()
            };
            format!(
                "{cell},{proxy},{},{arm},{}",
                draws.normal(),
                2.0 * arm * marker.signum() + draws.normal()
            )
        }));
        for learner in [json!(null), json!({"method": "qlearning", "lambda": 0.1})] {
            let model = app.fit(&request(&dataset, json!({"learner": learner})));
            let answers = [-1.5, 0.0, 1.5]
                .map(|proxy| app.recommend(&model, &json!({"x1": null, "x2": proxy, "x3": 0})));
            assert_eq!([&answers[0]["treatment"], &answers[2]["treatment"]], ["0", "1"]);
            assert_eq!(
                answers.each_ref().map(|answer| deciding(answer).len()),
                [0, 1, 0],
                "{learner} {is_category}"
            );
            assert!(answers.iter().all(|answer| !warning_codes(answer).contains(&"unlike_trial")));
        }
    }
}

#[test]
fn a_telling_gap_decides_and_is_shown_as_a_gap() {
    let app = TestApp::start();
    let model = app.fit_fault("tree_missing", json!({}));
    let arms = [json!(null), json!(0.02)]
        .map(|x1| app.recommend(&model, &with(patient(), json!({"x1": x1})))["treatment"].clone());
    assert_ne!(arms[0], arms[1]);
    let split = &model["figures"]["tree"]["root"]["split"];
    assert_eq!(
        [&split["covariate"], &split["missing"], &split["yes"]["arm"]],
        [&json!("x1"), &json!("alone"), &arms[0]]
    );
    let lacking =
        items(&model["figures"]["recipients"]).iter().find(|group| group["arm"] == arms[0]).unwrap();
    assert!(lacking["typical"][0].is_null() && number(&lacking["missing"][0]) > 0.9);
    assert!(app.get(&format!("{}/report", path("models", &model))).text.contains("If x1 is missing: "));
}
