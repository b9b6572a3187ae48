//! A flaw in a trial reaches whoever acts on it, and a clean trial has no warnings.

use serde_json::{Value, json};

use crate::support::*;

fn has(reply: &Value, code: &str) -> bool {
    warning_codes(reply).contains(&code)
}

#[test]
fn each_serious_fault_is_on_the_recommendation() {
    for (name, code, field, words) in SERIOUS_FAULTS {
        let model = fit_fault(name, json!({"evaluate": false}));
        let answer = model.recommend(&middling(&model));
        let (for_analyst, for_clinician) = (warning(&model, code), warning(&answer, code));
        assert!(text(&for_analyst["message"]).contains(words), "{for_analyst}");
        assert!(for_clinician["field"] == field && for_clinician != for_analyst, "{for_clinician}");
    }
}

#[test]
fn a_reversed_status_and_a_chance_of_treatment_are_noticed() {
    let file = trial("x1,x2,x3,arm,outcome,status,cens,vital,treated,received", 600, |_, draws| {
        let (x1, death, censoring) = (draws.normal(), -4.0 * draws.unit().ln(), 3.0 + 3.0 * draws.unit());
        let chance = if x1 > 0.0 { 0.65 } else { 0.35 };
        let (arm, died) = (u8::from(draws.unit() < chance), usize::from(death < censoring));
        let (vital, received) = (["alive", "dead"][died], if arm == 1 { chance } else { 1.0 - chance });
        format!(
            "{x1},{},{},{arm},{},{},{died},{vital},{chance},{received}",
            draws.normal(),
            draws.normal(),
            death.min(censoring),
            died + 1
        )
    });
    let statuses = [
        ("status", "1", true),
        ("status", "2", false),
        ("cens", "1", false),
        ("cens", "0", true),
        ("vital", "alive", true),
        ("vital", "dead", false),
    ];
    for (status, event, is_reversed) in statuses {
        let outcome = json!({"column": "outcome", "better": "higher", "survival": {"status": status, "event": event, "horizon": 4}});
        let model = fit(&file, quick(json!({"outcome": outcome})));
        assert_eq!(warning_codes(&model).contains(&"suspect_status"), is_reversed, "{status} {event}");
    }
    let given = |column: &str| {
        let treatment = json!({"column": "arm", "propensity": {"column": column}});
        fit(&file, quick(json!({"treatment": treatment})))
    };
    assert!(
        text(&warning(&given("treated"), "propensity_mismatch")["message"]).contains("chance of arm \"1\"")
    );
    assert!(
        !["propensity_mismatch", "unbalanced_covariate"]
            .iter()
            .any(|code| warning_codes(&given("received")).contains(code))
    );
}

#[test]
fn a_covariate_that_was_measured_on_treatment_is_named() {
    for n in 500..506 {
        let file = trial(HEADER, n, |i, draws| {
            let hidden = draws.normal();
            let adherence = if i % 2 == 1 { hidden - 0.5 } else { draws.normal() };
            format!(
                "{},{adherence},{},{},{}",
                draws.normal(),
                draws.normal(),
                i % 2,
                0.5 * hidden + draws.normal()
            )
        });
        let model = fit(&file, quick(json!({})));
        assert_eq!(warning(&model.recommend(&patient()), "unbalanced_covariate")["field"], "x2");
    }
}

#[test]
fn clean_trials_of_every_kind_give_clean_answers() {
    let outcomes = [
        json!({"column": "normal", "better": "higher"}),
        json!({"column": "skewed", "better": "lower"}),
        json!({"column": "status", "event": 1, "better": "lower"}),
        json!({"column": "time", "better": "higher", "survival": {"status": "status", "event": 1, "horizon": 4}}),
    ];
    let mut doubted = 0;
    for n in 400..410 {
        let file = trial("x1,x2,x3,arm,normal,skewed,time,status", n, |_, draws| {
            let [x1, x2, x3, noise] = [(); 4].map(|()| draws.normal());
            let arm = f64::from(draws.unit() < 0.5);
            let mean = 0.5 * x2 + 0.4 * arm * x1;
            let (death, censoring) = (-4.0 * mean.exp() * draws.unit().ln(), 2.0 + 6.0 * draws.unit());
            format!(
                "{x1},{x2},{x3},{arm},{},{},{},{}",
                mean + noise,
                (mean + 0.7 * noise).exp(),
                death.min(censoring),
                u8::from(death < censoring)
            )
        });
        for outcome in &outcomes {
            let model = fit(
                &file,
                quick(json!({"outcome": outcome, "learner": {"kernel": {"name": "linear"}, "lambda": 0.1}})),
            );
            doubted += usize::from(
                warning_codes(&model.recommend(&patient())).iter().any(|code| *code != "constant_rule"),
            );
        }
    }
    assert!(doubted <= 2, "{doubted} of 40");
}

#[test]
fn labels_and_codes_are_taken_for_what_they_say() {
    let file = trial("x1,x2,x3,arm,time,cause,graft,ended,coded", 400, |i, draws| {
        let ([x1, x2, x3, noise], kind) = ([(); 4].map(|()| draws.normal()), i / 2 % 4);
        let labels = [
            ["Death", "MI", "", ""],
            ["Dead", "Graft lost", "Alive", "Alive"],
            ["Dead", "Completed", "Withdrew consent", "Lost to follow-up"],
        ];
        let coded = [888.0, 999.0].get(i % 40).copied().unwrap_or(20.0 + 4.0 * noise);
        format!(
            "{x1},{x2},{x3},{},{},{},{coded}",
            i % 2,
            10.0 * draws.unit(),
            labels.map(|labels| labels[kind]).join(",")
        )
    });
    let doubts = |outcome: Value| {
        let model = fit(&file, quick(json!({"outcome": outcome})));
        assert_eq!(model["n_used"], 400);
        let answer = model.recommend(&patient());
        warning_codes(&answer)
            .into_iter()
            .filter(|code| !["constant_rule", "heavy_tails"].contains(code))
            .collect::<Vec<_>>()
            .join(" ")
    };
    let until = |status: &str, event: Value| json!({"column": "time", "better": "higher", "survival": {"status": status, "event": event, "horizon": 5}});
    assert_eq!(doubts(until("cause", json!(["Death", "MI"]))), "");
    assert_eq!(doubts(until("graft", json!("Dead"))), "several_non_events");
    assert_eq!(doubts(until("graft", json!(["Dead", "Graft lost"]))), "");
    assert_eq!(doubts(until("ended", json!("Dead"))), "");
    assert_eq!(
        doubts(json!({"column": "graft", "event": "Graft lost", "better": "lower"})),
        "death_as_no_event"
    );
    assert_eq!(doubts(json!({"column": "coded", "better": "higher"})), "suspect_code");
}

#[test]
fn a_mistyped_covariate_is_named_and_leaves_the_arms_values_sound() {
    let file = main_effect(|i, x| if i == 16 { 5000.0 } else { x });
    let model = fit(&file, by_default(json!({})));
    let arms = &model["evaluation"]["arms"];
    assert_close(&json!(number(&arms["1"]["estimate"]) - number(&arms["0"]["estimate"])), 1.0, 0.5);
    assert_eq!(warning_codes(&model)[0], "far_off_value");
    assert!(text(&model["warnings"][0]["message"]).contains("row 17"));
}

#[test]
fn covariates_are_put_down_to_chance_only_if_the_effect_does_not_differ() {
    for (slope, is_chance) in [(0.0, true), (2.0, false)] {
        let file = trial(HEADER, 300, |i, draws| {
            let [x1, x2, x3, noise] = [(); 4].map(|()| draws.normal());
            format!("{x1},{x2},{x3},{},{}", i % 2, slope * x1 * (i % 2) as f64 + noise)
        });
        let model = fit(&file, quick(json!({"evaluate": true})));
        assert_eq!(has(&model, "chance_covariates"), is_chance);
        assert_eq!(model["importance"][0]["may_be_chance"], is_chance);
    }
}

#[test]
fn tuning_is_said_to_be_ignored_by_learners_without_a_grid() {
    let folds = json!({"folds": 3});
    for (learner, tuning, is_ignored) in [
        (json!(null), &folds, true),
        (json!({"method": "tree", "depth": 1}), &folds, true),
        (json!(null), &json!(null), false),
        (linear(), &folds, false),
    ] {
        let model = fit(TRIAL, quick(json!({"learner": learner, "tuning": tuning})));
        assert_eq!(has(&model, "tuning_ignored"), is_ignored, "{learner} {tuning}");
    }
}

#[test]
fn validation_leaves_out_and_counts_the_rows_of_an_unseen_level() {
    let at_sites = |n: usize, sites: &[&str]| {
        trial(HEADER, n, |i, draws| {
            let [x1, x2, noise] = [(); 3].map(|()| draws.normal());
            format!("{x1},{x2},{},{},{noise}", sites[i / 2 % sites.len()], i % 2)
        })
    };
    let model = fit(&at_sites(100, &["north", "south"]), quick(json!({})));
    let [same, wider] = [&["north", "south"][..], &["north", "south", "east"]]
        .map(|sites| model.validate(&at_sites(120, sites)));
    assert!(!has(&same, "unseen_level") && same["n_used"] == 120);
    assert!(
        text(&warning(&wider, "unseen_level")["message"])
            .starts_with("40 rows were left out for a level of \"x3\"")
    );
    assert_eq!([&wider["n_used"], &wider["left_out"]["unseen_level"]], [80, 40]);
}

#[test]
fn censoring_is_heavy_if_few_of_an_arm_or_of_a_kind_reach_the_horizon() {
    // `rate` gets the arm and whether x1 is 1, as it is for six in seven, and gives the hazard of censoring.
    let until = |horizon: f64, rate: fn(usize, bool) -> f64| {
        let file = trial("x1,x2,x3,arm,time,status", 1800, |i, draws| {
            let is_marked = i % 7 > 0;
            let (death, censoring) = (-20.0 * draws.unit().ln(), -draws.unit().ln() / rate(i % 2, is_marked));
            let (x1, x2, x3) = (u8::from(is_marked), draws.normal(), draws.normal());
            format!("{x1},{x2},{x3},{},{},{}", i % 2, death.min(censoring), u8::from(death < censoring))
        });
        let outcome = json!({"column": "time", "better": "higher", "survival": {"status": "status", "event": 1, "horizon": horizon}});
        fit(&file, quick(json!({"outcome": outcome, "learner": linear()})))
    };
    let in_one_arm: fn(usize, bool) -> f64 = |arm, _| [0.05, 0.75][arm];
    let of_one_kind: fn(usize, bool) -> f64 = |_, is_marked| if is_marked { 1.5 } else { 0.01 };
    // Of those concerned, 5% and 0.2% would be followed to 4, and 47% and 22% to 1.
    for (rate, words) in [(in_one_arm, "In arm \"1\""), (of_one_kind, "almost nobody like them")] {
        let model = until(4.0, rate);
        assert!(text(&warning(&model, "heavy_censoring")["message"]).contains(words));
        assert!(has(&model.recommend(&at_x1(0.0)), "heavy_censoring"));
        assert!(!has(&until(1.0, rate), "heavy_censoring"));
    }
}

#[test]
fn a_solver_that_stops_short_says_so_on_every_answer() {
    // So smooth a kernel with so little penalty is too ill-conditioned for the hinge's solver.
    for (lambda, converges) in [(1e-10, false), (0.01, true)] {
        let learner = json!({"method": "rwl", "loss": {"name": "hinge"}, "kernel": {"name": "gaussian"}, "lambda": lambda, "bandwidth": 10});
        let model = fit(TRIAL, quick(json!({"learner": learner})));
        assert_eq!(model["solver"]["converged"], converges);
        assert_eq!(
            [has(&model, "not_converged"), has(&model.recommend(&patient()), "not_converged")],
            [!converges; 2]
        );
    }
}

#[test]
fn a_no_as_the_event_turns_the_direction_and_the_advice_says_so() {
    for (column, event, better, is_reversed) in [
        ("stroke", "no", "lower", true),
        ("stroke", "no", "higher", false),
        ("stroke_free", "yes", "lower", true),
        ("stroke_free", "no", "lower", false),
        ("stroke_free", "no", "higher", true),
        ("bleeding_stopped", "yes", "higher", false),
        ("poor_response", "yes", "higher", true),
        ("recovered", "no", "higher", true),
        ("recovered", "no", "lower", false),
    ] {
        let file = trial(&format!("x1,x2,x3,arm,{column}"), 120, |i, draws| {
            let is_yes = draws.unit() < [0.2, 0.7][i % 2];
            format!("{},{},{}", covariates(draws).1, i % 2, ["no", "yes"][usize::from(is_yes)])
        });
        let model =
            fit(&file, by_default(json!({"outcome": {"column": column, "event": event, "better": better}})));
        assert_eq!(
            warning_codes(&model).contains(&"suspect_direction"),
            is_reversed,
            "{column} {event} {better}"
        );
        for words in [&model.in_words()["headline"], &model.recommend(&patient())["advice"]["text"]] {
            assert_eq!(text(words).contains("reversed"), is_reversed, "{words}");
        }
    }
}

#[test]
fn the_name_that_the_analyst_gives_outranks_that_of_the_column() {
    let file = trial("x1,x2,x3,arm,bleed", 120, |i, draws| {
        format!("{},{},{}", covariates(draws).1, i % 2, usize::from(draws.unit() < 0.4))
    });
    for (name, is_reversed) in [("recovery", false), ("the endpoint", true)] {
        let outcome = json!({"column": "bleed", "event": 1, "better": "higher"});
        let model = fit(&file, quick(json!({"outcome": outcome, "labels": {"bleed": {"name": name}}})));
        for words in [&model.in_words()["headline"], &model.recommend(&patient())["advice"]["text"]] {
            assert_eq!(text(words).contains("reversed"), is_reversed, "{words}");
        }
    }
}
