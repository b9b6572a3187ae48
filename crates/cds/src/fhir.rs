//! The few fields of FHIR R4 that are read. Records add others freely, so those are ignored.

use owlrx_base::invalid::{ErrorCode, Invalid};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::truth::Truth;

/// Reads the JSON at this `place` of a request, and names the field if it cannot.
pub fn read<'a, T: Deserialize<'a>>(json: &'a RawValue, place: impl Fn() -> String) -> Result<T, Invalid> {
    let malformed = |field: String, fault: &str| {
        Invalid::field(ErrorCode::InvalidRequest, &field, format!("{field} {fault}."))
    };
    if !json.get().starts_with('{') {
        return Err(malformed(place(), "must be a FHIR resource"));
    }
    serde_json::from_str(json.get()).map_err(|_| {
        let tracked =
            serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(json.get()));
        let path = tracked.err().map(|error| error.path().to_string()).filter(|path| path != ".");
        malformed(
            format!("{}.{}", place(), path.as_deref().unwrap_or("resourceType")),
            "is missing, or is not of the type that FHIR R4 gives it",
        )
    })
}

/// What every resource has.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Header<'a> {
    pub resource_type: String,
    meta: Option<Meta>,
    implicit_rules: Option<IgnoredAny>,
    #[serde(default)]
    modifier_extension: Vec<IgnoredAny>,
    #[serde(default, borrow)]
    pub contained: Vec<&'a RawValue>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Meta {
    security: Vec<Coding>,
    tag: Vec<Coding>,
}

impl Header<'_> {
    /// Whether it may mean something else than it seems to.
    pub fn is_modified(&self) -> bool {
        self.implicit_rules.is_some() || !self.modifier_extension.is_empty()
    }

    pub fn is_abridged(&self) -> bool {
        self.meta.as_ref().is_some_and(Meta::is_abridged)
    }
}

impl Meta {
    /// Whether a label says that something was taken out.
    pub fn is_abridged(&self) -> bool {
        const LABELS: [&str; 6] = ["REDACTED", "MASKED", "SUBSETTED", "ABSTRED", "AGGRED", "ANONYED"];
        let mut labels = self.security.iter().chain(&self.tag);
        labels.any(|own| LABELS.iter().any(|label| label.eq_ignore_ascii_case(&own.code)))
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Concept {
    pub coding: Box<[Coding]>,
    pub text: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Coding {
    pub system: String,
    pub code: String,
    pub display: Option<String>,
}

impl Concept {
    pub fn is_blank(&self) -> bool {
        self.coding.is_empty() && self.text.is_none()
    }

    pub fn has_code(&self, codes: &[&str]) -> bool {
        self.coding.iter().any(|coding| codes.contains(&coding.code.as_str()))
    }

    /// What it says to a person.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.coding.iter().filter_map(|coding| coding.display.as_deref()).chain(self.text.as_deref())
    }

    /// As [`Truth::of_status`]. Other codes beside a known one are its translations, but known ones must agree.
    pub fn status(&self, yes: &str, no: &str) -> Truth {
        let each = self.coding.iter().map(|coding| Truth::of_status(&coding.code, yes, no));
        let mut known = each.filter(|own| *own != Truth::Unclear);
        known.next().filter(|first| known.all(|own| own == *first)).unwrap_or(Truth::Unclear)
    }
}

#[derive(Default, Deserialize)]
pub struct Reference {
    pub reference: Option<String>,
}

impl Reference {
    /// The type and the id, if it is a plain one: relative or absolute, with or without a version.
    pub fn target(&self) -> Option<(&str, &str)> {
        let reference = self.reference.as_deref().filter(|own| !own.contains(['?', '#']))?;
        let mut parts = reference.split("/_history/").next()?.rsplit('/');
        let (id, kind) = (parts.next()?, parts.next()?);
        let is_plain = kind.starts_with(|letter: char| letter.is_ascii_uppercase())
            && !id.is_empty()
            && !id.contains([' ', '%']);
        is_plain.then_some((kind, id))
    }

    /// Whether it points to this resource, also as a `urn:uuid:`.
    pub fn points_to(&self, kind: &str, id: &str, full_url: Option<&str>) -> bool {
        let Some(reference) = self.reference.as_deref() else { return false };
        reference.split("/_history/").next().unwrap_or(reference).rsplit('/').take(2).eq([id, kind])
            || reference.strip_prefix("urn:uuid:") == Some(id)
            || Some(reference) == full_url
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Patient {
    pub id: String,
    pub active: Option<bool>,
    pub birth_date: Option<String>,
    pub gender: Option<String>,
    pub deceased_boolean: Option<bool>,
    pub deceased_date_time: Option<String>,
    pub link: Box<[PatientLink]>,
    #[serde(skip)]
    pub is_modified: bool,
    #[serde(skip)]
    pub full_url: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct PatientLink {
    pub other: Reference,
    #[serde(rename = "type")]
    pub kind: String,
}

/// An observation, or one of its components.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Observation {
    pub subject: Reference,
    pub status: String,
    pub code: Concept,
    pub effective_date_time: Option<String>,
    pub effective_instant: Option<String>,
    pub effective_period: Option<Box<Period>>,
    pub value_quantity: Option<Box<Quantity>>,
    pub value_integer: Option<i32>,
    pub value_codeable_concept: Option<Box<Concept>>,
    pub value_string: Option<String>,
    pub value_boolean: Option<bool>,
    #[serde(
        alias = "valueRatio",
        alias = "valueSampledData",
        alias = "valueTime",
        alias = "valueDateTime",
        alias = "valuePeriod"
    )]
    pub value_range: Option<IgnoredAny>,
    pub data_absent_reason: Option<Box<Concept>>,
    /// If it may be about someone else, such as a fetus.
    pub focus: Box<[IgnoredAny]>,
    pub modifier_extension: Box<[IgnoredAny]>,
    pub component: Box<[Observation]>,
    /// Of a panel whose results are observations of their own.
    pub has_member: Option<IgnoredAny>,
    #[serde(skip)]
    pub is_modified: bool,
    /// Its search's place among those of the call.
    #[serde(skip)]
    pub search: usize,
}

impl Observation {
    pub fn has_value(&self) -> bool {
        self.value_quantity.is_some()
            || self.value_integer.is_some()
            || self.value_codeable_concept.is_some()
            || self.value_string.is_some()
            || self.value_boolean.is_some()
            || self.value_range.is_some()
    }
}

#[derive(Default, Deserialize)]
pub struct Period {
    pub start: Option<String>,
    pub end: Option<String>,
}

#[derive(Deserialize)]
pub struct Quantity {
    pub value: Option<f64>,
    pub comparator: Option<String>,
    pub unit: Option<String>,
    pub system: Option<String>,
    pub code: Option<String>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    Allergy,
    Condition,
    /// A request for a medication, or a statement that it is taken.
    Prescription,
    /// A medication that was handed out or given, which does not say whether it is still taken.
    Supply,
    /// A request for a test or a procedure.
    Service,
    #[default]
    Medication,
}

/// A condition, an allergy, an order or a medication. Each has only some of these fields.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Item {
    pub id: Box<str>,
    #[serde(alias = "patient")]
    pub subject: Reference,
    #[serde(alias = "medicationCodeableConcept")]
    pub code: Concept,
    pub medication_reference: Option<Box<Reference>>,
    pub clinical_status: Concept,
    pub verification_status: Concept,
    pub status: Box<str>,
    pub intent: Box<str>,
    pub do_not_perform: bool,
    #[serde(alias = "authoredOn", alias = "dateAsserted")]
    pub recorded_date: Option<Box<str>>,
    #[serde(alias = "ingredient")]
    pub reaction: Box<[Substance]>,
    /// All of an allergy, in lower case.
    #[serde(skip)]
    pub whole_text: Box<str>,
    #[serde(skip)]
    pub kind: Kind,
    /// The one that it refers to, if it holds that itself.
    #[serde(skip)]
    pub contained_medication: Option<Box<Item>>,
    #[serde(skip)]
    pub is_modified: bool,
    #[serde(skip)]
    pub is_abridged: bool,
    /// Whether its entry says which server it is from.
    #[serde(skip)]
    pub has_address: bool,
}

/// An ingredient, or what caused a reaction.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Substance {
    #[serde(alias = "itemCodeableConcept")]
    pub substance: Concept,
    pub item_reference: Option<IgnoredAny>,
    pub manifestation: Box<[Concept]>,
    pub modifier_extension: Box<[IgnoredAny]>,
}

impl Kind {
    pub fn of(resource_type: &str) -> Option<Self> {
        match resource_type {
            "AllergyIntolerance" => Some(Self::Allergy),
            "Condition" => Some(Self::Condition),
            "MedicationRequest" | "MedicationStatement" => Some(Self::Prescription),
            "MedicationDispense" | "MedicationAdministration" => Some(Self::Supply),
            "ServiceRequest" => Some(Self::Service),
            "Medication" => Some(Self::Medication),
            _ => None,
        }
    }
}

impl Item {
    pub fn read(
        kind: Kind,
        header: &Header<'_>,
        json: &RawValue,
        place: &dyn Fn() -> String,
    ) -> Result<Self, Invalid> {
        let mut item = Self {
            kind,
            is_modified: header.is_modified(),
            is_abridged: header.is_abridged(),
            ..read(json, place)?
        };
        if kind == Kind::Allergy {
            item.whole_text = json.get().to_lowercase().into();
        }
        let wanted =
            item.medication_reference.as_ref().and_then(|own| own.reference.as_deref()?.strip_prefix('#'));
        let medication = |json: &&RawValue| {
            let header = Header { contained: Vec::new(), ..read(json, place).ok()? };
            let is_one = header.resource_type == "Medication";
            is_one
                .then(|| Self::read(Kind::Medication, &header, json, place).ok())?
                .filter(|own| Some(&*own.id) == wanted)
        };
        item.contained_medication =
            wanted.and_then(|_| header.contained.iter().find_map(medication)).map(Box::new);
        Ok(item)
    }

    /// Its own code, and those of its ingredients or of what caused its reactions.
    pub fn concepts(&self) -> impl Iterator<Item = &Concept> {
        [&self.code].into_iter().chain(self.reaction.iter().map(|part| &part.substance))
    }
}
