//! From a trial's own tables to one with a row for each patient.

use serde_json::{Value, json};

use crate::support::*;

fn fault(app: &Client, name: &str) -> Value {
    app.upload(
        std::fs::read(format!("{}/tests/files/faults/{name}.csv", env!("CARGO_MANIFEST_DIR"))).unwrap(),
    )
}

fn try_derive(app: &Client, dataset: &Value, steps: &Value) -> Reply {
    app.post(&format!("{}/derive", path("datasets", dataset)), &json!({"steps": steps}))
}

#[track_caller]
fn derive(app: &Client, dataset: &Value, steps: &Value) -> Value {
    try_derive(app, dataset, steps).expect(201)
}

fn csv(app: &Client, dataset: &Value) -> String {
    app.get(&format!("{}/file", path("datasets", dataset))).text
}

#[test]
fn long_tables_are_noticed_and_their_suggested_steps_mend_them() {
    let app = TestApp::start();
    let visits = fault(&app, "redcap");
    assert_eq!(warning(&visits, "long_table")["field"], "record_id");
    let wide = derive(&app, &visits, &visits["suggested_steps"]);
    assert_eq!(
        json!([wide["n_rows"], wide["derived_from"], wide["warnings"]]),
        json!([200, visits["id"], []])
    );
    let outcome = json!({"column": "sbp.week_12_arm_1", "better": "lower"});
    let arms = &app.fit(&default_request(&wide, json!({"outcome": outcome, "covariates": ["age", "sex"]})))["evaluation"]
        ["arms"];
    near(&arms["1"], 149.81, 1.5);
    near(&arms["2"], 134.34, 1.5);

    let intervals = fault(&app, "startstop");
    let last = derive(&app, &intervals, &intervals["suggested_steps"]);
    let outcome = json!({"column": "stop", "better": "higher", "survival": {"status": "event", "event": 1, "horizon": 300}});
    let arms = &app.fit(&default_request(&last, json!({"outcome": outcome, "covariates": ["x1"]})))["evaluation"]
        ["arms"];
    assert_close(&arms["control"]["estimate"], 175.0, 9.0);
    assert_close(&arms["drug"]["estimate"], 179.0, 9.0);

    let rates =
        derive(&app, &fault(&app, "count"), &json!([{"compute": {"as": "rate", "divide": ["n", "years"]}}]));
    let model = app.fit(&default_request(&rates, json!({"outcome": {"column": "rate", "better": "lower"}})));
    assert_eq!(model["evaluation"]["best_single_arm"], "control");

    let by_site = app.upload(trial("site,id", 40, |i, _| format!("{},{}", i / 10, i % 10)));
    assert_eq!(warning_codes(&by_site), [""; 0]);
}

#[test]
fn steps_chain_and_a_report_names_them_after_their_sources_are_gone() {
    let app = TestApp::start();
    let first = app.upload("id,site,resp,start,end,n\n1,=a,CR,2020-01-01,13/03/2020,0\n2,b,PR,2020-01-01,02/01/2020,2\n3,b,99,,,1\n4,c,CR,,,1\n");
    let second = app.upload("id,site,arm\n001,z,new\n002,b,old\n009,b,old\n");
    let steps = json!([
        {"filter": {"id": {"max": 3}}},
        {"join": {"dataset_id": second["id"], "on": ["id"]}},
        {"recode": {"column": "resp", "values": {"CR": 3, "PR": 2, "99": null}}},
        {"compute": {"as": "days", "subtract": ["end", "start"]}},
        {"compute": {"as": "rate", "divide": ["days", "n"]}},
    ]);
    let derived = derive(&app, &first, &steps);
    assert_eq!(
        csv(&app, &derived),
        "id,site,resp,start,end,n,site.joined,arm,days,rate\n1,'=a,3,2020-01-01,13/03/2020,0,z,new,72,\n2,b,2,2020-01-01,02/01/2020,2,b,old,1,0.5\n3,b,,,,1,,,,\n"
    );
    assert_eq!(warning_codes(&derived), ["rows_unmatched", "columns_disagree", "division_by_zero"]);
    assert_eq!(derived["steps"][1], with(steps[1].clone(), json!({"n_rows": 3, "unmatched": 1})));
    assert_eq!(column(&derived, "site")["levels"], json!(["=a", "b"]));

    let file = app.try_upload("name=%3Cb%3Etrial", TRIAL).expect(201);
    let kept = derive(&app, &file, &json!([{"filter": {"x1": {"min": -0.9}}}]));
    let halved = derive(&app, &kept, &json!([{"compute": {"as": "half", "divide": ["outcome", 2]}}]));
    for source in [&file, &kept] {
        app.delete(&path("datasets", source)).expect(204);
    }
    let model = app.fit(&request(&halved, json!({"outcome": {"column": "half", "better": "higher"}})));
    let copy = app
        .post("/v1/models/import", &app.get(&format!("{}/export", path("models", &model))).expect(200))
        .expect(201);
    let report = app.get(&format!("{}/report", path("models", &copy))).text;
    assert!(
        ["“&lt;b&gt;trial” was uploaded", "-0.9", "divide", text(&file["sha256"])]
            .iter()
            .all(|part| report.contains(part))
    );
}

#[test]
fn a_bad_step_is_named_and_leaves_nothing() {
    let app = TestApp::with(&[("OWLRX_MAX_COLUMNS", "7")]);
    let dataset = app.upload("id,visit,sbp,day,seen\n1,first,120,1,03/04/2020\n1,first,130,1,04/04/2020\n2,second,<5,2,05/04/2020\n");
    let refusals = [
        (json!({"filter": {"vist": "first"}}), "unknown_column", "Did you mean \"visit\""),
        (json!({"filter": {"visit": ["first", "secnd"]}}), "unknown_level", "Did you mean \"second\""),
        (json!({"filter": {"visit": "second", "id": 1}}), "no_rows_left", "No row"),
        (json!({"filter": {"sbp": {"min": 100}}}), "not_numeric", "Row 3"),
        (json!({"filter": {"day": {"least": 1}}}), "invalid_request", "min, max"),
        (json!({"join": {"dataset_id": dataset["id"], "on": ["id"]}}), "duplicate_key", "Rows 1 and 2"),
        (json!({"join": {"dataset_id": uuid::Uuid::nil(), "on": ["id"]}}), "unknown_dataset", "no dataset"),
        (json!({"widen": {"patient": "id", "by": "visit"}}), "duplicate_value", "\"120\" in row 1"),
        (json!({"pick": {"patient": "id", "last": "day"}}), "tie", "Rows 1 and 2"),
        (json!({"pick": {"patient": "id", "last": "seen"}}), "ambiguous_date", "day_first"),
        (json!({"recode": {"column": "visit", "values": {"frist": 1}}}), "unknown_level", "\"first\""),
        (json!({"recode": {"column": "day", "values": {"1": 5, "1.0": 6}}}), "invalid_request", "once"),
        (json!({"compute": {"as": "DAY", "divide": ["day", 7]}}), "duplicate_column", "another name"),
        (
            json!({"compute": {"as": "gap", "subtract": ["seen", "day"], "day_first": true}}),
            "not_numeric",
            "Dates",
        ),
    ];
    for (step, code, words) in refusals {
        let name = step.as_object().unwrap().keys().next().unwrap().clone();
        let problem = try_derive(&app, &dataset, &json!([{"filter": {"day": [1, 2]}}, step])).problem(
            422,
            code,
            &["Step 2", words],
        );
        assert_eq!(problem["errors"][0]["field"], format!("steps[1].{name}"));
    }
    let long = app.upload(trial("id,visit,sbp", 20, |i, _| format!("{},{},{i}", i % 2, i / 2)));
    try_derive(&app, &long, &json!([{"widen": {"patient": "id", "by": "visit"}}])).problem(
        422,
        "too_many_columns",
        &["Step 1"],
    );
    try_derive(&app, &long, &json!([{"sort": {}}])).problem(422, "invalid_request", &["steps[0]", "widen"]);
    assert_eq!(items(&app.get("/v1/datasets").expect(200)["items"]).len(), 2);
}

#[test]
fn steps_do_not_change_values_in_silence() {
    let app = TestApp::start();
    let falls = app.upload("id,a,b\n1,7.1,6.6\n2,8.2,7.7\n3,8.2,7.8\n");
    let steps =
        json!([{"compute": {"as": "fall", "subtract": ["a", "b"]}}, {"filter": {"fall": {"min": 0.5}}}]);
    assert_eq!(derive(&app, &falls, &steps)["n_rows"], 2);

    let visits = app.upload("id,visit,age,pain\n0,base,50,0\n0,w12,,\n1,base,60,1\n1,w12,,1\n");
    let wide = derive(&app, &visits, &json!([{"widen": {"patient": "id", "by": "visit"}}]));
    assert_eq!(
        json!([warning_codes(&wide), wide["warnings"][0]["field"]]),
        json!([["visits_mixed"], "pain"])
    );

    let recurrent = app.upload(trial("id,start,stop,event", 24, |i, _| {
        format!("{},{}", i / 2, ["0,10,1", "10,40,0"][i % 2])
    }));
    assert_eq!(json!([warning_codes(&recurrent), recurrent["suggested_steps"]]), json!([["long_table"], []]));
}

#[test]
fn a_flag_is_missing_only_where_it_cannot_be_told_and_labels_combine() {
    let app = TestApp::start();
    let dataset = app.upload("a,b,age,drug\n1,0,70,Y\n0,0,70,N\n0,,70,Y\n1,,70,\n0,,50,N\n,1,70,N\n");
    let steps = json!([
        {"flag": {"as": "any", "any": [{"a": 1}, {"b": 1, "age": {"min": 65}}]}},
        {"flag": {"as": "gap", "any": [{"b": null}]}},
        {"combine": {"as": "arm", "columns": ["drug", "a"]}},
    ]);
    let file = csv(&app, &derive(&app, &dataset, &steps));
    let added: Vec<&str> = file.lines().skip(1).filter_map(|line| line.splitn(5, ',').nth(4)).collect();
    assert_eq!(added, ["1,0,Y+1", "0,0,N+0", ",1,Y+0", "1,1,", "0,1,N+0", "1,0,"]);

    let alike = app.upload("a,b\nx+y,z\nx,y+z\n");
    for (dataset, step, words) in [
        (&dataset, json!({"flag": {"as": "new", "any": []}}), "any must list"),
        (
            &app.upload("age\n30\n60\n90\n"),
            json!({"filter": {"age": {"min": 90, "max": 30}}}),
            "Swap the two",
        ),
        (&dataset, json!({"combine": {"as": "new", "columns": ["a"]}}), "2 to 8"),
        (&alike, json!({"combine": {"as": "new", "columns": ["a", "b"]}}), "x+y+z"),
    ] {
        try_derive(&app, dataset, &json!([step])).problem(422, "invalid_request", &["Step 1", words]);
    }
}

#[test]
fn trials_are_stacked_and_what_differs_between_them_is_said() {
    let app = TestApp::start();
    let upload = |name: &str, file: &str| app.try_upload(&format!("name={name}"), file).expect(201);
    let stack = |other: &Value| json!({"stack": {"dataset_id": other["id"], "as": "study"}});
    let north = upload("north", "arm,sex,y,dose\nA,F,1.5,1\nB,M,2,2\n");
    let south = upload("south", "y,Arm,sex,note\n3,A,0,x\n4,B,1,y\n");
    let again = upload("north", "arm,sex,y,dose\nA,female,5,\n");
    let all = derive(&app, &north, &json!([stack(&south), stack(&again)]));
    let expected = "arm,sex,y,dose,study,note\nA,F,1.5,1,north,\nB,M,2,2,north,\nA,0,3,,south,x\nB,1,4,,south,y\nA,female,5,,north (2),\n";
    assert_eq!(csv(&app, &all), expected);
    assert_eq!([&column(&all, "y")["type"], &column(&all, "dose")["type"]], ["numeric"; 2]);
    let said = all["warnings"].to_string();
    for words in [
        "numbers in one dataset and text in the other",
        "Only one of the datasets has",
        "If some mean the same, recode them",
    ] {
        assert!(said.contains(words), "{said}");
    }
    assert!(warning_codes(&all).contains(&"stacks_differ"));
    assert_eq!(items(&all["sources"]).len(), 3);

    let measured = |unit: f64| {
        trial("id,weight", 40, |i, draws| format!("{i},{}", (unit * (70.0 + 5.0 * draws.normal())).round()))
    };
    let mixed = derive(&app, &upload("kg", &measured(1.0)), &json!([stack(&upload("lb", &measured(2.2)))]));
    assert_eq!(
        items(&mixed["warnings"]).iter().map(|own| text(&own["field"])).collect::<Vec<_>>(),
        ["id", "weight"]
    );
    try_derive(&app, &north, &json!([stack(&mixed)])).problem(
        422,
        "unknown_column",
        &["no column in common"],
    );
    try_derive(&app, &all, &json!([stack(&all)])).problem(
        422,
        "duplicate_column",
        &["Step 1 (stack)", "told apart"],
    );
}

#[test]
fn a_result_is_limited_by_its_bytes_and_downloads_whole() {
    let app = TestApp::with(&[("OWLRX_MAX_UPLOAD_MIB", "8")]);
    let visits = app.upload(trial("visit,site", 6000, |i, _| format!("{i},{}", i % 30)));
    let join = |cell: &dyn Fn(usize) -> String| {
        let sites = app.upload(trial("site,note", 30, |i, _| format!("{i},{}", cell(i))));
        let steps = json!({"steps": [{"join": {"dataset_id": sites["id"], "on": ["site"]}}]});
        app.post(&format!("{}/derive", path("datasets", &visits)), &steps)
    };
    join(&|_| "a".repeat(2000)).problem(413, "too_large", &["Step 1", "12 MiB"]);
    join(&|i| if i == 0 { "a".repeat(60_000) } else { i.to_string() }).problem(413, "too_large", &["12 MiB"]);

    let note = "a".repeat(500);
    let joined = join(&|_| note.clone()).expect(201);
    let file = app.get(&format!("{}/file", path("datasets", &joined))).text;
    let rows = (0..6000).map(|i| format!("{i},{},{note}", i % 30));
    assert!(file.lines().map(String::from).eq(["visit,site,note".into()].into_iter().chain(rows)));
}
