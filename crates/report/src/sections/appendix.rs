//! For the record: how the rule was tuned, the columns, the way from the uploaded files, and the request.

use owlrx_engine::learn::reports::TuningRow;
use owlrx_engine::learn::spec::{Criterion, Method};
use owlrx_engine::model::Summary;
use owlrx_engine::model::words::{Words, percent, short};
use owlrx_table::derive::lineage::Ancestor;
use owlrx_table::derive::step::Done;

use crate::document::{Block, Document, Table};
use crate::plots::tuning::surface;

pub fn section(report: &mut Document, words: &Words<'_>, identity: &[(&str, String)]) {
    let summary = words.summary;
    report.heading("Appendix");
    report.subheading(if summary.stages.is_some() { "How stage 1 was tuned" } else { "How it was tuned" });
    tuning(report, summary);
    for (number, stage) in (2..).zip(summary.later_stages()) {
        for own in stage.branches.iter().filter_map(|branch| branch.summary.as_ref()) {
            report.subheading(format!("How stage {number} was tuned, among {}", own.arms.join(", ")));
            tuning(report, own);
        }
    }
    let mut labels = summary.column_labels.clone();
    labels.extend(
        summary
            .request
            .labels
            .0
            .iter()
            .filter_map(|(column, label)| Some((column.clone(), label.name.clone()?))),
    );
    if !labels.is_empty() {
        report.subheading("The columns");
        report.blocks.push(Block::Facts(labels.into_iter().collect()));
    }
    if !summary.lineage.is_empty() {
        report.subheading("From the files to the trial");
        report.blocks.push(Block::List(lineage(&summary.lineage)));
    }
    let mut facts: Vec<(String, String)> =
        identity.iter().map(|(name, value)| (name.to_string(), value.clone())).collect();
    let kernel =
        if summary.approximate && summary.method != Method::Tree { ", with a low-rank kernel" } else { "" };
    facts.push(("Version".into(), format!("owlrx {}{kernel}", summary.owlrx_version)));
    facts.push(("Request".into(), serde_json::to_string(&summary.request).unwrap_or_default()));
    report.subheading("For the record");
    report.blocks.push(Block::Facts(facts));
}

fn lineage(all: &[Ancestor]) -> Vec<(usize, String)> {
    let name_of =
        |id: uuid::Uuid| all.iter().find(|source| source.id == id).map_or("", |source| source.name.as_str());
    let step = |done: &Done| {
        let other =
            done.step.other_dataset().map(|id| format!(" with “{}”", name_of(id))).unwrap_or_default();
        let unmatched =
            done.unmatched.map(|own| format!(", {own} of them without a partner")).unwrap_or_default();
        (
            1,
            format!(
                "{}{other}: {} rows{unmatched}",
                serde_json::to_string(&done.step).unwrap_or_default(),
                done.n_rows
            ),
        )
    };
    let mut items = Vec::new();
    for Ancestor { name, n_rows, sha256, derived_from, steps, .. } in all {
        items.push(match derived_from {
            Some(parent) => (0, format!("“{name}” was derived from “{}”:", name_of(*parent))),
            None => (0, format!("“{name}” was uploaded with {n_rows} rows. SHA-256: {sha256}")),
        });
        items.extend(steps.iter().map(step));
    }
    items
}

fn tuning(report: &mut Document, summary: &Summary) {
    match summary.method {
        Method::Tree if summary.approximate => {
            report.paragraph("This is the best tree of its depth on a grid of cuts. Nothing was tuned.")
        }
        Method::Tree => report.paragraph("This is the best of all trees of its depth. Nothing was tuned."),
        Method::Auto => {
            let caption = "The rule is an average of candidates, weighted by how well each did on patients that it had not seen. A lower loss is better.";
            report.table(caption, candidates(&summary.tuning));
        }
        _ if summary.tuning.len() < 2 => {
            report.paragraph("The request fixed every setting, so nothing was tuned.")
        }
        _ => grid(report, summary),
    }
}

/// Each kind of rule, with its best loss and its total weight.
fn candidates(rows: &[TuningRow]) -> Table {
    let mut table = Table::new(["Candidate", "Arms", "Held-out loss", "Weight"].map(String::from));
    for own in rows.chunk_by(|a, b| (&a.candidate, &a.arms) == (&b.candidate, &b.arms)) {
        let weight: f64 = own.iter().map(|row| row.weight).sum();
        let loss =
            own.iter().filter_map(|row| row.surrogate).reduce(f64::min).map(|loss| format!("{loss:.4}"));
        if own[0].arms.is_none() || weight > 0.0 {
            let arms = own[0].arms.as_ref().map(|pair| pair.join(" and "));
            table.row(
                &own[0].candidate,
                [arms.unwrap_or_default(), loss.unwrap_or_default(), percent(weight)],
            );
        }
    }
    table
}

fn grid(report: &mut Document, summary: &Summary) {
    let by_loss =
        summary.request.tuning.as_ref().is_some_and(|tuning| tuning.criterion == Some(Criterion::Surrogate));
    let words = Words::of(summary);
    let (measure, sign) = match summary.request.is_weighed() {
        _ if by_loss => ("loss".into(), -1.0),
        true => ("weighted sum of the outcomes".into(), 1.0),
        false => (words.measure(), summary.request.outcome.better.sign()),
    };
    let result =
        |row: &TuningRow| if by_loss { row.surrogate } else { row.value.map(|value| words.factor() * value) };
    let rows: Vec<&TuningRow> =
        summary.tuning.iter().filter(|row| row.sigma == summary.selected.sigma).collect();
    let at = summary.selected.sigma.map(|sigma| format!(", at σ = {}", short(sigma))).unwrap_or_default();
    let caption = format!(
        "The held-out {measure} of each setting{at}. Darker is better, and the outlined one was chosen. Its figure is optimistic, because it was picked for being the best."
    );
    report.figure(caption, [surface(&rows, result, sign)]);
}
