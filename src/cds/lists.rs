//! Whether a patient has an allergy, a condition or a medication.

use serde::Deserialize;

use super::chart::{Chart, Gap};
use super::fhir::{Concept, Item};
use super::service::{List, Token};
use super::time::date_of;

const UNCODED: &str =
    "could not be checked: an entry has no code, or refers to a medication that cannot be read";
/// With more, no reference to one is followed, since each would be a search.
const MOST_MEDICATIONS: usize = 2000;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Finding {
    pub date: Option<String>,
    pub name: String,
}

/// Problem lists are full of free text, and a doubt that is always there is never read. So an entry that cannot be
/// made out leaves a condition open only where missing it could harm.
#[derive(Clone, Copy, PartialEq)]
pub enum Stakes {
    Ordinary,
    Exclusion,
}

/// `None` if its status does not say.
fn is_current(list: List, item: &Item) -> Option<bool> {
    if item.verification_status.has_code(&["refuted", "entered-in-error"]) {
        return Some(false);
    }
    let has_ended = item.clinical_status.has_code(&["inactive", "remission", "resolved"]);
    match list {
        List::Allergies => Some(!has_ended),
        List::Conditions if item.clinical_status.has_code(&["active", "recurrence", "relapse"]) => Some(true),
        List::Conditions => has_ended.then_some(false),
        List::Medications if item.do_not_perform || item.intent == "proposal" => Some(false),
        List::Medications if ["", "unknown"].contains(&item.status.as_str()) => None,
        List::Medications => Some(item.status == "active"),
    }
}

/// An ingredient that is only referred to is `None`.
fn is_known(concepts: &[Option<Concept>]) -> bool {
    concepts.iter().all(Option::is_some) && concepts.iter().flatten().any(Concept::is_coded)
}

impl Chart {
    /// With those of the medication that it refers to.
    fn concepts_of(&self, item: &Item) -> Vec<Option<Concept>> {
        let mut concepts = item.concepts();
        let Some(reference) = &item.medication_reference else { return concepts };
        if let Some(id) = reference.reference.as_deref().and_then(|reference| reference.strip_prefix('#')) {
            let contained = item.contained.iter().find(|resource| resource["id"] == id);
            concepts.extend(
                contained.and_then(|json| Item::deserialize(json).ok()).iter().flat_map(Item::concepts),
            );
        } else if self.medications.len() <= MOST_MEDICATIONS {
            let found = self
                .medications
                .iter()
                .find(|(own, full_url)| reference.points_to("Medication", &own.id, full_url.as_deref()));
            concepts.extend(found.iter().flat_map(|(own, _)| own.concepts()));
        }
        concepts
    }

    /// The newest entry with one of the codes. `None` only if there surely is none.
    pub(super) fn find(&self, list: List, codes: &[Token], stakes: Stakes) -> Result<Option<Finding>, Gap> {
        let is_own = self.ownership();
        let is_strict = stakes == Stakes::Exclusion || list != List::Conditions;
        let (mut found, mut is_unclear, mut is_uncoded) = (Vec::new(), false, false);
        for (_, item) in self.items.iter().filter(|(own, _)| *own == list) {
            let (is_current, has_subject) = (is_current(list, item), is_own(&item.subject));
            let is_anothers = !has_subject
                && if is_strict {
                    self.is_identified(&item.subject)
                } else {
                    item.subject.reference.is_some()
                };
            if is_current == Some(false) || is_anothers {
                continue;
            }
            let concepts = self.concepts_of(item);
            match concepts.iter().flatten().find_map(|concept| Some((concept, concept.matching(codes)?))) {
                Some((concept, coding)) if is_current.is_some() && has_subject => found.push(Finding {
                    date: item.recorded_date.as_deref().and_then(date_of).map(String::from),
                    name: coding
                        .display
                        .clone()
                        .or(concept.text.clone())
                        .unwrap_or_else(|| format!("the code {} of {}", coding.code, coding.system)),
                }),
                Some(_) => is_unclear = true,
                None => is_uncoded |= is_strict && !is_known(&concepts),
            }
        }
        match (found.into_iter().max(), self.gap_in(list.name())) {
            (Some(finding), _) => Ok(Some(finding)),
            (None, Some(gap)) => Err(gap),
            _ if is_unclear => {
                Err(Gap::told("could not be checked: an entry that matches lacks its status or its patient"))
            }
            _ if is_uncoded => Err(Gap::told(UNCODED)),
            _ => Ok(None),
        }
    }

    /// A preview has no orders, and shows the card as if one matched.
    pub(super) fn is_ordering(&self, codes: &[Token]) -> Result<bool, Gap> {
        let Some(orders) = &self.orders else { return Ok(true) };
        let each: Vec<_> = orders.iter().map(|order| self.concepts_of(order)).collect();
        if each.iter().flatten().flatten().any(|concept| concept.matching(codes).is_some()) {
            return Ok(true);
        }
        if each.iter().all(|concepts| is_known(concepts)) { Ok(false) } else { Err(Gap::told(UNCODED)) }
    }
}
