//! Labels of an outcome that seem to mean something other than what they were taken for.
//!
//! A status is judged by its column's name, by its labels, and by whether its "events" gather among the longest times.
//! In a name, a denial counts only for the word that it governs, so "Non-CV death" is a death.

use owlrx_base::invalid::{listed, quoted};
use owlrx_base::remedy::{Mendable, Remedy};
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::stats::sort_by_number;
use owlrx_table::names::{is_in, is_no, is_yes, words};

/// Fewer patients at either end of the follow-up show no pattern.
const FEWEST_AT_AN_END: usize = 10;

fn has_word(text: &str, starts: &[&str]) -> bool {
    words(text).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
}

/// Whether the text states a word with one of these starts, and does not deny it. "No CV death" and "death-free" deny
/// a death, but "Non-CV death" and "Death without relapse" state one.
fn states(text: &str, starts: &[&str]) -> bool {
    // A short start is an abbreviation, and must be the whole word.
    let is_one = |word: &str| {
        starts.iter().any(|start| word == *start || (start.len() > 3 && word.starts_with(start)))
    };
    if words(text).last().is_some_and(|last| last == "no") {
        return false;
    }
    let clauses = text.split([',', ';', '(', ')', ':']).map(words);
    let is_stated = |words: &[String], place: usize| {
        let (before, after) = (&words[..place], &words[place + 1..]);
        let is_denied = before.iter().any(|word| is_in("no without free never neither", word))
            || before
                .iter()
                .rfind(|word| !is_in("yet a any", word))
                .is_some_and(|word| is_in("non not", word))
            || after.iter().find(|word| *word != "or" && !is_one(word)).is_some_and(|word| word == "free");
        is_one(&words[place]) && !is_denied
    };
    clauses.into_iter().any(|clause| {
        clause
            .split(|word| is_in("but and then", word))
            .any(|part| (0..part.len()).any(|place| is_stated(part, place)))
    })
}

/// Whether a label says no more than that nothing happened while the patient was followed.
/// "Lost to follow-up" does, and "graft lost" does not.
pub fn means_censored(label: &str) -> bool {
    const KEY_WORDS: &str =
        "censor censored censoring alive living survived ongoing lost ltfu completed withdrew withdrawn";
    const FILLERS: &str = "still at to of end last follow followup up study consent contact administrative";
    let words = words(label);
    words.iter().any(|word| is_in(KEY_WORDS, word))
        && words.iter().all(|word| is_in(KEY_WORDS, word) || is_in(FILLERS, word))
}

const DEATH: [&str; 6] = ["dead", "death", "died", "deceased", "mortality", "fatal"];

pub fn names_death(label: &str) -> bool {
    states(label, &DEATH)
}

/// Whether the name is that of an event that patients want to be spared.
pub fn names_harm(name: &str) -> bool {
    const HARMS: &str = "relaps recurr progress bleed haemorrhag hemorrhag infarct toxic adverse mace macce mi stroke dthfl hospitalis hospitaliz readmi rehosp fail infect complicat fractur exacerb reject thrombos embol";
    let starts: Vec<&str> = DEATH.into_iter().chain(HARMS.split(' ')).collect();
    // "Infection cleared" is none, and "no response" is one.
    let ends_well = words(name).last().is_some_and(|last| names_good_event(last)) && !names_death(name);
    (states(name, &starts) && !ends_well) || (has_word(name, &SURELY_GOOD) && !states(name, &SURELY_GOOD))
}

/// Whether the name is that of being spared a harm, as "no stroke" and "relapse-free" are.
pub fn names_spared(name: &str) -> bool {
    match &words(name)[..] {
        [first, harm @ ..] if is_in("no without", first) => names_harm(&harm.join(" ")),
        [harm @ .., last] if last == "free" => names_harm(&harm.join(" ")),
        _ => false,
    }
}

const SURELY_GOOD: [&str; 10] = [
    "alive",
    "survive",
    "cure",
    "recover",
    "healed",
    "healing",
    "response",
    "responde",
    "remission",
    "success",
];

/// Whether nobody could want less of it. A birth or a discharge may be a harm.
pub fn names_sure_good(name: &str) -> bool {
    states(name, &SURELY_GOOD) && !names_harm(name)
}

/// Likewise, of one that they want to reach.
pub fn names_good_event(name: &str) -> bool {
    const GOOD: &str = "recover discharg remission remit respon heal cure resol reliev relief improv pregnan concei birth extubat wean clear engraft success union return";
    states(name, &Vec::from_iter(GOOD.split(' ')))
}

/// The words by which a column of times is known.
pub const TIME: &str = "time times hours days day weeks week months month years year survival surv os pfs dfs rfs efs tte futime fu followup follow up aval t";

pub fn names_time(name: &str) -> bool {
    // In "day30" or "week_4_score", the word says when something was measured.
    let is_time = |word: &String| is_in(TIME, word) && !is_in("day week month year up", word);
    words(name).iter().any(is_time)
        && !words(name).iter().any(|word| is_in("score level count rate change", word))
}

/// The share of events among the shortest quarter of the times, and among the longest tenth with its ties.
fn shares_at_the_ends(times: &[f64], events: &[bool]) -> Option<[f64; 2]> {
    let mut patients: Vec<(f64, bool)> =
        times.iter().copied().zip(events.iter().copied()).filter(|(time, _)| !time.is_nan()).collect();
    sort_by_number(&mut patients, |own| own.0);
    let count = patients.len();
    if count < 4 * FEWEST_AT_AN_END {
        return None;
    }
    let early = patients[count / 4].0;
    let late = patients[count - (count / 10).max(FEWEST_AT_AN_END)].0;
    let share = |part: &[(f64, bool)]| {
        part.iter().filter(|(_, is_event)| *is_event).count() as f64 / part.len().max(1) as f64
    };
    let first = &patients[..patients.partition_point(|(time, _)| *time <= early && *time < late)];
    Some([share(first), share(&patients[patients.partition_point(|(time, _)| *time < late)..])])
}

/// `chosen` are the labels that count as the event, and `others` the column's other labels.
pub fn reversal_warning(
    column: &str,
    chosen: &[&str],
    others: &[&str],
    times: &[f64],
    events: &[bool],
) -> Option<Warning> {
    // Those who are followed longest are mostly censored, so events that gather at the end are not events.
    let shares = shares_at_the_ends(times, events);
    let is_late = shares.is_some_and(|[early, late]| late > 0.8 && early < 0.2 || late > 0.95 && early < 0.4);
    let is_early = shares.is_some_and(|[early, late]| early > late);
    let is_rising = shares.is_some_and(|[early, late]| late > early + 0.2);
    let is_censoring_code = |label: &str| match (has_word(column, &["censor"]), has_word(column, &["cens"])) {
        (true, _) => is_yes(label) && !is_early,
        // "cens" is used both ways.
        (false, true) => is_yes(label) && is_rising,
        (false, false) => is_no(label) && !is_early,
    };
    let reason = if words(column) == ["cnsr"] {
        // ADaM gives each reason for censoring a positive number.
        chosen.iter().any(|label| !is_no(label)).then_some("in ADaM's CNSR, the event is 0")
    } else if chosen
        .iter()
        .any(|label| means_censored(label) && has_word(label, &["cens", "alive", "living", "surviv"]))
    {
        Some("it names patients who had no event")
    } else if matches!(others, [other] if names_death(other)) && !is_early {
        Some("deaths would count as censored")
    } else if is_late {
        Some("most of the longest times would be events, and few of the shortest")
    } else if chosen.iter().all(|label| is_censoring_code(label)) {
        Some("that is the usual meaning of such a column, and the times do not speak against it")
    } else {
        None
    };
    let message = format!(
        "In {}, {} was taken as the event, but looks like the code for censoring: {}. If so, the results are wrong. Check outcome.survival.event.",
        quoted(column),
        listed(chosen),
        reason?
    );
    let remedy = match others {
        [other] => Some(
            Remedy::new(format!("Take {} as the event", quoted(other)))
                .set("/outcome/survival/event", *other),
        ),
        _ => None,
    };
    Some(Warning::field(Code::SuspectStatus, "outcome.survival.event", message).with_remedy(remedy))
}

/// For a harmful event: `chosen` are its labels, and `others` those that count as being spared it.
pub fn death_warning(column: &str, chosen: &[&str], others: &[&str]) -> Option<Warning> {
    let deaths: Vec<&str> = others.iter().copied().filter(|label| names_death(label)).collect();
    let message =
        format!("In {}, {} counts as no event, and so as a good outcome.", quoted(column), listed(&deaths));
    let remedy = Remedy::new("Count those deaths as events")
        .set("/outcome/event", [chosen, &deaths].concat())
        .offered("If it is not one, add it to outcome.event.");
    (!deaths.is_empty())
        .then(|| Warning::field(Code::DeathAsNoEvent, "outcome.event", message).with_remedy(remedy))
}

#[cfg(test)]
mod tests {
    use super::{names_death, names_good_event, names_harm, names_sure_good};

    #[test]
    fn harms_and_their_opposites_are_told_apart() {
        for name in
            ["Not alive", "Did not survive", "No response", "Non-fatal MI", "mace30", "hospitalised", "DTHFL"]
        {
            assert!(names_harm(name) && !names_sure_good(name), "{name}");
        }
        for name in ["survived", "cured", "Alive without relapse", "stroke_recovery"] {
            assert!(names_sure_good(name), "{name}");
        }
        assert!(["migraine_days", "infection_cleared", "stroke-free"].iter().all(|name| !names_harm(name)));
    }

    #[test]
    fn a_denial_counts_only_for_the_word_that_it_governs() {
        for label in [
            "Non-CV death",
            "Death without relapse",
            "non-relapse mortality",
            "Died, not of cancer",
            "No relapse but dead",
            "Death (not related)",
            "Not cardiac death",
        ] {
            assert!(names_death(label) && names_harm(label), "{label}");
        }
        for label in [
            "No death",
            "no CV death",
            "Not dead",
            "death-free",
            "Free of death",
            "Alive without relapse or death",
            "Death: no",
            "Non-fatal",
        ] {
            assert!(!names_death(label), "{label}");
        }
        assert!(
            names_harm("Non-fatal bleed")
                && !names_harm("relapse or death free")
                && !names_harm("Progression-free")
        );
        assert!(
            names_good_event("Response without relapse")
                && !names_good_event("Non-responder")
                && !names_good_event("Not yet healed")
        );
    }
}
