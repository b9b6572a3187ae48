//! Costs and budgets.

use serde_json::{Value, json};

use crate::support::*;

fn learners() -> [Value; 4] {
    let linear = json!({"kernel": {"name": "linear"}, "lambda": 0.01});
    [json!(null), linear, json!({"method": "qlearning", "lambda": 0.01}), json!({"depth": 1})]
}

fn with_terms(terms: Value, learner: Value) -> Value {
    let treatment = with(json!({"column": "arm"}), terms);
    by_default(
        json!({"treatment": treatment, "outcome": {"column": "outcome", "better": "lower"}, "learner": learner}),
    )
}

#[test]
fn an_arm_is_given_only_where_it_is_worth_its_cost() {
    let file = helps_everyone();
    for learner in learners() {
        let model = fit(&file, with_terms(json!({"costs": {"drug": 1.2}}), learner));
        let evaluation = &model["evaluation"];
        assert_eq!(
            [&evaluation["best_single_arm"], &evaluation["verdict"]],
            ["control", "personalization_helps"]
        );
        // Above 0.6 the drug gains 0.4 net on average; the plain outcomes do not count its cost.
        near(&evaluation["gain"], 0.16, 0.035);
        near(&evaluation["arms"]["drug"], 4.0, 0.045);
        let [spared, treated] = [0.3, 0.9].map(|x1| model.recommend(&at_x1(x1)));
        assert_eq!([&spared["treatment"], &treated["treatment"]], ["control", "drug"]);
        near(&spared["benefit"], -0.6, 0.06);
        assert_eq!(warning_codes(&spared), [""; 0]);
    }
    let refused = |terms: Value| refusal(&file, with_terms(terms, json!(null)));
    refused(json!({"costs": {"drgu": 1}})).is("unknown_arm", &["drug"]);
    refused(json!({"costs": {"drug": -1}})).is("invalid_setting", &["zero or more"]);
    refused(json!({"budget": {"arm": "drug", "share": 30}})).is("invalid_setting", &["0.3 is 30%"]);
}

#[test]
fn a_budget_goes_to_those_who_gain_most() {
    let file = helps_everyone();
    let patients: Value = (0..100).map(|step| at_x1((f64::from(step) + 0.5) / 100.0)).collect();
    for learner in learners() {
        let model = fit(&file, with_terms(json!({"budget": {"arm": "drug", "share": 0.3}}), learner.clone()));
        let arms: Vec<Value> =
            model.recommend_each(&patients).iter().map(|answer| answer["treatment"].clone()).collect();
        let first = arms.iter().position(|arm| arm == "drug").unwrap_or(100);
        assert!(
            (67..85).contains(&first) && arms[first..].iter().all(|arm| arm == "drug"),
            "{learner} {first}"
        );
        assert!(number(&model["figures"]["recipients"][1]["share"]) <= 0.3);
        // The top 30% gain 1.7 each, and a random 30% would gain 1.
        assert_close(&model["evaluation"]["gain"]["estimate"], 0.21, 0.1);
        assert_close(&model["evaluation"]["budgeted_baseline"]["drug"], 0.3, 1e-12);
    }
}

#[test]
fn a_tree_spends_most_of_any_budget() {
    let file = helps_everyone();
    for share in [0.2, 0.25, 0.3, 0.35, 0.4] {
        let terms = json!({"budget": {"arm": "drug", "share": share}});
        let model = fit(&file, with(with_terms(terms, json!({"depth": 1})), json!({"evaluate": false})));
        let spent = number(&model["figures"]["recipients"][1]["share"]);
        assert!((0.5 * share..=share).contains(&spent), "{spent} of {share}");
    }
}

#[test]
fn a_budget_that_is_left_unused_or_exceeded_is_named() {
    let terms = json!({"budget": {"arm": "drug", "share": 0.25}});
    let thirds = trial("x1,arm,outcome", 600, |i, draws| {
        let (level, effect) = [("p", 3.0), ("q", 1.0), ("r", 1.0)][i / 2 % 3];
        format!("{level},{},{}", ["control", "drug"][i % 2], draws.normal() - effect * (i % 2) as f64)
    });
    let model = fit(
        &thirds,
        with(with_terms(terms.clone(), json!(null)), json!({"covariates": ["x1"], "evaluate": false})),
    );
    assert!(text(&warning(&model, "budget_unused")["message"]).contains("by lot"));

    let model = fit(&helps_everyone(), with(with_terms(terms, json!(null)), json!({"evaluate": false})));
    assert!(!warning_codes(&model).contains(&"budget_unused"));
    // All of these patients gain alike, and most are past the rule's threshold.
    let keener = trial(HEADER, 600, |i, draws| {
        let arm = ["control", "drug"][i % 2];
        format!("{},0,0,{arm},{}", 0.65 + 0.35 * draws.unit(), 0.5 * draws.normal() - 2.0 * (i % 2) as f64)
    });
    let evaluation = model.validate(&keener);
    warning(&evaluation, "over_budget");
    // This takes the share p that the rule treats as given, which gives √(p(1 − p)(τ² + 4σ²)/n) = 0.04. Allowing
    // for its being these patients' own share would remove τ², and halve that.
    near(&evaluation["gain"], 0.0, 0.055);
}

#[test]
fn a_toss_up_is_not_reported_as_a_loss() {
    for n in 640..646 {
        let file = trial(HEADER, n, |i, draws| {
            let event = draws.unit() < [0.17, 0.1][i % 2];
            format!(
                "{},{},0,{},{}",
                draws.normal(),
                draws.normal(),
                ["control", "drug"][i % 2],
                u8::from(event)
            )
        });
        let model = fit(&file, with_terms(json!({"costs": {"drug": 0.07}}), json!(null)));
        assert!(number(&model["evaluation"]["gain"]["upper"]) >= 0.0, "{}", model["evaluation"]["gain"]);
    }
}

#[test]
fn a_cost_above_the_whole_risk_is_suspect() {
    let file = trial(HEADER, 400, |i, draws| {
        format!("{},0,0,{},{}", draws.normal(), ["control", "drug"][i % 2], u8::from(draws.unit() < 0.15))
    });
    for (cost, is_suspect) in [(0.05, false), (0.5, true)] {
        let model = fit(&file, with_terms(json!({"costs": {"drug": cost}}), json!(null)));
        assert_eq!(warning_codes(&model).contains(&"suspect_cost"), is_suspect);
    }
}
