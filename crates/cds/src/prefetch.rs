//! What a service asks the health record to send with each call.
//!
//! For an observation with more than 100 codes, the search asks for all the patient's observations.

use std::collections::{BTreeMap, BTreeSet};

use super::codes::systems::canonical;
use super::codes::{Codes, Entry, Token};
use super::fhir::{Coding, Concept};
use super::service::{List, Origin, Service};

pub const PATIENT: &str = "patient";
const PRESSURES: [&str; 2] = ["http://loinc.org|8480-6", "http://loinc.org|8462-4"];
/// Some records find a blood pressure only by its panel.
const PRESSURE_PANELS: [&str; 2] = ["http://loinc.org|85354-9", "http://loinc.org|55284-4"];

/// Whether it is the panel of a pressure that is among the codes.
pub(super) fn is_pressure_panel(concept: &Concept, codes: &Codes) -> bool {
    let is_panel = |own: &Coding| {
        PRESSURE_PANELS.iter().any(|panel| panel.split_once('|') == Some((canonical(&own.system), &own.code)))
    };
    let mut pressures = PRESSURES.iter().filter_map(|own| own.split_once('|'));
    concept.coding.iter().any(is_panel) && pressures.any(|(system, code)| codes.contains(system, code))
}

/// Each kind of observation has a search of its own, so that a frequent one cannot fill the page.
pub fn observation_key(codes: &Codes) -> String {
    let code = match codes.entries.first() {
        Some(Entry::Code(token)) => token.parts().1,
        Some(Entry::Set { value_set }) => {
            value_set.split('|').next().and_then(|url| url.rsplit('/').next()).unwrap_or_default()
        }
        None => "",
    };
    format!("observation_{}", code.replace(|c: char| !c.is_ascii_alphanumeric(), "_"))
}

/// How the names of the resources start that the search with this key finds.
pub fn searched_type(key: &str) -> Option<&'static str> {
    match key {
        "allergies" => Some("AllergyIntolerance"),
        "conditions" => Some("Condition"),
        "medications" => Some("Medication"),
        _ => key.starts_with("observation_").then_some("Observation"),
    }
}

pub fn templates(service: &Service) -> BTreeMap<String, String> {
    let mut lists: Vec<List> = service.applies_to.lists().map(|(list, _)| list).collect();
    lists.extend(service.exclude.values().flat_map(|exclusion| exclusion.lists()).map(|(list, _)| list));
    let mut observations = BTreeMap::<String, Option<BTreeSet<&str>>>::new();
    for origin in service.covariates.values().filter_map(|mapping| mapping.origin()) {
        match origin {
            Origin::Patient(_) => {}
            Origin::List(list, _) => lists.push(list),
            Origin::Observation(codes) => {
                let searched = observations.entry(observation_key(codes)).or_insert(Some(BTreeSet::new()));
                *searched = searched.take().zip(codes.searched()).map(|(mut all, own)| {
                    all.extend(own.iter().map(Token::text));
                    if PRESSURES.iter().any(|code| all.contains(code)) {
                        all.extend(PRESSURE_PANELS);
                    }
                    all
                });
            }
        }
    }
    let mut templates = BTreeMap::from([(PATIENT.into(), "Patient/{{context.patientId}}".into())]);
    for (key, codes) in observations {
        // Where the codes are too many to name, every observation is asked for.
        let codes = codes.map_or(String::new(), |codes| format!("&code={}", Vec::from_iter(codes).join(",")));
        templates.insert(key, format!("Observation?patient={{{{context.patientId}}}}{codes}"));
    }
    for list in lists {
        let search = match list {
            List::Allergies => "AllergyIntolerance?patient={{context.patientId}}",
            List::Conditions => "Condition?patient={{context.patientId}}",
            List::Medications => {
                "MedicationRequest?patient={{context.patientId}}&status=active,on-hold,unknown&_include=MedicationRequest:medication"
            }
        };
        templates.insert(list.name().into(), search.into());
    }
    templates
}
