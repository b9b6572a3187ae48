//! What a patient's chart says to a service: whether the rule applies, the covariates, and the arms that are ruled out.

use chrono::{DateTime, Utc};
use owlrx_base::invalid::{ErrorCode, Invalid, listed};
use owlrx_engine::model::labels::name_among;
use owlrx_engine::model::{Model, Summary};
use owlrx_engine::trial::covariate::Covariate;
use owlrx_engine::trial::spec::Label;
use owlrx_table::names::find_label;
use owlrx_table::record::{Field, Record};

use super::chart::{Chart, Gap};
use super::codes::Codes;
use super::fhir::Patient;
use super::lists::{Presence, Stakes};
use super::observations::Alternative;
use super::readings::{ages, described, reading};
use super::service::{List, Origin, Population, Service};
use super::truth::Truth;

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
    pub warnings: Vec<String>,
    /// Each with what ruled it out.
    pub excluded: Vec<(Label, String)>,
    /// Whether an allergy did.
    pub has_allergy: bool,
    pub unchecked: Vec<Unchecked>,
    /// For each arm that is not ruled out: the checks that found nothing, and those that the service does not make.
    pub checked: Vec<String>,
    /// Whether allergies could rule an arm out, and the record says nothing of them.
    pub lacks_allergy_status: bool,
    /// Each covariate that may have another value: its place, and its name.
    alternatives: Vec<(usize, String, Alternative)>,
    /// The names of those whose other value would change the advice.
    pub decisive: Vec<String>,
    /// Of those whose would not.
    pub notes: Vec<String>,
}

impl Consult {
    /// `None` if the rule does not apply. It fails only if the prefetch lacks a key that is needed.
    pub fn new(
        service: &Service,
        model: &Model,
        chart: &Chart,
        now: DateTime<Utc>,
    ) -> Result<Option<Self>, Invalid> {
        let mut consult = Self::default();
        match chart.patient() {
            Err(gap) => consult.lacks.push(Lack { name: "the patient's record".into(), gap }),
            Ok(patient) if !consult.may_apply(&service.applies_to, chart, patient, now) => return Ok(None),
            Ok(patient) => {
                consult.read_covariates(service, &model.summary, chart, patient, now);
                consult.find_exclusions(service, &model.summary, chart);
                consult.weigh_alternatives(model);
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
            Some(Truth::No) => return false,
            Some(Truth::Unclear) => leave_open(
                "the order",
                Gap::told("has no code, or refers to a medication that cannot be read"),
            ),
            _ => {}
        }
        for (list, codes) in population.lists() {
            match chart.find(list, codes, Stakes::Ordinary) {
                Presence::Known(_) => {}
                Presence::Absent { .. } => return false,
                // Else everyone with free text among their problems would get a card.
                Presence::Unchecked(_) if list == List::Conditions => return false,
                Presence::Unchecked(gap) | Presence::Unclear(gap) => leave_open(list.name(), gap),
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
            let name = covariate.title().to_string();
            let (value, shown) = match reading(chart, patient, mapping, now) {
                Ok(reading) => {
                    self.warnings
                        .extend(reading.warning.map(|warning| format!("The value of {name} {warning}.")));
                    self.alternatives
                        .extend(reading.alternative.map(|other| (self.used.len(), name.clone(), other)));
                    let shown = match (mapping.origin(), value_name(covariate, &reading.value)) {
                        (Some(Origin::Observation(_)), Some(meaning)) => {
                            format!("{meaning} ({})", reading.shown)
                        }
                        _ => reading.shown,
                    };
                    (reading.value, shown)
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

    fn find_exclusions(&mut self, service: &Service, summary: &Summary, chart: &Chart) {
        for arm in &summary.arms {
            let (name, mut reasons, mut unchecked, mut checked) =
                (service.shown_name(summary, arm), Vec::new(), Vec::new(), Vec::new());
            let mut skipped = vec![List::Allergies, List::Conditions, List::Medications];
            for (_, exclusion) in service
                .exclude
                .iter()
                .filter(|(own, _)| find_label(own, &summary.arms) == find_label(arm, &summary.arms))
            {
                for (list, codes) in exclusion.lists() {
                    skipped.retain(|own| *own != list);
                    let asked_about = service.applies_to.order.as_ref();
                    match chart.find(
                        list,
                        codes,
                        Stakes::Exclusion { ever: exclusion.ever, arm: name, asked_about },
                    ) {
                        Presence::Known(finding) => {
                            self.has_allergy |= list == List::Allergies;
                            reasons.push(format!("among the {} is {}", list.name(), described(&finding)));
                        }
                        Presence::Unchecked(gap) | Presence::Unclear(gap) => {
                            unchecked.push(Unchecked { arm: arm.clone(), list, gap })
                        }
                        Presence::Absent { entries, is_denied, had_it } => {
                            if had_it {
                                checked.push(format!(
                                    "one of the {} matches, but is recorded as ended or as a mistake",
                                    list.name()
                                ));
                            }
                            if list == List::Allergies && entries == 0 && !is_denied {
                                self.lacks_allergy_status |= !had_it;
                            } else {
                                checked.push(found_nothing(list, entries, exclusion.ever, codes));
                            }
                        }
                    }
                }
            }
            if !reasons.is_empty() {
                self.excluded.push((Label(arm.clone()), reasons.join("; ")));
                continue;
            }
            checked.extend(match skipped[..] {
                [] => None,
                [one] => Some(format!("this service does not check {}", one.name())),
                [one, other] => {
                    Some(format!("this service does not check {} or {}", one.name(), other.name()))
                }
                _ => Some("this service does not check allergies, conditions or medications".into()),
            });
            self.checked.extend(checked.into_iter().map(|words| format!("{name}: {words}.")));
            self.unchecked.extend(unchecked);
        }
    }

    pub fn excluded_arms(&self) -> Vec<Label> {
        self.excluded.iter().map(|(arm, _)| arm.clone()).collect()
    }

    /// Each by itself, and then all together.
    fn weigh_alternatives(&mut self, model: &Model) {
        if self.alternatives.is_empty() || !self.lacks.is_empty() {
            return;
        }
        let excluded = self.excluded_arms();
        let advice_with = |others: &[(usize, String, Alternative)]| {
            let mut covariates = self.covariates.clone();
            others.iter().for_each(|(place, _, other)| covariates.0[*place].1 = other.value.clone());
            model.answer(1, &covariates, &excluded).ok().map(|own| own.advice.arm.unwrap_or(own.treatment))
        };
        let advice = advice_with(&[]);
        let alone: Vec<bool> = self.alternatives.chunks(1).map(|one| advice_with(one) != advice).collect();
        let only_together = !alone.contains(&true) && advice_with(&self.alternatives) != advice;
        for ((_, name, other), is_decisive) in self.alternatives.iter().zip(alone) {
            let start = format!("The value of {name} {}", other.words);
            if is_decisive || only_together {
                let how = if is_decisive { "" } else { ", together with the other doubts here" };
                self.warnings.push(format!("{start} would change the advice{how}."));
                self.decisive.push(name.clone());
            } else {
                self.notes.push(format!("{start} would not by itself change the advice."));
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
        Err(Invalid::field(ErrorCode::MissingPrefetch, "prefetch", message))
    }
}

fn found_nothing(list: List, entries: usize, ever: bool, codes: &Codes) -> String {
    let when = if ever && list == List::Conditions { "present or past" } else { "current" };
    let (name, codes) = (list.singular(), codes.words());
    match entries {
        0 if list == List::Allergies => "the record says that no allergy is known".into(),
        0 => format!("the record has no {when} {name} to check against {codes}"),
        1 => format!("the one {when} {name} was checked against {codes}, and does not match"),
        _ => format!("{entries} {when} {} were checked against {codes}, and none matches", list.name()),
    }
}

/// What the model's labels call a value, such as "Killip II" for 2.
fn value_name<'a>(covariate: &'a Covariate, value: &Field<'_>) -> Option<&'a str> {
    match value {
        Field::Number(number) => name_among(&covariate.value_names, &number.to_string()),
        Field::Text(text) => name_among(&covariate.value_names, text),
        _ => None,
    }
}
