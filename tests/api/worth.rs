//! Costs, budgets, and rules that are trees.

use serde_json::{Value, json};

use crate::support::*;

const HEADER: &str = "x1,x2,x3,arm,outcome";

fn at(x1: f64) -> Value {
    json!({"x1": x1, "x2": 0, "x3": 0})
}

/// The drug lowers the outcome by 2·x1 for an x1 that is spread evenly from 0 to 1.
fn helps_everyone(app: &Client) -> Value {
    app.upload(trial(HEADER, 800, |i, draws| {
        let (x1, arm) = (draws.unit(), ["control", "drug"][i % 2]);
        format!(
            "{x1},{},{},{arm},{}",
            draws.normal(),
            draws.normal(),
            5.0 - 2.0 * x1 * (i % 2) as f64 + 0.5 * draws.normal()
        )
    }))
}

fn learners() -> [Value; 4] {
    let linear = json!({"kernel": {"name": "linear"}, "lambda": 0.01});
    [json!(null), linear, json!({"method": "qlearning", "lambda": 0.01}), json!({"depth": 1})]
}

fn with_terms(dataset: &Value, terms: Value, learner: Value) -> Value {
    let treatment = with(json!({"column": "arm"}), terms);
    default_request(
        dataset,
        json!({"treatment": treatment, "outcome": {"column": "outcome", "better": "lower"}, "learner": learner}),
    )
}

#[test]
fn an_arm_is_given_only_where_it_is_worth_its_cost() {
    let app = TestApp::start();
    let dataset = helps_everyone(&app);
    for learner in learners() {
        let model = app.fit(&with_terms(&dataset, json!({"costs": {"drug": 1.2}}), learner));
        let evaluation = &model["evaluation"];
        assert_eq!(
            [&evaluation["best_single_arm"], &evaluation["verdict"]],
            ["control", "personalization_helps"]
        );
        // Above 0.6 the drug gains 0.4 net on average; the plain outcomes do not count its cost.
        near(&evaluation["gain"], 0.16);
        near(&evaluation["arms"]["drug"], 4.0);
        let [spared, treated] = [0.3, 0.9].map(|x1| app.recommend(&model, &at(x1)));
        assert_eq!([&spared["treatment"], &treated["treatment"]], ["control", "drug"]);
        near(&spared["benefit"], -0.6);
        assert_eq!(warning_codes(&spared), [""; 0]);
        assert!(app.get(&format!("{}/report", path("models", &model))).text.contains("net of costs"));
    }
    let refused = |terms: Value| app.post("/v1/fits", &with_terms(&dataset, terms, json!(null)));
    refused(json!({"costs": {"drgu": 1}})).problem(422, "unknown_arm", &["drug"]);
    refused(json!({"costs": {"drug": -1}})).problem(422, "invalid_setting", &["zero or more"]);
    refused(json!({"budget": {"arm": "drug", "share": 30}})).problem(422, "invalid_setting", &["0.3 is 30%"]);
}

#[test]
fn a_budget_goes_to_those_who_gain_most() {
    let app = TestApp::start();
    let dataset = helps_everyone(&app);
    let patients: Value = (0..100).map(|step| at((f64::from(step) + 0.5) / 100.0)).collect();
    for learner in learners() {
        let model =
            app.fit(&with_terms(&dataset, json!({"budget": {"arm": "drug", "share": 0.3}}), learner.clone()));
        let arms: Vec<Value> =
            app.batch(&model, &patients).iter().map(|answer| answer["treatment"].clone()).collect();
        let first = arms.iter().position(|arm| arm == "drug").unwrap_or(100);
        assert!(
            (67..85).contains(&first) && arms[first..].iter().all(|arm| arm == "drug"),
            "{learner} {first}"
        );
        assert!(number(&model["figures"]["recipients"][1]["share"]) <= 0.3);
        // The top 30% gain 1.7 each, and a random 30% would gain 1.
        assert_close(&model["evaluation"]["gain"]["estimate"], 0.21, 0.1);
        assert_close(&model["evaluation"]["budgeted_baseline"]["drug"], 0.3, 1e-12);
    }
}

#[test]
fn a_tree_is_served_as_it_reads() {
    let app = TestApp::start();
    // The drug helps at site b above an x1 of 0.5, and wherever x1 is missing.
    let dataset = app.upload(trial(HEADER, 900, |i, draws| {
        let (x1, site) =
            (if draws.unit() < 0.15 { f64::NAN } else { draws.normal() }, ["a", "b", "c"][i / 2 % 3]);
        let effect = if site == "b" && (x1.is_nan() || x1 > 0.5) { 3.0 } else { -1.5 };
        format!("{x1},{site},{},{},{}", draws.normal(), i % 2, effect * (i % 2) as f64 + 0.3 * draws.normal())
    }));
    for depth in [2, 3] {
        let learner = json!({"method": "tree", "depth": depth});
        let model = app.fit(&request(
            &dataset,
            json!({"learner": learner, "evaluate": depth == 2, "name": "Sites <b>"}),
        ));
        assert_eq!(
            [model["approximate"] == false, !warning_codes(&model).contains(&"inexact_tree")],
            [true; 2]
        );
        for (x1, site, arm) in
            [(json!(1), "b", "1"), (json!(null), "b", "1"), (json!(0), "b", "0"), (json!(1), "a", "0")]
        {
            let patient = json!({"x1": x1, "x2": site, "x3": 0});
            let mut node = &model["figures"]["tree"]["root"];
            while let Some(split) = node["split"].as_object() {
                let is_yes = match &patient[text(&split["covariate"])] {
                    Value::Null => split["missing"] != "no",
                    Value::Number(own) => {
                        split["missing"] != "alone" && own.as_f64() <= split["value"].as_f64()
                    }
                    level => *level == split["value"],
                };
                node = &split[if is_yes { "yes" } else { "no" }];
            }
            assert_eq!([&app.recommend(&model, &patient)["treatment"], &node["arm"]], [arm; 2]);
            assert_close(&node["effect"]["benefit"]["estimate"], if arm == "1" { 3.0 } else { 1.5 }, 0.4);
        }
        let report = app.get(&format!("{}/report", path("models", &model))).text;
        assert!(report.contains("This is the rule itself") && report.contains("<title>Sites &lt;b&gt;"));
    }
    let large = app.post("/v1/simulations", &json!({"example": 4, "n": 1500, "m": 6})).expect(201);
    let covariates = ["x1", "x2", "x3", "x4", "x5", "x6"];
    let model = app.fit(&request(&large, json!({"learner": {"depth": 3}, "covariates": covariates})));
    assert!(model["approximate"] == true && warning_codes(&model).contains(&"inexact_tree"));
    for learner in
        [json!({"depth": 4}), json!({"method": "tree", "lambda": 1}), json!({"method": "rwl", "depth": 2})]
    {
        app.post("/v1/fits", &request(&dataset, json!({"learner": learner}))).problem(
            422,
            "invalid_setting",
            &["depth"],
        );
    }
}

#[test]
fn a_tree_spends_most_of_any_budget() {
    let app = TestApp::start();
    let dataset = helps_everyone(&app);
    for share in [0.2, 0.25, 0.3, 0.35, 0.4] {
        let terms = json!({"budget": {"arm": "drug", "share": share}});
        let model =
            app.fit(&with(with_terms(&dataset, terms, json!({"depth": 1})), json!({"evaluate": false})));
        let spent = number(&model["figures"]["recipients"][1]["share"]);
        assert!((0.5 * share..=share).contains(&spent), "{spent} of {share}");
    }
}

#[test]
fn a_budget_that_is_left_unused_or_exceeded_is_named() {
    let app = TestApp::start();
    let terms = json!({"budget": {"arm": "drug", "share": 0.25}});
    let thirds = app.upload(trial("x1,arm,outcome", 600, |i, draws| {
        let (level, effect) = [("p", 3.0), ("q", 1.0), ("r", 1.0)][i / 2 % 3];
        format!("{level},{},{}", ["control", "drug"][i % 2], draws.normal() - effect * (i % 2) as f64)
    }));
    let model = app.fit(&with(
        with_terms(&thirds, terms.clone(), json!(null)),
        json!({"covariates": ["x1"], "evaluate": false}),
    ));
    assert!(text(&warning(&model, "budget_unused")["message"]).contains("by lot"));

    let model =
        app.fit(&with(with_terms(&helps_everyone(&app), terms, json!(null)), json!({"evaluate": false})));
    assert!(!warning_codes(&model).contains(&"budget_unused"));
    // All of these patients gain alike, and most are past the rule's threshold.
    let keener = app.upload(trial(HEADER, 600, |i, draws| {
        let arm = ["control", "drug"][i % 2];
        format!("{},0,0,{arm},{}", 0.65 + 0.35 * draws.unit(), 0.5 * draws.normal() - 2.0 * (i % 2) as f64)
    }));
    let route = format!("{}/evaluate", path("models", &model));
    let evaluation = app.post(&route, &json!({"dataset_id": keener["id"]})).expect(200);
    warning(&evaluation, "over_budget");
    near(&evaluation["gain"], 0.0);
}

#[test]
fn a_toss_up_is_not_reported_as_a_loss() {
    let app = TestApp::start();
    for n in 640..646 {
        let dataset = app.upload(trial(HEADER, n, |i, draws| {
            let event = draws.unit() < [0.17, 0.1][i % 2];
            format!(
                "{},{},0,{},{}",
                draws.normal(),
                draws.normal(),
                ["control", "drug"][i % 2],
                u8::from(event)
            )
        }));
        let model = app.fit(&with_terms(&dataset, json!({"costs": {"drug": 0.07}}), json!(null)));
        assert!(number(&model["evaluation"]["gain"]["upper"]) >= 0.0, "{}", model["evaluation"]["gain"]);
    }
}

#[test]
fn an_arm_without_events_has_a_clear_benefit() {
    let app = TestApp::start();
    let dataset = app.upload(trial(HEADER, 300, |i, draws| {
        format!(
            "{},{},{},{},{}",
            draws.normal(),
            draws.normal(),
            draws.normal(),
            i % 2,
            u8::from(i % 20 == 0)
        )
    }));
    let model = app.fit(&with_terms(&dataset, json!({}), json!(null)));
    let benefit = &app.recommend(&model, &at(0.0))["benefit"];
    assert!(number(&benefit["lower"]) > 0.0 && number(&benefit["upper"]) > 0.1, "{benefit}");
    warning(&model, "few_events");
}
