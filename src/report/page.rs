//! A model's report: one printable page that loads nothing else.

use std::sync::LazyLock;

use base64::Engine;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use sha2::{Digest, Sha256};

use super::chart::{INK, short};
use super::outlook_plots;
use super::rule_plots::{self, colour, swatch};
use super::tuning_plot::tuning;
use super::value_plots::{Interval, bars, intervals};
use super::words::{
    Units, advice, allowances, arm_name, by_arm, headline, headline_of, only_arm, percent, setting, terms,
};
use super::{sources, stages};
use crate::evaluate::evaluation::{Evaluation, Finding, Verdict};
use crate::learn::spec::Method;
use crate::model::Summary;
use crate::model::figures::Recipients;
use crate::trial::course::in_words;
use crate::trial::spec::Better;
use crate::warning::{Audience, Code};

const STYLE: &str = include_str!("report.css");
const MOST_BARS: usize = 12;

/// The source by which a Content-Security-Policy allows the report's style and no other.
pub fn style_source() -> &'static str {
    static SOURCE: LazyLock<String> = LazyLock::new(|| {
        format!("'sha256-{}'", base64::engine::general_purpose::STANDARD.encode(Sha256::digest(STYLE)))
    });
    &SOURCE
}

/// `identity` says which model this is, as names and values.
pub fn page(summary: &Summary, identity: &[(&str, String)]) -> String {
    let helps = summary
        .evaluation
        .as_ref()
        .is_some_and(|evaluation| evaluation.verdict == Verdict::PersonalizationHelps);
    let (request, units) = (&summary.request, Units::of(summary));
    let direction = if request.outcome.better == Better::Higher { "higher" } else { "lower" };
    let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    // A saved copy has no headers.
                    meta http-equiv="Content-Security-Policy" content={"default-src 'none'; style-src " (style_source())};
                    title { @if let Some(name) = &request.name { (name) } @else { "Treatment rule for " (request.outcome.column) } }
                    style { (PreEscaped(STYLE)) }
                }
                body { main {
                    @if let Some(name) = &request.name { p { b { (name) } } }
                    h1.helps[helps] { (headline(summary)) }
                    @if let Some(advice) = advice(summary) { p { (advice) } }
                    p {
                        @if summary.stages.is_some() { "There are " (summary.interfaces().count()) " stages. The first rule chooses among " } @else { "The rule chooses among " } @for (index, arm) in summary.arms.iter().enumerate() { @if index > 0 { ", " } (swatch(&summary.arms, arm)) }
                        " (column " code { (request.treatment.column) } "), and was learned from " (summary.n_used) @if summary.allowances.clusters.is_some() { " rows in clusters" } @else { " patients" } ". The outcome is the " (units.name)
                        @if let Some(label) = summary.column_labels.get(&request.outcome.column) { " (" (label) ")" }
                        ", and " (direction) " is better."
                    }
                    @if let Some(terms) = terms(summary, &units) { p { (terms) } }
                    @if let Some(only) = only_arm(summary).filter(|_| summary.stages.is_none()) {
                        p.caution { "As fitted, the rule gives every patient in the trial " (swatch(&summary.arms, only)) "." } }
                    @if summary.propensity.is_some() { p.caution { "The arms were not randomized. All of this assumes that the covariates, with any columns that were adjusted for, hold whatever affects both the arm and the outcome." } }
                    @for warning in summary.warnings.iter().filter(|warning| is_shown_first(&warning.code)) { p.caution { (warning.message) } }
                    @if let Some(all) = &summary.stages {
                        (stages::paths(summary, all))
                        @if let Some(evaluation) = &summary.evaluation { (stages::sequences(summary, evaluation, &units, direction)) }
                        (each_stage(summary, &units, direction))
                    } @else {
                        (decision(summary, &units, direction))
                    }
                    (sources::sections(summary))
    (record(summary, identity))
                    footer { "owlrx is not a certified medical device. These are statistical estimates, for a clinician to weigh." }
                } }
            }
        };
    page.into_string()
}

/// All about one decision's rule.
fn decision(summary: &Summary, units: &Units, direction: &str) -> Markup {
    html! {
        @if let Some(evaluation) = summary.own_evaluation() {
            (value(summary, evaluation, units, direction))
            (outlook_plots::sections(summary, evaluation, units))
        }
        (rule(summary, units))
        section { h2 { "How it was tuned" } (tuning(summary)) }
    }
}

fn each_stage(summary: &Summary, units: &Units, direction: &str) -> Markup {
    let finding = |own: &Summary| own.own_evaluation().map(|evaluation| headline_of(own, evaluation));
    let net_after = |stage: usize| {
        let has_costs = summary
            .request
            .later_stages
            .iter()
            .skip(stage - 1)
            .any(|later| !later.treatment.costs.is_empty());
        if has_costs { "This stage's values and benefits are net of the later stages' costs. " } else { "" }
    };
    html! {
        h2.stage { "Stage 1: " (summary.request.treatment.column) }
        p { "If the later stages follow their rules. " (net_after(1)) (finding(summary).unwrap_or_default()) }
        (decision(summary, units, direction))
        @for ((number, stage), asked) in (2..).zip(summary.later_stages()).zip(&summary.request.later_stages) {
            @for branch in &stage.branches {
                h2.stage { "Stage " (number) ": " (asked.treatment.column) }
                p {
                    "After " (branch.after.iter().map(|history| in_words(history)).collect::<Vec<_>>().join(" or "))
                    @if let Some(eligible) = &asked.eligible { ", for patients with " (stages::conditions(eligible)) }
                    ". Open: " (branch.arms.join(", ")) ". " (net_after(number))
                    @if let Some(own) = &branch.summary { (finding(own).unwrap_or_default()) " " (terms(own, units).unwrap_or_default()) }
                }
                @if let Some(own) = &branch.summary { (decision(own, units, direction)) }
            }
        }
    }
}

/// The doubts that a reader must meet before the figures, less those that the opening states in its own words.
fn is_shown_first(code: &Code) -> bool {
    (code.audience() == Audience::Clinician || [Code::BudgetUnused, Code::EligibleAtStart].contains(code))
        && ![Code::NoEvidence, Code::ConstantRule, Code::UnmeasuredConfounding].contains(code)
}

fn value(summary: &Summary, evaluation: &Evaluation, units: &Units, direction: &str) -> Markup {
    let single = |arm: &String| {
        Some(Interval {
            label: arm_name(arm),
            estimate: *evaluation.arms.get(arm)?,
            colour: colour(&summary.arms, arm),
        })
    };
    let rows: Vec<Interval<'_>> =
        [Interval { label: "This rule".into(), estimate: evaluation.value, colour: INK }]
            .into_iter()
            .chain(summary.arms.iter().filter_map(single))
            .collect();
    let in_percent = if units.factor == 1.0 { "" } else { " in %" };
    // With many arms, the comparisons with the best single arm are the ones that matter.
    let pairs = evaluation
        .quintiles
        .chunks(5)
        .filter(|groups| [&groups[0].arm, &groups[0].versus].contains(&&evaluation.best_single_arm));
    html! {
        section {
            h2 { "The rule beside one arm for everyone" }
            p { "What the trial's patients would have had under the rule, and if all had got the same arm. Each was scored by a rule fitted without them. Lines are 95% intervals." @if evaluation.repeats > 1 { " The patients were split " (evaluation.repeats) " times over, so that the luck of one split does not decide." } }
            (intervals(&rows, units, false, &format!("{}{in_percent}; {direction} is better", units.name)))
        }
        section {
            h2 { "Who benefits" }
            p { "Held-out patients, in fifths by score. If the score finds who benefits, the points move to the right from the first fifth to the last." }
            @for groups in pairs {
                @let label = |quintile: usize| ["Lowest scores", "2nd fifth", "3rd fifth", "4th fifth", "Highest scores"].get(quintile.wrapping_sub(1)).map_or(String::new(), ToString::to_string);
                @let rows: Vec<Interval<'_>> = groups.iter().map(|group| Interval { label: label(group.quintile), estimate: group.effect, colour: INK }).collect();
                figure {
                    figcaption { (swatch(&summary.arms, &groups[0].arm)) " against " (swatch(&summary.arms, &groups[0].versus)) }
                    (intervals(&rows, units, true, &format!("benefit{}: right of 0, “{}” is better", units.of_differences.replacen(' ', " in ", 1), groups[0].arm)))
                }
            }
        }
    }
}

fn rule(summary: &Summary, units: &Units) -> Markup {
    let may_be_chance =
        summary.own_evaluation().is_none_or(|evaluation| evaluation.finding() == Finding::Neither);
    let (figures, arms) = (&summary.figures, &summary.arms);
    let shares: Vec<(&str, f64)> = summary
        .importance
        .iter()
        .take(MOST_BARS)
        .filter(|entry| entry.share >= 0.005)
        .map(|entry| (entry.covariate.as_str(), entry.share))
        .collect();
    let scores = figures.dependence.iter().flat_map(|figure| &figure.curves).flat_map(|curve| &curve.scores);
    let range = scores.fold([0.0_f64; 2], |[low, high], score| [low.min(*score), high.max(*score)]);
    // Shares of a movement too small to see would only mislead.
    let moves = |scores: &Vec<f64>| {
        scores.iter().any(|score| (score - scores[0]).abs() > 0.02 * (range[1] - range[0]))
    };
    let is_flat = only_arm(summary).is_some()
        && !figures.dependence.iter().flat_map(|figure| &figure.curves).any(|curve| moves(&curve.scores));
    html! {
        section {
            h2 { "Which covariates matter" }
            @if is_flat {
                p { "None: the score is all but the same for every patient." }
            } @else {
                @if may_be_chance { p.caution { "The rule has not been shown to help, so the patterns below may be chance." } }
                p { "Each covariate's share of how much the score moves, among the " (summary.covariates.len()) " that were offered." }
                (bars(&shares))
            }
        }
        @if !is_flat {
            section {
                h2 { "How the score moves" }
                @if let [first, second] = &arms[..] {
                    p { "The mean score if every patient had each value. Above 0 favours " (swatch(arms, second)) ", and below 0 " (swatch(arms, first)) "." }
                } @else {
                    p { "Each arm's mean score against its closest rival, if every patient had each value. The highest is favoured: " @for arm in arms { (swatch(arms, arm)) " " } }
                }
                div.plots { @for figure in &figures.dependence { (rule_plots::dependence(figure, arms, range)) } }
            }
        }
        section {
            h2 { "Who gets which arm" }
            @if let Some(only) = only_arm(summary) {
                p { "Every patient in the trial gets " b { (swatch(arms, only)) } "." }
            } @else {
                @if let Some(map) = &figures.map {
                    p { "For a patient who is typical in all else: " @for arm in arms { (swatch(arms, arm)) " " } }
                    (rule_plots::map(map))
                }
                p { "Among the trial's patients, with each group's median (and middle half) or commonest level:" }
                div.scroll { table {
                    tr { th { "Arm" } th.number { "Patients" } @for figure in &figures.dependence { th.number { (figure.axis.covariate) } } }
                    @for group in &figures.recipients {
                        tr { td { (swatch(arms, &group.arm)) } td.number { (percent(group.share)) } @for column in 0..group.typical.len() { td.number { (typical(group, column)) } } }
                    }
                } }
            }
        }
        section {
            h2 { "The rule as a small tree" }
            @if summary.method == Method::Tree {
                p { "This is the rule itself. Each leaf's benefit is from the patients whom the tree was grown on, so it flatters: the held-out gain is at the top." }
            } @else {
                p { "This agrees with the rule for " (percent(figures.tree.agreement)) " of the trial's patients. It is a summary: the rule itself is what was evaluated." }
            }
            div { @if figures.tree.root.split.is_none() { "Whatever the covariates, " } (rule_plots::tree(&figures.tree.root, arms, units)) }
        }
    }
}

fn typical(group: &Recipients, column: usize) -> Markup {
    let missing = group.missing.get(column).copied().unwrap_or(0.0);
    html! {
        @if let Some(value) = &group.typical[column] {
            (setting(value))
            @if let Some(Some([low, high])) = group.quartiles.get(column) { " " small { "(" (short(*low)) " to " (short(*high)) ")" } }
            @if missing > 0.0 { br; small { "missing in " (percent(missing)) } }
        } @else {
            "missing in " (percent(missing))
        }
    }
}

fn record(summary: &Summary, identity: &[(&str, String)]) -> Markup {
    let left_out = &summary.left_out;
    html! {
        section {
            h2 { "Warnings" }
            @if summary.warnings.is_empty() { p { "None." } }
            ul { @for warning in &summary.warnings { li { (warning.message) } } }
        }
        section {
            h2 { "For the record" }
            dl {
                dt { "Patients used" } dd { (by_arm(&summary.n_by_arm)) }
                dt { "Rows left out" }
                dd { "Without an outcome: " (by_arm(&left_out.missing_outcome)) ". Without an arm: " (left_out.missing_arm) ". In other arms: " (left_out.other_arms) "." @if left_out.incomplete_strata > 0 { " In strata that lack an arm: " (left_out.incomplete_strata) "." } }
                @if let Some(report) = &summary.propensity {
                    dt { "Propensities" }
                    dd { (format!("Estimated. Overlap {:.2}; {} patients clipped; effective sample size {:.0}.", report.overlap, report.n_clipped, report.effective_sample_size)) }
                }
                @for (name, value) in allowances(summary) { dt { (name) } dd { (value) } }
                @for (name, value) in identity { dt { (name) } dd { (value) } }
                dt { "Data SHA-256" } dd { (summary.data_sha256) }
                dt { "Version" } dd { "owlrx " (summary.owlrx_version) @if summary.approximate { ", with a low-rank kernel" } }
                dt { "Request" } dd { code { (serde_json::to_string(&summary.request).unwrap_or_default()) } }
            }
        }
    }
}
