//! Trials with several stages, whose best rules are known.

use serde_json::{Value, json};

use crate::support::*;

/// E|N(0, 1)|.
const MEAN_SIZE: f64 = 0.797_884_56;

fn coin(draws: &mut Draws) -> f64 {
    if draws.unit() < 0.5 { -1.0 } else { 1.0 }
}

fn label(sign: f64, labels: [&str; 2]) -> &str {
    labels[usize::from(sign > 0.0)]
}

/// B is better where x > 0, and D where s > 0. `lost` gets s, and gives the chance of leaving before stage 2.
fn two_stages(n: usize, lost: fn(f64) -> f64) -> String {
    trial("x,idle,clinic,a1,s,a2,y,good", n, |i, draws| {
        let (x, idle, s) = (draws.normal(), draws.normal(), draws.normal());
        let (a1, a2) = (coin(draws), coin(draws));
        let y = a1 * (0.2 + x) + a2 * s + s + 0.5 * draws.normal();
        let start = format!("{x},{idle},c{},{},{s}", i % 40, label(a1, ["A", "B"]));
        match draws.unit() < lost(s) {
            true => format!("{start},,,"),
            false => format!("{start},{},{y},{}", label(a2, ["C", "D"]), u8::from(y > 0.0)),
        }
    })
}

/// Responders stop. The rest switch or add after a drug, and wait or add after therapy.
fn responders(n: usize) -> String {
    trial("x,a1,responded,s,a2,y", n, |_, draws| {
        let (x, s, a1, a2) = (draws.normal(), draws.normal(), coin(draws), coin(draws));
        let first = label(a1, ["drug", "therapy"]);
        if draws.unit() < 0.4 {
            return format!("{x},{first},1,,,{}", 2.0 + a1 * x + 0.5 * draws.normal());
        }
        let second = label(a2, if a1 < 0.0 { ["add", "switch"] } else { ["add", "wait"] });
        format!("{x},{first},0,{s},{second},{}", a1 * x + a2 * (0.5 + s) + 0.5 * draws.normal())
    })
}

fn staged(dataset: &Value, stage: Value, changes: Value) -> Value {
    let stage = with(json!({"treatment": {"column": "a2"}, "covariates": ["s"]}), stage);
    let base = json!({
        "dataset_id": dataset["id"],
        "treatment": {"column": "a1"},
        "outcome": {"column": "y", "better": "higher"},
        "covariates": ["x"],
        "later_stages": [stage],
    });
    with(base, changes)
}

fn ask(app: &Client, model: &Value, stage: usize, covariates: Value) -> Reply {
    let route = format!("{}/recommend", path("models", model));
    app.post(&route, &json!({"stage": stage, "covariates": covariates}))
}

fn arm(app: &Client, model: &Value, stage: usize, covariates: Value) -> Value {
    ask(app, model, stage, covariates).expect(200)["treatment"].clone()
}

#[track_caller]
fn assert_follows_the_truth(app: &Client, model: &Value) {
    for (value, first, second) in [(-1.2, "A", "C"), (1.2, "B", "D")] {
        assert_eq!(arm(app, model, 1, json!({"x": value})), first, "{}", model["request"]);
        assert_eq!(
            arm(app, model, 2, json!({"x": 0, "a1": "A", "s": value})),
            second,
            "{}",
            model["request"]
        );
    }
}

#[test]
fn a_regime_is_one_ordinary_model() {
    let app = TestApp::start();
    let dataset = app.upload(two_stages(800, |_| 0.0));
    let model = app.fit(&staged(&dataset, json!({}), json!({})));
    assert_follows_the_truth(&app, &model);
    let evaluation = &model["evaluation"];
    assert_eq!(evaluation["verdict"], "personalization_helps");
    near(&evaluation["value"], 0.8138 + MEAN_SIZE);
    for (sequence, mean) in [("A/C", -0.2), ("A/D", -0.2), ("B/C", 0.2), ("B/D", 0.2)] {
        near(&evaluation["arms"][sequence], mean);
    }
    assert_eq!(warning_codes(&model), [""; 0]);

    // What is expected at stage 1 takes the second rule to be followed.
    let first = app.recommend(&model, &json!({"x": 1}));
    assert_close(&first["expected"]["B"]["estimate"], 1.2 + MEAN_SIZE, 0.25);
    let history = json!({"x": 1, "a1": "B", "s": 1});
    let route = format!("{}/recommend", path("models", &model));
    let request = json!({"stage": 2, "covariates": history});
    let second = app.post(&format!("{route}?explain=true"), &request).expect(200);
    assert_close(&second["expected"]["D"]["estimate"], 3.2, 0.3);
    assert_close(&second["benefit"]["estimate"], 2.0, 0.3);
    assert!(number(&second["contributions"]["s"]) > 0.9 * number(&second["score"]).abs(), "{second}");
    let record = app.get(&format!("/v1/recommendations/{}", text(&second["recommendation_id"]))).expect(200);
    assert_eq!(record["stage"], 2);

    let batch = format!("{route}/batch");
    let of_json = app.post(&batch, &json!({"stage": 2, "patients": [history]})).expect(200);
    let of_file = app.send("POST", &format!("{batch}?stage=2"), &[], "x,a1,s\n1,B,1\n").expect(200);
    assert_eq!([&of_json["results"][0]["score"], &of_file["results"][0]["score"]], [&second["score"]; 2]);

    let mut export = app.get(&format!("{}/export", path("models", &model))).expect(200);
    let copy = app.post("/v1/models/import", &export).expect(201);
    assert_eq!(ask(&app, &copy, 2, history.clone()).expect(200)["score"], second["score"]);
    export["rule"]["later"] = json!([]);
    app.post("/v1/models/import", &export).expect(422);

    let point = |model: &Value| {
        app.send("PUT", "/v1/aliases/live", &[], json!({"model_id": model["id"]}).to_string())
    };
    point(&model).expect(200);
    assert_eq!(arm(&app, &json!({"id": "live"}), 2, history), "D");
    let single = app.fit(&staged(&dataset, json!({}), json!({"later_stages": [], "evaluate": false})));
    assert_eq!(point(&single).status, 409, "an app that asks for stage 2 would break");

    let other = app.upload(two_stages(1500, |_| 0.0));
    let route = format!("{}/evaluate", path("models", &model));
    let outside = app.post(&route, &json!({"dataset_id": other["id"]})).expect(200);
    near(&outside["value"], 0.8138 + MEAN_SIZE);
    near(&outside["arms"]["B/D"], 0.2);

    let report = app.get(&format!("{}/report", path("models", &model))).text;
    assert!(["B/D", "Stage 1", "Stage 2", "fixed sequence"].iter().all(|words| report.contains(words)));
    let again = app.fit(&model["request"]);
    assert_eq!(again["evaluation"], model["evaluation"]);
}

#[test]
fn stages_work_with_every_learner_and_design() {
    let app = TestApp::start();
    let dataset = app.upload(two_stages(600, |_| 0.0));
    let estimated = json!({"column": "a2", "propensity": {"estimate": true}});
    let rwl = json!({"method": "rwl", "lambda": 0.01, "bandwidth": 1});
    for (stage, changes) in [
        (json!({}), json!({"learner": rwl, "evaluate": false})),
        (json!({"learner": {"method": "qlearning"}}), json!({"learner": {"method": "tree", "depth": 1}})),
        (json!({"treatment": estimated}), json!({"cluster": "clinic", "adjust_for": ["idle"]})),
        (json!({}), json!({"outcome": {"column": "good", "better": "higher"}})),
    ] {
        assert_follows_the_truth(&app, &app.fit(&staged(&dataset, stage, changes)));
    }
    let lower = app.fit(&staged(&dataset, json!({}), json!({"outcome": {"column": "y", "better": "lower"}})));
    assert_eq!(arm(&app, &lower, 2, json!({"x": 0, "a1": "A", "s": 1})), "C");
    near(&lower["evaluation"]["value"], -0.8138 - MEAN_SIZE);

    // D adds 2s, so at this cost it pays from s = 1.
    let costly =
        app.fit(&staged(&dataset, json!({"treatment": {"column": "a2", "costs": {"D": 2}}}), json!({})));
    assert_eq!([0.5, 1.5].map(|s| arm(&app, &costly, 2, json!({"x": 0, "a1": "A", "s": s}))), ["C", "D"]);
    assert!(text(&costly["evaluation"]["best_single_arm"]).ends_with("/C"));
}

#[test]
fn those_who_left_between_stages_are_made_up_for() {
    let app = TestApp::start();
    // Among those who stay, s and with it every sequence's mean are about 0.35 too high.
    let dataset = app.upload(two_stages(2500, |s| if s < 0.0 { 0.6 } else { 0.0 }));
    let model = app.fit(&staged(&dataset, json!({}), json!({})));
    assert_follows_the_truth(&app, &model);
    near(&model["evaluation"]["arms"]["B/D"], 0.2);
    near(&model["evaluation"]["value"], 0.8138 + MEAN_SIZE);
}

#[test]
fn a_response_that_was_not_recorded_biases_nothing() {
    let app = TestApp::start();
    let everyones_mean = std::cell::Cell::new(0.0);
    let dataset = app.upload(trial("x,a1,s,responded,a2,y", 3000, |_, draws| {
        let (x, s, a1, a2, responded) =
            (draws.normal(), draws.normal(), coin(draws), coin(draws), draws.unit() < 0.4);
        let start = format!("{x},{},{s}", label(a1, ["A", "B"]));
        let y = s + 2.0 * f64::from(responded) + 0.5 * draws.normal();
        everyones_mean.update(|mean| mean + y / 3000.0);
        match (s < 0.0 && draws.unit() < 0.5, responded) {
            (true, _) => format!("{start},,,"),
            (_, true) => format!("{start},1,,{y}"),
            _ => {
                format!("{start},{},{},{y}", if draws.unit() < 0.3 { "" } else { "0" }, label(a2, ["C", "D"]))
            }
        }
    }));
    let model = app.fit(&staged(&dataset, json!({"eligible": {"responded": 0}}), json!({})));
    model["evaluation"]["arms"]
        .as_object()
        .unwrap()
        .values()
        .for_each(|sequence| near(sequence, everyones_mean.get()));
}

#[test]
fn one_first_arm_alone_may_be_randomized_again() {
    let app = TestApp::start();
    let dataset = app.upload(trial("x,a1,s,responded,a2,y", 800, |_, draws| {
        let (x, s, a1, a2, responded) =
            (draws.normal(), draws.normal(), coin(draws), coin(draws), draws.unit() < 0.4);
        let second = if a1 > 0.0 && !responded { label(a2, ["C", "D"]) } else { "" };
        let y = 0.3 * a1 + 2.0 * f64::from(responded) + draws.normal();
        format!("{x},{},{s},{},{second},{y}", label(a1, ["A", "B"]), u8::from(responded))
    }));
    let request = |eligible: Value, changes: Value| staged(&dataset, json!({"eligible": eligible}), changes);
    app.post("/v1/fits", &request(json!({"responded": 0}), json!({}))).problem(
        422,
        "missing_arm",
        &["After \"A\""],
    );
    let eligible = json!({"responded": 0, "a1": "B"});
    let model = app.fit(&request(eligible.clone(), json!({})));
    near(&model["evaluation"]["arms"]["A/-"], 0.5);
    assert_eq!(arm(&app, &model, 1, json!({"x": 0})), "B");
    warning(
        &app.fit(&request(eligible, json!({"adjust_for": ["responded"], "evaluate": false}))),
        "eligible_at_start",
    );
}

#[test]
fn the_first_arm_is_chosen_for_what_it_makes_possible() {
    let app = TestApp::start();
    // B pays 0.4 at once. Only after A does the second arm matter, and well chosen it pays 1.6.
    let dataset = app.upload(trial("x,a1,s,a2,t,a3,y", 900, |_, draws| {
        let (x, s, t) = (draws.normal(), draws.normal(), draws.normal());
        let (a1, a2, a3) = (coin(draws), coin(draws), (draws.unit() * 3.0) as usize);
        let y = 0.2 * a1 + (1.0 - a1) * a2 * s + [t, 0.5, -t][a3] + 0.5 * draws.normal();
        format!("{x},{},{s},{},{t},{},{y}", label(a1, ["A", "B"]), label(a2, ["C", "D"]), ["E", "F", "G"][a3])
    }));
    let mut request = staged(&dataset, json!({}), json!({}));
    let third = json!({"treatment": {"column": "a3"}, "covariates": ["t"]});
    request["later_stages"] = json!([request["later_stages"][0], third]);
    let model = app.fit(&request);
    assert_eq!(model["evaluation"]["arms"].as_object().unwrap().len(), 12);
    assert_eq!([-1, 1].map(|x| arm(&app, &model, 1, json!({"x": x}))), ["A", "A"]);
    let third = |t: f64| arm(&app, &model, 3, json!({"x": 0, "a1": "A", "s": 0, "a2": "C", "t": t}));
    assert_eq!([1.5, 0.0, -1.5].map(third), ["E", "F", "G"]);
}

#[test]
fn only_open_arms_are_offered_and_only_to_the_eligible() {
    let app = TestApp::start();
    let dataset = app.upload(responders(1000));
    let model = app.fit(&staged(&dataset, json!({"eligible": {"responded": 0}}), json!({})));
    let sequences = model["evaluation"]["arms"].as_object().unwrap();
    assert_eq!(Vec::from_iter(sequences.keys()), ["drug/add", "drug/switch", "therapy/add", "therapy/wait"]);
    near(&sequences["drug/switch"], 0.8 + 0.6 * 0.5);
    near(&sequences["therapy/add"], 0.8 - 0.6 * 0.5);

    let history = json!({"x": 0, "a1": "drug", "responded": 0, "s": 1});
    let changed = |changes: Value| ask(&app, &model, 2, with(history.clone(), changes));
    assert_eq!(changed(json!({})).expect(200)["ranking"], json!(["switch", "add"]));
    assert_eq!(changed(json!({"a1": "therapy"})).expect(200)["ranking"], json!(["wait", "add"]));
    changed(json!({"responded": 1})).problem(422, "not_eligible", &["responded"]);
    changed(json!({"responded": null})).problem(422, "missing_covariate", &["responded"]);
    changed(json!({"a1": null})).problem(422, "missing_covariate", &["a1", "stage 1"]);
    changed(json!({"a1": "surgery"})).problem(422, "unknown_level", &["surgery"]);
    for stage in [0, 3] {
        ask(&app, &model, stage, history.clone()).problem(422, "invalid_request", &["from 1 to 2"]);
    }
    let excluding = json!({"stage": 2, "covariates": history, "exclude": ["switch", "add"]});
    app.post(&format!("{}/recommend", path("models", &model)), &excluding).problem(422, "no_arms_left", &[]);
}

#[test]
fn a_regime_that_does_no_better_than_a_sequence_says_so() {
    let app = TestApp::start();
    let dataset = app.upload(trial("x,a1,s,a2,y", 500, |_, draws| {
        let (x, s, a1, a2) = (draws.normal(), draws.normal(), coin(draws), coin(draws));
        let y = x + s + 0.4 * a1 - 0.4 * a2 + draws.normal();
        format!("{x},{},{s},{},{y}", label(a1, ["A", "B"]), label(a2, ["C", "D"]))
    }));
    let model = app.fit(&staged(&dataset, json!({}), json!({})));
    assert_eq!(model["evaluation"]["best_single_arm"], "B/C");
    assert!(text(&warning(&model, "no_evidence")["message"]).contains("B/C"));
    assert_eq!(
        ask(&app, &model, 2, json!({"x": 0, "a1": "B", "s": 0})).expect(200)["verdict"],
        "no_evidence"
    );
}

#[test]
fn bad_stages_are_refused_before_any_job() {
    let app = TestApp::start();
    let (plain, branching) = (app.upload(two_stages(200, |_| 0.0)), app.upload(responders(300)));
    let few = app.upload(trial("x,a1,s,a2,y", 120, |i, draws| {
        let second = if i % 2 == 0 { i < 6 } else { i % 4 == 1 };
        format!("{},{},{},{},{}", draws.normal(), i % 2, draws.normal(), u8::from(second), draws.normal())
    }));
    let survival =
        json!({"column": "y", "better": "higher", "survival": {"status": "good", "event": 1, "horizon": 1}});
    let budget = json!({"column": "a2", "budget": {"arm": "D", "share": 0.3}});
    for (dataset, stage, changes, code, word) in [
        (&plain, json!({}), json!({"covariates": ["x", "s"]}), "column_reused", "stage 2"),
        (&plain, json!({}), json!({"covariates": ["x", "a2"]}), "column_reused", "a2"),
        (&plain, json!({"covariates": ["y"]}), json!({}), "column_reused", "outcome"),
        (&plain, json!({}), json!({"outcome": survival}), "invalid_setting", "not supported with stages"),
        (&plain, json!({"treatment": budget}), json!({}), "invalid_setting", "not supported with stages"),
        (&branching, json!({"eligible": {"responded": 1}}), json!({}), "stage_not_reached", "stage 2"),
        (&branching, json!({}), json!({}), "missing_arm", "eligible"),
        (&few, json!({}), json!({}), "too_few_patients", "After \"0\""),
    ] {
        app.post("/v1/fits", &staged(dataset, stage, changes)).problem(422, code, &[word]);
    }
    assert_eq!(app.get("/v1/jobs").expect(200)["items"], json!([]));
}

#[test]
#[ignore = "needs OWLRX_TRIALS_DIR"]
fn the_bmi_trials_sequences_match_an_independent_estimate() {
    let app = TestApp::start();
    let file = app.upload(std::fs::read(trials_dir().join("bmiData.csv")).unwrap());
    let steps = json!([
        {"compute": {"as": "fall", "subtract": ["baselineBMI", "month12BMI"]}},
        {"compute": {"as": "y", "divide": ["fall", "baselineBMI"]}},
    ]);
    let dataset =
        app.post(&format!("{}/derive", path("datasets", &file)), &json!({"steps": steps})).expect(201);
    let stage = json!({"treatment": {"column": "A2"}, "covariates": ["month4BMI"]});
    let first =
        json!({"treatment": {"column": "A1"}, "covariates": ["gender", "race", "parentBMI", "baselineBMI"]});
    let model = app.fit(&staged(&dataset, stage, first));
    assert!(!warning_codes(&model).contains(&"outcome_leak"), "an interim measurement is no leak");
    // The same estimator with linear regressions, by scikit-learn. The plain mean of MR/CD is 3.52, but its patients
    // had by chance lost 2.7 points less than those of MR/MR before they were randomized again.
    for (sequence, percent) in [("CD/CD", 7.80), ("CD/MR", 7.84), ("MR/CD", 5.75), ("MR/MR", 5.57)] {
        assert_close(&model["evaluation"]["arms"][sequence]["estimate"], percent / 100.0, 0.003);
    }
    let leaking = json!({"treatment": {"column": "A2"}, "covariates": ["month12BMI"]});
    let first = json!({"treatment": {"column": "A1"}, "covariates": ["baselineBMI"], "outcome": {"column": "fall", "better": "higher"}});
    warning(&app.fit(&staged(&dataset, leaking, first)), "outcome_leak");
}
