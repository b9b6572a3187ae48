//! What a patient can expect, and what the analyst is told of heterogeneity.

use serde_json::{Value, json};

use crate::support::*;

const HEADER: &str = "x1,x2,x3,arm,outcome";

fn at(x1: f64) -> Value {
    json!({"x1": x1, "x2": 0, "x3": 0})
}

fn expected(answer: &Value, arm: &str) -> f64 {
    number(&answer["expected"][arm]["estimate"])
}

fn report(app: &Client, model: &Value) -> String {
    app.get(&format!("{}/report", path("models", model))).text
}

#[test]
fn benefit_follows_the_patients_own_risk() {
    let app = TestApp::start();
    let risk = |x1: f64, arm: usize| 1.0 / (1.0 + (1.9 - 1.2 * x1 + 0.6 * arm as f64).exp());
    let dataset = app.upload(trial(HEADER, 2400, |i, draws| {
        let [x1, x2, x3] = [(); 3].map(|()| draws.normal());
        format!("{x1},{x2},{x3},{},{}", i % 2, u8::from(draws.unit() < risk(x1, i % 2)))
    }));
    let outcome = json!({"column": "outcome", "event": 1, "better": "lower"});
    let model = app.fit(&default_request(&dataset, json!({"outcome": outcome})));
    let copy = app
        .post("/v1/models/import", &app.get(&format!("{}/export", path("models", &model))).expect(200))
        .expect(201);
    for x1 in [-1.5, 0.0, 1.5] {
        let answer = app.recommend(&model, &at(x1));
        near(&answer["expected"]["0"], risk(x1, 0));
        near(&answer["expected"]["1"], risk(x1, 1));
        assert_eq!([&answer["treatment"], &answer["benefit"]["basis"]], ["1", "patient"]);
        assert_close(&answer["benefit"]["estimate"], expected(&answer, "0") - expected(&answer, "1"), 1e-12);
        assert_close(&answer["benefit"]["estimate"], risk(x1, 0) - risk(x1, 1), 0.4 * risk(x1, 0));
        assert_eq!(app.recommend(&copy, &at(x1))["expected"], answer["expected"]);
    }
    let far_off = &app.recommend(&model, &at(40.0))["expected"]["0"];
    assert!(number(&far_off["lower"]) >= 0.0 && number(&far_off["upper"]) <= 1.0);

    let calibration = &model["evaluation"]["calibration"][1];
    items(&calibration["outcome"])
        .iter()
        .for_each(|group| near(&group["observed"], number(&group["expected"])));
    assert!(items(&calibration["benefit_by_baseline"]).is_sorted_by_key(|group| number(&group["expected"])));
    assert!(
        ["Do the expectations hold?", "Benefit by baseline risk", "How many to treat"]
            .iter()
            .all(|title| report(&app, &model).contains(title))
    );
}

#[test]
fn where_nothing_varies_the_benefit_is_the_overall_effect() {
    let app = TestApp::start();
    // This sample's own overall effect: the true 1, and what its noise adds.
    let overall = std::cell::Cell::new(1.0);
    let dataset = app.upload(trial(HEADER, 800, |i, draws| {
        let [x1, x2, x3, noise] = [(); 4].map(|()| draws.normal());
        overall.set(overall.get() + [-noise, noise][i % 2] / 400.0);
        format!("{x1},{x2},{x3},{},{}", i % 2, 10.0 + 2.0 * x1 + (i % 2) as f64 + noise)
    }));
    let overall_se = 2.0 / 800.0_f64.sqrt();
    for learner in [json!(null), json!({"method": "qlearning"}), json!({"method": "tree", "depth": 1})] {
        let model = app.fit(&default_request(&dataset, json!({"learner": learner})));
        for x1 in [-1.0, 1.0] {
            let answer = app.recommend(&model, &at(x1));

            near(&answer["expected"]["0"], 10.0 + 2.0 * x1);
            assert_close(&answer["benefit"]["estimate"], overall.get(), 0.5 * overall_se);
            assert_close(&answer["benefit"]["se"], 1.3 * overall_se, 0.5 * overall_se);
        }
        let evaluation = &model["evaluation"];
        assert!(
            number(&evaluation["heterogeneity"]["p_value"]) > 0.05
                && number(&evaluation["gain"]["upper"]) > number(&evaluation["gain"]["lower"])
        );
        assert!(items(&model["importance"]).iter().all(|entry| entry["may_be_chance"] == true));
        assert!(
            report(&app, &model).contains("There is no sign that it does")
                && !report(&app, &model).contains("(95% interval 0 to 0)")
        );
    }
    assert!(app.recommend(&app.fit(&request(&dataset, json!({}))), &at(0.0))["expected"].is_null());
}

#[test]
fn effects_that_differ_are_said_to_even_if_the_gain_is_unproven() {
    let app = TestApp::start();
    // The new arm helps most a great deal, and harms a few a little.
    let dataset = app.upload(trial(HEADER, 300, |i, draws| {
        let [x1, x2, x3, noise] = [(); 4].map(|()| draws.normal());
        format!("{x1},{x2},{x3},{},{}", i % 2, (i % 2) as f64 * (1.3 + 0.8 * x1) + noise)
    }));
    let model = app.fit(&default_request(&dataset, json!({})));
    let evaluation = &model["evaluation"];
    assert!(
        evaluation["verdict"] == "no_evidence"
            && number(&evaluation["heterogeneity"]["p_value"]) < 0.01
            && number(&evaluation["repeats"]) >= 2.0
    );
    assert!(
        report(&app, &model).contains("The effect differs between patients, but")
            && model["importance"][0]["may_be_chance"] == false
    );
    assert!(
        text(&warning(&app.recommend(&model, &at(-2.6)), "no_evidence")["message"])
            .contains("go by each patient's expected")
    );
    let patients: Value = (-60..60).map(|step| at(f64::from(step) / 20.0)).collect();
    assert!(app.batch(&model, &patients).iter().all(|answer| number(&answer["benefit"]["estimate"]) >= 0.0));

    let points = items(&evaluation["value_curves"][0]["points"]);
    assert_eq!(
        [&points[0]["value"], &points[10]["value"]],
        [&evaluation["arms"]["0"], &evaluation["arms"]["1"]]
    );
    // The better half gains 1.3 + 0.8·E|x1| each.
    near(&points[5]["value"], 0.5 * (1.3 + 0.8 * 0.798));
}

#[test]
fn restricted_means_of_several_arms_stay_within_the_horizon() {
    let app = TestApp::start();
    let rate = |x1: f64, arm: usize| 0.3 * (0.8 * x1 - 0.4 * arm as f64).exp();
    let dataset = app.upload(trial("x1,x2,x3,arm,time,status", 1200, |i, draws| {
        let [x1, x2, x3] = [(); 3].map(|()| draws.normal());
        let (death, censoring) = (-draws.unit().ln() / rate(x1, i % 3), 2.0 + 6.0 * draws.unit());
        format!("{x1},{x2},{x3},{},{},{}", i % 3, death.min(censoring), u8::from(death < censoring))
    }));
    let outcome = json!({"column": "time", "better": "higher", "survival": {"status": "status", "event": 1, "horizon": 4}});
    let model = app.fit(&default_request(&dataset, json!({"outcome": outcome})));
    for (x1, arm) in [(-1.0, 0), (-1.0, 2), (1.0, 0), (1.0, 1), (1.0, 2)] {
        let own = &app.recommend(&model, &at(x1))["expected"][arm.to_string()];
        near(own, (1.0 - (-4.0 * rate(x1, arm)).exp()) / rate(x1, arm));
    }
    assert!(number(&app.recommend(&model, &at(-9.0))["expected"]["2"]["upper"]) <= 4.0);
}

#[test]
fn a_large_effect_in_a_small_arm_is_not_taken_for_one_that_differs() {
    let app = TestApp::start();
    // No one in the small arm has a high x1, so its best outcomes are never seen.
    let dataset = app.upload(trial(HEADER, 400, |i, draws| {
        let [x1, x2, x3, noise] = [(); 4].map(|()| draws.normal());
        let arm = f64::from(i % 8 == 0 && x1 < 1.0);
        format!("{x1},{x2},{x3},{arm},{}", 2.0 * x1 + 5.0 * arm + 0.05 * noise)
    }));
    let evaluation = &app.fit(&default_request(&dataset, json!({})))["evaluation"];
    let mean = |arm: &str| number(&evaluation["arms"][arm]["estimate"]);
    assert!(number(&evaluation["heterogeneity"]["p_value"]) > 0.05);
    assert!((mean("1") - mean("0") - 5.0).abs() < 0.05);
}
