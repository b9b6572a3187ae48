//! Slips that would turn an answer around, and the remedies that come with their warnings and refusals.

use serde_json::{Value, json};

use crate::support::*;

fn upload(app: &Client, name: &str) -> Value {
    app.upload(std::fs::read(workspace().join("tests/files/faults").join(name)).unwrap())
}

fn on_fault(app: &Client, name: &str, changes: Value) -> Value {
    let (file, request) = fault(name, changes);
    on(&app.upload(file), request)
}

fn derive(app: &Client, dataset_id: &Value, steps: &Value) -> Value {
    app.post(&format!("/v1/datasets/{}/derive", text(dataset_id)), &json!({"steps": steps})).expect(201)
}

/// As a client would, from the manual alone.
#[track_caller]
fn mended(app: &Client, request: &Value, complaint: &Value) -> Value {
    let (remedy, mut request) = (&complaint["remedy"], request.clone());
    assert!(remedy["title"].is_string(), "{complaint}");
    if !items(&remedy["steps"]).is_empty() {
        request["dataset_id"] = derive(app, &request["dataset_id"], &remedy["steps"])["id"].clone();
    }
    for change in items(&remedy["patch"]) {
        let (parent, key) = text(&change["path"]).rsplit_once('/').unwrap();
        match request.pointer_mut(parent).unwrap() {
            Value::Array(list) => list.push(change["value"].clone()),
            fields => fields[key] = change["value"].clone(),
        }
    }
    request
}

/// The model after the remedy of this warning, which it must no longer have.
#[track_caller]
fn after_warning(app: &Client, request: &Value, code: &str, field: &str) -> Value {
    let of = |model: &Value| {
        items(&model["warnings"]).iter().find(|own| own["code"] == code && own["field"] == field).cloned()
    };
    let before = app.fit(request);
    let warning = of(&before).unwrap_or_else(|| panic!("no {code} of {field} in {}", before["warnings"]));
    let after = app.fit(&mended(app, request, &warning));
    assert_eq!(of(&after), None);
    after
}

#[track_caller]
fn after_refusal(app: &Client, request: &Value, code: &str, words: &[&str]) -> Value {
    let problem = app.post("/v1/fits", request).problem(422, code, words);
    app.fit(&mended(app, request, &problem["errors"][0]))
}

fn mean_on(model: &Value, arm: &str) -> Value {
    model["evaluation"]["arms"][arm]["estimate"].clone()
}

#[test]
fn a_wrong_direction_or_unit_is_caught() {
    let app = TestApp::start();
    let request = on_fault(&app, "survival_better_lower", json!({}));
    let model = after_warning(&app, &request, "suspect_direction", "outcome.better");
    assert_eq!(model["request"]["outcome"]["better"], "higher");

    let plain = with(request, json!({"outcome": {"column": "months_to_death", "better": "higher"}}));
    let model = after_warning(&app, &plain, "censoring_ignored", "status");
    assert_eq!(model["request"]["outcome"]["survival"]["event"], json!(["dead"]));

    let model =
        after_refusal(&app, &on_fault(&app, "cost_in_points", json!({})), "invalid_setting", &["0.02"]);
    assert_eq!(model["request"]["treatment"]["costs"]["drug"], 0.02);
}

#[test]
fn a_death_with_a_denial_in_its_label_is_still_a_death() {
    let app = TestApp::start();
    let file = trial(HEADER, 300, |i, draws| {
        let fate = ["Alive", "CV death", "Alive", "Non-CV death", "Death without relapse"][i % 5];
        format!("{},{},{},{},{fate}", draws.normal(), draws.normal(), draws.normal(), i % 2)
    });
    let outcome = json!({"outcome": {"column": "outcome", "event": "CV death", "better": "lower"}});
    let model = after_warning(
        &app,
        &default_request(&app.upload(file), outcome),
        "death_as_no_event",
        "outcome.event",
    );
    assert_close(&mean_on(&model, "0"), 0.6, 0.03);
}

#[test]
fn arms_are_compared_within_the_periods_that_had_them() {
    let app = TestApp::start();
    for (name, worst) in [("platform", "B"), ("stepped_wedge", "new")] {
        let request = on_fault(&app, name, json!({}));
        let patient = json!({"x1": 0, "x2": 0, "x3": 0});
        assert!(warning_codes(&app.recommend(&app.fit(&request), &patient)).contains(&"unadjusted_column"));
        let model = after_warning(&app, &request, "unadjusted_column", "period");
        assert_ne!(app.recommend(&model, &patient)["treatment"], worst);

        let adjusted = with(request, json!({"adjust_for": ["period"]}));
        let model = after_warning(&app, &adjusted, "unbalanced_covariate", "period");
        assert_ne!(app.recommend(&model, &patient)["treatment"], worst);
    }
}

#[test]
fn only_the_assigned_arm_is_sought_among_what_came_after_randomization() {
    let app = TestApp::start();
    let file = trial("x1,x2,x3,randomized,arm,nausea,visits,outcome", 600, |i, draws| {
        let (frailty, assigned) = (draws.normal(), i % 2);
        let taken = if frailty > 0.8 { 0 } else { assigned };
        let (nausea, visits) =
            (u8::from(draws.normal() + taken as f64 > 1.0), (3.0 + taken as f64 - frailty).round());
        let outcome = draws.normal() - frailty - f64::from(nausea);
        format!(
            "{},{},{},{assigned},{taken},{nausea},{visits},{outcome}",
            draws.normal(),
            draws.normal(),
            draws.normal()
        )
    });
    let model = after_warning(&app, &request(&app.upload(file), json!({})), "as_treated", "randomized");
    assert_eq!(model["n_by_arm"], json!({"0": 300, "1": 300}));
    assert!(!warning_codes(&model).contains(&"unadjusted_column"), "{}", model["warnings"]);
}

#[test]
fn each_group_gets_only_its_own_arms() {
    let app = TestApp::start();
    let request = on_fault(&app, "smart_both_groups", json!({}));
    let model = after_warning(&app, &request, "unadjusted_column", "r");
    assert!((1.5..1.85).contains(&number(&model["evaluation"]["value"]["estimate"])));
    for (response, open) in [(0, ["augment", "switch"]), (1, ["maintain", "taper"])] {
        let patient = json!({"stage": 2, "covariates": {"x1": 0, "a1": "A", "r": response}});
        let answer = app.post(&format!("{}/recommend", path("models", &model)), &patient).expect(200);
        assert!(open.contains(&text(&answer["treatment"])), "{answer}");
        assert!(answer["expected"].as_object().unwrap().keys().eq(open), "{answer}");
    }
    let stage = json!({"later_stages": [{"treatment": {"column": "a2"}, "covariates": ["r"]}]});
    after_refusal(&app, &with(request, stage), "no_overlap", &["\"r\"", "arms_by"]);
}

#[test]
fn a_first_stage_needs_no_covariate() {
    let app = TestApp::start();
    for learner in ["auto", "tree", "rwl", "qlearning"] {
        let model = app.fit_fault("smart_no_baseline", json!({"learner": {"method": learner}}));
        assert!(items(&model["arms"]).contains(&app.recommend(&model, &json!({}))["treatment"]));
        app.get(&format!("{}/report", path("models", &model))).expect(200);
        app.post("/v1/models/import", &app.get(&format!("{}/export", path("models", &model))).expect(200))
            .expect(201);
    }
}

#[test]
#[ignore = "needs OWLRX_TRIALS_DIR"]
fn codiacs_fits() {
    let app = TestApp::start();
    let dataset = app.upload(std::fs::read(trials_dir().join("codiacs.csv")).unwrap());
    let request = json!({"treatment": {"column": "A1"}, "outcome": {"column": "Y", "better": "higher"}, "covariates": [], "later_stages": [{"treatment": {"column": "A2"}, "covariates": ["O2"]}]});
    let model = app.fit(&on(&dataset, request));
    assert_eq!(model["n_used"], 108);
    assert_ne!(model["evaluation"]["verdict"], "personalization_helps");
}

#[test]
fn small_negative_codes_are_taken_for_missing() {
    let app = TestApp::start();
    let request = on_fault(&app, "minus_nine", json!({}));
    assert_eq!(after_warning(&app, &request, "suspect_code", "trt")["arms"], json!(["1", "2"]));
    let model = after_warning(&app, &request, "suspect_code", "chol");
    assert!(number(&model["covariates"][1]["min"]) > 0.0);
}

#[test]
fn the_checkboxes_of_an_empty_form_are_missing() {
    let app = TestApp::start();
    let (file, request) = fault("redcap_checkbox", json!({}));
    let long = app.upload(file);
    assert_eq!(warning(&long, "unfilled_form")["field"], "followup_complete");
    let suggested = derive(&app, &long["id"], &long["suggested_steps"]);
    let widened =
        derive(&app, &long["id"], &json!([{"widen": {"patient": "record_id", "by": "redcap_event_name"}}]));
    let later = after_warning(&app, &on(&widened, request.clone()), "unfilled_form", "followup_complete");
    for model in [app.fit(&on(&suggested, request)), later] {
        near(&model["evaluation"]["arms"]["1"], 0.42, 0.05);
        near(&model["evaluation"]["arms"]["2"], 0.50, 0.05);
    }
}

#[test]
fn swapped_dates_and_negative_durations_are_found() {
    let app = TestApp::start();
    let dataset = upload(&app, "mixed_dates.xlsx");
    assert_eq!(warning_codes(&dataset), ["swapped_dates"; 2]);
    let days = json!([{"compute": {"as": "days", "subtract": ["end", "start"]}}]);
    let wrong = derive(&app, &dataset["id"], &days);
    let of_days = items(&wrong["warnings"]).iter().find(|own| own["field"] == "days").unwrap();
    let right = derive(&app, &wrong["id"], &of_days["remedy"]["steps"]);
    assert!(number(&column(&wrong, "days")["min"]) < 0.0 && number(&column(&right, "days")["min"]) > 0.0);
    assert_eq!(right["warnings"], json!([]));

    let slipped =
        app.upload("start,end\n2020-01-20,2020-03-15\n2020-05-17,2020-04-17\n2020-06-30,2020-07-30\n");
    let wrong = derive(&app, &slipped["id"], &days);
    let right = derive(&app, &wrong["id"], &warning(&wrong, "negative_duration")["remedy"]["steps"]);
    assert_eq!(json!([column(&right, "days")["min"], column(&right, "days")["missing"]]), json!([30.0, 1]));
}

#[test]
fn a_filter_keeps_a_value_that_single_precision_rounded() {
    let app = TestApp::start();
    let dataset = app.upload("id,potassium\n1,4.0999999\n2,4.09\n3,4.3000002\n4,5\n");
    for (wanted, rows) in [(json!(4.1), 1), (json!({"min": 4.1}), 3), (json!({"min": 4.1, "max": 4.3}), 2)] {
        let kept = derive(&app, &dataset["id"], &json!([{"filter": {"potassium": wanted}}]));
        assert_eq!((&kept["n_rows"], warning_codes(&kept)), (&json!(rows), vec!["rounded_values"]));
    }
}

#[test]
fn the_labelled_ends_of_a_scale_are_not_called_missing() {
    let app = TestApp::start();
    let dataset = upload(&app, "end_labelled.sav");
    let request = json!({"outcome": {"column": "pain", "better": "lower"}, "treatment": {"column": "arm"}, "covariates": ["age"]});
    assert!(!dataset["warnings"].to_string().contains("?missing="), "{}", dataset["warnings"]);
    let model = after_refusal(&app, &on(&dataset, request), "not_numeric", &["?number_columns="]);
    assert_eq!(model["n_used"], dataset["n_rows"]);
}

#[test]
fn every_remedy_of_the_awkward_trials_works() {
    let app = TestApp::start();
    let mut tried = 0;
    for name in ["cluster", "cnsr", "code99", "competing", "imbalance", "leak", "strata"] {
        let request = on_fault(&app, name, json!({"evaluate": false}));
        for warning in items(&app.fit(&request)["warnings"]).iter().filter(|own| own["remedy"].is_object()) {
            after_warning(&app, &request, text(&warning["code"]), text(&warning["field"]));
            tried += 1;
        }
    }
    assert!(tried >= 4, "{tried}");
    let horizon = json!({"outcome": {"column": "t", "better": "higher", "survival": {"status": "dead", "event": 1, "horizon": 9999}}});
    after_refusal(&app, &on_fault(&app, "high_risk_survival", horizon), "horizon_too_long", &[]);
}

#[test]
fn a_stepped_wedge_is_found_by_a_date_or_without_its_cluster() {
    let app = TestApp::start();
    let file = trial("x1,x2,x3,ward,t,admission_date,arm,outcome", 1200, |i, draws| {
        let (ward, period, day) = (i % 12, (5.0 * draws.unit()) as usize, 1 + (28.0 * draws.unit()) as usize);
        let arm = usize::from(period > ward / 3);
        let outcome = draws.normal() + 0.5 * period as f64 - 0.3 * arm as f64;
        format!(
            "{},{},{},{ward},{period},2020-0{}-{day:02},{arm},{outcome}",
            draws.normal(),
            draws.normal(),
            draws.normal(),
            period + 1
        )
    });
    let without = |place: usize| {
        let cut = |line: &str| {
            Vec::from_iter(line.split(',').enumerate().filter(|own| own.0 != place).map(|own| own.1))
                .join(",")
        };
        app.upload(Vec::from_iter(file.lines().map(cut)).join("\n"))
    };
    for (dropped, changes, period) in [(5, json!({}), "t"), (4, json!({"cluster": "ward"}), "admission_date")]
    {
        let model =
            after_warning(&app, &default_request(&without(dropped), changes), "unadjusted_column", period);
        assert_eq!(model["request"]["cluster"], "ward");
        assert_close(&model["evaluation"]["effects"]["1"]["difference"]["estimate"], -0.3, 0.25);
    }
}

#[test]
fn an_events_codes_and_names_are_read_with_care() {
    let app = TestApp::start();
    let file =
        trial("x1,x2,x3,arm,dead,survived,hospital_days,adverse_event,pfs,pfs_cens", 400, |i, draws| {
            let (dead, time) = (i32::from(draws.unit() < 0.4), -10.0 * draws.unit().ln());
            let (coded, is_censored) = (if i % 10 == 0 { -9 } else { dead }, u8::from(time > 15.0));
            let covariates = format!("{},{},{}", draws.normal(), draws.normal(), draws.normal());
            format!(
                "{covariates},{},{coded},{},{},{},{},{is_censored}",
                i % 2,
                1 - dead,
                1 + i % 17,
                i % 3 / 2,
                time.min(15.0)
            )
        });
    let dataset = app.upload(file);
    let of = |outcome: Value| default_request(&dataset, json!({"outcome": outcome}));
    assert_eq!(
        after_warning(
            &app,
            &of(json!({"column": "dead", "event": 1, "better": "lower"})),
            "suspect_code",
            "dead"
        )["n_used"],
        360
    );
    after_warning(
        &app,
        &of(json!({"column": "survived", "event": 1, "better": "lower"})),
        "suspect_direction",
        "outcome.better",
    );
    let model = after_warning(
        &app,
        &of(json!({"column": "pfs", "better": "higher"})),
        "censoring_ignored",
        "pfs_cens",
    );
    assert_eq!(model["request"]["outcome"]["survival"]["event"], json!(["0"]));
    assert!(
        !warning_codes(&app.fit(&of(json!({"column": "hospital_days", "better": "lower"}))))
            .contains(&"censoring_ignored")
    );

    let blank_status = app.upload("RECORD_ID,FOLLOWUP_COMPLETE,events___relapse\n1,2,1\n2,2,0\n3,,0\n");
    let mended =
        derive(&app, &blank_status["id"], &warning(&blank_status, "unfilled_form")["remedy"]["steps"]);
    assert_eq!(column(&mended, "events___relapse")["missing"], 1);
}
