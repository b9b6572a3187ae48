//! The files of statistics packages, and workbooks other than xlsx.

use serde_json::{Value, json};

use crate::support::*;

fn file(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/files/labelled/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn names(dataset: &Value) -> Vec<&str> {
    items(&dataset["columns"]).iter().map(|column| text(&column["name"])).collect()
}

fn first_rows(app: &Client, dataset: &Value) -> Value {
    app.get(&format!("{}/rows", path("datasets", dataset))).expect(200)["rows"].clone()
}

#[test]
fn labels_and_declared_gaps_are_honoured() {
    let app = TestApp::start();
    for name in ["plain.sav", "rows.sav", "zlib.zsav", "tagged.dta", "v114.dta", "v117.dta", "v119.dta"] {
        let dataset = app.upload(file(name));
        let [arm, sex, age] = ["arm", "sex", "age"].map(|name| column(&dataset, name));
        assert_eq!(
            json!([
                dataset["n_rows"],
                arm["label"],
                arm["levels"],
                sex["levels"],
                sex["missing"],
                age["missing"],
                age["max"]
            ]),
            json!([60, "Randomized <arm>", ["Médicament", "Placebo"], ["female", "male"], 1, 3, 89.0]),
            "{name}"
        );
        let row = &first_rows(&app, &dataset)[3];
        assert_eq!(
            json!([row["seen"], row["note"], row["age"]]),
            json!(["2020-01-04", "é".repeat(200) + "1", 33.0]),
            "{name}"
        );
        assert_eq!(
            warning_codes(&dataset).contains(&"encoding_guessed"),
            ["v114.dta", "v117.dta"].contains(&name),
            "{name}"
        );
        let bytes = file(name);
        app.try_upload("", &bytes[..bytes.len() * 3 / 5]).problem(422, "unreadable_file", &["cut short"]);
    }
    assert_eq!(column(&app.upload(file("labels.xpt")), "outcome")["label"], "Change in score");

    let changes = json!({"covariates": ["sex", "age"], "treatment": {"column": "arm", "arms": [1, 2]}});
    let model = app.fit(&request(&app.upload(file("rows.sav")), changes));
    assert_eq!(
        json!([model["arms"], model["covariates"][0]["label"]]),
        json!([["Placebo", "Médicament"], "Sex at birth"])
    );
    let arms = [json!("female"), json!(1), json!("male"), json!("0")]
        .map(|sex| app.recommend(&model, &json!({"sex": sex, "age": 50}))["treatment"].clone());
    assert_eq!(arms, ["Médicament", "Médicament", "Placebo", "Placebo"]);
    assert!(
        app.get(&format!("{}/report", path("models", &model)))
            .text
            .contains("<dd>Randomized &lt;arm&gt;</dd>")
    );
}

#[test]
fn a_labelled_code_among_quantities_never_passes_for_one() {
    let app = TestApp::start();
    let dataset = app.upload(file("partly.sav"));
    assert_eq!(column(&dataset, "arm")["levels"], json!(["DA", "NA"]));
    assert!(text(&warning(&dataset, "partly_labelled")["message"]).contains("\"999\" is \"unknown\""));
    app.post("/v1/fits", &request(&dataset, json!({"covariates": ["age"]}))).problem(
        422,
        "not_numeric",
        &["unknown"],
    );
    for (query, missing, max) in
        [("missing=unknown", 3, 89.0), ("missing=999", 3, 89.0), ("number_columns=age", 0, 999.0)]
    {
        let dataset = app.try_upload(query, file("partly.sav")).expect(201);
        assert_eq!(
            json!([column(&dataset, "age")["missing"], column(&dataset, "age")["max"]]),
            json!([missing, max])
        );
        assert!(!warning_codes(&dataset).contains(&"partly_labelled"), "{query}");
    }
    assert_eq!(column(&app.upload("a,b\n1,x\n.a,x\n#NULL!,x\n.z,x\n"), "a")["missing"], 3);
}

#[test]
fn two_rows_of_names_are_joined_and_footnotes_dropped() {
    let app = TestApp::start();
    let body = "1,north,121,61\n2,north,122,62\n3,north,123,63\n";
    let files = [
        file("visits.xls"),
        file("visits.ods"),
        format!("id,site,Visit 1,\n,,BP,HR\n{body}\nNote: BP, blood pressure; HR, heart rate\n* made up\n")
            .into(),
        format!("id,site,Visit 1,Visit 1\n,,BP,HR\n{body}Values were made up for a test,,,\n").into(),
    ];
    for bytes in files {
        let dataset = app.upload(bytes);
        assert_eq!(names(&dataset), ["id", "site", "Visit 1 BP", "Visit 1 HR"]);
        assert_eq!(
            first_rows(&app, &dataset)[2],
            json!({"id": 3.0, "site": "north", "Visit 1 BP": 123.0, "Visit 1 HR": 63.0})
        );
        assert_eq!(
            json!([dataset["n_rows"], warning(&dataset, "rows_skipped")["field"]]),
            json!([3, "footnotes"])
        );
        warning(&dataset, "header_joined");
    }
    let dataset = app.upload(",Before,,After,\nid,BP,HR,BP,HR\n1,2,3,4,5\n2,3,4,5,6\n");
    assert_eq!(names(&dataset), ["id", "Before BP", "Before HR", "After BP", "After HR"]);
    let weeks = app.upload(format!("id,site,SBP,\n,,0,12\n{body}"));
    assert_eq!(json!([names(&weeks), weeks["n_rows"]]), json!([["id", "site", "SBP 0", "SBP 12"], 3]));
    assert_eq!(
        app.upload(format!("id,site,a,b\nP0,north,ND,ND\n{}", body.replace(",north", "x,north")))["n_rows"],
        4
    );
    // A patient of whom only the id is known stays, and so does a note when asked.
    assert_eq!(app.upload("id,a,b\nP 1,1,2\nP 2,3,4\nP 3,,\n")["n_rows"], 3);
    assert_eq!(app.try_upload("footnotes=false", file("visits.ods")).expect(201)["n_rows"], 4);
}

#[test]
fn other_formats_are_refused_by_name_and_false_counts_as_damage() {
    let app = TestApp::start();
    let portable = format!("{0}ASCII SPSS PORT FILE{0}", " ".repeat(40));
    for (bytes, words) in [
        (&b"X\n\0\0\0\x03\0\x04"[..], ["rds", "write.csv"]),
        (b"RDX3\nX\n\0\0", ["rda", "write.csv"]),
        (b"\xfd7zXZ\0\0", ["rda", "Unpack"]),
        (portable.as_bytes(), ["por", "sav"]),
    ] {
        app.try_upload("", bytes).problem(422, "unsupported_format", &words);
    }
    for name in ["deltas1.parquet", "deltas2.parquet"] {
        let bytes = file(name);
        assert_eq!(first_rows(&app, &app.upload(&bytes))[2], json!({"age": 2.0, "note": "n2", "id": "p"}));
        // Each stream starts with its block size, its four parts, and its count of values.
        let starts: Vec<usize> =
            (3..bytes.len()).filter(|&at| matches!(bytes[at - 3..at], [0x80, 1 | 2, 4])).collect();
        assert_eq!(starts.len(), 4);
        for at in starts {
            let mut false_count = bytes.clone();
            false_count[at..at + 5].copy_from_slice(&[0xff, 0xff, 0xff, 0xff, 0x07]);
            app.try_upload("", false_count).problem(422, "unreadable_file", &["claims more values"]);
        }
    }
}

#[test]
#[ignore = "needs OWLRX_TRIALS_DIR"]
fn public_sample_files_are_read_rightly() {
    let app = TestApp::start();
    let upload = |query: &str, name: &str| {
        app.try_upload(query, std::fs::read(trials_dir().join("../formats").join(name)).unwrap()).expect(201)
    };
    let expected = first_rows(&app, &upload("", "sample.csv"));
    for name in ["sample.dta", "sample.sav", "sample.zsav", "sample.sas7bdat"] {
        let rows = first_rows(&app, &upload("", name));
        let of =
            |rows: &Value, name: &str| items(rows).iter().map(|row| row[name].clone()).collect::<Value>();
        for column in ["mychar", "mynum", "mydate"] {
            assert_eq!(of(&rows, column), of(&expected, column), "{name}");
        }
        assert_eq!(rows[1]["dtime"], "1880-05-06 10:10:10");
        let labels = if name.ends_with("sas7bdat") { json!([2.0, 2.0]) } else { json!(["Female", "medium"]) };
        assert_eq!(json!([rows[1]["mylabl"], rows[1]["myord"]]), labels, "{name}");
    }
    for name in ["iris.dta", "iris.sav", "iris.sas7bdat"] {
        let dataset = upload("", name);
        assert_eq!(json!([dataset["n_rows"], dataset["columns"][4]["n_levels"]]), json!([150, 3]), "{name}");
        assert_close(&dataset["columns"][0]["mean"], 5.8433, 1e-4);
    }
    let [cars, quakes] = ["sheet=mtcars", "sheet=quakes"].map(|query| upload(query, "datasets.xls"));
    assert_eq!([&cars["n_rows"], &quakes["n_rows"]], [32, 1000]);
    assert_close(&column(&cars, "mpg")["mean"], 20.0906, 1e-4);
    assert_eq!(
        names(&upload("", "messy_bp.xlsx"))[6..10],
        ["Hispanic", "Visit 1 BP", "Visit 1 HR", "Visit 2 BP"]
    );

    let dataset = app.upload(std::fs::read(trials_dir().join("indo_rct_pep.dta")).unwrap());
    let outcome = json!({"column": "outcome", "event": "yes", "better": "lower"});
    let model = app.fit(&default_request(
        &dataset,
        json!({"treatment": {"column": "group"}, "outcome": outcome, "covariates": ["age"]}),
    ));
    for (arm, size) in model["n_by_arm"].as_object().unwrap() {
        let risk = if size == 307 { 52.0 / 307.0 } else { 27.0 / 295.0 };
        assert_close(&model["evaluation"]["arms"][arm]["estimate"], risk, 0.005);
    }
    assert_eq!(model["n_used"], 602);
}
