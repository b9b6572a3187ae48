//! What a file holds must reach the dataset or the batch, or else be refused or warned of.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::support::*;

fn file(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/files/readers/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn each(list: &Value, pointer: &str) -> Value {
    items(list).iter().map(|item| item.pointer(pointer).cloned().unwrap_or_default()).collect()
}

/// The message of the warning with this code and field.
#[track_caller]
fn said<'a>(reply: &'a Value, code: &str, field: &str) -> &'a str {
    let found =
        items(&reply["warnings"]).iter().find(|warning| warning["code"] == code && warning["field"] == field);
    text(&found.unwrap_or_else(|| panic!("no {code} on {field} in {reply}"))["message"])
}

/// A model that gives `new` to a patient with x1 = 2.
struct Batches<'a> {
    app: &'a Client,
    route: String,
}

impl<'a> Batches<'a> {
    fn of(app: &'a Client, dataset: &Value) -> Self {
        let model = app.fit(&request(dataset, json!({})));
        Self { app, route: format!("{}/recommend/batch", path("models", &model)) }
    }

    fn send(&self, query: &str, body: impl AsRef<[u8]>) -> Reply {
        self.app.send("POST", &format!("{}?{query}", self.route), &[], body)
    }

    #[track_caller]
    fn results(&self, query: &str, body: impl AsRef<[u8]>, pointer: &str) -> Value {
        each(&self.send(query, body).expect(200)["results"], pointer)
    }

    fn csv_warnings(&self, body: impl AsRef<[u8]>) -> Vec<String> {
        let reply = self.app.send("POST", &self.route, &[("accept", "text/csv")], body);
        let mut reader = csv::Reader::from_reader(reply.text.as_bytes());
        reader.deserialize::<HashMap<String, String>>().map(|row| row.unwrap()["warnings"].clone()).collect()
    }

    fn trail(&self, id: &Value) -> Value {
        self.app.get(&format!("/v1/recommendations/{}", text(id))).expect(200)
    }
}

#[test]
fn a_batch_loses_nothing() {
    let app = TestApp::start();
    let batches = Batches::of(&app, &app.upload(file("batch_trial.csv")));
    exclusions_hold(&batches);
    references_are_exact(&batches);
    warnings_reach_the_reply(&batches);
    formulas_without_results_are_not_scored(&batches);
    let as_numbers = batches.results("", "x1,x2,x3\n2,2,2\n0,0,0\n", "/score");
    assert_eq!(batches.results("", file("char_batch.xpt"), "/score"), as_numbers);
    labels_that_look_missing_are_kept(&app);
}

fn exclusions_hold(batches: &Batches<'_>) {
    assert_eq!(batches.results("", "x1,x2,x3\n2,0,0\n", "/treatment"), json!(["new"]));
    assert_eq!(batches.results("", file("merged_batch.xlsx"), "/treatment"), json!(["old", "old", "old"]));
    batches.send("sheet=split", file("merges.xlsx")).problem(422, "unreadable_file", &["exclude", "merged"]);
}

fn references_are_exact(batches: &Batches<'_>) {
    let long = ["1234567890123456789", "1234567890123456790", "9007199254740993"];
    let uuids = [
        "c0a8e1f2-9b3d-4f6a-8e7c-a1b2c3d4e5f6",
        "c1a9e2f3-9b3d-4f6a-8e7c-a1b2c3d4e5f6",
        "3f2504e0-4f89-41d3-9a0c-0305e82c3301",
    ];
    let literals = ["1.10", "1.1", "1e3", "-0", "123456789012345678901234567890"];
    let objects =
        literals.map(|literal| format!(r#"{{"x1": 2, "x2": 0, "x3": 0, "Reference": {literal} }}"#));
    let cases: [(&str, Vec<u8>, &[&str]); 13] = [
        ("", file("ref.json"), &long[..2]),
        ("", file("ref_i64.parquet"), &long),
        ("", file("ref_uuid.parquet"), &uuids),
        ("", file("ref_decimal.parquet"), &["12345678901234567890.10", "1.10"]),
        ("", file("ref_u64.parquet"), &["18446744073709551615", "18446744073709551614"]),
        ("", file("ref_binary.parquet"), &["0xff01", "0xfe01"]),
        ("", file("ref_text.parquet"), &["NA", " e\u{301}"]),
        ("", file("ref_time.parquet"), &["1970-01-01 00:00:00.000000001", "1970-01-01 00:00:00.000000002"]),
        ("sheet=padded", file("cells.xlsx"), &["000123", "123"]),
        ("missing=9", "x1,x2,x3,reference\n2,0,0,9\n2,0,0,NA\n".into(), &["9", "NA"]),
        ("", objects.join("\n").into(), &literals),
        ("", format!("[{}]", objects.join(",")).into(), &literals),
        ("", format!("{{\"patients\": [{}]}}", objects.join(",")).into(), &literals),
    ];
    for (query, body, expected) in cases {
        let results = &batches.send(query, body).expect(200)["results"];
        assert_eq!(each(results, "/reference"), json!(expected));
        let trail: Value =
            items(results).iter().map(|result| batches.trail(&result["recommendation_id"])).collect();
        assert_eq!(each(&trail, "/reference"), json!(expected));
    }
    for (query, name) in [("sheet=long", "cells.xlsx"), ("", "ref_f32.parquet")] {
        batches.send(query, file(name)).problem(422, "rounded_reference", &["row 2", "as text"]);
    }
}

fn warnings_reach_the_reply(batches: &Batches<'_>) {
    let reply = batches.send("", file("two.xlsx")).expect(200);
    assert!(said(&reply, "sheet_guessed", "sheet").contains("today"));
    assert!(items(&reply["results"]).iter().all(|result| warning_codes(result).contains(&"sheet_guessed")));
    assert!(batches.trail(&reply["results"][1]["recommendation_id"]).to_string().contains("sheet_guessed"));
    let has =
        |rows: &[String], code: &str| rows.iter().map(|row| row.matches(code).count()).collect::<Vec<_>>();
    assert_eq!(has(&batches.csv_warnings(file("two.xlsx")), "sheet_guessed"), [1, 1]);
    assert_eq!(batches.send("sheet=today", file("two.xlsx")).expect(200)["warnings"], json!([]));

    // The mark bears on a covariate, and the labels only on a column that the model does not use.
    let body = "x1;x2;x3;note\n0,5;1.101;0;yes\n0,7;1.608;?;YES\n";
    let reply = batches.send("", body).expect(200);
    assert_eq!(warning_codes(&reply), ["decimal_mark", "labels_merged"]);
    assert_eq!(reply["results"][1]["error"]["code"], "not_numeric");
    assert_eq!(warning_codes(&reply["results"][1]), ["decimal_mark"]);
    let rows = batches.csv_warnings(body);
    assert_eq!([has(&rows, "decimal_mark"), has(&rows, "labels_merged")], [[1, 1], [1, 0]]);
}

fn formulas_without_results_are_not_scored(batches: &Batches<'_>) {
    let reply = batches.send("", file("formula.xlsx")).expect(200);
    assert!(said(&reply, "error_cells", "x1").contains("never calculated"));
    assert_eq!(each(&reply["results"], "/error/code"), json!(vec!["error_cell"; 3]));
    assert!(reply["results"][0]["reference"].is_string());
    assert_eq!(
        batches.results("sheet=array", file("cells.xlsx"), "/error/code"),
        json!(vec!["error_cell"; 2])
    );
    assert_eq!(
        batches.results("", file("no_results.xlsx"), "/error/code"),
        json!(["error_cell", "error_cell", "error_cell", null])
    );
    assert_eq!(
        batches.results("sheet=calculated&totals_row=true", file("cells.xlsx"), "/score"),
        batches.results("", "x1,x2,x3\n0,0,0\n2,1,0\n", "/score")
    );
    let reply = batches.send("", file("resaved.xlsx")).expect(200);
    assert!(warning_codes(&reply["results"][0]).contains(&"zero_formulas"));
}

fn labels_that_look_missing_are_kept(app: &Client) {
    let trial = trial("x1,x2,x3,arm,outcome", 120, |i, draws| {
        let (region, arm) = (["NA", "EU"][i / 2 % 2], i % 2);
        format!("{},{},{region},{arm},{}", draws.normal(), draws.normal(), 5.0 * arm as f64 + draws.normal())
    });
    let batches = Batches::of(app, &app.try_upload("not_missing=NA", trial).expect(201));
    let reply = batches.send("missing=1", "x1,x2,x3,exclude\n0,0,NA,1\n0,0,EU,NA\n").expect(200);
    assert_eq!(each(&reply["results"], "/treatment"), json!(["0", "1"]));
    assert!(!warning_codes(&reply["results"][0]).contains(&"imputed"));
}

#[test]
fn an_upload_loses_nothing() {
    let app = TestApp::start();
    merged_cells_are_filled(&app);
    files_cut_short_are_refused(&app);
    declared_types_hold(&app);
    errors_are_not_levels(&app);
    backslashes_are_kept(&app);
    assert_eq!(app.upload(file("old114.dta"))["detected"]["format"], "dta");

    let dataset = app.try_upload("missing=9", file("code9.csv")).expect(201);
    assert!(said(&dataset, "cells_blanked", "age").contains("31 of 300"));
    assert!(said(&dataset, "cells_blanked", "resp").contains("20 of 300"));
    let dataset = app.try_upload("missing=9", "a,b\n9.0,1\nNA,2\n,3\n4,4\n").expect(201);
    assert_eq!(warning_codes(&dataset), ["cells_blanked"]);
    assert!(said(&dataset, "cells_blanked", "a").contains("1 of 4"));
}

fn merged_cells_are_filled(app: &Client) {
    let dataset = app.upload(file("merged.xlsx"));
    let site = column(&dataset, "site");
    assert_eq!(json!([dataset["n_rows"], site["missing"], site["n_levels"]]), json!([200, 0, 4]));
    assert!(said(&dataset, "merged_cells", "site").contains("196 of 200"));
    for query in ["sheet=groups", "sheet=groups&skip_rows=2"] {
        let columns = &app.try_upload(query, file("merges.xlsx")).expect(201)["columns"];
        assert_eq!(
            each(columns, "/name"),
            json!(["id", "Visit 1 BP", "Visit 1 HR", "Visit 2 BP", "Visit 2 HR"])
        );
        assert_eq!(columns[4]["mean"], (61.0 + 99.0 + 99.0 + 91.0) / 4.0);
        assert_eq!(each(columns, "/missing"), json!([0, 0, 0, 0, 0]));
    }
    let dataset = app.try_upload("sheet=layout", file("merges.xlsx")).expect(201);
    assert_eq!(
        json!([dataset["n_rows"], each(&dataset["columns"], "/name"), dataset["warnings"]]),
        json!([2, ["name", "age"], []])
    );
    let dataset = app.try_upload("sheet=split", file("merges.xlsx")).expect(201);
    assert!(said(&dataset, "merged_cells", "exclude").contains("only the first"));
}

fn files_cut_short_are_refused(app: &Client) {
    let refuse = |bytes: &[u8], words| {
        app.try_upload("", bytes).problem(422, "unreadable_file", &["cut short", words])
    };
    refuse(&file("cut5.xpt"), "row 108");
    refuse(&file("cut8.xpt"), "107 of its 200");
    refuse(&file("ref.json")[..80], "row 2");
    refuse(&file("ref_i64.parquet")[..900], "Parquet");
    refuse(&file("merged.xlsx")[..9000], "xlsx");
    let whole = include_bytes!("../files/trial.v8.xpt");
    for length in (80..whole.len()).step_by(80) {
        refuse(&whole[..length], "SAS");
    }
    app.try_upload("", "a,b,c\n1,2,3\n4,5,6\n7,8").problem(422, "ragged_row", &["cut short"]);
}

fn declared_types_hold(app: &Client) {
    let dataset = app.upload(file("site_char.xpt"));
    assert_eq!(column(&dataset, "SITEID")["type"], "categorical");
    assert_eq!(
        each(&app.upload(file("fmt.xpt"))["columns"], "/type"),
        json!(["numeric", "numeric", "numeric", "date", "date", "date", "categorical"])
    );
    let types = |query, name| each(&app.try_upload(query, file(name)).expect(201)["columns"], "/type");
    let (codes, numbers) = ("categorical", "numeric");
    assert_eq!(types("", "digits.parquet"), json!([codes, codes, codes, numbers, numbers]));
    assert_eq!(
        types("number_columns=site", "digits.parquet"),
        json!([codes, codes, numbers, numbers, numbers])
    );
    assert_eq!(types("", "all_text.parquet"), json!([codes, numbers, numbers, numbers]));
    app.try_upload("number_columns=a&text_columns=a", "a,b\n1,2\n").problem(
        422,
        "invalid_request",
        &["only one"],
    );

    let dataset = app.upload(file("digits.parquet"));
    assert!(said(&dataset, "digits_as_categories", "site").contains("?number_columns="));
    let model = app.fit(&request(
        &dataset,
        json!({"covariates": ["site", "lab", "age"], "treatment": {"column": "arm", "arms": [0, 1]}}),
    ));
    assert_eq!(items(&model["covariates"][0]["levels"]).len(), 17);
    assert_eq!(app.recommend(&model, &json!({"site": 703, "lab": 9, "age": 50}))["treatment"], "1");

    let long = app.upload("a,code\n1,900000000000207008\n2,900000000000207009\n");
    assert_eq!(column(&long, "code")["levels"], json!(["900000000000207008", "900000000000207009"]));
}

fn errors_are_not_levels(app: &Client) {
    let with_errors = |cell: fn(usize) -> &'static str| {
        edited_trial(|row, name, _| (name == "x3").then(|| cell(row).into()))
    };
    let labels = with_errors(|row| ["mild", "severe", "#VALUE!"][row % 3]);
    let dataset = app.upload(&labels);
    assert!(said(&dataset, "error_cells", "x3").contains("40"));
    app.post("/v1/fits", &request(&dataset, json!({}))).problem(
        422,
        "error_cell",
        &["Row 2", "?missing=%23VALUE!"],
    );
    let mended = app.try_upload("missing=%23VALUE!", labels).expect(201);
    assert_eq!(app.fit(&request(&mended, json!({})))["covariates"][2]["levels"], json!(["mild", "severe"]));
    let numbers = app.upload(with_errors(|row| ["0", "1", "#DIV/0!"][row % 3]));
    app.post("/v1/fits", &request(&numbers, json!({}))).problem(422, "not_numeric", &["Row 2", "#DIV/0!"]);
}

fn backslashes_are_kept(app: &Client) {
    let notes = |body: &[u8]| column(&app.upload(body), "note")["levels"].clone();
    assert_eq!(notes(&file("backslash.csv")), json!(["x", r#"{"k":"say \"hi\" ok"}"#]));
    assert_eq!(notes(b"a,note\n1,\"C:\\\"\n2,\"5\\\"\"\"\n"), json!(["5\\\"", "C:\\"]));
    // R's write.table.
    assert_eq!(notes(b"a note\n1 \"say \\\"hi\\\"\"\n2 \"x\"\n"), json!(["say \"hi\"", "x"]));
}
