//! How well the patients' expectations held.

use owlrx_engine::evaluate::calibration::Calibration;
use owlrx_engine::evaluate::evaluation::Evaluation;
use owlrx_engine::model::words::Words;

use crate::document::Document;
use crate::plots::points::calibration;

/// The arm that its benefits are over, and each arm's calibration.
fn against_control<'a>(words: &Words<'a>, evaluation: &'a Evaluation) -> (&'a str, &'a [Calibration]) {
    match &evaluation.against_control {
        Some(own) => (words.summary.control(), &own.calibration),
        None => (&words.summary.arms[0], &evaluation.calibration),
    }
}

/// `start` gives it this title, as a heading or a subheading.
pub fn section(
    report: &mut Document,
    words: &Words<'_>,
    start: fn(&mut Document, &'static str),
    title: &'static str,
) {
    let Some((control, all)) = words
        .summary
        .own_evaluation()
        .map(|own| against_control(words, own))
        .filter(|(_, all)| !all.is_empty())
    else {
        return;
    };
    start(report, title);
    report.paragraph("Do the expectations hold? Held-out patients are in fifths by what they were told to expect. The points are what they got, with 95% intervals, and should lie near the dashed line.");
    let outcome = |own: &Calibration| {
        calibration(
            words,
            &own.arm,
            &own.outcome,
            [format!("expected on {}", words.arm(&own.arm)), "observed".into()],
        )
    };
    report.figure(
        format!("Calibration of the {}, on each arm.", words.measure()),
        all.iter().filter_map(outcome),
    );
    let benefit = |own: &Calibration| {
        calibration(
            words,
            &own.arm,
            &own.benefit,
            [format!("expected benefit of {}", words.arm(&own.arm)), "observed benefit".into()],
        )
    };
    report.figure(
        format!("Calibration of the benefit over {}.", words.arm(control)),
        all.iter().filter_map(benefit),
    );
}

/// All that a model before format 3 knows of baseline risk.
pub fn by_baseline(report: &mut Document, words: &Words<'_>, evaluation: &Evaluation, title: &str) {
    let (control, all) = against_control(words, evaluation);
    let control = words.arm(control);
    let plot = |own: &Calibration| {
        calibration(
            words,
            &own.arm,
            &own.benefit_by_baseline,
            [format!("expected on {control}"), format!("benefit of {}", words.arm(&own.arm))],
        )
    };
    if !all.is_empty() {
        report.heading(title);
        let caption = format!(
            "Held-out patients, in fifths by their expected outcome on {control}. The dashed line is their expected benefit, and the points are what they got."
        );
        report.figure(caption, all.iter().filter_map(plot));
    }
}
