//! What the rule does: which covariates it uses, and who gets which arm.

use owlrx_engine::evaluate::evaluation::Finding;
use owlrx_engine::learn::spec::Method;
use owlrx_engine::model::figures::Recipients;
use owlrx_engine::model::figures::tree::{Node, Split};
use owlrx_engine::model::words::{Words, percent, short};
use owlrx_engine::rule::tree::Missing;
use owlrx_engine::trial::covariate::Setting;

use crate::document::{Block, Document, Table};
use crate::plots::rule::{bars, dependence, map};

const MOST_BARS: usize = 12;

pub fn parts(report: &mut Document, words: &Words<'_>) {
    covariates(report, words);
    recipients(report, words);
    let (summary, tree) = (words.summary, &words.summary.figures.tree);
    report.subheading("The rule as a small tree");
    report.paragraph(match summary.method {
        Method::Tree => "This is the rule itself. Each leaf's benefit is from the patients whom the tree was grown on, so it flatters: the held-out gain is above.".into(),
        _ => format!(
            "This agrees with the rule for {} of the trial's patients. It is a summary: the rule itself is what was evaluated.",
            percent(tree.agreement)
        ),
    });
    let mut items = Vec::new();
    match &tree.root.split {
        Some(split) => branches(words, split, 0, &mut items),
        None => items.push((0, format!("Whatever the covariates, {}", leaf(words, &tree.root)))),
    }
    report.blocks.push(Block::List(items));
}

fn covariates(report: &mut Document, words: &Words<'_>) {
    let (summary, figures) = (words.summary, &words.summary.figures.dependence);
    let curves = || figures.iter().flat_map(|figure| &figure.curves).map(|curve| &curve.scores);
    let range =
        curves().flatten().fold([0.0_f64; 2], |[low, high], score| [low.min(*score), high.max(*score)]);
    // Shares of a movement too small to see would only mislead.
    let moves = |scores: &Vec<f64>| {
        scores.iter().any(|score| (score - scores[0]).abs() > 0.02 * (range[1] - range[0]))
    };
    report.subheading("Which covariates matter");
    if summary.only_arm().is_some() && !curves().any(moves) {
        return report.paragraph("None: the score is all but the same for every patient.");
    }
    if summary.own_evaluation().is_none_or(|evaluation| evaluation.finding() == Finding::Neither) {
        report.paragraph("The rule has not been shown to help, so the patterns below may be chance.");
    }
    let entries = summary.importance.iter().take(MOST_BARS).filter(|entry| entry.share >= 0.005);
    let shares: Vec<(&str, f64)> =
        entries.map(|entry| (words.column(&entry.covariate), entry.share)).collect();
    let caption = format!(
        "Each covariate's share of how much the score moves, among the {} that were offered.",
        summary.covariates.len()
    );
    report.figure(caption, (!shares.is_empty()).then(|| bars(&shares)));
    let caption = match &summary.arms[..] {
        [first, second] => format!(
            "How the score moves: its mean if every patient had each value. Above 0 favours {}, and below 0 {}.",
            words.arm(second),
            words.arm(first)
        ),
        _ => "How the score moves: each arm's mean against its closest rival, if every patient had each value. The highest is favoured.".into(),
    };
    report.figure(caption, figures.iter().map(|figure| dependence(words, figure, range)));
}

fn recipients(report: &mut Document, words: &Words<'_>) {
    let (summary, figures) = (words.summary, &words.summary.figures);
    report.subheading("Whom the rule gives which arm");
    if !summary.follows_rule() {
        let advised = summary.share_advised.iter().filter(|(_, share)| **share > 0.0);
        let advised: String = advised
            .map(|(arm, share)| format!(" It is {} for {}.", words.arm(arm), percent(*share)))
            .collect();
        report.paragraph(format!(
            "As this rule has not been shown to help, the advice goes by each patient's expected outcomes instead.{advised} What follows is the rule alone."
        ));
    }
    if let Some(only) = summary.only_arm() {
        return report.paragraph(format!("The rule gives every patient in the trial {}.", words.arm(only)));
    }
    report.figure(
        "The rule's arm for a patient who is typical in all else.",
        figures.map.iter().map(|own| map(words, own)),
    );
    let covariates = || figures.dependence.iter().map(|figure| &figure.axis.covariate);
    let mut table = Table::new(
        ["Arm".into(), "Patients".into()]
            .into_iter()
            .chain(covariates().map(|name| words.column_with_unit(name))),
    );
    for group in &figures.recipients {
        let cells = covariates().enumerate().map(|(column, name)| typical(words, group, column, name));
        table.row(words.arm(&group.arm), [percent(group.share)].into_iter().chain(cells));
    }
    report.table("The trial's patients by the rule's arm, with each group's median (and middle half) or commonest level.", table);
}

fn typical(words: &Words<'_>, group: &Recipients, column: usize, covariate: &str) -> String {
    let value = group.typical.get(column).and_then(Option::as_ref).map(|value| {
        let middle = group
            .quartiles
            .get(column)
            .copied()
            .flatten()
            .filter(|_| words.value_name(covariate, value).is_none());
        let middle = middle.map(|[low, high]| format!(" ({} to {})", short(low), short(high)));
        format!("{}{}", words.value(covariate, value), middle.unwrap_or_default())
    });
    let missing = group
        .missing
        .get(column)
        .filter(|share| **share > 0.0)
        .map(|share| format!("missing in {}", percent(*share)));
    Vec::from_iter(value.into_iter().chain(missing)).join("; ")
}

fn leaf(words: &Words<'_>, node: &Node) -> String {
    let effect = node
        .effect
        .as_ref()
        .map(|own| format!("; benefit over {}: {}", words.arm(&own.versus), words.level(own.benefit)));
    format!(
        "give {} ({} of patients{})",
        words.arm(&node.arm),
        percent(node.share),
        effect.unwrap_or_default()
    )
}

fn branches(words: &Words<'_>, split: &Split, depth: usize, items: &mut Vec<(usize, String)>) {
    let name = |value: &Setting| words.value(&split.covariate, value);
    let covariate = words.summary.covariates.iter().find(|covariate| covariate.name == split.covariate);
    let two_values = covariate
        .filter(|own| own.binary && !own.value_names.is_empty())
        .and_then(|own| own.min.zip(own.max));
    let [mut yes, mut no] = match (&split.value, two_values) {
        (Setting::Number(number), Some((min, max))) if (min..max).contains(number) => {
            [min, max].map(|end| format!("is {}", name(&Setting::Number(end))))
        }
        (Setting::Number(number), _) => [format!("≤ {number}"), format!("> {number}")],
        (level, _) => [format!("is {}", name(level)), format!("is not {}", name(level))],
    };
    match split.missing {
        Some(Missing::Yes) => yes.push_str(" or is missing"),
        Some(Missing::No) => no.push_str(" or is missing"),
        Some(Missing::Alone) | None => {}
    }
    for (test, branch) in [(yes, &split.yes), (no, &split.no)] {
        let start = format!("If {} {test}:", words.column_with_unit(&split.covariate));
        match &branch.split {
            Some(next) => {
                items.push((depth, start));
                branches(words, next, depth + 1, items);
            }
            None => items.push((depth, format!("{start} {}", leaf(words, branch)))),
        }
    }
}
