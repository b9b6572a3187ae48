//! What a report says, in the order in which a trialist reads. A model that lacks a part's figures leaves that part out.

mod appendix;
mod calibration;
mod effects;
mod groups;
mod limits;
mod methods;
mod patients;
mod references;
mod rule;
mod stages;
mod trade_off;
mod value;
mod wording;

use owlrx_base::warning::{Audience, Code};
use owlrx_engine::model::Summary;
use owlrx_engine::model::words::Words;
use owlrx_engine::model::words::conclusions::Conclusions;

use super::document::{Block, Document};

pub fn describe(summary: &Summary, identity: &[(&str, String)]) -> Document {
    let words = &Words::of(summary);
    let conclusions = words.conclusions();
    let mut document = Document::new(conclusions.title.clone(), conclusions.headline.clone());
    let report = &mut document;
    opening(report, summary);
    finding(report, conclusions);
    patients::flow(report, words);
    patients::baseline(report, words);
    effects::section(report, words);
    groups::by_risk(report, words);
    groups::by_columns(report, words);
    if summary.stages.is_some() {
        stages::sections(report, words);
    } else {
        report.heading("The rule and its value");
        value::parts(report, words);
        rule::parts(report, words);
        calibration::section(report, words, Document::heading, "Calibration");
    }
    limits::section(report, words);
    methods::section(report, words);
    appendix::section(report, words, identity);
    let disclaimer =
        "owlrx is not a certified medical device. These are statistical estimates, for a clinician to weigh.";
    report.blocks.push(Block::SmallPrint(disclaimer.into()));
    document
}

/// The warnings that a reader must meet before the figures, less those that the opening states in its own words.
fn is_shown_first(code: &Code) -> bool {
    (code.audience() == Audience::Clinician || [Code::BudgetUnused, Code::EligibleAtStart].contains(code))
        && !code.is_finding()
        && ![Code::UnmeasuredConfounding, Code::KeepOwnRule].contains(code)
}

fn opening(report: &mut Document, summary: &Summary) {
    if let Some(population) = &summary.request.population {
        report.paragraph(format!("Who was in the trial: {population}"));
    }
    if summary.propensity.is_some() {
        let caution = "The arms were not randomized. All of this assumes that the covariates, with any columns that were adjusted for, hold whatever affects both the arm and the outcome.";
        report.blocks.push(Block::Caution(caution.into()));
    }
    let cautions = summary.warnings.iter().filter(|warning| is_shown_first(&warning.code));
    report.blocks.extend(cautions.map(|warning| Block::Caution(warning.message.clone())));
}

fn finding(report: &mut Document, conclusions: Conclusions) {
    let Conclusions { effects, planned, variation, rule, detectable, compared, .. } = conclusions;
    report.heading("The finding");
    for (question, answers) in [
        ("The trial's main result", effects),
        ("Does the effect vary?", planned.into_iter().chain(variation).collect()),
        ("Does a rule add anything?", [rule].into_iter().chain(detectable).chain(compared).collect()),
    ] {
        if !answers.is_empty() {
            report.subheading(question);
            answers.into_iter().for_each(|answer| report.paragraph(answer));
        }
    }
}
