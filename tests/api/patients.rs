//! Covariates and patients as they really come.

use serde_json::{Value, json};

use crate::support::*;

/// Arm "=new" is better exactly for smokers. Weight follows height closely.
fn messy_trial() -> String {
    let row = |i: usize| {
        let (is_new, smokes, height) = (i.is_multiple_of(2), i.is_multiple_of(3), 150 + i * 7 % 45);
        let arm = if i == 5 {
            ""
        } else if is_new {
            "=new"
        } else {
            "old"
        };
        let outcome = if i == 6 || i == 8 {
            String::new()
        } else {
            (f64::from(is_new == smokes) * 4.0 + (i * 13 % 101) as f64 / 101.0).to_string()
        };
        let weight = if i.is_multiple_of(11) { String::new() } else { (height - 100 + i % 4).to_string() };
        format!(
            "{},{arm},{outcome},{},0{},{height},{weight},1,2020-01-{:02},n{i}\n",
            9000 + 17 * i,
            smokes.to_string().to_uppercase(),
            1 + i % 5,
            1 + i % 28
        )
    };
    format!(
        "record_id,Arm,outcome,smoker,site,Height,weight,consent,enrolled,note\n{}",
        (0..200).map(row).collect::<String>()
    )
}

fn messy_request(dataset: &Value, covariates: &[&str]) -> Value {
    request(
        dataset,
        json!({"treatment": {"column": " arm", "arms": ["OLD ", "=new"]}, "covariates": covariates, "categorical": ["site"]}),
    )
}

fn messy_model(app: &Client) -> Value {
    app.fit(&messy_request(&app.upload(messy_trial()), &["smoker", "site", "height", "weight", "consent"]))
}

fn smoker(changes: Value) -> Value {
    with(json!({"smoker": true, "site": 3, "Height": 170, "weight": 71}), changes)
}

#[test]
fn the_model_says_what_it_needs_and_what_it_left_out() {
    let app = TestApp::start();
    let model = messy_model(&app);
    let needs: Vec<Value> = items(&model["covariates"])
        .iter()
        .map(|c| json!([c["name"], c["type"], c["levels"], c["min"], c["max"]]))
        .collect();
    let expected = json!([
        ["smoker", "categorical", ["FALSE", "TRUE"], null, null],
        ["site", "categorical", ["01", "02", "03", "04", "05"], null, null],
        ["Height", "numeric", null, 150.0, 194.0],
        ["weight", "numeric", null, 50.0, 97.0],
    ]);
    assert_eq!(json!(needs), expected);
    assert_eq!(
        json!([model["n_used"], model["left_out"]["missing_arm"], model["left_out"]["missing_outcome"]]),
        json!([197, 1, {"=new": 2, "old": 0}])
    );
    assert_eq!(warning_codes(&model), ["covariate_imputed", "constant_covariate", "rows_left_out"]);
    let dataset = json!({"id": model["dataset_id"]});
    for (name, code) in [
        ("record_id", "identifier_covariate"),
        ("note", "identifier_covariate"),
        ("enrolled", "date_covariate"),
    ] {
        app.post("/v1/fits", &messy_request(&dataset, &["site", name])).problem(422, code, &[name]);
    }
}

#[test]
fn a_patient_is_read_kindly_but_never_guessed_at() {
    let app = TestApp::start();
    let model = messy_model(&app);
    let plain = app.recommend(&model, &smoker(json!({})));
    assert_eq!((&plain["treatment"], warning_codes(&plain)), (&json!("=new"), vec![]));
    assert_eq!(app.recommend(&model, &smoker(json!({"smoker": "false"})))["treatment"], "old");
    assert_eq!(
        app.recommend(&model, &json!({" SMOKER": "True ", "site": "3.0", "height": "170", "weight": 71.0}))["score"],
        plain["score"]
    );
    let warned = |changes: Value| warning_codes(&app.recommend(&model, &smoker(changes))).join(" ");
    assert_eq!(warned(json!({"name": {"given": "A"}})), "ignored_covariate");
    assert_eq!(warned(json!({"weight": null, "site": null})), "imputed imputed");
    assert_eq!(warned(json!({"weight": 156})), "out_of_range unlike_trial");
    assert_eq!(warned(json!({"Height": 192, "weight": 52})), "unlike_trial");
    let refuse =
        |patient: Value, code, words: &[&str]| app.try_recommend(&model, &patient).problem(422, code, words);
    assert_eq!(
        items(
            &refuse(
                json!({"smoker": true, "wieght": 70}),
                "missing_covariate",
                &["site", "Height", "wieght"]
            )["errors"]
        )
        .len(),
        3
    );
    refuse(smoker(json!({"site": 6})), "unknown_level", &["\"01\"", "\"05\""]);
    refuse(smoker(json!({"weight": "71,5"})), "not_numeric", &["weight"]);
    refuse(smoker(json!({"height": 171})), "duplicate_covariate", &["Height"]);
    refuse(json!({"smoker": null, "site": null, "Height": null, "weight": null}), "no_values", &[]);
}

#[test]
fn a_batch_takes_a_file_and_answers_in_safe_csv() {
    let app = TestApp::start();
    let model = messy_model(&app);
    let route = format!("{}/recommend/batch", path("models", &model));
    let file = "reference;weight;height;site;smoker\n@SUM(A1);70,5;170;03;TRUE\n;;;;\nb;<50;170;03;TRUE\n\"c;=1+1\";71;170;01;FALSE\n";
    let results =
        app.send("POST", &route, &[("content-type", "text/csv")], file).expect(200)["results"].clone();
    assert_eq!(results[0]["score"], app.recommend(&model, &smoker(json!({"weight": 70.5})))["score"]);
    assert_eq!(
        json!([results[1]["error"]["code"], results[2]["error"]["code"], results[3]["treatment"]]),
        json!(["no_values", "not_numeric", "old"])
    );
    let reply = app.send("POST", &route, &[("accept", "text/csv")], file);
    assert!(reply.header("content-type").starts_with("text/csv"));
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_reader(reply.text.as_bytes()).deserialize().map(Result::unwrap).collect();
    assert_eq!(
        [&rows[0]["reference"], &rows[0]["treatment"], &rows[3]["reference"]],
        ["'@SUM(A1)", "'=new", "c;'=1+1"]
    );
    assert!(rows[2]["error"].contains("<50") && rows[3]["score"].parse::<f64>().unwrap() < 0.0);
    app.send("POST", &route, &[], "weight,height\n70,170\n").problem(
        422,
        "missing_covariate",
        &["smoker", "site"],
    );
}
