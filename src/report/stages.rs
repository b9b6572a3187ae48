//! The paths that a trial's patients took, and its fixed sequences.

use maud::{Markup, html};
use serde_json::Value;

use super::chart::{FAINT, INK, clipped, px, svg, text};
use super::rule_plots::colour;
use super::value_plots::{Interval, intervals};
use super::words::Units;
use crate::evaluate::evaluation::Evaluation;
use crate::model::Summary;
use crate::model::summary::{Path, Stages};
use crate::table::derive::step::Conditions;
use crate::trial::course::in_words;

const COLUMN: f64 = 130.0;
const HEIGHT: f64 = 300.0;
const MOST_SEQUENCES: usize = 24;

fn step(path: &Path, stage: usize) -> &str {
    match path.arms.get(stage) {
        Some(Some(arm)) => arm,
        Some(None) => "no decision",
        None => "lost",
    }
}

/// A column for each stage, in which each block is as tall as its patients are many.
pub fn paths(summary: &Summary, stages: &Stages) -> Markup {
    let arms: Vec<&[String]> = summary.interfaces().map(|interface| interface.arms).collect();
    let per_patient = HEIGHT / stages.paths.iter().map(|path| path.n as f64).sum::<f64>().max(1.0);
    let column = |stage: usize| {
        let groups =
            stages.paths.chunk_by(|a, b| a.arms.iter().take(stage + 1).eq(b.arms.iter().take(stage + 1)));
        let (left, mut bottom) = (COLUMN * stage as f64, 22.0);
        let blocks = groups.map(|group| {
            let count = group.iter().fold(0, |sum, path| path.n.saturating_add(sum));
            let (top, height, label) = (bottom, per_patient * count as f64, step(&group[0], stage));
            bottom += height;
            let fill = if matches!(group[0].arms.get(stage), Some(Some(_))) { colour(arms[stage], label) } else { FAINT };
            html! {
                @if group[0].arms.len() >= stage {
                    rect x=(px(left)) y=(px(top)) width=(px(COLUMN - 6.0)) height=(px(height)) fill=(fill) fill-opacity="0.4" stroke="white" stroke-width="2" { title { (label) ": " (count) } }
                    @if height >= 14.0 { (text([left + 6.0, top + height / 2.0 + 4.0], "start", &format!("{}: {count}", clipped(label, 12)))) }
                }
            }
        });
        html! { (text([left + 6.0, 14.0], "start", &format!("Stage {}", stage + 1))) @for block in blocks { (block) } }
    };
    let spoken: Vec<String> =
        stages.paths.iter().map(|path| format!("{}: {}", in_words(&path.arms), path.n)).collect();
    html! {
        section {
            h2 { "The trial's paths" }
            p { "The arms that the patients got at each stage, and how many went each way." }
            (svg(COLUMN * arms.len() as f64, HEIGHT + 26.0, &spoken.join("; "), &html! { @for stage in 0..arms.len() { (column(stage)) } }))
        }
    }
}

pub fn sequences(summary: &Summary, evaluation: &Evaluation, units: &Units, direction: &str) -> Markup {
    let sign = summary.request.outcome.better.sign();
    let mut fixed: Vec<Interval<'_>> = evaluation
        .arms
        .iter()
        .map(|(label, estimate)| Interval { label: label.clone(), estimate: *estimate, colour: "#666666" })
        .collect();
    fixed.sort_by(|a, b| (sign * b.estimate.estimate).total_cmp(&(sign * a.estimate.estimate)));
    let rows: Vec<Interval<'_>> =
        [Interval { label: "These rules".into(), estimate: evaluation.value, colour: INK }]
            .into_iter()
            .chain(fixed.into_iter().take(MOST_SEQUENCES))
            .collect();
    html! {
        section {
            h2 { "The rules beside one sequence for everyone" }
            p {
                "What the patients would have had under all the stages' rules, and under each fixed sequence. Each was scored by rules fitted without them. Lines are 95% intervals."
                @if evaluation.arms.len() > MOST_SEQUENCES { " These are the best " (MOST_SEQUENCES) " of " (evaluation.arms.len()) " sequences." }
            }
            (intervals(&rows, units, false, &format!("{}; {direction} is better", units.axis(&units.name))))
        }
    }
}

pub fn conditions(eligible: &Conditions) -> String {
    let each = eligible.0.iter().map(|(name, wanted)| format!("{name} {}", wanted_in_words(wanted)));
    each.collect::<Vec<_>>().join(" and ")
}

fn wanted_in_words(wanted: &Value) -> String {
    match wanted {
        Value::Null => "missing".into(),
        Value::String(label) => format!("= {label}"),
        Value::Array(all) => all.iter().map(wanted_in_words).collect::<Vec<_>>().join(" or "),
        Value::Object(ends) => {
            let end =
                |(end, value): (&String, &Value)| format!("{} {value}", if end == "min" { "≥" } else { "≤" });
            ends.iter().map(end).collect::<Vec<_>>().join(" and ")
        }
        other => format!("= {other}"),
    }
}
