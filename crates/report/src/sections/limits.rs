//! What a reader must not conclude.

use owlrx_base::warning::Code;
use owlrx_engine::evaluate::evaluation::Verdict;
use owlrx_engine::model::words::Words;

use crate::document::{Block, Document};

/// With fewer in an arm, intervals cover less often than they claim.
const FEW_CLUSTERS: usize = 10;

pub fn section(report: &mut Document, words: &Words<'_>) {
    let (summary, evaluation) = (words.summary, words.summary.evaluation.as_ref());
    let has_few_clusters = summary
        .adjustments
        .clusters
        .iter()
        .flat_map(|own| own.n_by_arm.values())
        .any(|own| *own < FEW_CLUSTERS);
    let limits = [
        (
            true,
            "The results are for patients like this trial's. The covariates that a rule uses need not be the causes of any difference in effect.",
        ),
        (evaluation.is_none(), "The rule was not evaluated, so nothing here shows that it helps."),
        (
            evaluation.is_some(),
            "The rule was validated within this trial only. It has not been tried on other patients, or in practice.",
        ),
        (
            evaluation.is_some_and(|own| own.verdict == Verdict::NoEvidence),
            "No evidence of a gain is not evidence of none. Trials are sized for their main effect, and seldom for differences in it.",
        ),
        (
            evaluation.is_some() && summary.request.modifiers.is_empty(),
            "No modifier was named in advance, so any difference between patients was found in these data, and needs confirming.",
        ),
        (
            !summary.request.modifiers.is_empty(),
            "That the modifiers were named in advance is the analyst's word. It was not checked against a protocol.",
        ),
        (
            summary.request.other_outcomes.is_empty(),
            "Only one outcome was analysed. Harms that are not part of it were not weighed, beyond any cost.",
        ),
        (has_few_clusters, "There are few clusters, so the intervals are somewhat too narrow."),
    ];
    let warnings = summary
        .warnings
        .iter()
        .filter(|warning| !warning.code.is_finding() && warning.code != Code::KeepOwnRule);
    let warnings: Vec<_> = warnings.map(|warning| (0, warning.message.clone())).collect();
    report.heading("Limits");
    report.blocks.push(Block::List(
        limits.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| (0, text.into())).collect(),
    ));
    if !warnings.is_empty() {
        report.subheading("Warnings");
        report.blocks.push(Block::List(warnings));
    }
}
