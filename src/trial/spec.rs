//! How a request names the arms, the outcome and the covariates.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::table::record::Field;

/// An arm or a level. `3`, `3.0` and `"3"` name the same one.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Label(pub String);

impl<'de> Deserialize<'de> for Label {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::of(Field::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom("a label is a string, a number or a boolean"))
    }
}

impl Label {
    pub fn of(field: Field<'_>) -> Option<Self> {
        match field {
            Field::Text(text) => Some(Self(text.into_owned())),
            Field::Number(number) => Some(Self(number.to_string())),
            Field::Bool(value) => Some(Self(value.to_string())),
            Field::Null | Field::List(_) | Field::Nested => None,
        }
    }
}

impl PartialSchema for Label {
    fn schema() -> RefOr<Schema> {
        let types =
            utoipa::openapi::schema::SchemaType::from_iter([Type::String, Type::Number, Type::Boolean]);
        ObjectBuilder::new()
            .schema_type(types)
            .description(Some("An arm or a level. 3, 3.0 and \"3\" name the same one."))
            .into()
    }
}

impl ToSchema for Label {}

/// The labels that count as the event.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a label or a list of labels, each a string, a number or a boolean")]
pub enum Events {
    One(Label),
    Several(Vec<Label>),
}

impl Events {
    pub fn labels(&self) -> &[Label] {
        match self {
            Self::One(label) => std::slice::from_ref(label),
            Self::Several(labels) => labels,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Treatment {
    /// The column that holds each patient's arm.
    pub column: String,
    /// The arms to compare; rows of other arms are left out. Default: all, sorted. With two, a
    /// positive score favours the second.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arms: Option<Vec<Label>>,
    /// Default: each arm's share of the patients.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub propensity: Option<Propensity>,
    /// In the outcome's units: how much better an arm must be to be worth giving. Unlisted arms cost 0.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub costs: BTreeMap<String, f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub budget: Option<Budget>,
}

/// At most this share of patients like the trial's get this arm.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Budget {
    pub arm: Label,
    /// Above 0, and at most 1.
    pub share: f64,
}

/// A checked [`Budget`].
#[derive(Debug, Clone, Copy)]
pub struct Limit {
    pub arm: usize,
    pub share: f64,
}

impl Treatment {
    pub fn strata(&self) -> &[String] {
        match &self.propensity {
            Some(Propensity::Strata(names)) => names,
            _ => &[],
        }
    }

    /// What to go by where the effect differs between patients, but the rule's gain is unproven.
    pub fn guide(&self) -> &'static str {
        match (&self.budget, self.costs.is_empty()) {
            (Some(_), _) => "the rule is still the best guide to whom the budget should go",
            (None, false) => "go by each patient's benefit, set against the costs",
            (None, true) => "go by each patient's expected outcomes",
        }
    }

    pub fn is_observational(&self) -> bool {
        matches!(self.propensity, Some(Propensity::Estimate(true)))
    }
}

/// The probability of each arm.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Propensity {
    /// A column with the probability of the arm that the patient received.
    Column(String),
    /// The randomization ratio, such as `{"0": 1, "3": 2}`.
    Allocation(BTreeMap<String, f64>),
    /// True: estimate them from the covariates, for data that was not randomized.
    Estimate(bool),
    /// Columns within whose every combination the arms were random, such as a cohort or a site.
    Strata(Vec<String>),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Better {
    Higher,
    Lower,
}

impl Better {
    pub fn sign(self) -> f64 {
        match self {
            Self::Higher => 1.0,
            Self::Lower => -1.0,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Outcome {
    pub column: String,
    /// Required, because a wrong guess would recommend the worse treatment.
    pub better: Better,
    /// A column to subtract, for a change from baseline.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub baseline: Option<String>,
    /// For a binary outcome: the label that counts as 1, or a list of them. Values are then risks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub event: Option<Events>,
    /// `column` is then a right-censored time, and values are restricted mean survival times.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub survival: Option<Survival>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Survival {
    /// The column that says whether a time ended in the event or was censored.
    pub status: String,
    /// The label of the event in that column, or a list of them.
    pub event: Events,
    /// Survival is counted up to this time.
    pub horizon: f64,
}

/// The part of a request that turns a table into a trial.
#[derive(Clone, Copy)]
pub struct Design<'a> {
    pub treatment: &'a Treatment,
    pub outcome: &'a Outcome,
    pub covariates: &'a [String],
    pub categorical: &'a [String],
    pub adjust_for: &'a [String],
    pub cluster: Option<&'a str>,
    pub seed: u64,
}

impl<'a> Design<'a> {
    /// The columns that are not known before treatment, each with the field that names it.
    pub fn roles(&self) -> Vec<(&'static str, &'a str)> {
        let mut roles = vec![
            ("treatment.column", self.treatment.column.as_str()),
            ("outcome.column", &self.outcome.column),
        ];
        if let Some(Propensity::Column(column)) = &self.treatment.propensity {
            roles.push(("treatment.propensity.column", column));
        }
        roles.extend(
            self.outcome
                .survival
                .iter()
                .map(|survival| ("outcome.survival.status", survival.status.as_str())),
        );
        roles
    }

    /// Every column named, each with the field that names it.
    pub fn columns(&self) -> Vec<(&'static str, &'a str)> {
        let mut columns = self.roles();
        columns.extend(self.outcome.baseline.iter().map(|name| ("outcome.baseline", name.as_str())));
        columns.extend(self.covariates.iter().map(|name| ("covariates", name.as_str())));
        columns.extend(self.adjust_for.iter().map(|name| ("adjust_for", name.as_str())));
        columns.extend(
            self.treatment.strata().iter().map(|name| ("treatment.propensity.strata", name.as_str())),
        );
        columns.extend(self.cluster.map(|name| ("cluster", name)));
        columns.extend(self.categorical.iter().map(|name| ("categorical", name.as_str())));
        columns
    }
}
