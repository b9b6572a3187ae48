//! The risk by a horizon, with events that rule it out, and each patient's curves.

use serde_json::{Value, json};

use crate::support::*;

/// Of a relapse, and of a death without one.
fn hazards(x1: f64, x2: f64, arm: f64) -> [f64; 2] {
    [0.08 * (0.6 * x1 - 0.5 * arm).exp(), 0.08 * (0.8 * x2 + 0.4 * arm).exp()]
}

fn true_risk(x1: f64, x2: f64, arm: f64, time: f64) -> f64 {
    let [relapse, death] = hazards(x1, x2, arm);
    relapse / (relapse + death) * (1.0 - (-time * (relapse + death)).exp())
}

/// `followed` gives a patient's time of censoring, from their x1 and a uniform draw.
fn relapses(n: usize, followed: fn(f64, f64) -> f64) -> String {
    trial("x1,x2,x3,arm,years,status", n, |i, draws| {
        let ([x1, x2, x3], arm) = ([(); 3].map(|()| draws.normal()), (i % 2) as f64);
        let [relapse, death] = hazards(x1, x2, arm).map(|rate| -draws.unit().ln() / rate);
        let ends = [(followed(x1, draws.unit()), "alive"), (relapse, "relapse"), (death, "death")];
        let (time, status) = ends.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        format!("{x1},{x2},{x3},{arm},{time},{status}")
    })
}

fn risk_of(event: &str, competing: Value) -> Value {
    let survival =
        json!({"status": "status", "event": event, "competing": competing, "horizon": 5, "measure": "risk"});
    json!({"column": "years", "better": "lower", "survival": survival})
}

/// The estimate of Aalen and Johansen, for times without ties.
fn cumulative_incidence(file: &str, arm: &str, horizon: f64) -> f64 {
    let rows = file.lines().map(|line| line.split(',').collect::<Vec<_>>()).filter(|cells| cells[3] == arm);
    let mut patients: Vec<(f64, &str)> = rows.map(|cells| (cells[4].parse().unwrap(), cells[5])).collect();
    patients.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut free, mut incidence) = (1.0, 0.0);
    for (gone, (_, status)) in patients.iter().enumerate().filter(|(_, (time, _))| *time <= horizon) {
        let share = free / (patients.len() - gone) as f64;
        incidence += share * f64::from(*status == "relapse");
        free -= share * f64::from(*status != "alive");
    }
    incidence
}

#[test]
fn a_competing_event_rules_the_event_out_and_is_no_censoring() {
    let file = relapses(6000, |_, draw| 1.0 + 11.0 * draw);
    let model = fit(&file, by_default(json!({"outcome": risk_of("relapse", json!("death"))}))).copy();
    let evaluation = &model["evaluation"];
    assert_eq!([&model["scale"], &evaluation["effects"]["1"]["ratio"]["kind"]], ["hazard", "hazard_ratio"]);
    near(&evaluation["arms"]["0"], 0.288, 0.012);
    for arm in ["0", "1"] {
        assert_close(&evaluation["arms"][arm]["estimate"], cumulative_incidence(&file, arm, 5.0), 0.008);
    }
    says(
        &model.in_words()["headline"],
        "Give * arm 1: status = relapse within 5 years occurs in # fewer of 100*",
    );

    for (x1, x2) in [(0.0, 0.0), (1.3, -1.0), (1.0, 1.3), (-1.0, 0.5)] {
        let answer = model.weigh(&json!({"x1": x1, "x2": x2, "x3": 0}), &json!({})).unwrap();
        let (risk, curve) = (&answer["expected"]["0"], items(&answer["curves"]["0"]));
        assert_close(&risk["estimate"], true_risk(x1, x2, 0.0, 5.0), 0.05);
        assert_eq!(
            json!([curve[0]["estimate"], curve[8]["time"], curve[20]["time"]]),
            json!([1.0, 2.0, 5.0])
        );
        assert_close(&curve[8]["estimate"], 1.0 - true_risk(x1, x2, 0.0, 2.0), 0.05);
        assert_close(&curve[20]["lower"], 1.0 - number(&risk["upper"]), 1e-9);
        assert!(curve.is_sorted_by(|a, b| number(&a["estimate"]) > number(&b["estimate"])));
    }

    let as_censoring = fit(&file, by_default(json!({"outcome": risk_of("relapse", json!(null))})));
    near(&as_censoring["evaluation"]["arms"]["0"], 0.356, 0.015);
    says(&warning(&as_censoring, "several_non_events")["message"], "*outcome.survival.competing*");
}

#[test]
fn the_risk_is_right_where_the_sick_leave_early() {
    let file = relapses(5000, |x1, draw| -draw.ln() / (0.15 * x1.exp()));
    let model = fit(&file, by_default(json!({"outcome": risk_of("relapse", json!("death"))})));
    assert!(cumulative_incidence(&file, "0", 5.0) < 0.27);
    near(&model["evaluation"]["arms"]["0"], 0.288, 0.025);
    assert_close(
        &model.recommend(&at_x1(1.0))["expected"]["0"]["estimate"],
        true_risk(1.0, 0.0, 0.0, 5.0),
        0.06,
    );
}

#[test]
fn a_competing_death_must_count_somewhere() {
    let file = relapses(600, |_, draw| 1.0 + 11.0 * draw);
    let warns = |outcome: Value, others: Value| {
        let model = fit(&file, quick(json!({"outcome": outcome, "other_outcomes": others})));
        assert!(!warning_codes(&model).contains(&"several_non_events"));
        warning_codes(&model.recommend(&at_x1(0.0))).contains(&"death_as_no_event")
    };
    let (relapse, death) = (risk_of("relapse", json!("death")), risk_of("death", json!(["relapse"])));
    let deaths = |weight: f64| json!([with(death.clone(), json!({"name": "death", "weight": weight}))]);
    assert!(warns(relapse.clone(), json!([])) && warns(relapse.clone(), deaths(0.0)));
    let mut early_deaths = deaths(1.0);
    early_deaths[0]["survival"]["horizon"] = json!(1);
    assert!(warns(relapse.clone(), early_deaths));
    assert!(!warns(relapse, deaths(1.0)) && !warns(death.clone(), json!([])));
    for (competing, code) in [("relapse", "invalid_setting"), ("dead", "unknown_level")] {
        refusal(&file, quick(json!({"outcome": risk_of("relapse", json!(competing))})))
            .is(code, &[competing]);
    }
}

#[test]
fn more_of_a_harm_is_suspect_and_so_is_less_of_a_cure() {
    let file = trial("x1,x2,x3,arm,years,status,died,healed,state", 300, |i, draws| {
        let (cells, had) = (covariates(draws).1, usize::from(i % 3 > 0));
        format!("{cells},{},{},{had},{had},{had},{}", i % 2, 9.0 * draws.unit(), ["alive", "dead"][had])
    });
    let time_to = |status: &str, measure: &str| json!({"column": "years", "survival": {"status": status, "event": 1, "horizon": 5, "measure": measure}});
    for (outcome, suspect) in [
        (time_to("status", "risk"), "higher"),
        (time_to("status", "restricted_mean"), "lower"),
        (time_to("healed", "risk"), "lower"),
        (json!({"column": "died"}), "higher"),
        (json!({"column": "state", "event": "dead"}), "higher"),
        (json!({"column": "died", "event": 0}), "lower"),
        (json!({"column": "status"}), ""),
    ] {
        for better in ["higher", "lower"] {
            let model =
                fit(&file, quick(json!({"outcome": with(outcome.clone(), json!({"better": better}))})));
            let is_warned = warning_codes(&model.recommend(&patient())).contains(&"suspect_direction");
            assert_eq!(is_warned, better == suspect, "{outcome} {better}");
        }
    }
}

#[test]
fn a_restricted_mean_says_that_it_counts_the_time_after_a_competing_event() {
    let mut outcome = with(risk_of("relapse", json!("death")), json!({"better": "higher"}));
    outcome["survival"]["measure"].take();
    let model = fit(&relapses(600, |_, draw| 1.0 + 11.0 * draw), by_default(json!({"outcome": outcome})));
    says(&model.in_words()["headline"], "*time without status = relapse (counting the time after death) is*");
}

#[test]
fn an_event_on_the_horizons_own_day_counts() {
    // Visits are yearly, and everyone is followed to the fifth.
    let file = trial("x1,x2,x3,arm,years,status", 1200, |i, draws| {
        let year = 1 + i / 2 % 10;
        format!(
            "{},{},{},{}",
            covariates(draws).1,
            i % 2,
            year.min(5),
            ["alive", "relapse"][usize::from(year <= 5)]
        )
    });
    let model = fit(&file, by_default(json!({"outcome": risk_of("relapse", json!(null))})));
    assert_close(&model["evaluation"]["arms"]["0"]["estimate"], 0.5, 0.01);
    assert!(!warning_codes(&model).contains(&"heavy_censoring"));
    let answer = model.weigh(&at_x1(0.0), &json!({})).unwrap();
    assert_close(&answer["expected"]["0"]["estimate"], 0.5, 0.03);
    assert_close(&answer["curves"]["0"][4]["estimate"], 0.9, 0.03);
}
