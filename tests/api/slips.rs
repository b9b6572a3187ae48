//! Everyday slips in data, which must never change an answer in silence.

use serde_json::{Value, json};

use crate::support::*;

const HEADER: &str = "x1,x2,x3,arm,outcome";

/// Arm 1 is better by 1 for everyone. `x1` gives the cell to write for a row's true value.
fn main_effect(x1: impl Fn(usize, f64) -> f64) -> String {
    trial(HEADER, 300, |i, draws| {
        let (x, arm) = (draws.normal(), i % 2);
        let outcome = 2.0 * x + arm as f64 + draws.normal();
        format!("{},{},{},{arm},{outcome}", x1(i, x), draws.normal(), draws.normal())
    })
}

fn csv_batch(app: &Client, model: &Value, body: &str) -> Vec<Value> {
    let reply = app.send("POST", &format!("{}/recommend/batch", path("models", model)), &[], body);
    items(&reply.expect(200)["results"]).to_vec()
}

#[test]
fn a_mistyped_covariate_is_named_and_leaves_the_arms_values_sound() {
    let app = TestApp::start();
    let dataset = app.upload(main_effect(|i, x| if i == 16 { 5000.0 } else { x }));
    let model = app.fit(&default_request(&dataset, json!({})));
    let arms = &model["evaluation"]["arms"];
    assert_close(&json!(number(&arms["1"]["estimate"]) - number(&arms["0"]["estimate"])), 1.0, 0.5);
    assert_eq!(warning_codes(&model)[0], "far_off_value");
    assert!(text(&model["warnings"][0]["message"]).contains("row 17"));
}

#[test]
fn repeated_and_shared_patients_are_noticed() {
    let app = TestApp::start();
    let (file, rows) = (main_effect(|_, x| x), |file: &str| file.split_once('\n').unwrap().1.to_string());
    let fit = |file: &str| app.fit(&request(&app.upload(file), json!({})));
    let is_repeated = |model: &Value| warning_codes(model).contains(&"repeated_patients");
    let coarse = trial(HEADER, 300, |i, draws| {
        let mut coin = || u8::from(draws.unit() < 0.5);
        format!("{},{},{},{},{}", coin(), coin(), coin(), i % 2, coin())
    });
    let (model, doubled) = (fit(&file), fit(&(file.clone() + &rows(&file))));
    assert!(is_repeated(&doubled) && is_repeated(&app.recommend(&doubled, &patient())));
    assert!(!is_repeated(&model) && !is_repeated(&fit(&coarse)));
    let is_seen = |file: &str| {
        let body = json!({"dataset_id": app.upload(file)["id"]});
        let reply = app.post(&format!("{}/evaluate", path("models", &model)), &body).expect(200);
        warning_codes(&reply).contains(&"training_data")
    };
    assert!(is_seen(&file.split_inclusive('\n').take(120).collect::<String>()));
    assert!(!is_seen(&main_effect(|_, x| x + 0.1)));
}

#[test]
fn an_arm_without_events_keeps_an_honest_interval() {
    let app = TestApp::start();
    let file = trial(HEADER, 300, |i, draws| {
        let event = u8::from(i >= 30 && draws.unit() < 0.2);
        format!("{},{},{},{},{event}", draws.normal(), draws.normal(), draws.normal(), u8::from(i >= 30))
    });
    let outcome = json!({"outcome": {"column": "outcome", "event": 1, "better": "lower"}});
    let model = app.fit(&default_request(&app.upload(file), outcome));
    // Clopper and Pearson's upper limit for 0 in 30.
    assert_close(&model["evaluation"]["arms"]["0"]["upper"], 0.116, 0.015);
    assert_eq!(model["evaluation"]["verdict"], "no_evidence");
    assert!(warning_codes(&app.recommend(&model, &patient())).contains(&"few_events"));
}

#[test]
fn a_doubtful_reading_of_a_column_is_said() {
    let app = TestApp::start();
    let cases = [
        ("kg;creatinine\n70,5;1.101\n81,5;1.608\n", "decimal_mark"),
        ("id;dose\n1;1,5\n2;1,25\n3;1.250\n", "decimal_mark"),
        ("id,icd\n1,250.1\n2,250.10\n", "labels_merged"),
        ("id,score\n1,70\n2,70\n3,80\n4,80\n5,unknown\n6,70\n7,80\n", "mixed_column"),
        ("id,age\na,30\nb,40\nMax,50\nMean,40\nSD,10\n", "rows_skipped"),
    ];
    for (file, code) in cases {
        assert_eq!(warning_codes(&app.upload(file)), [code], "{file}");
    }
    assert_eq!(app.upload(cases[4].0)["n_rows"], 3);
    assert_eq!(app.upload("kg;cost\n70,5;950\n81,5;1.608\n")["warnings"], json!([]));
    app.try_upload("", "id\tcreatinine\n1\t1.101\n2\t1,5\n3\t1.608\n").problem(
        422,
        "ambiguous_number",
        &["1.101"],
    );
}

#[test]
fn a_batch_keeps_references_exclusions_and_codes_as_written() {
    let app = TestApp::start();
    let file = trial(HEADER, 120, |i, draws| {
        let (code, arm) = (["1.1", "1.10"][i / 2 % 2], i % 2);
        let outcome = f64::from(u8::from(arm == i / 2 % 2)) + 0.1 * draws.normal();
        format!("{},{},{code},{arm},{outcome}", draws.normal(), draws.normal())
    });
    let model = app.fit(&request(&app.try_upload("text_columns=x3", file).expect(201), json!({})));
    let file = "x1,x2,x3,reference,exclude\n,,,,\n0,0,1.1,000123,\n0,0,1.10,12E3,\n0,0,1.1,1.10,\"1,0\"\n";
    let results = csv_batch(&app, &model, file);
    let of = |result: &Value| json!([result["reference"], result["treatment"], result["error"]["code"]]);
    assert_eq!(
        results.iter().map(of).collect::<Value>(),
        json!([
            [null, null, "no_values"],
            ["000123", "0", null],
            ["12E3", "1", null],
            ["1.10", null, "unknown_arm"]
        ])
    );
    let found = app.get("/v1/recommendations?reference=12E3&treatment=1.0").expect(200);
    assert_eq!(items(&found["items"]).len(), 1);
    let patient = json!({"x1": 0, "x2": 0, "x3": "1.1"});
    let long = with(patient.clone(), json!({"reference": 9_007_199_254_740_993_u64}));
    let results =
        csv_batch(&app, &model, &format!("\u{feff}{{\"exclude\": [0], \"patients\": [{patient}, {long}]}}"));
    assert_eq!(json!([results[0]["treatment"], results[1]["reference"]]), json!(["1", "9007199254740993"]));
}

#[test]
fn with_the_best_arm_excluded_the_warning_names_the_best_one_left() {
    let app = TestApp::start();
    let file = trial(HEADER, 300, |i, draws| {
        let outcome = [0.0, 4.0, 1.2][i % 3] + draws.normal();
        format!("{},{},{},{},{outcome}", draws.normal(), draws.normal(), draws.normal(), i % 3)
    });
    // So narrow a kernel overfits, and gives some patients the worst arm.
    let learner = json!({"method": "rwl", "lambda": 0.0001, "bandwidth": 0.3});
    let model = app.fit(&request(&app.upload(file), json!({"learner": learner, "evaluate": true})));
    let patients: Vec<Value> = (-20..20)
        .map(|i| json!({"x1": f64::from(i) / 10.0, "x2": i % 2, "x3": 0, "exclude": ["1"]}))
        .collect();
    let results = app.batch(&model, &json!(patients));
    assert!(["0", "2"].iter().all(|arm| results.iter().any(|result| result["treatment"] == *arm)));
    for result in &results {
        let warning = items(&result["warnings"]).iter().find(|warning| warning["code"] == "no_evidence");
        assert_eq!(warning.is_some(), result["treatment"] == "0");
        assert!(warning.is_none_or(|warning| text(&warning["message"]).contains("arm \"2\"")));
        let is_negative = number(&result["benefit"]["upper"]) < 0.0;
        assert_eq!(warning_codes(result).contains(&"negative_benefit"), is_negative);
    }
    assert!(results.iter().any(|result| warning_codes(result).contains(&"negative_benefit")));
}
