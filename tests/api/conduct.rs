//! How trials are really run: clusters, repeated patients, strata, dropout and censoring.

use serde_json::{Value, json};

use crate::support::*;

const HEADER: &str = "x1,x2,x3,arm,outcome";

fn linear() -> Value {
    json!({"method": "rwl", "kernel": {"name": "linear"}, "lambda": [0.1, 1]})
}

fn difference(evaluation: &Value, arm: &str, versus: &str) -> f64 {
    number(&evaluation["arms"][arm]["estimate"]) - number(&evaluation["arms"][versus]["estimate"])
}

fn evaluated(app: &Client, model: &Value, dataset: &Value) -> Value {
    app.post(&format!("{}/evaluate", path("models", model)), &json!({"dataset_id": dataset["id"]}))
        .expect(200)
}

/// 80 patients with four rows each. `cells` gets the patient and the visit, and gives the label, arm and outcome.
fn visits(label: &str, cells: impl Fn(usize, usize, f64) -> String) -> String {
    trial(&format!("x1,x2,x3,{label},arm,outcome"), 80, |patient, draws| {
        let x = [(); 3].map(|()| draws.normal().to_string()).join(",");
        let own = draws.normal();
        let rows = (0..4).map(|visit| format!("{x},{}", cells(patient, visit, own + 0.5 * draws.normal())));
        rows.collect::<Vec<_>>().join("\n")
    })
}

#[test]
fn repeated_patients_are_grouped_and_named() {
    let app = TestApp::start();
    let [found, told] =
        [json!({}), json!({"cluster": "patient_id"})].map(|changes| app.fit_fault("long", changes));
    assert_eq!(
        (text(&found["evaluation"]["verdict"]), &found["evaluation"]),
        ("no_evidence", &told["evaluation"])
    );
    assert_eq!(warning(&app.recommend(&found, &patient()), "repeated_patients")["field"], "patient_id");
    assert!(!warning_codes(&told).contains(&"repeated_patients"));

    let grouped_by = |file: String| {
        let model = app.fit(&request(&app.upload(file), json!({})));
        let clusters = &model["allowances"]["clusters"];
        assert_eq!(warning_codes(&model).contains(&"repeated_patients"), !clusters.is_null());
        clusters.get("column").cloned()
    };
    assert_eq!(
        grouped_by(visits("code", |patient, _, y| format!("{patient},{},{y}", patient % 2))),
        Some(json!("code"))
    );
    assert_eq!(
        grouped_by(visits("week", |patient, visit, y| format!("{visit},{},{y}", patient % 2))),
        Some(json!(null))
    );
    let crossover = visits("period", |patient, visit, y| format!("{visit},{},{y}", (patient + visit) % 2));
    assert_eq!(grouped_by(crossover), Some(json!(null)));
    let last_visit_alone = |patient: usize, visit: usize, y: f64| {
        format!("{patient},{},{}", patient % 2, if visit == 3 { y } else { f64::NAN })
    };
    assert_eq!(grouped_by(visits("id", last_visit_alone)), None);
    // Coarse covariates that all but decide the arm, and numbers that start again at each site.
    let coarse = trial("x1,x2,x3,id,arm,outcome", 400, |i, draws| {
        let [x1, x2, x3] = [2.0, 3.0, 8.0].map(|levels| (levels * draws.unit()).floor());
        format!("{x1},{x2},{x3},{},{},{}", i % 40, u8::from(draws.unit() < 0.1 + 0.8 * x1), draws.normal())
    });
    assert_eq!(grouped_by(coarse), None);

    let long = app.fit_fault("redcap", json!({"evaluate": false}));
    assert!(
        text(&warning(&long, "repeated_patients")["message"]).contains("\"record_id\", this is a long table")
    );
    for changes in [json!({}), json!({"cluster": "id"})] {
        app.post("/v1/fits", &app.fault_request("startstop", changes)).problem(
            422,
            "several_rows_per_patient",
            &["start/stop", "one row for each"],
        );
    }
}

#[test]
fn intervals_count_clusters() {
    let app = TestApp::start();
    let ignored = app.fit_fault("cluster", json!({"learner": linear()}));
    let middle = with(patient(), json!({"beds": 100, "deprivation": 0}));
    assert_eq!(warning(&app.recommend(&ignored, &middle), "possible_clusters")["field"], "clinic");

    // The reference is the analysis of the clinics' means.
    let clinic_means: Vec<f64> = (0..12).map(|clinic| (f64::from(clinic) * 2.4).sin()).collect();
    let dataset = app.upload(trial("x1,x2,x3,clinic,pair,arm,outcome", 480, |i, draws| {
        let clinic = i % 12;
        let outcome = clinic_means[clinic] + 0.3 * draws.normal();
        format!(
            "{},{},{},c{clinic},{},{},{outcome}",
            draws.normal(),
            draws.normal(),
            draws.normal(),
            clinic % 8,
            clinic % 2
        )
    }));
    let own: Vec<f64> = clinic_means.iter().copied().step_by(2).collect();
    let centre = own.iter().sum::<f64>() / 6.0;
    let reference = (own.iter().map(|mean| (mean - centre).powi(2)).sum::<f64>() / 30.0).sqrt();
    for learner in [json!(null), linear(), json!({"method": "qlearning"})] {
        let model = app.fit(&default_request(&dataset, json!({"cluster": "clinic", "learner": learner})));
        assert_eq!(model["allowances"]["clusters"]["n_by_arm"], json!({"0": 6, "1": 6}));
        assert!(!warning_codes(&model).contains(&"possible_clusters"));
        for evaluation in [&model["evaluation"], &evaluated(&app, &model, &dataset)] {
            let arm = &evaluation["arms"]["0"];
            assert_close(&arm["se"], 1.1 * reference, 0.25 * reference);
            assert!(number(&arm["upper"]) - number(&arm["estimate"]) > 2.2 * number(&arm["se"]));
        }
        assert!(app.get(&format!("{}/report", path("models", &model))).text.contains("By clinic: 6 in arm"));
    }
    let refused = |changes: Value| app.post("/v1/fits", &default_request(&dataset, changes));
    refused(json!({"cluster": "pair"})).problem(422, "too_few_clusters", &["4, where it takes 5"]);
    refused(json!({"cluster": "arm"})).problem(422, "column_reused", &["cluster"]);
    refused(json!({"cluster": "clinic", "learner": linear(), "tuning": {"folds": 8}})).problem(
        422,
        "invalid_setting",
        &["clusters"],
    );
}

#[test]
fn strata_and_adjusters_unconfound_without_being_asked_for() {
    let app = TestApp::start();
    let stratified = json!({"column": "arm", "propensity": {"strata": ["cohort"]}});
    let adjusted =
        json!({"treatment": {"column": "arm", "propensity": {"estimate": true}}, "adjust_for": ["cohort"]});
    for design in [json!({"treatment": stratified}), adjusted] {
        for learner in [json!(null), linear(), json!({"method": "qlearning"})] {
            let model = app.fit_fault(
                "strata",
                with(design.clone(), json!({"covariates": ["x1", "x2", "x3"], "learner": learner})),
            );
            assert_close(&json!(difference(&model["evaluation"], "control", "drug")), 0.36, 0.15);
            let answer = app.recommend(&model, &patient());
            assert_eq!(answer["treatment"], "control", "{design} {learner}");
            assert!(!warning_codes(&answer).contains(&"unbalanced_covariate"));
        }
    }
    let dataset = app.upload(trial("x1,x2,x3,lab,site,era,arm,outcome", 400, |i, draws| {
        let [x1, x2, x3, lab, noise] = [(); 5].map(|()| draws.normal());
        let site = if i == 0 { 9 } else { i / 100 };
        format!(
            "{x1},{x2},{x3},{lab},{site},{},{},{}",
            u8::from(i < 200 && i % 2 == 0),
            i % 2,
            3.0 * lab + (i % 2) as f64 * x1 + noise
        )
    }));
    let [plain, sharper] = [json!([]), json!(["lab"])]
        .map(|columns| app.fit(&default_request(&dataset, json!({"adjust_for": columns}))));
    assert!(
        number(&sharper["evaluation"]["quintiles"][0]["effect"]["se"])
            < 0.5 * number(&plain["evaluation"]["quintiles"][0]["effect"]["se"])
    );
    assert_eq!(
        (text(&sharper["evaluation"]["verdict"]), items(&sharper["covariates"]).len()),
        ("personalization_helps", 3)
    );
    let within = |column: &str| {
        request(&dataset, json!({"treatment": {"column": "arm", "propensity": {"strata": [column]}}}))
    };
    assert_eq!(app.fit(&within("site"))["left_out"]["incomplete_strata"], 1);
    app.post("/v1/fits", &within("era")).problem(422, "no_overlap", &["\"era\" = \"1\"", "arm \"1\""]);
    for column in ["x1", "outcome"] {
        app.post("/v1/fits", &request(&dataset, json!({"adjust_for": [column]}))).problem(
            422,
            "column_reused",
            &[column],
        );
    }
}

#[test]
fn dropout_that_depends_on_covariates_is_made_up_for() {
    let app = TestApp::start();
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
    let dataset = app.upload(file);
    let model = app.fit(&default_request(&dataset, json!({"learner": linear()})));
    for (reply, evaluation) in [
        (&model, &model["evaluation"]),
        (&evaluated(&app, &model, &dataset), &evaluated(&app, &model, &dataset)),
    ] {
        near(&evaluation["arms"]["0"], 0.0);
        near(&evaluation["arms"]["1"], 0.2);
        assert_eq!(
            (&reply["n_used"], &reply["allowances"]["missing_outcomes"]["covariates"][0]),
            (&json!(observed), &json!("x1"))
        );
    }
    assert!(warning_codes(&app.recommend(&model, &patient())).contains(&"many_missing_outcomes"));
}

#[test]
fn censoring_may_depend_on_the_covariates() {
    let app = TestApp::start();
    let fit = |steepness: f64| {
        let dataset = app.upload(trial("x1,x2,x3,arm,time,status", 3000, |i, draws| {
            let x1 = if draws.unit() < 0.5 { 1.0 } else { -1.0 };
            let death = -draws.unit().ln() / (0.25 * f64::exp(x1));
            let censoring = -draws.unit().ln() / [0.03, 0.2 * (steepness * x1).exp()][i % 2];
            format!(
                "{},{},{x1},{},{},{}",
                draws.normal(),
                draws.normal(),
                i % 2,
                death.min(censoring),
                u8::from(death < censoring)
            )
        }));
        let outcome = json!({"column": "time", "better": "higher", "survival": {"status": "status", "event": 1, "horizon": 4}});
        // The column that explains it need not be one that the rule sees.
        app.fit(&default_request(&dataset, json!({"outcome": outcome, "learner": linear(), "covariates": ["x1", "x2"], "adjust_for": ["x3"]})))
    };
    let truth = [1.0, -1.0]
        .map(|x1| 0.25 * f64::exp(x1))
        .iter()
        .map(|rate| (1.0 - (-4.0 * rate).exp()) / rate / 2.0)
        .sum();
    for (steepness, found) in [(1.5, json!(["x3"])), (0.0, json!([]))] {
        let model = fit(steepness);
        near(&model["evaluation"]["arms"]["1"], truth);
        assert_eq!(model["allowances"]["censoring"]["covariates"], found);
        assert!(number(&model["allowances"]["censoring"]["n_bounded"]) < 30.0);
    }
}

#[test]
fn awkward_tables_of_visits_and_sites_are_told_apart() {
    let app = TestApp::start();
    // Subjects are numbered within their site, and a weight changes between visits.
    let numbered = |visits: usize| {
        trial("x1,x2,x3,f,g,h,site,subject,arm,outcome", 120, |i, draws| {
            let (x1, x2, arm) = (draws.normal(), draws.normal(), u8::from(draws.unit() < 0.5));
            let flags = [(); 3].map(|()| if draws.unit() < 0.2 { "Y" } else { "" }).join(",");
            let rows = (0..visits).map(|_| {
                format!("{x1},{x2},{},{flags},{},{},{arm},{}", draws.normal(), i / 20, i % 20, draws.normal())
            });
            rows.collect::<Vec<_>>().join("\n")
        })
    };
    for visits in [1, 4] {
        let model = app.fit(&request(
            &app.upload(numbered(visits)),
            json!({"covariates": ["x1", "x2", "x3", "f", "g", "h"]}),
        ));
        assert_eq!(warning_codes(&model).contains(&"repeated_patients"), visits > 1);
    }

    // Later visits are worse, and half of one arm misses them.
    let leaving = app.upload(visits("patient,visit", |patient, visit, y| {
        format!(
            "{patient},{visit},{},{}",
            patient % 2,
            if patient % 4 == 1 && visit > 0 { f64::NAN } else { y - 2.0 * visit as f64 }
        )
    }));
    let model = app.fit(&default_request(
        &leaving,
        json!({"cluster": "patient", "adjust_for": ["visit"], "learner": linear()}),
    ));
    near(&model["evaluation"]["arms"]["1"], -3.0);
    assert!(warning_codes(&model).contains(&"many_missing_outcomes"));

    // Too many sites for an indicator each, and arm 1 loses patients at the bad ones.
    let sites = app.upload(trial("x1,x2,x3,site,arm,outcome", 1200, |i, draws| {
        let is_bad = i / 10 % 2 == 0;
        let outcome = if is_bad && i % 2 == 1 && draws.unit() < 0.6 {
            f64::NAN
        } else {
            2.0 - 4.0 * f64::from(is_bad) + draws.normal()
        };
        format!("{},{},{},{},{},{outcome}", draws.normal(), draws.normal(), draws.normal(), i / 10, i % 2)
    }));
    let treatment = json!({"column": "arm", "propensity": {"strata": ["site"]}});
    near(
        &app.fit(&default_request(&sites, json!({"treatment": treatment, "learner": linear()})))["evaluation"]
            ["arms"]["1"],
        0.0,
    );

    let episodes = app.upload(visits("who,status", |patient, visit, _| {
        format!("{patient},{},{},{}", u8::from(visit == 3), patient % 2, visit * 9 + patient % 7)
    }));
    let outcome = json!({"column": "outcome", "better": "higher", "survival": {"status": "status", "event": 1, "horizon": 30}});
    app.post("/v1/fits", &request(&episodes, json!({"outcome": outcome, "cluster": "who"}))).problem(
        422,
        "several_rows_per_patient",
        &["who"],
    );
}
