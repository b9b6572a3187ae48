//! Whether a patient has an allergy, a condition or a medication.

use serde::Deserialize;

use super::chart::{Chart, Gap};
use super::fhir::{Concept, Item};
use super::service::{List, Token};
use super::time::date_of;

/// With more, no reference to one is followed, since each would be a search.
const MOST_MEDICATIONS: usize = 2000;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Finding {
    pub date: Option<String>,
    pub name: String,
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

impl Chart {
    /// With those of the medication that it refers to.
    fn concepts_of(&self, item: &Item) -> Vec<Concept> {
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
    pub(super) fn find(&self, list: List, codes: &[Token]) -> Result<Option<Finding>, Gap> {
        let is_own = self.ownership();
        let (mut found, mut is_unclear, mut is_uncoded) = (Vec::new(), false, false);
        for (_, item) in self.items.iter().filter(|(own, _)| *own == list) {
            let (is_current, has_subject) = (is_current(list, item), item.subject.reference.is_some());
            if is_current == Some(false) || (has_subject && !is_own(&item.subject)) {
                continue;
            }
            let concepts = self.concepts_of(item);
            match concepts.iter().find_map(|concept| Some((concept, concept.matching(codes)?))) {
                Some((concept, coding)) if is_current.is_some() && has_subject => found.push(Finding {
                    date: item.recorded_date.as_deref().and_then(date_of).map(String::from),
                    name: coding.display.clone().or(concept.text.clone()).unwrap_or(coding.code.clone()),
                }),
                Some(_) => is_unclear = true,
                // Problem lists are full of free text, and a doubt that is always there is never read.
                None => is_uncoded |= list != List::Conditions && !concepts.iter().any(Concept::is_coded),
            }
        }
        match (found.into_iter().max(), self.gap_in(list.name())) {
            (Some(finding), _) => Ok(Some(finding)),
            (None, Some(gap)) => Err(gap),
            _ if is_unclear => {
                Err(Gap::told("could not be checked: an entry that matches lacks its status or its patient"))
            }
            _ if is_uncoded => Err(Gap::told(
                "could not be checked: an entry has no code, or refers to a medication that was not sent",
            )),
            _ => Ok(None),
        }
    }

    /// A preview has no orders, and shows the card as if one matched.
    pub(super) fn is_ordering(&self, codes: &[Token]) -> bool {
        let matches =
            |order: &Item| self.concepts_of(order).iter().any(|concept| concept.matching(codes).is_some());
        self.orders.as_ref().is_none_or(|orders| orders.iter().any(matches))
    }
}
