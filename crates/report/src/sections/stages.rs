//! A regime's value beside its fixed sequences, and then each stage's rule.

use owlrx_engine::evaluate::evaluation::Evaluation;
use owlrx_engine::model::summary::Stage;
use owlrx_engine::model::words::Words;
use owlrx_engine::trial::covariate::Setting;
use owlrx_engine::trial::regime::Situation;
use owlrx_table::derive::step::Conditions;
use serde_json::Value;

use super::effects::MOST_SEQUENCES;
use super::{calibration, rule, value};
use crate::document::Document;
use crate::drawing::{GREY, INK};
use crate::plots::flow::history;
use crate::plots::forest::{Axis, intervals};

pub fn sections(report: &mut Document, words: &Words<'_>) {
    let (summary, request) = (words.summary, &words.summary.request);
    if let Some(evaluation) = &summary.evaluation {
        sequences(report, words, evaluation);
    }
    let decision = |report: &mut Document, own: &Words<'_>, stage: usize| {
        if request.treatments().skip(stage).any(|later| !later.costs.is_empty()) {
            report.paragraph("This stage's values and benefits are net of the later stages' costs.");
        }
        report.paragraph(own.what_the_rule_adds(own.summary.own_evaluation()));
        value::parts(report, own);
        rule::parts(report, own);
        calibration::section(report, own, Document::subheading, "Calibration");
    };
    report.heading(format!("Stage 1: {}", words.column(&request.treatment.column)));
    report.paragraph("If the later stages follow their rules.");
    decision(report, words, 1);
    for ((number, stage), asked) in (2..).zip(summary.later_stages()).zip(&request.later_stages) {
        for branch in &stage.branches {
            let after: Vec<String> = branch.situations().map(|own| situation(words, stage, &own)).collect();
            let whom = asked
                .eligible
                .as_ref()
                .map(|eligible| format!(", for patients with {}", conditions(words, eligible)));
            let open: Vec<_> = branch.arms.iter().map(|arm| words.at_stage(number).arm(arm)).collect();
            report.heading(format!("Stage {number}: {}", words.column(&asked.treatment.column)));
            report.paragraph(format!(
                "After {}{}. Open: {}.",
                after.join(" or "),
                whom.unwrap_or_default(),
                open.join(", ")
            ));
            branch.summary.iter().for_each(|own| decision(report, &Words::of(own), number));
        }
    }
}

fn situation(words: &Words<'_>, stage: &Stage, own: &Situation) -> String {
    let values = stage.arms_by.iter().zip(&own.by).map(|(column, value)| {
        format!(
            " with {} = {}",
            words.column(&column.name),
            words.value(&column.name, &Setting::Level(value.clone()))
        )
    });
    [history(words, &own.history)].into_iter().chain(values).collect()
}

fn sequences(report: &mut Document, words: &Words<'_>, evaluation: &Evaluation) {
    let (sign, mut fixed) = (words.summary.request.outcome.better.sign(), Vec::from_iter(&evaluation.arms));
    fixed.sort_by(|a, b| (sign * b.1.estimate).total_cmp(&(sign * a.1.estimate)));
    let fixed = fixed
        .into_iter()
        .take(MOST_SEQUENCES)
        .map(|(label, own)| (words.sequence(label, evaluation.stages), *own, GREY));
    let rows = [("These rules".into(), evaluation.value, INK)].into_iter().chain(fixed);
    let mut caption = String::from(
        "What the patients would have had under all the stages' rules, and under each fixed sequence, with 95% intervals. Each was scored by rules fitted without them.",
    );
    if evaluation.arms.len() > MOST_SEQUENCES {
        caption += &format!(" These are the best {MOST_SEQUENCES} of {} sequences.", evaluation.arms.len());
    }
    report.heading("The rules beside one sequence for everyone");
    report.figure(caption, [intervals(words, rows, Axis::Means, value::axis_of_means(words))]);
    value::gains(report, words, evaluation);
}

pub fn conditions(words: &Words<'_>, eligible: &Conditions) -> String {
    let each = eligible.0.iter().map(|(name, wanted)| {
        let name_of = |value: String| words.value(name, &Setting::Level(value));
        format!("{} {}", words.column(name), wanted_in_words(wanted, &name_of))
    });
    each.collect::<Vec<_>>().join(" and ")
}

fn wanted_in_words(wanted: &Value, name_of: &dyn Fn(String) -> String) -> String {
    match wanted {
        Value::Null => "missing".into(),
        Value::String(label) => format!("= {}", name_of(label.clone())),
        Value::Array(all) => {
            all.iter().map(|each| wanted_in_words(each, name_of)).collect::<Vec<_>>().join(" or ")
        }
        Value::Object(ends) => {
            let end =
                |(end, value): (&String, &Value)| format!("{} {value}", if end == "min" { "≥" } else { "≤" });
            ends.iter().map(end).collect::<Vec<_>>().join(" and ")
        }
        other => format!("= {}", name_of(other.to_string())),
    }
}
