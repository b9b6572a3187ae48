//! Censored times, and their restricted means.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn survival_is_unbiased_under_censoring_that_differs_by_arm() {
    let file = trial("x1,x2,x3,arm,time,status", 1500, |i, draws| {
        let (x1, x) = covariates(draws);
        let rate = if i % 2 == 0 {
            1.0
        } else if x1 > 0.0 {
            0.25
        } else {
            3.0
        };
        let (death, censoring) =
            (-draws.unit().ln() / rate, (-draws.unit().ln() / [0.8, 0.1][i % 2]).min([2.5, 4.0][i % 2]));
        format!(
            "{x},{},{},{}",
            i % 2,
            death.min(censoring),
            if death <= censoring { "dead" } else { "alive" }
        )
    });
    let to = |horizon: f64| {
        by_default(
            json!({"outcome": {"column": "time", "better": "higher", "survival": {"status": "status", "event": "dead", "horizon": horizon}}}),
        )
    };
    let (model, restricted_mean) = (fit(&file, to(2.0)), |rate: f64| (1.0 - (-2.0 * rate).exp()) / rate);
    near(&model["evaluation"]["arms"]["0"], restricted_mean(1.0), 0.045);
    near(&model["evaluation"]["value"], (restricted_mean(1.0) + restricted_mean(0.25)) / 2.0, 0.045);
    assert_eq!(
        (text(&model["evaluation"]["verdict"]), warning_codes(&model)),
        ("personalization_helps", vec!["censoring_assumption"])
    );
    refusal(&file, to(3.0)).is("horizon_too_long", &["arm \"0\"", "2.5"]);
    fit(&file, to(2.5));
    refusal(&file, with(to(2.0), json!({"covariates": ["x1", "status"]}))).is("column_reused", &["status"]);
}

#[test]
fn censoring_may_depend_on_the_covariates() {
    let fitted = |steepness: f64| {
        let file = trial("x1,x2,x3,arm,time,status", 3000, |i, draws| {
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
        });
        let outcome = json!({"column": "time", "better": "higher", "survival": {"status": "status", "event": 1, "horizon": 4}});
        // The column that explains it need not be one that the rule sees.
        fit(
            &file,
            by_default(
                json!({"outcome": outcome, "learner": linear(), "covariates": ["x1", "x2"], "adjust_for": ["x3"]}),
            ),
        )
    };
    let truth = [1.0, -1.0]
        .map(|x1| 0.25 * f64::exp(x1))
        .iter()
        .map(|rate| (1.0 - (-4.0 * rate).exp()) / rate / 2.0)
        .sum();
    for (steepness, found) in [(1.5, json!(["x3"])), (0.0, json!([]))] {
        let model = fitted(steepness);
        near(&model["evaluation"]["arms"]["1"], truth, 0.07);
        assert_eq!(model["allowances"]["censoring"]["covariates"], found);
        assert!(number(&model["allowances"]["censoring"]["n_bounded"]) < 30.0);
    }
}

#[test]
fn restricted_means_of_several_arms_stay_within_the_horizon() {
    let rate = |x1: f64, arm: usize| 0.3 * (0.8 * x1 - 0.4 * arm as f64).exp();
    let file = trial("x1,x2,x3,arm,time,status", 1200, |i, draws| {
        let [x1, x2, x3] = [(); 3].map(|()| draws.normal());
        let (death, censoring) = (-draws.unit().ln() / rate(x1, i % 3), 2.0 + 6.0 * draws.unit());
        format!("{x1},{x2},{x3},{},{},{}", i % 3, death.min(censoring), u8::from(death < censoring))
    });
    let outcome = json!({"column": "time", "better": "higher", "survival": {"status": "status", "event": 1, "horizon": 4}});
    let model = fit(&file, by_default(json!({"outcome": outcome})));
    for (x1, arm) in [(-1.0, 0), (-1.0, 2), (1.0, 0), (1.0, 1), (1.0, 2)] {
        let own = &model.recommend(&at_x1(x1))["expected"][arm.to_string()];
        near(own, (1.0 - (-4.0 * rate(x1, arm)).exp()) / rate(x1, arm), 0.15);
    }
    assert!(number(&model.recommend(&at_x1(-9.0))["expected"]["2"]["upper"]) <= 4.0);
}

#[test]
fn a_strong_factor_may_fade_with_time_wherever_its_name_sorts() {
    // Nine factors have constant hazard ratios. z multiplies the hazard by e² until the time 1, and then by nothing.
    let names: Vec<String> = "a b c d e f g h i z".split(' ').map(String::from).collect();
    let file = trial(&format!("{},arm,time,died", names.join(",")), 3000, |i, draws| {
        let (x, z) = ([(); 9].map(|()| draws.normal()), f64::from(draws.unit() < 0.5));
        let hazard = 0.1 * (0.25 * x.iter().sum::<f64>()).exp();
        let (needed, early) = (-draws.unit().ln(), hazard * (2.0 * z).exp());
        let time = if needed < early { needed / early } else { 1.0 + (needed - early) / hazard };
        format!(
            "{},{z},{},{},{}",
            x.map(|own| own.to_string()).join(","),
            i % 2,
            time.min(5.5),
            u8::from(time < 5.5)
        )
    });
    let outcome = json!({"column": "time", "better": "higher", "survival": {"status": "died", "event": 1, "horizon": 5}});
    let model = fit(&file, by_default(json!({"outcome": outcome, "covariates": names})));
    let patient = Value::from_iter(names.iter().map(|name| (name, u8::from(name == "z"))));
    let answer = model.weigh(&patient, &json!({})).unwrap();
    assert_close(&answer["curves"]["0"][4]["estimate"], (-0.1 * 2.0_f64.exp()).exp(), 0.08);
}
