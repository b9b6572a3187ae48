//! The request to fit a rule, as users write it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::invalid::Invalid;
use crate::learn::spec::{LearnerSpec, TuningSpec};
use crate::trial::spec::{Design, Outcome, Treatment};

/// What to fit.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({
    "dataset_id": "019b3a5e-7c00-7000-8000-000000000001",
    "treatment": {"column": "arms", "arms": ["0", "3"]},
    "outcome": {"column": "cd420", "baseline": "cd40", "better": "higher"},
    "covariates": ["age", "wtkg", "karnof", "cd40", "cd80"],
    "seed": 1
})))]
pub struct FitRequest {
    pub dataset_id: Uuid,
    /// What lists, the report and the console call the model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(max_length = 200)]
    pub name: Option<String>,
    pub treatment: Treatment,
    pub outcome: Outcome,
    /// Columns measured before treatment. Required: "all the rest" would take in later ones.
    pub covariates: Vec<String>,
    /// Those of `covariates` and `adjust_for` whose numbers are codes for categories.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub categorical: Vec<String>,
    /// Columns known before treatment that the estimates allow for, but that the rule does not use.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub adjust_for: Vec<String>,
    /// A column whose rows belong together: a clinic, a family, or a patient with several rows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cluster: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub learner: Option<LearnerSpec>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tuning: Option<TuningSpec>,
    /// Whether to cross-validate the whole procedure.
    #[serde(default = "yes")]
    #[schema(default = true)]
    pub evaluate: bool,
    /// The same data, request and seed give the same model.
    #[serde(default)]
    pub seed: u64,
}

fn yes() -> bool {
    true
}

impl FitRequest {
    pub fn check_name(&self) -> Result<(), Invalid> {
        match &self.name {
            Some(name) if name.chars().count() > 200 || name.contains(char::is_control) => Err(
                Invalid::field("invalid_request", "name", "name must be one line of at most 200 characters."),
            ),
            _ => Ok(()),
        }
    }

    pub fn design(&self) -> Design<'_> {
        Design {
            treatment: &self.treatment,
            outcome: &self.outcome,
            covariates: &self.covariates,
            categorical: &self.categorical,
            adjust_for: &self.adjust_for,
            cluster: self.cluster.as_deref(),
            seed: self.seed,
        }
    }

    pub fn dataset_ids(&self) -> Vec<Uuid> {
        [self.dataset_id].into_iter().chain(self.tuning_dataset_id()).collect()
    }

    pub fn tuning_dataset_id(&self) -> Option<Uuid> {
        self.tuning.as_ref().and_then(|tuning| tuning.dataset_id)
    }
}
