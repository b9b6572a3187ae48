//! The paper's losses, theory, simulations and experiments.

use std::f64::consts::PI;

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn every_loss_fits_with_every_kernel_and_method() {
    let app = TestApp::start();
    let dataset = app.upload(TRIAL);
    let losses = app.get("/v1/losses").expect(200);
    assert_eq!(items(&losses["items"]).len(), 12);
    for loss in items(&losses["items"]) {
        for kernel in ["exponential", "matern", "gaussian", "linear"] {
            for method in ["owl", "rwl"] {
                let learner = json!({"method": method, "loss": {"name": loss["name"]}, "kernel": {"name": kernel}, "lambda": 0.002, "bandwidth": (kernel != "linear").then_some(1.5)});
                let model = app.fit(&request(&dataset, json!({"learner": learner})));
                assert_eq!(model["solver"]["converged"], true, "{learner}: {}", model["solver"]);
                assert!(number(&app.recommend(&model, &patient())["score"]).is_finite());
            }
        }
    }
}

#[test]
fn rates_follow_the_corollaries() {
    let app = TestApp::start();
    let ask = |loss: &str, assumption: &Value, changes: Value| {
        app.post(
            "/v1/theory/rates",
            &with(
                json!({"loss": {"name": loss}, "n": 64_000_000, "B": 2, "assumption": assumption}),
                changes,
            ),
        )
    };
    let check = |loss: &str, assumption: Value, bound: f64, exponent: f64| {
        let reply = ask(loss, &assumption, json!({})).expect(200);
        assert_close(&reply["excess_surrogate_risk_bound"], bound, 1e-12);
        assert_close(&reply["rate_exponent"], exponent, 1e-12);
        reply
    };
    // With this n, √n = 8000 and ∛n = 400. For tcave at σ = 1, C = D = 1.
    let inside = json!({"name": "smoothness", "t": 3, "alpha": 2, "f_norm": 5});
    let convex = check("hinge", inside.clone(), 40.0 * 6.0_f64.sqrt() / 8000.0, 0.5);
    assert_close(&convex["lambda"], 8.0 * 3.0_f64.sqrt() / 40_000.0, 1e-15);
    assert_close(&convex["excess_risk_bound"], number(&convex["excess_surrogate_risk_bound"]), 1e-12);
    let sampling = 2.0 * (PI / 2.0).sqrt() / 8000.0;
    let bounded =
        check("tcave", inside.clone(), sampling + 0.005 * (1.0 + 5.0 * 2.0_f64.powf(5.0 / 6.0)), 1.0 / 3.0);
    assert_close(&bounded["lambda"], (0.001_f64 / 25.0).powf(2.0 / 3.0), 1e-15);
    let rough =
        json!({"name": "smoothness", "t": 1, "alpha": 2, "m": 2, "C_s": 3, "C_k": 9, "density_bound": 16});
    check("binomial", rough.clone(), 2.0 * (8.0 * 3.0_f64.sqrt() / 8000.0).sqrt() / PI, 0.25);
    check("tcave", rough, sampling + 0.005 + 0.05 * 2.0_f64.powf(5.0 / 6.0) * 2.0 / PI, 1.0 / 6.0);
    let noise = json!({"name": "geometric_noise", "q": 1, "c": 4, "m": 2});
    assert_close(&check("binomial", noise.clone(), 100.0 / 400.0, 1.0 / 3.0)["bandwidth"], 0.05, 1e-12);
    let printed = 12.0 / 8000.0_f64.sqrt();
    assert_close(&check("tcave", noise, printed, 0.25)["theorem_bound"], printed + sampling, 1e-12);
    ask("exponential", &inside, json!({})).problem(422, "assumption_not_met", &["Lipschitz"]);
    ask("sigmoid", &inside, json!({"theorem": "convex"})).problem(
        422,
        "assumption_not_met",
        &["convex loss"],
    );
    ask("hinge", &inside, json!({"theorem": "nonconvex"})).problem(
        422,
        "assumption_not_met",
        &["bounded loss"],
    );
    ask("hinge", &json!({"name": "smoothness", "t": 3, "alpha": 2}), json!({})).problem(
        422,
        "invalid_setting",
        &["f_norm"],
    );
}

#[test]
fn simulations_are_seeded_and_a_rule_is_evaluated_on_them() {
    let app = TestApp::start();
    let simulate = |changes: Value| {
        app.post("/v1/simulations", &with(json!({"example": 4, "n": 300, "seed": 1}), changes))
    };
    let training = simulate(json!({})).expect(201);
    assert_eq!(simulate(json!({})).expect(201)["sha256"], training["sha256"]);
    simulate(json!({"m": 3})).problem(422, "invalid_setting", &["m must"]);
    let file = app.get(&format!("{}/file", path("datasets", &training))).text;
    assert_eq!(app.upload(&file)["columns"], training["columns"]);
    let contaminated = app
        .get(&format!("{}/file", path("datasets", &simulate(json!({"contamination": 0.1})).expect(201))))
        .text;
    assert_eq!(file.lines().zip(contaminated.lines()).filter(|(clean, dirty)| clean != dirty).count(), 30);

    let model = app.fit(&request(&training, json!({"covariates": ["x1", "x2"]})));
    let test = simulate(json!({"n": 2000, "seed": 2})).expect(201);
    let evaluation = app
        .post(&format!("{}/evaluate", path("models", &model)), &json!({"dataset_id": test["id"]}))
        .expect(200);
    let file = app.get(&format!("{}/file", path("datasets", &test))).text;
    let rows: Vec<Vec<&str>> = file.lines().skip(1).map(|line| line.split(',').collect()).collect();
    let answers = app.batch(&model, &rows.iter().map(|row| json!({"x1": row[0], "x2": row[1]})).collect());
    let weight = |arm: &str| 1.0 / rows.iter().filter(|row| row[5] == arm).count() as f64;
    let followed: Vec<(f64, f64)> = rows
        .iter()
        .zip(&answers)
        .filter(|(row, answer)| answer["treatment"] == row[5])
        .map(|(row, _)| (weight(row[5]), row[6].parse().unwrap()))
        .collect();
    let expected = followed.iter().map(|(weight, outcome)| weight * outcome).sum::<f64>()
        / followed.iter().map(|(weight, _)| weight).sum::<f64>();
    assert_close(&evaluation["self_normalized_value"], expected, 1e-9);
    // Arm 1's true mean is 2.5 + 3.8·(0.8 − 2/3).
    assert_close(&evaluation["arms"]["1"]["estimate"], 3.007, 3.0 * number(&evaluation["arms"]["1"]["se"]));
    assert_eq!(
        (&evaluation["best_single_arm"], &evaluation["verdict"]),
        (&json!("1"), &json!("personalization_helps"))
    );
}

#[test]
fn reproduce_needs_no_database() {
    let folder = temp_dir();
    let run = |arguments: &str| {
        let output = owlrx("reproduce")
            .args(arguments.split(' '))
            .env("OWLRX_POSTGRES_BIN", "/nowhere")
            .current_dir(folder.path())
            .output()
            .unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let table = run("example2 --m 50 --n 100 --outliers 5 --replicates 1");
    assert!(
        ["WSVM", "| 1.446 |", "Best single arm", "Optimal rule"].iter().all(|part| table.contains(part)),
        "{table}"
    );
    assert!(run("example1 --n 32,64 --replicates 1").contains("Nonsmooth"));
    assert_eq!(
        std::fs::read_to_string(folder.path().join("example1.svg")).unwrap().matches("<polyline").count(),
        26
    );
    assert!(run("actg175").contains("--data"));
}
