//! The remedy for a column of the design: to compare the arms only within its levels, as a platform trial compares an
//! arm with its concurrent controls. Adjusting for it would also borrow from levels in which an arm was closed, and
//! that is only right if the model is.

use owlrx_base::invalid::{listed, quoted};
use owlrx_base::remedy::Remedy;
use owlrx_numeric::stats::{pick, range, sorted};
use owlrx_table::Column;
use owlrx_table::moments::{date_of, is_dates};
use serde_json::{Value, json};

use super::levels::Levels;
use crate::trial::spec::Design;
use crate::trial::strata::{MOST_PERIODS_LEFT_OUT, most_left_out};
use crate::trial::{Assembled, Trial};

/// With fewer of an arm left, a fit would say nothing.
const FEWEST_PATIENTS: usize = 10;

/// Some arms, and the levels that have them all.
struct Overlap {
    arms: Vec<usize>,
    levels: Vec<usize>,
    kept: usize,
    /// The share of those arms' patients who are in other levels.
    left_out: f64,
}

impl Overlap {
    fn of(arms: Vec<usize>, counts: &[Vec<usize>]) -> Option<Self> {
        let levels: Vec<usize> =
            (0..counts.len()).filter(|&level| arms.iter().all(|&arm| counts[level][arm] > 0)).collect();
        let kept: Vec<usize> =
            arms.iter().map(|&arm| levels.iter().map(|&level| counts[level][arm]).sum()).collect();
        let all: usize = counts.iter().flat_map(|own| pick(own, &arms)).sum();
        let left_out = 1.0 - kept.iter().sum::<usize>() as f64 / all as f64;
        let is_enough = kept.iter().all(|own| *own >= FEWEST_PATIENTS) && left_out <= MOST_PERIODS_LEFT_OUT;
        is_enough.then(|| Self { arms, levels, kept: kept.iter().sum(), left_out })
    }
}

/// As it is, with every arm.
pub fn can_be_strata(name: &str, levels: &Levels, trial: &Trial) -> bool {
    let overlap = Overlap::of((0..trial.arms.len()).collect(), &levels.counts(&trial.arm, trial.arms.len()));
    levels.binned.is_none() && overlap.is_some_and(|own| own.left_out <= most_left_out(&[name]))
}

/// `None` if the arms hardly overlap.
pub fn stratified(column: &Column, levels: &Levels, design: Design<'_>, data: &Assembled) -> Option<Remedy> {
    let (name, trial) = (column.name.as_str(), &data.trial);
    if let Some(values) = &levels.binned {
        return concurrent(column, values, design, trial);
    }
    let with_it =
        |names: &[String]| Vec::from_iter(names.iter().map(String::as_str).chain([name]).map(Value::from));
    if data.is_observational {
        return Some(
            Remedy::new(format!("Adjust for {}", quoted(name)))
                .set("/adjust_for", with_it(design.adjust_for))
                .offered("Add it to adjust_for."),
        );
    }
    let (arms, counts) = (trial.arms.len(), levels.counts(&trial.arm, trial.arms.len()));
    let choices =
        (0..1_usize << arms).map(|chosen| Vec::from_iter((0..arms).filter(|arm| chosen >> arm & 1 == 1)));
    let overlaps = choices
        .filter(|own| own.len() > 1 && own.contains(&data.control))
        .filter_map(|own| Overlap::of(own, &counts));
    let best = overlaps.max_by_key(|own| (own.arms.len(), own.kept))?;

    let strata = with_it(design.treatment.strata());
    let mut remedy = Remedy::new(format!("Compare the arms only within each {}", quoted(name)))
        .set("/treatment/propensity", json!({"strata": strata}));
    let mut offer = String::from("To allow for it, put it in treatment.propensity.strata");
    if best.arms.len() < arms {
        let labels: Vec<&str> = best.arms.iter().map(|&arm| trial.arms[arm].as_str()).collect();
        offer += &format!(
            ", with only {} in treatment.arms, since the rest never ran beside them",
            listed(&labels)
        );
        remedy = remedy.set("/treatment/arms", labels);
    }
    if best.left_out > most_left_out(&[name]) {
        let kept: Vec<&Option<String>> = best.levels.iter().map(|&level| &levels.labels[level]).collect();
        offer += &format!(
            ", after the derive step filter has kept only {}",
            listed(kept.iter().copied().flatten())
        );
        remedy = remedy.step(json!({"filter": {name: kept}}));
    }
    let loss = format!(
        " That uses the {} of {} patients in the levels that had every arm.",
        best.kept,
        trial.patients()
    );
    Some(remedy.offered(format!("{offer}.{}", if best.kept < trial.patients() { &loss } else { "" })))
}

/// Keeps the stretch of dates or numbers in which every arm was given, and cuts it into periods, since the arms' shares
/// may change within it.
fn concurrent(column: &Column, values: &[f64], design: Design<'_>, trial: &Trial) -> Option<Remedy> {
    /// More would leave a small trial's periods with one arm each.
    const PERIODS: usize = 8;
    const PERIOD: &str = "entry period";
    let spans: Vec<[f64; 2]> = trial.members().iter().map(|members| range(pick(values, members))).collect();
    let ends = [range(spans.iter().map(|span| span[0]))[1], range(spans.iter().map(|span| span[1]))[0]];
    let kept = sorted(values.iter().copied().filter(|value| (ends[0]..=ends[1]).contains(value)).collect());
    let left_out = 1.0 - kept.len() as f64 / values.len() as f64;
    if left_out > MOST_PERIODS_LEFT_OUT || design.treatment.strata().iter().any(|own| own == PERIOD) {
        return None;
    }
    let written = |value: f64| if is_dates(column) { json!(date_of(value)) } else { json!(value) };
    let (name, [min, max]) = (&column.name, ends.map(written));
    let offer = format!(
        "Keep the patients from {min} to {max}, when every arm was open, and put periods of that time in treatment.propensity.strata. The derive steps filter, flag and combine do that."
    );
    let mut remedy = Remedy::new("Compare the arms only within periods in which all were open")
        .step(json!({"filter": {name: {"min": min, "max": max}}}));
    let flags: Vec<String> = (1..PERIODS).map(|part| format!("{name} after period {part}")).collect();
    for (part, flag) in (1..).zip(&flags) {
        let cut = written(kept[part * kept.len() / PERIODS]);
        remedy = remedy.step(json!({"flag": {"as": flag, "any": [{name: {"min": cut}}]}}));
    }
    let strata: Vec<&str> = design.treatment.strata().iter().map(String::as_str).chain([PERIOD]).collect();
    let remedy = remedy.step(json!({"combine": {"as": PERIOD, "columns": flags}})).offered(offer);
    Some(match design.treatment.propensity.is_some() && design.treatment.strata().is_empty() {
        true => remedy
            .set("/adjust_for", Vec::from_iter(design.adjust_for.iter().map(String::as_str).chain([PERIOD]))),
        false => remedy.set("/treatment/propensity", json!({"strata": strata})),
    })
}
