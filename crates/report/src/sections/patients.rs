//! Who was in the trial: the flow of patients, and Table 1.

use owlrx_engine::model::Summary;
use owlrx_engine::model::words::{Words, count, joined, rounded};
use owlrx_engine::trial::covariate::Setting;
use owlrx_engine::trial::description::{Characteristic, Distribution, Recorded, Spread};

use super::wording::control_first;
use crate::document::{Document, Table};
use crate::plots::flow::{Flow, Lines, paths};

/// More would run over several pages. The model's JSON has them all.
const MOST_CHARACTERISTICS: usize = 60;

/// What one row of the dataset is.
fn units(summary: &Summary) -> &'static str {
    if summary.adjustments.clusters.is_some() { "rows" } else { "patients" }
}

/// Its patients with an outcome, and all of them.
fn sizes(summary: &Summary, arm: &String) -> [f64; 2] {
    let [used, lost] = [&summary.n_by_arm, &summary.left_out.missing_outcome]
        .map(|all| all.get(arm).map_or(0.0, |own| *own as f64));
    let described = summary.description.as_ref().and_then(|own| own.baseline.first()?.arms.get(arm));
    [used, described.map_or(used + lost, |own| own.n as f64 + own.missing as f64)]
}

fn boxes(words: &Words<'_>, arm: &String) -> [Lines; 2] {
    let (summary, [used, all]) = (words.summary, sizes(words.summary, arm));
    let clusters = summary.adjustments.clusters.as_ref().and_then(|own| own.n_by_arm.get(arm));
    let clusters = clusters.map(|own| format!(" in {} clusters", count(*own as f64))).unwrap_or_default();
    let mut analysed = vec![
        format!("{} without an outcome", count(all - used)),
        format!("{} with an outcome{clusters}", count(used)),
    ];
    if let Some(Recorded { events, survival, .. }) =
        summary.description.as_ref().and_then(|own| own.outcomes.first()?.get(arm))
    {
        let by = if survival.is_some() { " by the horizon" } else { "" };
        analysed.extend(events.map(|events| format!("{} events{by}", count(events))));
        if let Some(own) = survival {
            analysed.extend(
                (own.competing > 0).then(|| format!("{} competing events", count(own.competing as f64))),
            );
            analysed.push(format!("{} censored before it", count(own.censored as f64)));
        }
    }
    [vec![words.arm(arm).into(), format!("{} {}", count(all), units(summary))], analysed]
}

pub fn flow(report: &mut Document, words: &Words<'_>) {
    let (summary, left_out, arms) = (words.summary, &words.summary.left_out, control_first(words.summary));
    let names: Vec<_> = arms.iter().map(|arm| words.arm(arm)).collect();
    report.heading("Flow of patients");
    report.paragraph(format!(
        "{} are {}, and the control is {}. The outcome is the {}, and {}.",
        if summary.stages.is_some() { "The arms of the first stage" } else { "The arms" },
        joined(&names, "and"),
        words.arm(summary.control()),
        words.measure(),
        words.direction()
    ));
    for ((_, other), found) in words.others().zip(&summary.other_outcomes) {
        let (measure, direction, known) = (other.measure(), other.direction(), count(found.n_used as f64));
        report.paragraph(format!(
            "Another outcome is the {measure}, and {direction}. It is known for {known} {}.",
            units(summary)
        ));
    }

    let compared: f64 = arms.iter().map(|arm| sizes(summary, arm)[1]).sum();
    let counted = [summary.n_used, left_out.incomplete_strata]
        .into_iter()
        .chain(left_out.missing_outcome.values().copied());
    let reasons = [
        (left_out.missing_arm as f64, "without an arm"),
        (left_out.other_arms as f64, "in arms that are not compared"),
        (counted.map(|own| own as f64).sum::<f64>() - compared, "in strata that lack an arm"),
    ];
    let how =
        if summary.propensity.is_some() { "compared, not randomized" } else { "randomized to these arms" };
    let flow = Flow {
        all: vec![format!(
            "{} rows in the dataset",
            count(compared + reasons.iter().map(|(own, _)| own).sum::<f64>())
        )],
        left_out: reasons
            .iter()
            .filter(|(own, _)| *own > 0.0)
            .map(|(own, why)| format!("{} left out: {why}", count(*own)))
            .collect(),
        compared: vec![format!("{} {} {how}", count(compared), units(summary))],
        arms: arms.iter().map(|arm| boxes(words, arm)).collect(),
    };
    let lost = match summary.adjustments.missing_outcomes {
        Some(_) => {
            " Those without an outcome stay in the analysis, where patients like them stand in for them."
        }
        None => "",
    };
    report.figure(format!("Flow of patients, from the dataset to the analysis.{lost}"), [flow.draw()]);
    if let Some(stages) = &summary.stages {
        report.figure(
            "The trial's paths: the arms that the patients got at each stage, and how many went each way.",
            [paths(words, &stages.paths)],
        );
    }
}

/// Shows a figure to the digit that this spread supports.
pub fn to_spread(spread: Spread) -> impl Fn(f64) -> String {
    let power = if spread.sd > 0.0 { spread.sd.log10().floor().clamp(-99.0, 99.0) as i32 - 1 } else { 0 };
    move |value| rounded(value, if power >= 0 { power - 1 } else { power })
}

/// "52 (16.9%)".
pub fn share_of(part: f64, whole: f64) -> String {
    if whole > 0.0 { format!("{} ({:.1}%)", count(part), 100.0 * part / whole) } else { "–".into() }
}

fn add_rows(table: &mut Table, words: &Words<'_>, own: &Characteristic, arms: &[&String]) {
    let each = |cell: &dyn Fn(&Distribution) -> Option<String>| {
        Vec::from_iter(arms.iter().map(|arm| own.arms.get(*arm).and_then(cell).unwrap_or("–".into())))
    };
    table.row(words.column_with_unit(&own.column), []);
    for (place, level) in own.levels.iter().enumerate() {
        let name = words.value(&own.column, &Setting::Level(level.clone()));
        table.indented(name, each(&|arm| Some(share_of(*arm.counts.get(place)? as f64, arm.n as f64))));
    }
    if let Some(shown) =
        own.arms.values().find_map(|arm| arm.numbers).filter(|_| own.levels.is_empty()).map(to_spread)
    {
        let mean = |Spread { mean, sd, .. }| format!("{} ({})", shown(mean), shown(sd));
        let median = |Spread { quartiles: [low, middle, high], .. }| {
            format!("{} ({} to {})", shown(middle), shown(low), shown(high))
        };
        table.indented("Mean (SD)", each(&|arm| arm.numbers.map(mean)));
        table.indented("Median (quartiles)", each(&|arm| arm.numbers.map(median)));
    }
    if own.arms.values().any(|arm| arm.missing > 0) {
        table.indented("Missing", each(&|arm| Some(count(arm.missing as f64))));
    }
}

pub fn baseline(report: &mut Document, words: &Words<'_>) {
    let Some(description) = words.summary.description.as_ref().filter(|own| !own.baseline.is_empty()) else {
        return;
    };
    let arms = control_first(words.summary);
    let title = |arm: &&String| format!("{} (n = {})", words.arm(arm), count(sizes(words.summary, arm)[1]));
    let mut table = Table::new(["Characteristic".into()].into_iter().chain(arms.iter().map(title)));
    description
        .baseline
        .iter()
        .take(MOST_CHARACTERISTICS)
        .for_each(|own| add_rows(&mut table, words, own, &arms));
    table.note =
        "Counts are n (%) of those who have a value. Patients without an outcome are included.".into();
    if description.baseline.len() > MOST_CHARACTERISTICS {
        table.note += &format!(
            " These are the first {MOST_CHARACTERISTICS} of {} columns.",
            description.baseline.len()
        );
    }
    report.heading("Baseline characteristics");
    report.table(format!("Baseline characteristics of the {}, by arm.", units(words.summary)), table);
}
