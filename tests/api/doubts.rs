//! Doubts about a trial reach whoever acts on it, and a clean trial has none.

use serde_json::{Value, json};

use crate::support::*;

const HEADER: &str = "x1,x2,x3,arm,outcome";

fn unevaluated() -> Value {
    json!({"evaluate": false})
}

/// The patient with every number at the middle of its range, and the first level.
fn middling(model: &Value) -> Value {
    let value = |covariate: &Value| match covariate["levels"].get(0) {
        Some(level) => level.clone(),
        None => json!((number(&covariate["min"]) + number(&covariate["max"])) / 2.0),
    };
    items(&model["covariates"]).iter().map(|covariate| (text(&covariate["name"]), value(covariate))).collect()
}

#[track_caller]
fn assert_arms(model: &Value, expected: [(&str, f64); 2]) {
    expected.iter().for_each(|(arm, value)| near(&model["evaluation"]["arms"][arm], *value));
}

#[test]
fn each_doubt_is_on_the_recommendation_and_atop_the_report() {
    let app = TestApp::start();
    let cases = [
        ("code99", "suspect_code", "pain", "99"),
        ("code99", "heavy_tails", "outcome", "most extreme"),
        (
            "competing",
            "several_non_events",
            "outcome.survival.event",
            "22 in arm \"control\", 215 in arm \"drug\"",
        ),
        ("cnsr", "suspect_status", "outcome.survival.event", "CNSR"),
        ("imbalance", "unbalanced_covariate", "x2", "predicts"),
        ("leak", "outcome_leak", "CHG", "BASE"),
        ("positivity", "unmeasured_confounding", "treatment.propensity", "assume"),
    ];
    for (name, code, field, words) in cases {
        let model = app.fit_fault(name, unevaluated());
        let answer = app.recommend(&model, &middling(&model));
        let found = warning(&answer, code);
        assert!(found["field"] == field && text(&found["message"]).contains(words), "{found}");
        let report = app.get(&format!("{}/report", path("models", &model))).text;
        assert!(report.split("<section>").next().unwrap().contains(&words.replace('"', "&quot;")), "{name}");
    }
}

#[test]
fn flags_and_lists_of_events_give_the_right_values() {
    let app = TestApp::start();
    let flagged = app.fit_fault("yblank", json!({}));
    assert_arms(&flagged, [("Drug", 0.193), ("Placebo", 0.527)]);
    assert_eq!(warning(&flagged, "blank_as_no")["field"], "DTHFL");
    assert_arms(&app.fit_fault("yblank_survival", json!({})), [("Drug", 273.0), ("Placebo", 223.0)]);

    let model = app.fit_fault("yblank_covariate", unevaluated());
    assert_eq!(model["importance"][0]["covariate"], "DIABFL");
    let answers = [json!("Y"), json!(true), json!(null), json!(""), json!("N")]
        .map(|flag| app.recommend(&model, &with(patient(), json!({"DIABFL": flag}))));
    assert_eq!(
        answers.each_ref().map(|answer| text(&answer["treatment"])),
        ["Drug", "Drug", "Placebo", "Placebo", "Placebo"]
    );
    assert!(answers.iter().all(|answer| warning_codes(answer).is_empty()));

    let ordinal = app.fit_fault("ordinal", json!({}));
    assert_arms(&ordinal, [("control", 0.505), ("drug", 0.505)]);
    assert!(!warning_codes(&app.recommend(&ordinal, &patient())).contains(&"several_non_events"));
    let until = |event: Value| json!({"outcome": {"column": "time", "better": "higher", "survival": {"status": "status", "event": event, "horizon": 500}}});
    let either = app.fit_fault("competing", until(json!(["relapse", "death"])));
    assert_arms(&either, [("control", 334.0), ("drug", 201.0)]);
    assert!(!warning_codes(&either).contains(&"several_non_events"));
    app.post("/v1/fits", &app.fault_request("competing", until(json!(["relapse", "deth"])))).problem(
        422,
        "unknown_level",
        &["deth"],
    );
    app.post("/v1/fits", &app.fault_request("competing", until(json!([])))).problem(
        422,
        "invalid_setting",
        &["empty"],
    );
}

#[test]
fn no_benefit_is_given_for_an_arm_that_such_patients_never_got() {
    let app = TestApp::start();
    // Whether or not the analyst knew that the arms were not random.
    for changes in [json!({}), json!({"treatment": {"column": "arm"}})] {
        let model = app.fit_fault("positivity", changes);
        let export = app.get(&format!("{}/export", path("models", &model))).expect(200);
        let copy = app.post("/v1/models/import", &export).expect(201);
        for (egfr, is_unseen) in [(20, true), (35, true), (50, false), (90, false)] {
            let answer = app.recommend(&copy, &with(patient(), json!({"egfr": egfr})));
            assert_eq!(
                [warning_codes(&answer).contains(&"no_overlap"), answer["benefit"].is_null()],
                [is_unseen; 2],
                "{answer}"
            );
        }
    }
}

#[test]
fn a_reversed_status_and_a_chance_of_treatment_are_noticed() {
    let app = TestApp::start();
    let dataset =
        app.upload(trial("x1,x2,x3,arm,outcome,status,cens,vital,treated,received", 600, |_, draws| {
            let (x1, death, censoring) = (draws.normal(), -4.0 * draws.unit().ln(), 3.0 + 3.0 * draws.unit());
            let chance = if x1 > 0.0 { 0.65 } else { 0.35 };
            let (arm, died) = (u8::from(draws.unit() < chance), usize::from(death < censoring));
            let (vital, received) = (["alive", "dead"][died], if arm == 1 { chance } else { 1.0 - chance });
            format!(
                "{x1},{},{},{arm},{},{},{died},{vital},{chance},{received}",
                draws.normal(),
                draws.normal(),
                death.min(censoring),
                died + 1
            )
        }));
    let statuses = [
        ("status", "1", true),
        ("status", "2", false),
        ("cens", "1", false),
        ("cens", "0", true),
        ("vital", "alive", true),
        ("vital", "dead", false),
    ];
    for (status, event, is_reversed) in statuses {
        let outcome = json!({"column": "outcome", "better": "higher", "survival": {"status": status, "event": event, "horizon": 4}});
        let model = app.fit(&request(&dataset, json!({"outcome": outcome})));
        assert_eq!(warning_codes(&model).contains(&"suspect_status"), is_reversed, "{status} {event}");
    }
    let given = |column: &str| {
        let treatment = json!({"column": "arm", "propensity": {"column": column}});
        app.recommend(&app.fit(&request(&dataset, json!({"treatment": treatment}))), &patient())
    };
    assert!(
        text(&warning(&given("treated"), "propensity_mismatch")["message"]).contains("chance of arm \"1\"")
    );
    assert!(
        !["propensity_mismatch", "unbalanced_covariate"]
            .iter()
            .any(|code| warning_codes(&given("received")).contains(code))
    );
}

#[test]
fn a_covariate_that_was_measured_on_treatment_is_named() {
    let app = TestApp::start();
    for n in 500..506 {
        let file = trial(HEADER, n, |i, draws| {
            let hidden = draws.normal();
            let adherence = if i % 2 == 1 { hidden - 0.5 } else { draws.normal() };
            format!(
                "{},{adherence},{},{},{}",
                draws.normal(),
                draws.normal(),
                i % 2,
                0.5 * hidden + draws.normal()
            )
        });
        let model = app.fit(&request(&app.upload(file), json!({})));
        assert_eq!(warning(&app.recommend(&model, &patient()), "unbalanced_covariate")["field"], "x2");
    }
}

#[test]
fn clean_trials_of_every_kind_give_clean_answers() {
    let app = TestApp::start();
    let outcomes = [
        json!({"column": "normal", "better": "higher"}),
        json!({"column": "skewed", "better": "lower"}),
        json!({"column": "status", "event": 1, "better": "lower"}),
        json!({"column": "time", "better": "higher", "survival": {"status": "status", "event": 1, "horizon": 4}}),
    ];
    let mut doubted = 0;
    for n in 400..410 {
        let dataset = app.upload(trial("x1,x2,x3,arm,normal,skewed,time,status", n, |_, draws| {
            let [x1, x2, x3, noise] = [(); 4].map(|()| draws.normal());
            let arm = f64::from(draws.unit() < 0.5);
            let mean = 0.5 * x2 + 0.4 * arm * x1;
            let (death, censoring) = (-4.0 * mean.exp() * draws.unit().ln(), 2.0 + 6.0 * draws.unit());
            format!(
                "{x1},{x2},{x3},{arm},{},{},{},{}",
                mean + noise,
                (mean + 0.7 * noise).exp(),
                death.min(censoring),
                u8::from(death < censoring)
            )
        }));
        for outcome in &outcomes {
            let model = app.fit(&request(
                &dataset,
                json!({"outcome": outcome, "learner": {"kernel": {"name": "linear"}, "lambda": 0.1}}),
            ));
            doubted += usize::from(
                warning_codes(&app.recommend(&model, &patient())).iter().any(|code| *code != "constant_rule"),
            );
        }
    }
    assert!(doubted <= 2, "{doubted} of 40");
}

#[test]
fn small_arms_and_rare_events_get_intervals_that_cover() {
    let app = TestApp::start();
    let holds = |estimate: &Value, truth: f64| {
        (number(&estimate["lower"])..=number(&estimate["upper"])).contains(&truth)
    };
    assert!(holds(&app.recommend(&app.fit_fault("rare_arm", json!({})), &patient())["benefit"], 0.0));
    let learner = json!({"kernel": {"name": "linear"}, "lambda": 0.1});
    for is_rare_event in [false, true] {
        let mut missed = 0;
        for n in 400..412 {
            let file = trial(HEADER, n, |i, draws| {
                let arm = if is_rare_event { i % 2 } else { usize::from(i >= 12) };
                let outcome =
                    if is_rare_event { f64::from(draws.unit() < [0.01, 0.03][arm]) } else { draws.normal() };
                format!("{},{},{},{arm},{outcome}", draws.normal(), draws.normal(), draws.normal())
            });
            let model = app.fit(&default_request(&app.upload(file), json!({"learner": learner})));
            let truth = if is_rare_event { 0.02 } else { 0.0 };
            missed += items(&model["evaluation"]["quintiles"])
                .iter()
                .filter(|group| !holds(&group["effect"], truth))
                .count();
        }
        assert!(missed <= 4, "{missed} of 60");
    }
}

#[test]
fn labels_and_codes_are_taken_for_what_they_say() {
    let app = TestApp::start();
    let dataset = app.upload(trial("x1,x2,x3,arm,time,cause,graft,ended,coded", 400, |i, draws| {
        let ([x1, x2, x3, noise], kind) = ([(); 4].map(|()| draws.normal()), i / 2 % 4);
        let labels = [
            ["Death", "MI", "", ""],
            ["Dead", "Graft lost", "Alive", "Alive"],
            ["Dead", "Completed", "Withdrew consent", "Lost to follow-up"],
        ];
        let coded = [888.0, 999.0].get(i % 40).copied().unwrap_or(20.0 + 4.0 * noise);
        format!(
            "{x1},{x2},{x3},{},{},{},{coded}",
            i % 2,
            10.0 * draws.unit(),
            labels.map(|labels| labels[kind]).join(",")
        )
    }));
    let doubts = |outcome: Value| {
        let model = app.fit(&request(&dataset, json!({"outcome": outcome})));
        assert_eq!(model["n_used"], 400);
        let answer = app.recommend(&model, &patient());
        warning_codes(&answer)
            .into_iter()
            .filter(|code| !["constant_rule", "heavy_tails"].contains(code))
            .collect::<Vec<_>>()
            .join(" ")
    };
    let until = |status: &str, event: Value| json!({"column": "time", "better": "higher", "survival": {"status": status, "event": event, "horizon": 5}});
    assert_eq!(doubts(until("cause", json!(["Death", "MI"]))), "");
    assert_eq!(doubts(until("graft", json!("Dead"))), "several_non_events");
    assert_eq!(doubts(until("graft", json!(["Dead", "Graft lost"]))), "");
    assert_eq!(doubts(until("ended", json!("Dead"))), "");
    assert_eq!(
        doubts(json!({"column": "graft", "event": "Graft lost", "better": "lower"})),
        "death_as_no_event"
    );
    assert_eq!(doubts(json!({"column": "coded", "better": "higher"})), "suspect_code");
}

#[test]
fn a_small_contraindicated_group_has_no_overlap_even_if_that_is_only_likely() {
    let app = TestApp::start();
    let dataset = app.upload(trial("x1,x2,x3,arm,outcome", 800, |i, draws| {
        let (pregnant, kidney) = (i % 25 == 0, draws.normal());
        let arm = u8::from(!pregnant && kidney > -1.0 && draws.unit() < 0.5);
        format!(
            "{},{kidney},{},{arm},{}",
            u8::from(pregnant),
            kidney + 0.1 * draws.normal(),
            f64::from(arm) + draws.normal()
        )
    }));
    let model = app
        .fit(&request(&dataset, json!({"treatment": {"column": "arm", "propensity": {"estimate": true}}})));
    for (covariates, is_unseen) in
        [(json!([1, 0, 0]), true), (json!([0, null, -1.6]), true), (json!([0, null, 0.5]), false)]
    {
        let answer =
            app.recommend(&model, &json!({"x1": covariates[0], "x2": covariates[1], "x3": covariates[2]}));
        assert_eq!(warning_codes(&answer).contains(&"no_overlap"), is_unseen, "{covariates}");
    }
}
