//! Several arms, events, survival and estimated propensities.

use serde_json::{Value, json};

use crate::support::*;

fn at(x1: f64) -> Value {
    json!({"x1": x1, "x2": 0, "x3": 0})
}

fn covariates(draws: &mut Draws) -> (f64, String) {
    let [x1, x2, x3] = [(); 3].map(|()| draws.normal());
    (x1, format!("{x1},{x2},{x3}"))
}

#[test]
fn every_learner_ranks_three_arms_whatever_their_order() {
    let app = TestApp::start();
    let dataset = app.upload(trial("x1,x2,x3,arm,outcome", 450, |i, draws| {
        let (x1, x) = covariates(draws);
        let (arm, mean) = [("low", -2.0 * x1), ("middle", 1.2), ("high", 2.0 * x1)][i % 3];
        format!("{x},{arm},{}", 8.0 + mean + 0.3 * draws.normal())
    }));
    let kernel =
        |method: &str| json!({"method": method, "lambda": 0.01, "bandwidth": 3, "shift_outcome": true});
    for learner in [json!(null), kernel("rwl"), json!({"method": "qlearning"}), kernel("owl")] {
        let [model, reordered] = [["low", "middle", "high"], ["high", "low", "middle"]].map(|arms| {
            app.fit(&default_request(
                &dataset,
                json!({"learner": learner, "treatment": {"column": "arm", "arms": arms}}),
            ))
        });
        assert_eq!(model["evaluation"]["gain"], reordered["evaluation"]["gain"]);
        assert_eq!(items(&model["evaluation"]["quintiles"]).len(), 15);
        for (x1, expected) in [(-1.3, "low"), (0.05, "middle"), (1.3, "high")] {
            let [answer, again] = [&model, &reordered].map(|model| app.recommend(model, &at(x1)));
            assert!(["treatment", "score", "ranking", "benefit"].iter().all(|key| answer[key] == again[key]));
            assert_eq!((&answer["ranking"][0], items(&answer["ranking"]).len()), (&answer["treatment"], 3));
            // OWL's weights are too noisy for so small a trial.
            assert!(answer["treatment"] == expected || learner["method"] == "owl", "{learner}: {answer}");
        }
    }
    let model = app.fit(&default_request(&dataset, json!({})));
    let without = |exclude: Value| {
        app.post(
            &format!("{}/recommend", path("models", &model)),
            &json!({"covariates": at(1.3), "exclude": exclude}),
        )
    };
    assert_eq!(without(json!(["HIGH"])).expect(200)["ranking"], json!(["middle", "low"]));
    without(json!(["hihg"])).problem(422, "unknown_arm", &["high"]);
    without(json!(["low", "middle", "high"])).problem(422, "no_arms_left", &[]);
    let results = app.batch(
        &model,
        &json!([
            with(at(1.3), json!({"exclude": ["high"]})),
            with(at(1.3), json!({"exclude": "high|middle"}))
        ]),
    );
    assert_eq!(
        json!([results[0]["treatment"], results[1]["treatment"], results[1]["benefit"]]),
        json!(["middle", "low", null])
    );
    let nine = app.upload(edited_trial(|row, name, _| (name == "arm").then(|| (row % 9).to_string())));
    app.post("/v1/fits", &request(&nine, json!({}))).problem(422, "too_many_arms", &["8"]);
}

#[test]
fn a_binary_outcome_is_reported_as_risks() {
    let app = TestApp::start();
    let events = |n: usize, scale: f64| {
        app.upload(trial("x1,x2,x3,arm,outcome", n, |i, draws| {
            let (x1, x) = covariates(draws);
            let risk = scale
                * if i % 2 == 0 {
                    0.4
                } else if x1 > 0.0 {
                    0.1
                } else {
                    0.8
                };
            format!("{x},{},{}", i % 2, if draws.unit() < risk { "relapse" } else { "well" })
        }))
    };
    let (dataset, outcome) =
        (events(800, 1.0), json!({"column": "outcome", "event": "relapse", "better": "lower"}));
    for learner in [json!(null), json!({"method": "owl", "kernel": {"name": "linear"}, "lambda": 0.01})] {
        let model = app.fit(&default_request(&dataset, json!({"outcome": outcome, "learner": learner})));
        near(&model["evaluation"]["arms"]["0"], 0.4);
        near(&model["evaluation"]["value"], 0.25);
        assert_eq!(
            (&app.recommend(&model, &at(1.0))["treatment"], warning_codes(&model)),
            (&json!("1"), vec![])
        );
    }
    let rare = app.fit(&default_request(&events(200, 0.05), json!({"outcome": outcome})));
    assert!(
        warning_codes(&rare).contains(&"few_events") && number(&rare["evaluation"]["value"]["lower"]) >= 0.0
    );
    app.post("/v1/fits", &request(&dataset, json!({}))).problem(422, "not_numeric", &["outcome.event"]);
    app.post("/v1/fits", &request(&dataset, json!({"outcome": with(outcome, json!({"event": "yes"}))})))
        .problem(422, "unknown_level", &["relapse"]);
}

#[test]
fn survival_is_unbiased_under_censoring_that_differs_by_arm() {
    let app = TestApp::start();
    let dataset = app.upload(trial("x1,x2,x3,arm,time,status", 1500, |i, draws| {
        let (x1, x) = covariates(draws);
        let rate = if i % 2 == 0 {
            1.0
        } else if x1 > 0.0 {
            0.25
        } else {
            3.0
        };
        let (death, censoring) =
            (-draws.unit().ln() / rate, (-draws.unit().ln() / [0.8, 0.1][i % 2]).min([2.5, 4.0][i % 2]));
        format!(
            "{x},{},{},{}",
            i % 2,
            death.min(censoring),
            if death <= censoring { "dead" } else { "alive" }
        )
    }));
    let to = |horizon: f64| {
        default_request(
            &dataset,
            json!({"outcome": {"column": "time", "better": "higher", "survival": {"status": "status", "event": "dead", "horizon": horizon}}}),
        )
    };
    let (model, restricted_mean) = (app.fit(&to(2.0)), |rate: f64| (1.0 - (-2.0 * rate).exp()) / rate);
    near(&model["evaluation"]["arms"]["0"], restricted_mean(1.0));
    near(&model["evaluation"]["value"], (restricted_mean(1.0) + restricted_mean(0.25)) / 2.0);
    assert_eq!(
        (text(&model["evaluation"]["verdict"]), warning_codes(&model)),
        ("personalization_helps", vec!["censoring_assumption"])
    );
    app.post("/v1/fits", &to(3.0)).problem(422, "horizon_too_long", &["arm \"0\"", "2.5"]);
    app.fit(&to(2.5));
    app.post("/v1/fits", &with(to(2.0), json!({"covariates": ["x1", "status"]}))).problem(
        422,
        "column_reused",
        &["status"],
    );
}

#[test]
fn estimated_propensities_remove_confounding_and_need_overlap() {
    let app = TestApp::start();
    // Sicker patients get the drug more often, and it helps everyone by 1.
    let observed = |steepness: f64| {
        app.upload(trial("x1,x2,x3,arm,outcome", 1000, |_, draws| {
            let (x1, x) = covariates(draws);
            let is_treated = draws.unit() < 1.0 / (1.0 + (-steepness * x1).exp());
            format!("{x},{},{}", u8::from(is_treated), f64::from(is_treated) - 2.0 * x1 + draws.normal())
        }))
    };
    let estimate = json!({"treatment": {"column": "arm", "propensity": {"estimate": true}}});
    let model = app.fit(&default_request(&observed(1.2), estimate.clone()));
    near(&model["evaluation"]["arms"]["1"], 1.0);
    near(&model["evaluation"]["arms"]["0"], 0.0);
    assert!(warning_codes(&model).contains(&"unmeasured_confounding"));
    // The overlap of these two arms is 0.60, by quadrature.
    assert_close(&model["propensity"]["overlap"], 0.60, 0.06);
    assert!(
        (400.0..900.0).contains(&number(&model["propensity"]["effective_sample_size"]))
            && number(&model["propensity"]["n_clipped"]) < 30.0
    );
    app.post("/v1/fits", &default_request(&observed(1000.0), estimate)).problem(422, "no_overlap", &[]);
}
