//! Missing outcomes, and unknown covariates, which are unknown and not average.

use serde_json::{Value, json};

use crate::support::*;

fn deciding(answer: &Value) -> Vec<&str> {
    let warnings = items(&answer["warnings"]).iter().filter(|warning| warning["code"] == "missing_decides");
    warnings.map(|warning| text(&warning["field"])).collect()
}

#[test]
fn dropout_that_depends_on_covariates_is_made_up_for() {
    let file = trial(HEADER, 1500, |i, draws| {
        let ([x1, x2, x3, noise], arm) = ([(); 4].map(|()| draws.normal()), (i % 2) as f64);
        let is_missing = draws.unit() < 1.0 / (1.0 + (2.0 - 1.2 * arm + (0.5 + arm) * x1).exp());
        let outcome = if is_missing { String::new() } else { (x1 + 0.2 * arm + noise).to_string() };
        // What is unreadable in a row without an outcome does not stop the fit.
        format!(
            "{x1},{x2},{},{arm},{outcome}",
            if is_missing && i % 50 == 1 { "<1".into() } else { x3.to_string() }
        )
    });
    let observed = file.lines().skip(1).filter(|line| !line.ends_with(',')).count();
    let model = fit(&file, by_default(json!({"learner": linear()})));
    let validation = model.validate(&file);
    for (reply, evaluation) in [(&*model, &model["evaluation"]), (&validation, &validation)] {
        near(&evaluation["arms"]["0"], 0.0, 0.07);
        near(&evaluation["arms"]["1"], 0.2, 0.09);
        assert_eq!(
            (&reply["n_used"], &reply["allowances"]["missing_outcomes"]["covariates"][0]),
            (&json!(observed), &json!("x1"))
        );
    }
    assert!(warning_codes(&model.recommend(&patient())).contains(&"many_missing_outcomes"));
}

#[test]
fn an_unknown_marker_is_averaged_over_and_named() {
    // The marker's mean is above the threshold, but three in five patients are below it. A few lack it by chance.
    let file = trial(HEADER, 1200, |i, draws| {
        let (marker, arm) = (draws.normal().exp(), (i % 2) as f64);
        let cell = if draws.unit() < 0.02 { String::new() } else { marker.to_string() };
        format!(
            "{cell},{},{},{arm},{}",
            draws.normal(),
            draws.normal(),
            arm * (marker - 1.3).signum() + draws.normal()
        )
    });
    let model = fit(&file, by_default(json!({})));
    let unknown = json!({"x1": null, "x2": 0, "x3": null});
    let answer = model.explain(1, &unknown, &[]);
    assert_eq!((text(&answer["treatment"]), deciding(&answer)), ("0", vec!["x1"]));
    near(&answer["benefit"], 0.207, 0.1);
    assert_eq!(answer["advice"]["strength"], "likely");
    says(&answer["advice"]["text"], "*but that depends on x1, which is unknown: *");
    let explained: f64 = answer["contributions"].as_object().unwrap().values().map(number).sum();
    assert_close(&answer["score"], number(&answer["baseline"]) + explained, 1e-9);
    assert_eq!(deciding(&model.recommend(&json!({"x1": 3, "x2": null, "x3": 0}))), [""; 0]);
    let alone = model.explain(1, &unknown, &["0"]);
    assert_eq!(deciding(&alone), [""; 0]);
}

#[test]
fn what_is_plausible_depends_on_the_other_covariates() {
    for is_category in [false, true] {
        let file = trial(HEADER, 600, |i, draws| {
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
        });
        for learner in [json!(null), json!({"method": "qlearning", "lambda": 0.1})] {
            let model = fit(&file, quick(json!({"learner": learner})));
            let answers =
                [-1.5, 0.0, 1.5].map(|proxy| model.recommend(&json!({"x1": null, "x2": proxy, "x3": 0})));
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
    let model = fit_fault("tree_missing", json!({}));
    let arms = [json!(null), json!(0.02)]
        .map(|x1| model.recommend(&with(patient(), json!({"x1": x1})))["treatment"].clone());
    assert_ne!(arms[0], arms[1]);
    let split = &model["figures"]["tree"]["root"]["split"];
    assert_eq!(
        [&split["covariate"], &split["missing"], &split["yes"]["arm"]],
        [&json!("x1"), &json!("alone"), &arms[0]]
    );
    let lacking =
        items(&model["figures"]["recipients"]).iter().find(|group| group["arm"] == arms[0]).unwrap();
    assert!(lacking["typical"][0].is_null() && number(&lacking["missing"][0]) > 0.9);
}

#[test]
fn a_gap_that_marks_the_sickest_gives_them_their_own_risk() {
    for n in 1000..1008 {
        let file = trial(HEADER, n, |i, draws| {
            let ([x1, x2, x3], is_sick) = ([(); 3].map(|()| draws.normal()), i % 25 < 2);
            let log_odds = -2.3 + 0.6 * x1 + (if is_sick { 3.0 } else { 0.6 * x2 }) - 0.6 * (i % 2) as f64;
            let event = u8::from(draws.unit() < 1.0 / (1.0 + (-log_odds).exp()));
            format!("{x1},{},{x3},{},{event}", if is_sick { String::new() } else { x2.to_string() }, i % 2)
        });
        let model = fit(&file, by_default(json!({"outcome": {"column": "outcome", "better": "lower"}})));
        let answer = model.recommend(&json!({"x1": 0, "x2": null, "x3": 0}));
        assert_close(&answer["expected"]["0"]["estimate"], 0.67, 0.2);
    }
}

#[test]
fn missingness_itself_can_drive_the_rule() {
    let row = |i: usize| {
        let (arm, is_missing) = (i % 2, i.is_multiple_of(3));
        let lab = if is_missing { String::new() } else { (i % 7).to_string() };
        format!("{arm},{},{lab},{}\n", i % 11, u8::from((arm == 1) == is_missing))
    };
    let file = format!("arm,age,lab,outcome\n{}", (0..120).map(row).collect::<String>());
    let model = fit(&file, quick(json!({"covariates": ["age", "lab"]})));
    let arms = [json!(null), json!(3)]
        .map(|lab| model.recommend(&json!({"age": 5, "lab": lab}))["treatment"].clone());
    assert_eq!(arms, ["1", "0"]);
}
