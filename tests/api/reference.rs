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
        if loss != "binomial" && !loss.ends_with("cave") {
            continue;
        }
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
