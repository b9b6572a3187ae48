//! A time that is fitted as a plain number, though its status is in the file. Every censored patient then counts as
//! having had the event, and an arm with shorter follow-up looks worse.

use owlrx_base::invalid::quoted;
use owlrx_base::remedy::{Mendable, Remedy};
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::stats::{pick, quantile, sorted};
use owlrx_table::Column;
use owlrx_table::names::{find_name, has_word, is_in, is_no, is_yes, words};
use serde_json::{Value, json};

use super::levels::Levels;
use crate::trial::Assembled;
use crate::trial::checks::meaning::{TIME, means_censored, names_good_event, names_harm, names_time};
use crate::trial::checks::status::reversal_warning;
use crate::trial::spec::{Design, Outcome, OutcomeKind};

const STATUS: &str = "status stat fustat event evt censor censored censoring cens cnsr delta";
/// A status has the event, censoring, and at most a few competing events.
const MOST_LABELS: usize = 5;

pub fn names_status(name: &str) -> bool {
    has_word(name, STATUS) || names_harm(name)
}

/// "status" is that of any time, and "os_event" that of "os_months". "smoking_status" is not, nor "died" that of a stay.
fn is_status_of(name: &str, time: &str) -> bool {
    let (own, of_time) = (words(name), words(time));
    // CDISC calls every result AVAL, and gives those that are times a CNSR.
    if of_time == ["aval"] {
        return own == ["cnsr"];
    }
    let is_shared = |word: &String| of_time.contains(word) && !is_in("to time days weeks months years", word);
    let is_plain_time = of_time.iter().all(|word| is_in(TIME, word) || is_in("to of in event overall", word));
    if has_word(name, STATUS) {
        // Hours of sleep and days in hospital are amounts, unless the status is named after them.
        let is_to_an_event = is_plain_time || names_harm(time) || has_word(time, "time to until");
        let is_filler = |word: &String| is_in(STATUS, word) || is_in("vital final is indicator flag", word);
        let is_its_event = |word: &String| is_shared(word) || (names_harm(word) && word != "adverse");
        own.iter().all(|word| is_filler(word) || is_its_event(word))
            && (is_to_an_event || own.iter().any(is_shared))
    } else {
        (names_harm(name) && (is_plain_time || names_harm(time)) && own.len() <= 2)
            || (own.iter().all(is_shared) && names_good_event(name))
    }
}

/// The labels that mean the event, if the names tell.
fn events<'a>(name: &str, labels: &[&'a str]) -> Vec<&'a str> {
    let those =
        |is_one: &dyn Fn(&str) -> bool| Vec::from_iter(labels.iter().copied().filter(|label| is_one(label)));
    match labels {
        _ if has_word(name, "censor censored censoring cnsr") => those(&is_no),
        _ if labels.iter().any(|label| names_harm(label)) => those(&names_harm),
        [_, _] if labels.iter().any(|label| means_censored(label)) => those(&|label| !means_censored(label)),
        // R's survival package has 1 for censored and 2 for the event.
        ["1", "2"] => vec!["2"],
        [_] | [_, _] => those(&is_yes),
        _ => Vec::new(),
    }
}

/// A round time at which a tenth of every arm is still followed.
fn horizon(data: &Assembled) -> f64 {
    let of_arm = |members: &Vec<usize>| {
        quantile(
            &sorted(pick(&data.recorded, members).into_iter().filter(|time| !time.is_nan()).collect()),
            0.9,
        )
    };
    let time = data.trial.members().iter().map(of_arm).fold(f64::INFINITY, f64::min);
    let power = time.log10().floor() as i32 - 1;
    format!("{}e{power}", (time / 10_f64.powi(power)).floor()).parse().unwrap_or(time)
}

pub fn warning(columns: &[&Column], design: Design<'_>, spec: &Outcome, data: &Assembled) -> Option<Warning> {
    let is_time = names_time(&spec.column) && data.recorded.iter().all(|time| time.is_nan() || *time >= 0.0);
    if data.trial.kind != OutcomeKind::Number || spec.baseline.is_some() || !is_time {
        return None;
    }
    let mut statuses =
        Vec::from_iter(columns.iter().filter(|column| is_status_of(&column.name, &spec.column)));
    // "pfs_event" is likelier to be that of "pfs" than "dead" is.
    let is_namesake = |name: &str| words(name).iter().any(|word| has_word(&spec.column, word));
    statuses.sort_by_key(|column| (!is_namesake(&column.name), !has_word(&column.name, STATUS)));
    let (name, levels) = statuses.iter().find_map(|column| {
        Some((
            &column.name,
            Levels::of(column, &data.rows)
                .filter(|levels| (2..=MOST_LABELS).contains(&levels.labels.len()))?,
        ))
    })?;
    let labels = Vec::from_iter(levels.labels.iter().flatten().map(String::as_str));
    let mut events = events(name, &labels);
    let others: Vec<&str> = labels.iter().copied().filter(|label| !events.contains(label)).collect();
    let is_event =
        |level: &usize| levels.labels[*level].as_deref().is_some_and(|label| events.contains(&label));
    let had_event: Vec<bool> = levels.of_patient.iter().map(is_event).collect();
    // "cens" is used both ways, and the times tell which.
    if events.len() == 1
        && others.len() == 1
        && reversal_warning(name, &events, &others, &data.recorded, &had_event).is_some()
    {
        events = others;
    }
    let message = format!(
        "{} is fitted as a plain number, but {} looks like its status. Patients who were censored then count as having had the event, and the results are wrong.",
        quoted(&spec.column),
        quoted(name)
    );
    let mut remedy = Remedy::new(format!("Fit a time to an event, with {} as its status", quoted(name)))
        .set("/outcome/survival", json!({"status": name, "event": events, "horizon": horizon(data)}))
        .set("/outcome/scale", Value::Null)
        .offered("Give it in outcome.survival.");
    if find_name(name, design.covariates).is_some() {
        remedy = remedy.set(
            "/covariates",
            Vec::from_iter(design.covariates.iter().filter(|own| find_name(own, &[name]).is_none()).cloned()),
        );
    }
    Some(Warning::field(Code::CensoringIgnored, name, message).with_remedy(remedy))
}
