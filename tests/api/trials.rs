//! Public trials, which are not ours to ship. Run with `OWLRX_TRIALS_DIR=… cargo test -- --ignored`.

use serde_json::{Value, json};

use crate::support::*;

fn upload(app: &Client, file: &str) -> Value {
    let folder =
        std::env::var("OWLRX_TRIALS_DIR").expect("set OWLRX_TRIALS_DIR to the folder of the public trials");
    app.upload(std::fs::read(std::path::Path::new(&folder).join(file)).unwrap())
}

fn actg175_request(dataset: &Value, changes: Value) -> Value {
    let base = json!({
        "dataset_id": dataset["id"],
        "treatment": {"column": "arms", "arms": [0, "3"]},
        "outcome": {"column": "cd420", "baseline": "cd40", "better": "higher"},
        "covariates": ["age", "gender", "race", "wtkg", "homo", "drugs", "symptom", "str2", "hemo", "karnof", "cd40", "cd80"],
    });
    with(base, changes)
}

#[test]
#[ignore = "needs OWLRX_TRIALS_DIR"]
fn actg175_goes_from_the_file_to_a_recommendation() {
    let mut app = TestApp::start();
    let dataset = upload(&app, "ACTG175.txt");
    let learner = json!({"method": "rwl", "loss": {"name": "tcave", "sigma": 1}});
    let model = app.fit(&actg175_request(&dataset, json!({"learner": learner, "evaluate": false})));
    assert_eq!(
        json!([model["n_used"], model["arms"], items(&model["tuning"]).len()]),
        json!([1093, ["0", "3"], 63])
    );
    let patient = json!({"age": 41, "gender": 1, "race": 0, "wtkg": 72.5, "homo": 1, "drugs": 0, "symptom": 0, "str2": 1, "hemo": 0, "karnof": 100, "cd40": 350, "cd80": 900});
    let answer = |app: &Client| with(app.recommend(&model, &patient), json!({"recommendation_id": null}));
    let before = answer(&app);
    app.restart();
    assert_eq!((answer(&app), &before["treatment"]), (before.clone(), &json!("3")));
}
