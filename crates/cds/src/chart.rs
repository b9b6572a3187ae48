//! One patient's resources, and how far each search can be trusted to be whole.

use std::collections::{BTreeMap, HashMap};

use owlrx_base::invalid::{ErrorCode, Invalid};
use owlrx_table::names::is_in;
use serde_json::value::RawValue;

use super::bundle::{Arrival, Bundle, COMPANIONS, OperationOutcome};
use super::fhir::{Header, Item, Kind, Observation, Patient, PatientLink, Reference, read};
use super::prefetch::{PATIENT, searched_type};
use super::truth::Truth;

/// No more patients, or links to other records, are looked through for a reference.
const MOST_PATIENTS: usize = 100;
/// Of two medications with one id.
const MOST_COMPARED: usize = 20;
/// Resources within resources are read this deep.
const DEEPEST: usize = 3;

/// Why something is not known.
#[derive(Clone, PartialEq)]
pub enum Gap {
    /// The prefetch lacks this key.
    NotSent(String),
    /// In words that follow the name of what is unknown.
    Told(String),
}

impl Gap {
    pub fn told(words: impl Into<String>) -> Self {
        Self::Told(words.into())
    }

    pub fn words(&self) -> &str {
        match self {
            Self::NotSent(_) => "was not sent by the health record",
            Self::Told(words) => words,
        }
    }
}

#[derive(Default)]
pub struct Chart {
    /// Of anyone.
    patients: Vec<Patient>,
    pub patient_id: String,
    pub(super) observations: Vec<Observation>,
    pub(super) items: Vec<Item>,
    pub(super) medications: Vec<Item>,
    /// Their places, by id and by address. `None` if two have the same.
    medication_at: HashMap<Box<str>, Option<usize>>,
    /// The drafts that are selected; `None` outside `order-select`.
    pub(super) orders: Option<Vec<Item>>,
    pub(super) other_drafts: Vec<Item>,
    /// In the order of the call.
    searches: Vec<(String, Arrival)>,
    /// Of a pasted Bundle, which stands for every search.
    whole_record: Option<Arrival>,
    /// Whether some resource lay too deep to be read.
    has_unread: bool,
}

/// Where a resource stands in a call.
#[derive(Clone, Copy)]
struct Place<'a> {
    path: &'a dyn Fn() -> String,
    depth: usize,
}

impl Chart {
    /// Resources count whatever their key. Only a search's own key shows that there are no more.
    pub fn of_prefetch(
        patient_id: &str,
        prefetch: BTreeMap<String, Option<&RawValue>>,
    ) -> Result<Self, Invalid> {
        let mut chart =
            Self { patient_id: patient_id.trim_start_matches("Patient/").into(), ..Self::default() };
        for (key, value) in prefetch {
            let arrival = match value {
                Some(json) => chart.take(json, &format!("prefetch.{key}"), searched_type(&key))?,
                None => Arrival::Whole,
            };
            chart.searches.push((key, arrival));
        }
        Ok(chart)
    }

    pub fn of_bundle(json: &RawValue) -> Result<Self, Invalid> {
        let mut chart = Self::default();
        chart.whole_record = Some(chart.take(json, "Bundle", None)?);
        let [patient] = &chart.patients[..] else {
            let message = format!("The Bundle must hold one Patient, and holds {}.", chart.patients.len());
            return Err(Invalid::field(ErrorCode::InvalidRequest, "entry", message));
        };
        chart.patient_id = patient.id.clone();
        Ok(chart)
    }

    /// `searched` is how the names of the resources start that were asked for.
    fn take(&mut self, json: &RawValue, path: &str, searched: Option<&str>) -> Result<Arrival, Invalid> {
        let place = Place { path: &|| path.into(), depth: 0 };
        let header: Header<'_> = read(json, place.path)?;
        match header.resource_type.as_str() {
            "OperationOutcome" => Ok(Arrival::Failed),
            "Bundle" => self.take_bundle(&header, json, place, searched),
            kind => {
                self.take_resource(&header, json, None, place)?;
                // One resource cannot be the answer to a search.
                Ok(if kind == "Patient" && searched.is_none() { Arrival::Whole } else { Arrival::Part })
            }
        }
    }

    /// It is whole only if each of its entries is understood, and nothing tells of more.
    fn take_bundle(
        &mut self,
        header: &Header<'_>,
        json: &RawValue,
        place: Place<'_>,
        searched: Option<&str>,
    ) -> Result<Arrival, Invalid> {
        let bundle: Bundle<'_> = read(json, place.path)?;
        let mut is_whole = bundle.is_only_page() && !header.is_modified() && !header.is_abridged();
        let (mut has_failed, mut has_patient, mut has_companions, mut says_none) =
            (false, false, false, false);
        let (mut found, mut others) = (0, 0);
        for (index, entry) in bundle.entry.into_iter().enumerate() {
            is_whole &= entry.resource.is_some() && entry.modifier_extension.is_none();
            let Some(json) = entry.resource else { continue };
            let path = || format!("{}.entry[{index}].resource", (place.path)());
            let header: Header<'_> = read(json, path)?;
            match header.resource_type.as_str() {
                "OperationOutcome" if read::<OperationOutcome>(json, path)?.only_says_none() => {
                    says_none = true
                }
                "OperationOutcome" => has_failed = true,
                "Bundle" => is_whole = false,
                "Patient" if searched.is_some() => has_patient = true,
                kind if searched.is_some() && is_in(COMPANIONS, kind) => has_companions = true,
                kind if searched
                    .is_none_or(|own| kind.starts_with(own) && (kind == own || Kind::of(kind).is_some())) =>
                {
                    found += 1
                }
                _ => others += 1,
            }
            self.take_resource(&header, json, entry.full_url, Place { path: &path, depth: place.depth + 1 })?;
        }
        // Searches that are typed in by hand can end up under each other's keys.
        let is_whole_record = has_patient && bundle.kind != "searchset";
        let is_own_search = others == 0 && (found > 0 || !(has_patient || has_companions));
        // "Nothing found" beside results is about some other source.
        is_whole &=
            (is_own_search || is_whole_record) && bundle.total <= found + others && !(says_none && found > 0);
        Ok(match (has_failed, is_whole) {
            (true, _) => Arrival::Failed,
            (_, true) => Arrival::Whole,
            _ => Arrival::Part,
        })
    }

    fn take_resource(
        &mut self,
        header: &Header<'_>,
        json: &RawValue,
        full_url: Option<String>,
        place: Place<'_>,
    ) -> Result<(), Invalid> {
        if place.depth > DEEPEST {
            self.has_unread = true;
            return Ok(());
        }
        let (is_modified, search) = (header.is_modified(), self.searches.len());
        match (header.resource_type.as_str(), Kind::of(&header.resource_type)) {
            ("Patient", _) => {
                self.patients.push(Patient { is_modified, full_url, ..read(json, place.path)? })
            }
            ("Observation", _) => {
                self.observations.push(Observation { is_modified, search, ..read(json, place.path)? })
            }
            ("Bundle", _) => drop(self.take_bundle(header, json, place, None)?),
            (_, Some(Kind::Medication)) => {
                self.add_medication(Item::read(Kind::Medication, header, json, place.path)?, full_url)
            }
            (_, Some(Kind::Service) | None) => {}
            (_, Some(kind)) => self.items.push(Item::read(kind, header, json, place.path)?),
        }
        for (index, json) in header.contained.iter().enumerate() {
            let path = || format!("{}.contained[{index}]", (place.path)());
            let header: Header<'_> = read(json, path)?;
            // Their ids mean something only within their holder.
            if is_in(COMPANIONS, &header.resource_type) {
                self.has_unread |= !header.contained.is_empty();
            } else {
                self.take_resource(&header, json, None, Place { path: &path, depth: place.depth + 1 })?;
            }
        }
        Ok(())
    }

    fn add_medication(&mut self, mut medication: Item, full_url: Option<String>) {
        fn codes(medication: &Item) -> impl Iterator<Item = &String> {
            let codings = medication.concepts().take(MOST_COMPARED).flat_map(|own| &own.coding);
            codings.take(MOST_COMPARED).map(|own| &own.code)
        }
        medication.has_address = full_url.as_ref().is_some_and(|own| own.contains("://"));
        for name in [medication.id.clone()].into_iter().chain(full_url.map(Box::from)) {
            let place = self.medication_at.entry(name).or_insert(Some(self.medications.len()));
            // Each search that refers to a medication may send it.
            *place = place.filter(|place| {
                self.medications.get(*place).is_none_or(|first| codes(first).eq(codes(&medication)))
            });
        }
        self.medications.push(medication);
    }

    /// Its place among the medications.
    pub(super) fn medication(&self, reference: &Reference) -> Option<usize> {
        let whole = reference.reference.as_deref()?.split("/_history/").next()?;
        let id = reference.target().filter(|(kind, _)| *kind == "Medication").map(|(_, id)| id);
        let names = [Some(whole), id, whole.strip_prefix("urn:uuid:")].into_iter().flatten();
        let place =
            (*names.filter(|name| !name.is_empty()).find_map(|name| self.medication_at.get(name))?)?;
        // Another server may have another drug under the same id.
        let is_elsewhere = whole.contains("://") && !self.medication_at.contains_key(whole);
        (!(is_elsewhere && self.medications[place].has_address)).then_some(place)
    }

    /// Notes the drafts that are among the `selections`. They are not yet the patient's medications.
    pub fn select_orders(&mut self, drafts: &RawValue, selections: Vec<String>) -> Result<(), Invalid> {
        const PLACE: &str = "context.draftOrders";
        let selections: Vec<Reference> =
            selections.into_iter().map(|own| Reference { reference: Some(own) }).collect();
        let mut orders = Vec::new();
        for (index, entry) in read::<Bundle<'_>>(drafts, || PLACE.into())?.entry.into_iter().enumerate() {
            let Some(json) = entry.resource else { continue };
            let place = || format!("{PLACE}.entry[{index}].resource");
            let header: Header<'_> = read(json, place)?;
            let Some(kind) = Kind::of(&header.resource_type) else { continue };
            let item = Item::read(kind, &header, json, &place)?;
            let is_this = |selection: &Reference| {
                selection.points_to(&header.resource_type, &item.id, entry.full_url.as_deref())
            };
            match kind {
                Kind::Medication => self.add_medication(item, entry.full_url),
                Kind::Prescription | Kind::Service if selections.iter().any(is_this) => orders.push(item),
                Kind::Prescription => self.other_drafts.push(item),
                _ => {}
            }
        }
        self.orders = Some(orders);
        Ok(())
    }

    /// Several searches may each send it.
    fn own_entries(&self) -> impl Iterator<Item = &Patient> {
        self.patients.iter().filter(|patient| patient.id == self.patient_id)
    }

    /// An error if it was not sent, or is not the one in use.
    pub(super) fn patient(&self) -> Result<&Patient, Gap> {
        for patient in self.own_entries() {
            if patient.link.iter().any(|link| link.kind == "replaced-by") {
                return Err(Gap::told("was replaced by another, which is the one to open"));
            } else if patient.active == Some(false) {
                return Err(Gap::told("is marked as no longer in use"));
            } else if patient.is_modified {
                return Err(Gap::told("has an extension that changes its meaning"));
            }
        }
        let not_sent = || {
            self.gap_in(PATIENT)
                .unwrap_or(Gap::told("was not sent, or has another id than the one in the call"))
        };
        self.own_entries().next().ok_or_else(not_sent)
    }

    /// Tells whether a resource's subject is the patient, in this record or in one that was merged into it.
    pub(super) fn ownership(&self) -> impl Fn(&Reference) -> Truth {
        let own: Vec<&Patient> = self.own_entries().take(MOST_PATIENTS).collect();
        let links = own.iter().flat_map(|patient| &patient.link).take(MOST_PATIENTS);
        let is_own = |link: &PatientLink| Truth::of_status(&link.kind, "replaces seealso refer", "");
        let linked: Vec<_> =
            links.map(|link| (&link.other.reference, link.other.target(), is_own(link))).collect();
        move |subject| {
            let target = subject.target();
            let is_of =
                |patient: &Patient| subject.points_to("Patient", &patient.id, patient.full_url.as_deref());
            let link = linked.iter().find(|(written, its_target, _)| {
                (written.is_some() && **written == subject.reference)
                    || (target.is_some() && *its_target == target)
            });
            if own.iter().any(|patient| is_of(patient)) {
                Truth::Yes
            } else if let Some((.., is_own)) = link {
                *is_own
            } else if target.is_some() || self.patients.iter().take(MOST_PATIENTS).any(is_of) {
                Truth::No
            } else {
                Truth::Unclear
            }
        }
    }

    pub(super) fn search(&self, key: &str) -> Option<usize> {
        self.searches.iter().position(|(own, _)| own == key)
    }

    /// Why what this search did not find may still exist.
    pub(super) fn gap_in(&self, key: &str) -> Option<Gap> {
        let arrival = self.whole_record.or(self.search(key).map(|place| self.searches[place].1));
        let is_elsewhere = || {
            self.own_entries().flat_map(|own| &own.link).any(|link| !is_in("replaces seealso", &link.kind))
        };
        match arrival.unwrap_or(Arrival::NotSent) {
            Arrival::Whole if is_elsewhere() => {
                Some(Gap::told("could not be checked: the patient's main record may be another"))
            }
            Arrival::Whole if !self.has_unread => None,
            Arrival::Whole | Arrival::Part => {
                Some(Gap::told("could not be checked: the health record sent only part of its list"))
            }
            Arrival::Failed => {
                Some(Gap::told("could not be checked: the health record sent an error or a warning"))
            }
            Arrival::NotSent => Some(Gap::NotSent(key.into())),
        }
    }
}
