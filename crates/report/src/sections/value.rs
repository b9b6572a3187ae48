//! What one decision's rule is worth: beside one arm for everyone and the user's own rules, and by score.

use owlrx_engine::evaluate::compared::Compared;
use owlrx_engine::evaluate::evaluation::Evaluation;
use owlrx_engine::evaluate::quintiles::{GROUPS, Quintile};
use owlrx_engine::model::words::{Words, percent};

use super::trade_off;
use super::wording::capitalized;
use crate::document::{Document, Table};
use crate::drawing::{Drawing, GREY, INK};
use crate::plots::colour;
use crate::plots::forest::{Axis, intervals};
use crate::plots::points::value_curve;

const FIFTHS: [&str; GROUPS] = ["Lowest scores", "2nd fifth", "3rd fifth", "4th fifth", "Highest scores"];

pub fn axis_of_means(words: &Words<'_>) -> String {
    format!("{}; {}", words.axis(&words.measure()), words.direction())
}

/// One outcome's mean under the rule, under these others, and on each arm.
fn means(words: &Words<'_>, evaluation: &Evaluation, compared: &[Compared]) -> Drawing {
    let (summary, (value, arms, _)) = (words.summary, words.results(evaluation));
    let single = |arm: &String| {
        Some((format!("{} for everyone", words.arm(arm)), *arms.get(arm)?, colour(&summary.arms, arm)))
    };
    let rules = [("This rule".into(), value, INK)]
        .into_iter()
        .chain(compared.iter().map(|own| (own.name.clone(), own.value, GREY)));
    intervals(words, rules.chain(summary.arms.iter().filter_map(single)), Axis::Means, axis_of_means(words))
}

/// The rule's gain over the best single arm, and over each of the user's own rules.
pub fn gains(report: &mut Document, words: &Words<'_>, evaluation: &Evaluation) {
    let mut table =
        Table::new(["Against".into(), words.axis("Gain"), "Patients for whom the final rule differs".into()]);
    let recipients = words
        .summary
        .figures
        .recipients
        .iter()
        .filter(|_| evaluation.stages == 1 && evaluation.budgeted_baseline.is_none());
    let mut on_best = recipients.filter(|group| group.arm == evaluation.best_single_arm);
    let differ = on_best.next().map(|group| percent(1.0 - group.share)).unwrap_or_default();
    table.row(capitalized(&words.baseline(evaluation)), [words.interval(evaluation.gain), differ]);
    for own in &evaluation.compared {
        table.row(&own.name, [words.interval(own.gain), percent(own.disagree)]);
    }
    table.note = "A positive gain is always good. It is net of any costs, and has its 95% interval. Each patient was scored by a rule fitted without them, which can differ from the final one. So the gain, which judges the way of fitting, need not be zero where the final rule differs for nobody.".into();
    if words.summary.request.is_weighed() {
        table.note += " It is of the weighted sum of the outcomes, in units of the first, as are the benefits by score and by leaf.";
    }
    report.table("The gain from following the rule, among held-out patients.", table);
}

/// The costs and the budget, if there are any.
pub fn terms(words: &Words<'_>) -> Option<String> {
    let treatment = &words.summary.request.treatment;
    let costs = (treatment.costs.iter()).map(|(arm, cost)| {
        format!("To be worth giving, {} must do better by {}.", words.arm(arm), words.plain(*cost))
    });
    let budget = treatment.budget.iter().map(|budget| {
        format!("At most {} of patients may get {}.", percent(budget.share), words.arm(&budget.arm.0))
    });
    let sentences: Vec<String> = costs.chain(budget).collect();
    (!sentences.is_empty()).then(|| {
        format!(
            "{} The advice, the rule and its gain allow for that; the outcomes and effects do not.",
            sentences.join(" ")
        )
    })
}

pub fn parts(report: &mut Document, words: &Words<'_>) {
    terms(words).into_iter().for_each(|terms| report.paragraph(terms));
    let Some(evaluation) = words.summary.own_evaluation() else { return };
    report.subheading("The rule beside one arm for everyone");
    for (place, outcome) in words.each_outcome().enumerate() {
        let caption = format!(
            "The {} under the rule, and if all had got the same arm, with 95% intervals. Each patient was scored by a rule fitted without them.",
            outcome.measure()
        );
        report.figure(
            caption,
            [means(&outcome, evaluation, if place == 0 { &evaluation.compared } else { &[] })],
        );
    }
    gains(report, words, evaluation);

    report.subheading("Who benefits");
    // With many arms, the comparisons with the best single arm are the ones that matter.
    let is_with_best =
        |groups: &&[Quintile]| [&groups[0].arm, &groups[0].versus].contains(&&evaluation.best_single_arm);
    for groups in evaluation.quintiles.chunks(GROUPS).filter(is_with_best) {
        let [arm, versus] = [&groups[0].arm, &groups[0].versus].map(|own| words.arm(own));
        let rows = FIFTHS.into_iter().zip(groups).map(|(label, group)| (label.into(), group.effect, INK));
        let title = format!("{}: right of 0, {arm} is better", words.axis("benefit"));
        let caption = format!(
            "{arm} against {versus}, among held-out patients in fifths by score. If the score finds who benefits, the points move to the right from the first fifth to the last."
        );
        report.figure(caption, [intervals(words, rows, Axis::Differences, title)]);
    }

    let curves =
        evaluation.against_control.as_ref().map_or(&evaluation.value_curves, |own| &own.value_curves);
    if let Some(first) = curves.first() {
        report.subheading("How many to treat");
        let caption = format!(
            "The {} if the held-out patients with the best scores for an arm got it, and the rest {}. The dashed line is for picking them at random.",
            words.measure(),
            words.arm(&first.versus)
        );
        report.figure(caption, curves.iter().map(|curve| value_curve(words, curve)));
    }
    trade_off::parts(report, words, evaluation);
}
