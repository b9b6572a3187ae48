//! How an analyst publishes a model to health records.

use std::collections::BTreeMap;

use owlrx_engine::model::Summary;
use owlrx_engine::model::labels::name_among;
use owlrx_engine::model::words::LocalNames;
use owlrx_engine::trial::spec::Label;
use owlrx_table::names::{find_label, find_name};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::codes::value_set::ValueSets;
use super::codes::{Codes, Entry};

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CdsDefinition)]
pub struct Service {
    /// A model's id, or an alias.
    pub model: String,
    pub hook: Hook,
    /// The source that each card names.
    #[schema(max_length = 200)]
    pub title: String,
    #[schema(max_length = 2000)]
    pub description: String,
    /// What a clinician calls the outcome, with its unit. It is used unless the model's `labels` name the outcome.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(max_length = 200)]
    pub outcome: Option<String>,
    #[serde(default)]
    pub applies_to: Population,
    /// What a clinician calls each of the model's arms. Default: the model's `labels`.
    #[serde(default)]
    pub arms: BTreeMap<String, String>,
    /// Where each of the model's covariates comes from.
    pub covariates: BTreeMap<String, Mapping>,
    /// For an arm: what rules it out.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub exclude: BTreeMap<String, Exclusion>,
    /// Whether the audit trail keeps the patient's id as `reference`, with the `user` and the `hook_instance`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub record_context: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema, strum::IntoStaticStr)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Hook {
    PatientView,
    OrderSelect,
}

/// To whom a rule applies. Each field that is given must hold, by any one of its codes. Default: everyone.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CdsPopulation)]
pub struct Population {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Entry>>)]
    pub condition: Option<Codes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Entry>>)]
    pub medication: Option<Codes>,
    /// For `order-select`: the medication or service that is being ordered.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Entry>>)]
    pub order: Option<Codes>,
    /// In whole years.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_age: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_age: Option<u8>,
}

/// Any one of these codes rules the arm out.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CdsExclusion)]
pub struct Exclusion {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Entry>>)]
    pub allergy: Option<Codes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Entry>>)]
    pub condition: Option<Codes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Entry>>)]
    pub medication: Option<Codes>,
    /// Whether past conditions count too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ever: bool,
}

/// It has one of `patient`, `observation`, `condition` and `medication`.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CdsMapping)]
pub struct Mapping {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patient: Option<PatientField>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Entry>>)]
    pub observation: Option<Codes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Entry>>)]
    pub condition: Option<Codes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<Entry>>)]
    pub medication: Option<Codes>,
    /// The trial's unit, as a UCUM code. For an age, the default is years.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// The model's level for each gender, for `present` and `absent`, or for each coded result of an observation.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub labels: BTreeMap<String, Label>,
    /// An observation that is older is not used. Default: no limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_age_days: Option<u32>,
    /// Whether a value that cannot be had is sent as null.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub optional: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = CdsPatientField)]
pub enum PatientField {
    Age,
    Gender,
}

/// A list in a patient's record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum List {
    Allergies,
    Conditions,
    Medications,
}

impl List {
    /// Its key in the prefetch too.
    pub fn name(self) -> &'static str {
        match self {
            Self::Allergies => "allergies",
            Self::Conditions => "conditions",
            Self::Medications => "medications",
        }
    }

    /// Its field in a service.
    pub fn singular(self) -> &'static str {
        match self {
            Self::Allergies => "allergy",
            Self::Conditions => "condition",
            Self::Medications => "medication",
        }
    }
}

#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Patient(PatientField),
    Observation(&'a Codes),
    List(List, &'a Codes),
}

fn given<const N: usize>(lists: [(List, &Option<Codes>); N]) -> impl Iterator<Item = (List, &Codes)> {
    lists.into_iter().filter_map(|(list, codes)| Some((list, codes.as_ref()?)))
}

impl Population {
    pub fn lists(&self) -> impl Iterator<Item = (List, &Codes)> {
        given([(List::Conditions, &self.condition), (List::Medications, &self.medication)])
    }
}

impl Exclusion {
    pub fn lists(&self) -> impl Iterator<Item = (List, &Codes)> {
        given([
            (List::Allergies, &self.allergy),
            (List::Conditions, &self.condition),
            (List::Medications, &self.medication),
        ])
    }
}

impl Mapping {
    /// `None` unless it has exactly one.
    pub fn origin(&self) -> Option<Origin<'_>> {
        let lists = given([(List::Conditions, &self.condition), (List::Medications, &self.medication)]);
        let mut all = lists
            .map(|(list, codes)| Origin::List(list, codes))
            .chain(self.patient.map(Origin::Patient))
            .chain(self.observation.as_ref().map(Origin::Observation));
        all.next().filter(|_| all.next().is_none())
    }
}

impl Service {
    /// Each list of codes, with its field.
    pub fn all_codes(&mut self) -> Vec<(String, &mut Codes)> {
        let Population { condition, medication, order, .. } = &mut self.applies_to;
        let mut groups = vec![(
            "applies_to".into(),
            [("condition", condition), ("medication", medication), ("order", order)],
        )];
        for (name, Mapping { observation, condition, medication, .. }) in &mut self.covariates {
            let lists = [("observation", observation), ("condition", condition), ("medication", medication)];
            groups.push((format!("covariates.{name}"), lists));
        }
        for (arm, Exclusion { allergy, condition, medication, .. }) in &mut self.exclude {
            groups.push((
                format!("exclude.{arm}"),
                [("allergy", allergy), ("condition", condition), ("medication", medication)],
            ));
        }
        let each = groups
            .into_iter()
            .flat_map(|(group, lists)| lists.map(|(list, codes)| (format!("{group}.{list}"), codes)));
        each.filter_map(|(field, codes)| Some((field, codes.as_mut()?))).collect()
    }

    /// Call this before it serves.
    pub fn resolve(&mut self, sets: &ValueSets) {
        self.all_codes().into_iter().for_each(|(_, codes)| codes.resolve(sets));
    }

    pub fn exclusion(&self, arm: &str) -> Option<&Exclusion> {
        self.exclude.values().nth(find_label(arm, &Vec::from_iter(self.exclude.keys()))?)
    }

    /// What its cards call an arm of this model.
    pub fn shown_name<'a>(&'a self, summary: &'a Summary, arm: &'a str) -> &'a str {
        let request = &summary.request;
        self.arm_name(arm).or(request.labels.value(&request.treatment.column, arm)).unwrap_or(arm)
    }

    pub fn mapping(&self, covariate: &str) -> Option<&Mapping> {
        self.covariates.values().nth(find_name(covariate, &Vec::from_iter(self.covariates.keys()))?)
    }

    pub fn names(&self) -> LocalNames<'_> {
        LocalNames { arms: Some(&self.arms), outcome: self.outcome.as_deref() }
    }

    pub fn arm_name(&self, arm: &str) -> Option<&str> {
        name_among(&self.arms, arm)
    }
}
