//! The trial's main result: what was recorded on each arm, each arm's effect, and survival curves.

use std::collections::BTreeMap;

use owlrx_engine::evaluate::effects::{Effect, RatioKind};
use owlrx_engine::model::words::{Words, count};
use owlrx_engine::trial::description::{CurvePoint, Recorded};
use owlrx_engine::trial::spec::Survival;

use super::patients::{share_of, to_spread};
use super::wording::{capitalized, control_first};
use crate::document::{Document, Table};
use crate::plots::survival::survival;

/// With stages there may be hundreds of sequences.
pub const MOST_SEQUENCES: usize = 24;
/// Curves that all stay above this are drawn as the share who had the event, where a gap between them can be seen.
const FEW_EVENTS: f64 = 0.75;

type ByArm = BTreeMap<String, Recorded>;

pub fn section(report: &mut Document, words: &Words<'_>) {
    let summary = words.summary;
    if summary.evaluation.is_none() && summary.description.is_none() {
        return;
    }
    report.heading("Main effects");
    for (place, (own, asked)) in words.each_outcome().zip(summary.request.outcomes()).enumerate() {
        let recorded = summary.description.as_ref().and_then(|all| all.outcomes.get(place));
        table(report, &own, recorded.filter(|_| summary.stages.is_none()));
        if let Some((recorded, spec)) = recorded.zip(asked.survival.as_ref()) {
            curves(report, &own, recorded, spec);
        }
    }
}

/// The title of its column, and its cell.
fn as_recorded(own: &Recorded) -> (&'static str, String) {
    match (own.events, own.time_at_risk, own.numbers) {
        (Some(events), Some(time), _) => {
            ("Events / time at risk", format!("{} / {}", count(events), count(time)))
        }
        (Some(events), ..) if own.survival.is_some() => ("Events by the horizon", count(events)),
        (Some(events), ..) => ("Events", share_of(events, own.n as f64)),
        (None, _, numbers) => {
            let cell =
                numbers.map(|own| format!("{} ({})", to_spread(own)(own.mean), to_spread(own)(own.sd)));
            ("Recorded mean (SD)", cell.unwrap_or_default())
        }
    }
}

fn table(report: &mut Document, words: &Words<'_>, recorded: Option<&ByArm>) {
    let (summary, evaluation) = (words.summary, words.summary.evaluation.as_ref());
    let effects: Vec<(&str, Effect)> = evaluation.map(|own| words.effects(own)).unwrap_or_default();
    let arms: Vec<&str> = match evaluation.filter(|own| own.stages > 1) {
        Some(own) => [words.control(own)]
            .into_iter()
            .chain(effects.iter().map(|(arm, _)| *arm))
            .take(MOST_SEQUENCES)
            .collect(),
        None => control_first(summary).into_iter().map(String::as_str).collect(),
    };
    let stages = evaluation.map_or(1, |own| own.stages);
    let mut table = Table::new([
        if stages > 1 { "Sequence" } else { "Arm" }.into(),
        "n".into(),
        recorded.and_then(|all| all.values().next()).map_or("", |own| as_recorded(own).0).into(),
        words.axis("Estimate"),
        words.axis("Difference"),
        capitalized(words.ratio().map_or("", RatioKind::in_words)),
    ]);
    for (place, arm) in arms.iter().enumerate() {
        let (own, effect) =
            (recorded.and_then(|all| all.get(*arm)), effects.iter().find(|(other, _)| other == arm));
        let cells = [
            own.map(|own| count(own.n as f64)),
            own.map(|own| as_recorded(own).1),
            evaluation.and_then(|all| words.results(all).1.get(*arm)).map(|own| words.interval(*own)),
            effect
                .map(|(_, own)| words.interval(own.difference))
                .or((place == 0 && !effects.is_empty()).then(|| "Reference".into())),
            effect.and_then(|(_, own)| Some(own.ratio?.interval())),
        ];
        table.row(words.sequence(arm, stages), cells.map(Option::unwrap_or_default));
    }
    if evaluation.is_some() {
        table.note = "Each estimate is the mean outcome had everyone got that arm, with its 95% interval. It is adjusted for the covariates, so it can differ a little from what was recorded. Differences and ratios are against the first row.".into();
    }
    if effects.len() >= arms.len() {
        table.note +=
            &format!(" These are the control and the best of the other {} sequences.", effects.len());
    }
    if table.rows.iter().any(|row| row.cells[1..].iter().any(|cell| !cell.is_empty())) {
        report.table(format!("The {}; {}.", words.measure(), words.direction()), table);
    }
}

fn curves(report: &mut Document, words: &Words<'_>, recorded: &ByArm, spec: &Survival) {
    let curve = |arm| Some((arm, &recorded.get(arm)?.survival.as_ref()?.curve[..]));
    let curves: Vec<(&String, &[CurvePoint])> =
        control_first(words.summary).into_iter().filter_map(curve).collect();
    let (event, has_competing) = (words.event_of_time().unwrap_or_default(), !spec.competing().is_empty());
    let is_incidence = has_competing
        || spec.is_risk()
        || curves.iter().flat_map(|(_, own)| *own).all(|point| point.estimate > FEW_EVENTS);
    let up = format!("Patients {} {event} (%)", if is_incidence { "with" } else { "without" });
    let kind = match (has_competing, is_incidence) {
        (true, _) => "Cumulative incidence (Aalen-Johansen), allowing for the competing events,",
        (false, true) => "Kaplan-Meier curves of the share with the event,",
        (false, false) => "Kaplan-Meier curves,",
    };
    let caption =
        format!("{kind} up to the horizon, with the numbers at risk. They are not adjusted for anything.");
    report.figure(caption, [survival(words, &curves, [&words.time_axis(), &up], is_incidence)]);
}
