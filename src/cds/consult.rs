//! What a patient's chart says to a service: whether the rule applies, the covariates, and the arms that are ruled out.

use chrono::{DateTime, Utc};

use super::chart::{Chart, Gap};
use super::fhir::Patient;
use super::lists::Stakes;
use super::prefetch::PATIENT;
use super::readings::{ages, described, reading};
use super::service::{List, Population, Service};
use crate::invalid::{Invalid, listed};
use crate::model::Summary;
use crate::table::record::{Field, Record};
use crate::trial::spec::Label;

/// Something that is needed, and why it is not known.
pub struct Lack {
    pub name: String,
    pub gap: Gap,
}

/// An arm that a list may rule out, but which could not be checked against it.
pub struct Unchecked {
    pub arm: String,
    pub list: List,
    pub gap: Gap,
}

#[derive(Default)]
pub struct Consult {
    pub covariates: Record<'static>,
    /// Each covariate's name, and its value in words.
    pub used: Vec<(String, String)>,
    /// If there are any, nothing is recommended.
    pub lacks: Vec<Lack>,
    pub doubts: Vec<String>,
    /// Each with what ruled it out.
    pub excluded: Vec<(Label, String)>,
    pub unchecked: Vec<Unchecked>,
}

impl Consult {
    /// `None` if the rule does not apply. It fails only if the prefetch lacks a key that is needed.
    pub fn new(
        service: &Service,
        summary: &Summary,
        chart: &Chart,
        now: DateTime<Utc>,
    ) -> Result<Option<Self>, Invalid> {
        let mut consult = Self::default();
        match chart.patient() {
            None => {
                let gap = chart
                    .gap_in(PATIENT)
                    .unwrap_or(Gap::told("was not sent, or has another id than the one in the call"));
                consult.lacks.push(Lack { name: "the patient's record".into(), gap });
            }
            Some(patient) if !consult.may_apply(&service.applies_to, chart, patient, now) => return Ok(None),
            Some(patient) => {
                consult.read_covariates(service, summary, chart, patient, now);
                consult.find_exclusions(service, chart);
            }
        }
        consult.check_sent()?;
        Ok(Some(consult))
    }

    /// What leaves it open is noted as lacking.
    fn may_apply(
        &mut self,
        population: &Population,
        chart: &Chart,
        patient: &Patient,
        now: DateTime<Utc>,
    ) -> bool {
        let has_died = patient.deceased_boolean == Some(true) || patient.deceased_date_time.is_some();
        if has_died {
            return false;
        }
        let mut leave_open = |name: &str, gap: Gap| {
            self.lacks.push(Lack { name: format!("{name} (for whether the rule applies)"), gap })
        };
        match population.order.as_ref().map(|codes| chart.is_ordering(codes)) {
            Some(Ok(false)) => return false,
            Some(Err(gap)) => leave_open("the order", gap),
            _ => {}
        }
        for (list, codes) in population.lists() {
            match chart.find(list, codes, Stakes::Ordinary) {
                Ok(Some(_)) => {}
                Ok(None) => return false,
                Err(gap) => leave_open(list.name(), gap),
            }
        }
        if population.min_age.or(population.max_age).is_some() {
            let range =
                population.min_age.map_or(0, u32::from)..=population.max_age.map_or(u32::MAX, u32::from);
            match ages(patient, "a", now).map(|ages| ages.map(|age| range.contains(&age))) {
                Ok([true, true]) => {}
                Ok([false, false]) => return false,
                Ok(_) => leave_open("age", Gap::told("is unknown: the birth date is not exact enough")),
                Err(gap) => leave_open("age", gap),
            }
        }
        true
    }

    fn read_covariates(
        &mut self,
        service: &Service,
        summary: &Summary,
        chart: &Chart,
        patient: &Patient,
        now: DateTime<Utc>,
    ) {
        for covariate in &summary.covariates {
            let Some(mapping) = service.mapping(&covariate.name) else { continue };
            let name = covariate.label.clone().unwrap_or(covariate.name.clone());
            let (value, shown) = match reading(chart, patient, mapping, now) {
                Ok(reading) => {
                    self.doubts.extend(reading.doubt.map(|doubt| format!("The value of {name} {doubt}.")));
                    (reading.value, reading.shown)
                }
                Err(gap) if mapping.optional => (Field::Null, format!("unknown, as it {}", gap.words())),
                Err(gap) => {
                    self.lacks.push(Lack { name, gap });
                    continue;
                }
            };
            self.covariates.0.push((covariate.name.clone().into(), value));
            self.used.push((name, shown));
        }
    }

    fn find_exclusions(&mut self, service: &Service, chart: &Chart) {
        for (arm, exclusion) in &service.exclude {
            let (mut reasons, mut unchecked) = (Vec::new(), Vec::new());
            for (list, codes) in exclusion.lists() {
                match chart.find(list, codes, Stakes::Exclusion) {
                    Ok(found) => reasons.extend(
                        found.map(|finding| format!("among the {} is {}", list.name(), described(&finding))),
                    ),
                    Err(gap) => unchecked.push(Unchecked { arm: arm.clone(), list, gap }),
                }
            }
            if reasons.is_empty() {
                self.unchecked.extend(unchecked);
            } else {
                self.excluded.push((Label(arm.clone()), reasons.join("; ")));
            }
        }
    }

    fn check_sent(&self) -> Result<(), Invalid> {
        let gaps = self
            .lacks
            .iter()
            .map(|lack| &lack.gap)
            .chain(self.unchecked.iter().map(|unchecked| &unchecked.gap));
        let keys: std::collections::BTreeSet<&String> = gaps
            .filter_map(|gap| match gap {
                Gap::NotSent(key) => Some(key),
                Gap::Told(_) => None,
            })
            .collect();
        if keys.is_empty() {
            return Ok(());
        }
        let message = format!(
            "The prefetch lacks {}, and owlrx fetches nothing itself. GET /cds-services has the searches; send null for one that finds nothing.",
            listed(keys)
        );
        Err(Invalid::field("missing_prefetch", "prefetch", message))
    }
}
