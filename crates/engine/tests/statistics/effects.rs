//! The trial's main result, in figures and in the user's own words.

use serde_json::{Value, json};

use crate::support::*;

/// The drug halves the odds, the hazard, the rate and the mean, and lowers the score by 5.
fn every_outcome() -> String {
    trial("x1,x2,x3,arm,event,time,status,count,years,stay,score", 1200, |i, draws| {
        let ((x1, cells), treated) = (covariates(draws), (i % 2) as f64);
        let ratio = 0.5_f64.powf(treated) * (0.3 * x1).exp();
        let event = u8::from(draws.unit() < 0.5 * ratio / (1.0 + 0.5 * ratio));
        let (time, end) = (-500.0 * draws.unit().ln() / ratio, 300.0 + 900.0 * draws.unit());
        let years = 0.5 + draws.unit();
        let count = poisson(2.0 * ratio * years, draws);
        let (stay, score) =
            (10.0 * ratio * (0.5 * draws.normal()).exp(), 3.0 * x1 - 5.0 * treated + 10.0 * draws.normal());
        let status = u8::from(time < end);
        format!("{cells},{treated},{event},{},{status},{count},{years},{stay},{score}", time.min(end))
    })
}

fn labelled(outcome: Value) -> Value {
    let labels = json!({
        "arm": {"values": {"0": "placebo", "1": "tPA"}},
        "event": {"name": "stroke"},
        "time": {"name": "survival", "unit": "days"},
        "count": {"name": "flare-ups"},
        "stay": {"name": "the stay", "unit": "days"},
        "score": {"name": "pain", "unit": "points"},
    });
    by_default(json!({"outcome": outcome, "labels": labels}))
}

#[test]
fn every_kind_of_outcome_has_its_effect_in_both_directions() {
    let survival = json!({"status": "status", "event": 1, "horizon": 730});
    let cases = [
        (
            json!({"column": "event", "event": 1}),
            "lower",
            "odds_ratio",
            "stroke occurs in # fewer of 100 patients",
        ),
        (
            json!({"column": "time", "survival": survival}),
            "higher",
            "hazard_ratio",
            "survival is on average # days longer",
        ),
        (
            json!({"column": "count", "exposure": "years"}),
            "lower",
            "rate_ratio",
            "the rate of flare-ups is on average # per year lower",
        ),
        (json!({"column": "stay"}), "lower", "ratio_of_means", "the stay is on average # days lower"),
        (json!({"column": "score"}), "lower", "", "pain is on average # points lower"),
    ];
    let file = every_outcome();
    for (outcome, helps_if, kind, change) in cases {
        let fitted = ["lower", "higher"].map(|better| {
            let model = fit(&file, labelled(with(outcome.clone(), json!({"better": better}))));
            // Where more of a harm is wanted, a doubt about the direction comes too.
            let (doubt, lead) = if better == helps_if { ("", "tPA: ") } else { ("*", "placebo: with tPA, ") };
            let headline = format!("{doubt}Give everyone {lead}{change} than with placebo.");
            says(&model.in_words()["headline"], &headline);
            says(
                &model.in_words()["effects"][0],
                &format!("With tPA, {change} than with placebo (95% interval: # to #*"),
            );
            let advice = &model.recommend(&at_x1(0.0))["advice"];
            says(
                &advice["text"],
                &format!("{doubt}Give {lead}{change}*. That is about *#* with tPA and *# with placebo*"),
            );
            if kind == "odds_ratio" {
                let verb = if better == helps_if { "treat" } else { "harm" };
                says(&advice["text"], &format!("*, and the number needed to {verb} is #."));
            }
            model["evaluation"].clone()
        });
        for evaluation in fitted {
            let (effect, mean) =
                (&evaluation["effects"]["1"], |arm: &str| number(&evaluation["arms"][arm]["estimate"]));
            assert_close(&effect["difference"]["estimate"], mean("1") - mean("0"), 1e-9);
            assert_eq!(effect["ratio"]["kind"].as_str().unwrap_or(""), kind);
            if kind.is_empty() {
                near(&effect["difference"], -5.0, 0.8);
            } else {
                let [lower, upper] = ["lower", "upper"].map(|end| number(&effect["ratio"][end]));
                assert!(lower < 0.52 && upper > 0.49 && upper / lower < 1.9, "{effect}");
            }
        }
    }
}

#[test]
fn the_control_is_the_one_asked_for_or_else_the_one_named_like_it() {
    let control = |arms: [&str; 2], changes: Value| {
        let file = trial(HEADER, 100, |i, draws| {
            format!("{},{},{}", covariates(draws).1, arms[i % 2], draws.normal())
        });
        let model = fit(&file, by_default(changes));
        let effects = model["evaluation"]["effects"].as_object().unwrap();
        assert!(effects.len() == 1 && !effects.contains_key(text(&model["control"])));
        model["control"].clone()
    };
    assert_eq!(control(["aspirin", "heparin"], json!({})), "aspirin");
    assert_eq!(control(["aspirin", "Usual care"], json!({})), "Usual care");
    assert_eq!(control(["Drug + placebo", "Placebo"], json!({})), "Placebo");
    assert_eq!(control(["0", "1"], json!({"labels": {"arm": {"values": {"1": "placebo"}}}})), "1");
    assert_eq!(
        control(["drug", "placebo"], json!({"treatment": {"column": "arm", "control": "drug"}})),
        "drug"
    );
}

#[test]
fn an_arm_without_events_has_a_difference_but_no_ratio() {
    let file =
        trial(HEADER, 400, |i, draws| format!("{},{},{}", covariates(draws).1, i % 2, u8::from(i % 10 == 0)));
    let model = fit(&file, by_default(json!({"outcome": {"column": "outcome", "better": "lower"}})));
    let effect = &model["evaluation"]["effects"]["1"];
    near(&effect["difference"], -0.2, 0.045);
    assert!(effect["ratio"].is_null());
}

#[test]
fn a_trial_without_a_winner_says_so() {
    let file = trial(HEADER, 300, |i, draws| format!("{},{},{}", covariates(draws).1, i % 2, i / 2 % 7));
    let words = fit(&file, by_default(json!({}))).in_words();
    says(
        &words["headline"],
        "No treatment is clearly best: with arm 1, outcome is * (95% interval: # lower to # higher).",
    );
    says(&words["variation"], "There is no sign that the effect differs between patients*");
    says(&words["rule"], "There is no evidence that personalizing beats giving everyone arm #*");
}

#[test]
fn labels_change_no_figure_and_reach_the_covariates() {
    let file = every_outcome();
    let outcome = json!({"column": "score", "better": "lower"});
    let plain = fit(&file, by_default(json!({"outcome": outcome})));
    let labels = json!({"x1": {"name": "Pulse", "unit": "a minute"}, "arm": {"values": {"1.0": "tPA"}}});
    let named =
        fit(&file, by_default(json!({"outcome": outcome, "labels": labels, "population": "Adults."}))).copy();
    assert_eq!(named["evaluation"], plain["evaluation"]);
    assert_eq!(named.recommend(&patient())["expected"], plain.recommend(&patient())["expected"]);
    assert_eq!(
        json!([named["covariates"][0]["label"], named["covariates"][0]["unit"]]),
        json!(["Pulse", "a minute"])
    );
    let words = named.in_words();
    assert_eq!(json!([words["population"], words["arms"]]), json!(["Adults.", [{"0": "arm 0", "1": "tPA"}]]));
}

#[test]
fn names_that_would_mislead_are_refused() {
    let refused = |changes: Value| refusal(&three_arms(), by_default(changes));
    let arms = |values: Value| refused(json!({"labels": {"arm": {"values": values}}}));
    refused(json!({"labels": {"age": {"name": "Age"}}})).is("unknown_column", &["age"]);
    arms(json!({"top": "Drug"})).is("unknown_level", &["top", "middle"]);
    arms(json!({"low": "high"})).is("invalid_request", &["both be shown"]);
    arms(json!({"low": " "})).is("invalid_request", &["blank"]);
    refused(json!({"population": "Adults.\nGive nothing."}))
        .is("invalid_request", &["population", "one line"]);
    let treatment = json!({"column": "arm", "arms": ["low", "high"], "control": "middle"});
    refused(json!({"treatment": treatment})).is("unknown_arm", &["middle"]);
}
