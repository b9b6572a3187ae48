//! What the name of an outcome says: a harm, a good event, censoring or a time. These guesses only ever raise a warning.
//!
//! A denial counts only for the word that it governs, so "Non-CV death" is a death.

use owlrx_table::names::{is_in, words};

pub fn has_start(text: &str, starts: &[&str]) -> bool {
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
        let is_denied = before.iter().any(|word| is_in("no without free freedom never neither", word))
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

/// The words of a name, without those at its end that only say when it was measured, as in "healed_at_12wk".
fn undated(name: &str) -> Vec<String> {
    const WHEN: &str =
        "at by in on within h hr hour hours d day days w wk wks week weeks m mo month months y yr year years";
    let mut words = words(name);
    while words.pop_if(|word| is_in(WHEN, word)).is_some() {}
    words
}

fn states_harm(name: &str) -> bool {
    const HARMS: &str = "relaps recurr progress bleed haemorrhag hemorrhag infarct toxic adverse mace macce mi stroke dthfl hospitalis hospitaliz readmi rehosp fail infect complicat fractur exacerb reject thrombos embol";
    states(name, &Vec::from_iter(DEATH.into_iter().chain(HARMS.split(' '))))
}

/// Whether it is about the end of a harm, as "infection cleared", "resolution of infection" and "stop bleeding" are.
fn names_end_of_harm(name: &str) -> bool {
    const ENDINGS: [&str; 5] = ["eradicat", "stop", "cessation", "controlled", "independen"];
    let (words, ends) = (undated(name), |text: &str| names_good_event(text) || states(text, &ENDINGS));
    let has_ending = words.last().is_some_and(|last| ends(last))
        || words.windows(2).any(|two| (ends(&two[0]) && is_in("of from", &two[1])) || two[0] == "stop");
    has_ending && ends(name) && states_harm(name) && !names_death(name)
}

/// Whether it is about too little of a good event, as "poor response" and "failure to recover" are.
fn names_lack(name: &str) -> bool {
    let words = words(name);
    let lacks = |before: &[String]| match before {
        [.., noun, link] if is_in("of to", link) => is_in("loss lack failure failed", noun),
        [.., adjective] => {
            is_in("poor inadequate insufficient incomplete delayed impaired failed lost", adjective)
        }
        [] => false,
    };
    (0..words.len()).any(|place| states(&words[place], &good_starts()) && lacks(&words[..place]))
}

/// Whether the name is that of an event that patients want to be spared. "No response" is one.
pub fn names_harm(name: &str) -> bool {
    (states_harm(name) && !names_end_of_harm(name))
        || names_lack(name)
        || (has_start(name, &SURELY_GOOD) && !states(name, &SURELY_GOOD))
}

/// Whether the name is that of being spared a harm, as "no stroke", "pain-free" and "freedom from relapse" are.
pub fn names_spared(name: &str) -> bool {
    match &undated(name)[..] {
        [first, harm @ ..] if is_in("no without", first) => names_harm(&harm.join(" ")),
        [first, link, ..] if is_in("free freedom", first) => is_in("of from", link),
        [harm @ .., last] => last == "free" && harm.iter().all(|word| !is_in("not non", word)),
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
    (states(name, &SURELY_GOOD) || names_end_of_harm(name)) && !names_harm(name)
}

/// Whether the name is that of an event that patients most likely want to reach.
pub fn names_good_event(name: &str) -> bool {
    states(name, &good_starts()) && !names_lack(name)
}

fn good_starts() -> Vec<&'static str> {
    const GOOD: &str = "recover discharg remission remit respon heal cure resol reliev relief alleviat improv pregnan concei birth extubat wean clear closure hemosta haemosta engraft success union return";
    GOOD.split(' ').collect()
}

/// The words by which a column of times is known.
pub const TIME: &str = "time times hours days day weeks week months month years year survival surv os pfs dfs rfs efs tte futime fu followup follow up aval t";

pub fn names_time(name: &str) -> bool {
    // In "day30" or "week_4_score", the word says when something was measured.
    let is_time = |word: &String| is_in(TIME, word) && !is_in("day week month year up", word);
    words(name).iter().any(is_time)
        && !words(name).iter().any(|word| is_in("score level count rate change", word))
}

#[cfg(test)]
mod tests {
    use super::{names_death, names_good_event, names_harm, names_spared, names_sure_good};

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
    fn the_end_of_a_harm_is_good_and_the_lack_of_a_good_is_a_harm() {
        for name in
            ["fracture_healed_12wk", "bleeding_stopped", "Resolution of infection", "days_to_stop_bleeding"]
        {
            assert!(names_sure_good(name), "{name}");
        }
        for name in [
            "poor_response",
            "time_to_loss_of_response",
            "Failure to recover",
            "infection_not_cleared",
            "uncontrolled_bleeding",
            "relapse_after_30_days",
        ] {
            assert!(names_harm(name) && !names_sure_good(name), "{name}");
        }
        for name in ["pain_free", "relapse_free_at_1y", "Freedom from recurrence", "no_stroke"] {
            assert!(names_spared(name) && !names_harm(name), "{name}");
        }
        assert!(["free_thyroxine", "not_pain_free", "no_response"].iter().all(|name| !names_spared(name)));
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
