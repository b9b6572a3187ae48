//! Whether a patient has an allergy, a condition or a medication.
//!
//! Each entry is asked three things: is it this patient's, does it hold, and is it what the service names? It counts if all
//! three are a yes, and is passed over if one is a no. Any other leaves the list unclear.
//!
//! - **This patient's.** Its subject is the patient in `context`, or a record that theirs `replaces`. A subject that cannot be
//!   resolved is unclear. So is another patient's entry that would rule an arm out.
//! - **Holds.** A condition is active, a recurrence or a relapse, and its verification, if any, says confirmed. An allergy holds
//!   unless it is inactive, resolved, refuted or entered in error. A medication's request or statement is active, and one that
//!   is on hold, dispensed or administered is unclear. The prefetch asks only for requests. A modifier extension makes any
//!   entry unclear.
//! - **Named.** It has a listed code, perhaps in an ingredient or in a reaction's substance. The usual systems may be named by
//!   URL or by OID. Only a code from one of the list's own systems shows that an entry is something else, and a vague code such
//!   as "allergy to drug" does not. An allergy whose text names the arm is unclear whatever its code.
//!
//! What would rule an arm out may also stand outside its list, which is then unclear: an allergy among the conditions, a
//! condition as an allergy's reaction, or a medication among the orders that are being drafted.
//!
//! An empty list of allergies means that no status is recorded, unless an entry says "no known allergy". `observations.rs` has
//! the rules for results.

use owlrx_table::names::is_in;

use super::chart::{Chart, Gap};
use super::codes::Codes;
use super::codes::systems::{OF_DRUGS, SNOMED, canonical, is_specific, name};
use super::fhir::{Concept, Item, Kind};
use super::service::List;
use super::time::date_of;
use super::truth::Truth;

/// SNOMED's "no known allergy" and "no known drug allergy", and the International Patient Summary's.
const NONE_KNOWN: [&str; 5] =
    ["716186003", "160244002", "409137002", "no-known-allergies", "no-known-medication-allergies"];
/// The same of food, the environment and latex, which says nothing of drugs.
const NONE_OF_A_KIND: [&str; 5] =
    ["429625007", "428607008", "716184000", "no-known-food-allergies", "no-known-environmental-allergies"];
const NEVER_WAS: &str = "refuted entered-in-error";

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Finding {
    pub date: Option<String>,
    pub name: String,
}

pub enum Presence {
    /// The newest entry.
    Known(Finding),
    /// With how many of the patient's entries hold, and whether one says that no allergy is known. `had_it` if one that
    /// matches is recorded as ended or as a mistake.
    Absent { entries: usize, is_denied: bool, had_it: bool },
    /// Nothing matches, but some entries could not be compared.
    Unchecked(Gap),
    /// An entry may match, or the list is not whole.
    Unclear(Gap),
}

#[derive(Clone, Copy)]
pub enum Stakes<'a> {
    Ordinary,
    /// To miss it could harm. With `ever`, past conditions count. `arm` is the name of what it would rule out, and
    /// `asked_about` has the orders to which the card offers another choice.
    Exclusion {
        ever: bool,
        arm: &'a str,
        asked_about: Option<&'a Codes>,
    },
}

fn is_on(list: List, item: &Item) -> bool {
    matches!(
        (list, item.kind),
        (List::Allergies, Kind::Allergy)
            | (List::Conditions, Kind::Condition)
            | (List::Medications, Kind::Prescription | Kind::Supply)
    )
}

fn holds(item: &Item, ever: bool) -> Truth {
    const HAS_ENDED: &str = "inactive remission resolved";
    let (verification, clinical) = (&item.verification_status, &item.clinical_status);
    match item.kind {
        _ if item.is_modified => Truth::Unclear,
        // Even a suspected allergy counts.
        Kind::Allergy => {
            let status = verification
                .status("confirmed unconfirmed", NEVER_WAS)
                .min(clinical.status("active", "inactive resolved"));
            if status == Truth::No { Truth::No } else { Truth::Yes }
        }
        Kind::Condition => {
            let is_real = if verification.is_blank() {
                Truth::Yes
            } else {
                verification.status("confirmed", NEVER_WAS)
            };
            is_real.min(if ever {
                Truth::Yes
            } else {
                clinical.status("active recurrence relapse", HAS_ENDED)
            })
        }
        Kind::Supply => Truth::of_status(&item.status, "", "entered-in-error cancelled declined not-done"),
        _ if item.do_not_perform || &*item.intent == "proposal" => Truth::No,
        _ => Truth::of_status(
            &item.status,
            "active",
            "completed stopped cancelled entered-in-error not-taken draft",
        ),
    }
}

fn has_any(concept: &Concept, codes: &[&str]) -> bool {
    let is_of_denials =
        |system: &str| canonical(system) == SNOMED || system.ends_with("/absent-unknown-uv-ips");
    // The words must not say otherwise.
    const DENIALS: &str = "no none nil nka nkda nkma denies kein keine geen aucune ninguna nessuna";
    let denies = |text: &str| {
        text.split(|sign: char| !sign.is_alphabetic()).any(|word| is_in(DENIALS, &word.to_lowercase()))
    };
    concept.texts().all(denies)
        && concept.coding.iter().any(|own| is_of_denials(&own.system) && codes.contains(&own.code.as_str()))
}

/// Whether it has no code, and its text is that of the other.
fn only_repeats(concept: &Concept, other: &Concept) -> bool {
    const MOST_COMPARED: usize = 10;
    let is_same = |own: &str| {
        other.texts().take(MOST_COMPARED).any(|text| {
            text.eq_ignore_ascii_case(own)
                || text.strip_prefix("Allergy to ").is_some_and(|rest| rest.eq_ignore_ascii_case(own))
        })
    };
    concept.coding.is_empty() && concept.text.as_deref().is_some_and(is_same)
}

/// Whether an item is one of the codes by itself, or by an ingredient or the cause of a reaction.
fn is_among(item: &Item, codes: &Codes) -> Truth {
    let parts = item.reaction.iter().filter_map(|part| {
        let is_readable = part.item_reference.is_none() && part.modifier_extension.is_empty();
        let own = (!part.substance.is_blank() && !only_repeats(&part.substance, &item.code))
            .then(|| codes.include(&part.substance));
        own.max((!is_readable).then_some(Truth::Unclear))
    });
    let parts = parts.max();
    let is_a_denial = || has_any(&item.code, &NONE_KNOWN) || has_any(&item.code, &NONE_OF_A_KIND);
    let own = match (codes.include(&item.code), item.kind) {
        (Truth::Unclear, Kind::Allergy) if is_a_denial() => Truth::No,
        (Truth::Unclear, _) if item.code.is_blank() && item.medication_reference.is_some() => Truth::No,
        (own, _) => own,
    };
    let least = if item.is_modified || item.is_abridged { Truth::Unclear } else { Truth::No };
    own.max(parts.unwrap_or(Truth::No)).max(least)
}

/// An allergy to a brand or a product has a code of its own, which the service may lack. Its words may still name the arm.
fn mentions(item: &Item, arm: &str) -> bool {
    const SHORTEST_DRUG: usize = 6;
    const NO_DRUGS: &str = "standard control placebo active treatment therapy medication medical intensive inhibitor inhibitors blocker \
        blockers antagonist agonist channel receptor tablet tablets release extended infusion injection clinical patient system moderate severe status";
    let spaced = |text: &str| {
        format!(" {} ", text.to_lowercase().replace(|sign: char| !sign.is_alphanumeric(), " ").trim())
    };
    let arm = spaced(arm);
    let spellings = [format!("{}s ", arm.trim_end()), arm.clone()];
    let has_name = |text: String| spellings.iter().any(|name| text.contains(name));
    arm.split(' ')
        .any(|word| word.len() >= SHORTEST_DRUG && !is_in(NO_DRUGS, word) && item.whole_text.contains(word))
        || (arm.trim().len() > 2 && item.concepts().flat_map(Concept::texts).map(spaced).any(has_name))
}

/// Whether a condition's words are of a bad reaction to the arm, as "lisinopril-induced cough" is.
fn tells_of_a_reaction(condition: &Item, arm: &str) -> bool {
    const SIGNS: [&str; 8] =
        ["allerg", "intoleran", "sensitiv", "anaphyla", "adverse", "reaction", "induced", "due to"];
    let has_sign = |text: String| SIGNS.iter().any(|sign| text.contains(sign));
    condition.code.texts().map(str::to_lowercase).any(has_sign) && mentions(condition, arm)
}

/// Tells whether items are among some codes, also through the medications that they refer to.
struct Matcher<'a> {
    chart: &'a Chart,
    codes: &'a Codes,
    /// Each is judged once, since many items may refer to it.
    medications: Vec<Truth>,
}

impl<'a> Matcher<'a> {
    fn new(chart: &'a Chart, codes: &'a Codes) -> Self {
        Self { chart, codes, medications: chart.medications.iter().map(|own| is_among(own, codes)).collect() }
    }

    fn medication(&self, item: &'a Item) -> Option<(&'a Item, Truth)> {
        if let Some(contained) = &item.contained_medication {
            return Some((contained, is_among(contained, self.codes)));
        }
        let place = self.chart.medication(item.medication_reference.as_ref()?)?;
        Some((&self.chart.medications[place], self.medications[place]))
    }

    fn matches(&self, item: &'a Item) -> Truth {
        let unresolved = if item.medication_reference.is_some() { Truth::Unclear } else { Truth::No };
        is_among(item, self.codes).max(self.medication(item).map_or(unresolved, |(_, is_among)| is_among))
    }

    fn finding(&self, item: &'a Item) -> Option<Finding> {
        let mut concepts =
            item.concepts().chain(self.medication(item).into_iter().flat_map(|(own, _)| own.concepts()));
        let (concept, coding) =
            concepts.find_map(|concept| Some((concept, self.codes.matching(concept)?)))?;
        let words = coding.display.clone().or(concept.text.clone());
        Some(Finding {
            date: item.recorded_date.as_deref().and_then(date_of).map(String::from),
            name: words.unwrap_or_else(|| format!("the code {} of {}", coding.code, name(&coding.system))),
        })
    }
}

impl Chart {
    pub(super) fn find(&self, list: List, codes: &Codes, stakes: Stakes<'_>) -> Presence {
        let (is_own, matcher) = (self.ownership(), Matcher::new(self, codes));
        let (ever, arm) = match stakes {
            Stakes::Ordinary => (false, None),
            Stakes::Exclusion { ever, arm, .. } => (ever, Some(arm)),
        };
        // Another's entry has no place in this patient's search, and may come from a merge that left no link.
        let least_own = if arm.is_some() { Truth::Unclear } else { Truth::No };
        let (mut found, mut doubt, mut unread, mut entries, mut is_denied) = (Vec::new(), None, 0, 0, false);
        let (on_list, mut had_it) = (|| self.items.iter().filter(|item| is_on(list, item)), false);
        for item in on_list() {
            let counts = is_own(&item.subject).max(least_own).min(holds(item, ever));
            let names_arm = || item.kind == Kind::Allergy && arm.is_some_and(|arm| mentions(item, arm));
            match (counts, matcher.matches(item)) {
                (Truth::No, matches) => had_it |= matches == Truth::Yes,
                (Truth::Yes, Truth::Yes) => found.push(item),
                (Truth::Unclear, Truth::Yes) => {
                    doubt = Some("an entry matches, but whether it holds for this patient is not clear")
                }
                _ if names_arm() => doubt = doubt.or(Some("an entry names this treatment")),
                (_, Truth::Unclear) => unread += 1,
                (Truth::Yes, _) if has_any(&item.code, &NONE_KNOWN) => is_denied = true,
                (Truth::Yes, _) if !has_any(&item.code, &NONE_OF_A_KIND) => entries += 1,
                (_, _) => entries += usize::from(item.kind != Kind::Allergy),
            }
        }
        if arm.is_some() && on_list().map(|item| is_own(&item.subject)).max() == Some(Truth::No) {
            doubt = Some("all its entries are another patient's");
        }
        doubt = doubt.or_else(|| self.find_elsewhere(list, &matcher, stakes));
        let newest =
            found.into_iter().max_by_key(|item| &item.recorded_date).and_then(|item| matcher.finding(item));
        let unchecked = |reason: &str| Gap::Told(format!("could not be checked: {reason}"));
        match (newest, self.gap_in(list.name()).or(doubt.map(unchecked))) {
            (Some(finding), _) => Presence::Known(finding),
            (None, Some(gap)) => Presence::Unclear(gap),
            (None, None) if unread > 0 => {
                let count =
                    if unread == 1 { "an entry has".into() } else { format!("{unread} entries have") };
                Presence::Unchecked(unchecked(&format!(
                    "{count} no code of {}, or a part without one",
                    codes.system_names()
                )))
            }
            (None, None) => Presence::Absent { entries, is_denied, had_it },
        }
    }

    /// What stands outside the list, and may rule the arm out all the same.
    fn find_elsewhere(&self, list: List, matcher: &Matcher<'_>, stakes: Stakes<'_>) -> Option<&'static str> {
        let Stakes::Exclusion { ever, arm, asked_about } = stakes else { return None };
        let (is_listed, on) = (
            |concept: &Concept| matcher.codes.matching(concept).is_some(),
            |list: List| self.items.iter().filter(move |item| is_on(list, item)),
        );
        match list {
            List::Allergies => on(List::Conditions)
                .filter(|own| holds(own, ever) != Truth::No)
                .any(|own| is_listed(&own.code) || tells_of_a_reaction(own, arm))
                .then_some("one of the conditions may be such an allergy"),
            List::Conditions => {
                let was_real = |own: &Item| own.verification_status.status("", NEVER_WAS) != Truth::No;
                let has_it = |own: &Item| {
                    is_listed(&own.code)
                        || own.reaction.iter().flat_map(|own| &own.manifestation).any(is_listed)
                };
                on(List::Allergies)
                    .filter(|own| holds(own, false) != Truth::No || (ever && was_real(own)))
                    .any(has_it)
                    .then_some("an allergic reaction matches")
            }
            List::Medications => {
                let asked_about = asked_about.map(|codes| Matcher::new(self, codes));
                let is_another =
                    |order: &&Item| asked_about.as_ref().is_none_or(|own| own.matches(order) != Truth::Yes);
                let mut drafts = self.orders.iter().flatten().filter(is_another).chain(&self.other_drafts);
                drafts
                    .any(|own| matcher.matches(own) == Truth::Yes)
                    .then_some("one that is being ordered matches")
            }
        }
    }

    /// A preview has no orders, and shows the card as if one matched. No card is a safe answer, so a code of any system will do for a no.
    pub(super) fn is_ordering(&self, codes: &Codes) -> Truth {
        let Some(orders) = &self.orders else { return Truth::Yes };
        let (matcher, is_for_drugs) =
            (Matcher::new(self, codes), OF_DRUGS.iter().any(|system| codes.has_system(system)));
        let is_coded =
            |item: &Item| item.code.coding.iter().any(|own| is_specific(canonical(&own.system), &own.code));
        let is_another =
            |order| is_coded(order) || matcher.medication(order).is_some_and(|(own, _)| is_coded(own));
        let each = orders.iter().map(|order| match matcher.matches(order) {
            Truth::Unclear if is_another(order) || (order.kind == Kind::Service && is_for_drugs) => Truth::No,
            is_among => is_among,
        });
        each.max().unwrap_or(Truth::No)
    }
}
