//! Trials with several stages, whose best rules are known.

use serde_json::{Value, json};

use crate::support::*;

/// E|N(0, 1)|.
const MEAN_SIZE: f64 = 0.797_884_56;

fn arm(model: &Fitted, stage: usize, history: Value) -> Value {
    model.recommend_at(stage, &history)["treatment"].clone()
}

#[track_caller]
fn assert_follows_the_truth(model: &Fitted) {
    for (value, first, second) in [(-1.2, "A", "C"), (1.2, "B", "D")] {
        assert_eq!(arm(model, 1, json!({"x": value})), first, "{}", model["request"]);
        assert_eq!(arm(model, 2, json!({"x": 0, "a1": "A", "s": value})), second, "{}", model["request"]);
    }
}

#[test]
fn a_regime_and_its_sequences_have_their_true_values() {
    let file = two_stages(800, |_| 0.0);
    let model = fit(&file, staged(json!({}), json!({})));
    assert_follows_the_truth(&model);
    let evaluation = &model["evaluation"];
    assert_eq!(evaluation["verdict"], "personalization_helps");
    near(&evaluation["value"], 0.8138 + MEAN_SIZE, 0.1);
    // After C the outcome does not depend on s, and after D it does twice over.
    for (sequence, mean, most_se) in
        [("A/C", -0.2, 0.07), ("A/D", -0.2, 0.16), ("B/C", 0.2, 0.07), ("B/D", 0.2, 0.16)]
    {
        near(&evaluation["arms"][sequence], mean, most_se);
    }
    assert_eq!(warning_codes(&model), [""; 0]);
    says(&model.in_words()["headline"], "* It did best of 4, so this may flatter it.");

    // What is expected at stage 1 takes the second rule to be followed.
    let first = model.recommend(&json!({"x": 1}));
    assert_close(&first["expected"]["B"]["estimate"], 1.2 + MEAN_SIZE, 0.25);
    let history = json!({"x": 1, "a1": "B", "s": 1});
    let second = model.explain(2, &history, &[]);
    assert_close(&second["expected"]["D"]["estimate"], 3.2, 0.3);
    assert_close(&second["benefit"]["estimate"], 2.0, 0.3);
    assert!(number(&second["contributions"]["s"]) > 0.9 * number(&second["score"]).abs(), "{second}");
    assert_eq!(model.copy().recommend_at(2, &history)["score"], second["score"]);

    let other = two_stages(1500, |_| 0.0);
    let outside = model.validate(&other);
    near(&outside["value"], 0.8138 + MEAN_SIZE, 0.075);
    near(&outside["arms"]["B/D"], 0.2, 0.12);

    let again = fit(&file, model["request"].clone());
    assert_eq!(again["evaluation"], model["evaluation"]);
}

#[test]
fn stages_work_with_every_learner_and_design() {
    let file = two_stages(600, |_| 0.0);
    let estimated = json!({"column": "a2", "propensity": {"estimate": true}});
    let rwl = json!({"method": "rwl", "lambda": 0.01, "bandwidth": 1});
    for (stage, changes) in [
        (json!({}), json!({"learner": rwl, "evaluate": false})),
        (json!({"learner": {"method": "qlearning"}}), json!({"learner": {"method": "tree", "depth": 1}})),
        (json!({"treatment": estimated}), json!({"cluster": "clinic", "adjust_for": ["idle"]})),
        (json!({}), json!({"outcome": {"column": "good", "better": "higher"}})),
    ] {
        assert_follows_the_truth(&fit(&file, staged(stage, changes)));
    }
    let lower = fit(&file, staged(json!({}), json!({"outcome": {"column": "y", "better": "lower"}})));
    assert_eq!(arm(&lower, 2, json!({"x": 0, "a1": "A", "s": 1})), "C");
    near(&lower["evaluation"]["value"], -0.8138 - MEAN_SIZE, 0.12);

    // D adds 2s, so at this cost it pays from s = 1.
    let costly = fit(&file, staged(json!({"treatment": {"column": "a2", "costs": {"D": 2}}}), json!({})));
    assert_eq!([0.5, 1.5].map(|s| arm(&costly, 2, json!({"x": 0, "a1": "A", "s": s}))), ["C", "D"]);
    assert!(text(&costly["evaluation"]["best_single_arm"]).ends_with("/C"));
}

#[test]
fn those_who_left_between_stages_are_made_up_for() {
    // Among those who stay, s and with it every sequence's mean are about 0.35 too high.
    let file = two_stages(2500, |s| if s < 0.0 { 0.6 } else { 0.0 });
    let model = fit(&file, staged(json!({}), json!({})));
    assert_follows_the_truth(&model);
    near(&model["evaluation"]["arms"]["B/D"], 0.2, 0.09);
    near(&model["evaluation"]["value"], 0.8138 + MEAN_SIZE, 0.06);
}

#[test]
fn a_response_that_was_not_recorded_biases_nothing() {
    let everyones_mean = std::cell::Cell::new(0.0);
    let file = trial("x,a1,s,responded,a2,y", 3000, |_, draws| {
        let (x, s, a1, a2, responded) =
            (draws.normal(), draws.normal(), coin(draws), coin(draws), draws.unit() < 0.4);
        let start = format!("{x},{},{s}", label(a1, ["A", "B"]));
        let y = s + 2.0 * f64::from(responded) + 0.5 * draws.normal();
        everyones_mean.update(|mean| mean + y / 3000.0);
        match (s < 0.0 && draws.unit() < 0.5, responded) {
            (true, _) => format!("{start},,,"),
            (_, true) => format!("{start},1,,{y}"),
            _ => {
                format!("{start},{},{},{y}", if draws.unit() < 0.3 { "" } else { "0" }, label(a2, ["C", "D"]))
            }
        }
    });
    let model = fit(&file, staged(json!({"eligible": {"responded": 0}}), json!({})));
    model["evaluation"]["arms"]
        .as_object()
        .unwrap()
        .values()
        .for_each(|sequence| near(sequence, everyones_mean.get(), 0.06));
}

#[test]
fn one_first_arm_alone_may_be_randomized_again() {
    let file = trial("x,a1,s,responded,a2,y", 800, |_, draws| {
        let (x, s, a1, a2, responded) =
            (draws.normal(), draws.normal(), coin(draws), coin(draws), draws.unit() < 0.4);
        let second = if a1 > 0.0 && !responded { label(a2, ["C", "D"]) } else { "" };
        let y = 0.3 * a1 + 2.0 * f64::from(responded) + draws.normal();
        format!("{x},{},{s},{},{second},{y}", label(a1, ["A", "B"]), u8::from(responded))
    });
    let asked = |eligible: Value, changes: Value| staged(json!({"eligible": eligible}), changes);
    refusal(&file, asked(json!({"responded": 0}), json!({}))).is("missing_arm", &["After \"A\""]);
    let eligible = json!({"responded": 0, "a1": "B"});
    let model = fit(&file, asked(eligible.clone(), json!({})));
    near(&model["evaluation"]["arms"]["A/-"], 0.5, 0.1);
    assert_eq!(arm(&model, 1, json!({"x": 0})), "B");
    warning(
        &fit(&file, asked(eligible, json!({"adjust_for": ["responded"], "evaluate": false}))),
        "eligible_at_start",
    );
}

#[test]
fn the_first_arm_is_chosen_for_what_it_makes_possible() {
    // B pays 0.4 at once. Only after A does the second arm matter, and well chosen it pays 1.6.
    let file = trial("x,a1,s,a2,t,a3,y", 900, |_, draws| {
        let (x, s, t) = (draws.normal(), draws.normal(), draws.normal());
        let (a1, a2, a3) = (coin(draws), coin(draws), (draws.unit() * 3.0) as usize);
        let y = 0.2 * a1 + (1.0 - a1) * a2 * s + [t, 0.5, -t][a3] + 0.5 * draws.normal();
        format!("{x},{},{s},{},{t},{},{y}", label(a1, ["A", "B"]), label(a2, ["C", "D"]), ["E", "F", "G"][a3])
    });
    let mut request = staged(json!({}), json!({}));
    let third = json!({"treatment": {"column": "a3"}, "covariates": ["t"]});
    request["later_stages"] = json!([request["later_stages"][0], third]);
    let model = fit(&file, request);
    assert_eq!(model["evaluation"]["arms"].as_object().unwrap().len(), 12);
    assert_eq!([-1, 1].map(|x| arm(&model, 1, json!({"x": x}))), ["A", "A"]);
    let third = |t: f64| arm(&model, 3, json!({"x": 0, "a1": "A", "s": 0, "a2": "C", "t": t}));
    assert_eq!([1.5, 0.0, -1.5].map(third), ["E", "F", "G"]);
}

#[test]
fn only_open_arms_are_offered_and_only_to_the_eligible() {
    let file = responders(1000);
    let model = fit(&file, staged(json!({"eligible": {"responded": 0}}), json!({})));
    let sequences = model["evaluation"]["arms"].as_object().unwrap();
    assert_eq!(Vec::from_iter(sequences.keys()), ["drug/add", "drug/switch", "therapy/add", "therapy/wait"]);
    near(&sequences["drug/switch"], 0.8 + 0.6 * 0.5, 0.09);
    near(&sequences["therapy/add"], 0.8 - 0.6 * 0.5, 0.11);

    let history = json!({"x": 0, "a1": "drug", "responded": 0, "s": 1});
    let changed = |changes: Value| model.answer(2, &with(history.clone(), changes), &[]);
    assert_eq!(changed(json!({})).unwrap()["ranking"], json!(["switch", "add"]));
    assert_eq!(changed(json!({"a1": "therapy"})).unwrap()["ranking"], json!(["wait", "add"]));
    changed(json!({"responded": 1})).unwrap_err().is("not_eligible", &["responded"]);
    changed(json!({"responded": null})).unwrap_err().is("missing_covariate", &["responded"]);
    changed(json!({"a1": null})).unwrap_err().is("missing_covariate", &["a1", "stage 1"]);
    changed(json!({"a1": "surgery"})).unwrap_err().is("unknown_level", &["surgery"]);
    for stage in [0, 3] {
        model.answer(stage, &history, &[]).unwrap_err().is("invalid_request", &["from 1 to 2"]);
    }
    model.answer(2, &history, &["switch", "add"]).unwrap_err().is("no_arms_left", &[]);
}

#[test]
fn a_regime_that_does_no_better_than_a_sequence_says_so() {
    let file = trial("x,a1,s,a2,y", 500, |_, draws| {
        let (x, s, a1, a2) = (draws.normal(), draws.normal(), coin(draws), coin(draws));
        let y = x + s + 0.4 * a1 - 0.4 * a2 + draws.normal();
        format!("{x},{},{s},{},{y}", label(a1, ["A", "B"]), label(a2, ["C", "D"]))
    });
    let model = fit(&file, staged(json!({}), json!({})));
    assert_eq!(model["evaluation"]["best_single_arm"], "B/C");
    assert!(text(&warning(&model, "no_evidence")["message"]).contains("arm B then arm C"));
    assert_eq!(model.recommend_at(2, &json!({"x": 0, "a1": "B", "s": 0}))["verdict"], "no_evidence");
}

#[test]
fn a_regimes_intervals_allow_for_small_arms_and_for_the_served_rules() {
    // Six patients got B and then D. By luck they are all alike, though the noise is 1 for everyone else.
    let file = trial("x,a1,s,a2,y", 400, |i, draws| {
        let (is_b, is_lucky) = (i % 2 == 1, i < 12 && i % 2 == 1);
        let is_d = if is_b { is_lucky } else { i < 24 };
        let y = if is_lucky { 3.0 } else { draws.normal() };
        format!(
            "{},{},{},{},{y}",
            draws.normal(),
            ["A", "B"][i % 2],
            draws.normal(),
            ["C", "D"][usize::from(is_d)]
        )
    });
    let evaluation = fit(&file, staged(json!({}), json!({})))["evaluation"].clone();
    let exact = 1.0 / 6.0_f64.sqrt();
    for estimate in [&evaluation["arms"]["B/D"], &evaluation["value"]] {
        assert_close(&estimate["se"], 1.5 * exact, 0.9 * exact);
    }

    // Neither decision matters, so the folds' rules differ from the served ones.
    let toss_up = trial("x,a1,s,a2,y", 300, |i, draws| {
        format!("{},{},{},{},{}", draws.normal(), i % 2, draws.normal(), i / 2 % 2, draws.normal())
    });
    let overfitted = json!({"learner": {"method": "rwl", "lambda": 1e-4, "bandwidth": 0.3}});
    let gain = fit(&toss_up, staged(json!({}), overfitted))["evaluation"]["gain"].clone();
    let [lower, estimate, upper] = ["lower", "estimate", "upper"].map(|end| number(&gain[end]));
    assert!(upper - estimate > 1.1 * (estimate - lower), "{gain}");
}

#[test]
fn poor_overlap_reaches_only_the_patients_whom_it_concerns() {
    // At either stage, those with a high value nearly always got the second arm.
    let file = trial("x,a1,s,a2,y", 1200, |_, draws| {
        let (x, s) = (draws.normal(), draws.normal());
        let [a1, a2] = [x, s].map(|value| u8::from(draws.unit() < 1.0 / (1.0 + (-3.0 * value).exp())));
        format!("{x},{a1},{s},{a2},{}", x + s + draws.normal())
    });
    let estimated = |column: &str| json!({"treatment": {"column": column, "propensity": {"estimate": true}}});
    for first in [estimated("a1"), json!({"covariates": ["x"], "evaluate": false})] {
        let model = fit(&file, staged(estimated("a2"), first));
        warning(&model, "poor_overlap");
        assert!(!warning_codes(&model.recommend(&json!({"x": 0}))).contains(&"poor_overlap"));
        for (s, is_unseen) in [(0.0, false), (2.5, true)] {
            let answer = model.recommend_at(2, &json!({"x": 0, "a1": 1, "s": s}));
            let has = |code: &str| warning_codes(&answer).contains(&code);
            assert_eq!(
                ["poor_overlap", "no_overlap", "unmeasured_confounding"].map(has),
                [false, is_unseen, true]
            );
        }
    }
}

#[test]
fn deaths_before_the_second_stage_count() {
    let model = fit_fault("smart_early_deaths", json!({}));
    // The file's shares of deaths. Without the early ones, those on intensive would be 0.13.
    for (first, share) in [("intensive", 0.296), ("standard", 0.347)] {
        let [add, switch] = ["add", "switch"]
            .map(|second| number(&model["evaluation"]["arms"][format!("{first}/{second}")]["estimate"]));
        assert_close(&json!((add + switch) / 2.0), share, 0.01);
    }
    assert_ne!(model.recommend(&json!({"x1": 0}))["advice"]["strength"], "clear");
    assert!(warning_codes(&model).contains(&"no_decision"));
}
