//! Fits against an independent SciPy implementation.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn fits_match_the_reference() {
    let reference: Value = serde_json::from_str(include_str!("../reference/fits.json")).unwrap();
    let app = TestApp::start();
    let dataset = app.upload(TRIAL);
    let treatment =
        json!({"column": "arm", "arms": ["control", "new"], "propensity": {"column": "propensity"}});
    for case in items(&reference["cases"]) {
        let learner = &case["learner"];
        let loss = text(&learner["loss"]["name"]);
        let model = app.fit(&request(&dataset, json!({"treatment": treatment, "learner": learner})));
        let objective_error =
            (number(&model["solver"]["objective"]) / number(&case["objective"]) - 1.0).abs();
        let results = app.batch(&model, &reference["patients"]);
        let errors = results
            .iter()
            .zip(items(&case["scores"]))
            .map(|(result, score)| (number(&result["score"]) - number(score)).abs());
        let score_error = errors.fold(0.0, f64::max);
        println!("{objective_error:.1e} {score_error:.1e} {} {learner}", model["solver"]["iterations"]);
        assert!(
            objective_error <= if loss == "hinge" || loss.ends_with("cave") { 1e-5 } else { 1e-6 },
            "{learner}"
        );
        assert!(
            score_error <= 5e-3 && results.len() == 8 && model["solver"]["converged"] == true,
            "{learner}"
        );
    }
}

#[test]
fn psi_matches_the_reference_and_inverts() {
    let reference: Value = serde_json::from_str(include_str!("../reference/psi.json")).unwrap();
    let app = TestApp::start();
    for case in items(&reference["cases"]) {
        let psi = app
            .post("/v1/theory/psi", &json!({"loss": case["loss"], "M": case["M"], "v": case["v"]}))
            .expect(200);
        assert_close(&psi["psi"], number(&case["psi"]), 1e-4);
        let inverse = app.post(
            "/v1/theory/psi",
            &json!({"loss": case["loss"], "M": case["M"], "excess_surrogate_risk": psi["psi"]}),
        );
        assert_close(&inverse.expect(200)["excess_risk_bound"], number(&case["v"]), 1e-9);
    }
}

/// The expected numbers are scikit-learn's, from `tests/reference/comparators.py`.
#[test]
fn the_lasso_and_the_linear_hinge_match_scikit_learn() {
    let reference: Value = serde_json::from_str(include_str!("../reference/comparators.json")).unwrap();
    let app = TestApp::start();
    let dataset = app.upload(TRIAL);
    for case in items(&reference) {
        let model = app.fit(&request(&dataset, json!({"learner": case["learner"]})));
        assert_close(&model["solver"]["objective"], number(&case["objective"]), 1e-5);
        assert_close(&app.recommend(&model, &patient())["score"], number(&case["score"]), 1e-3);
    }
}
