//! The request to fit a rule, as users write it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::invalid::Invalid;
use crate::learn::spec::{LearnerSpec, TuningSpec};
use crate::table::derive::step::Conditions;
use crate::trial::spec::{Design, Outcome, Propensity, Treatment};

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
    /// For a trial with several decisions. `treatment` and `covariates` are then those of stage 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(max_items = 4)]
    pub later_stages: Vec<LaterStage>,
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

/// A later decision. Its rule also sees every earlier covariate and arm.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LaterStage {
    pub treatment: Treatment,
    /// The columns that are new by then.
    #[serde(default)]
    pub covariates: Vec<String>,
    /// Who faces this decision. Default: everyone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub eligible: Option<Conditions>,
    /// Default: that of stage 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub learner: Option<LearnerSpec>,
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

    /// The columns that the later stages name, each with the field that names it.
    pub fn later_columns(&self) -> Vec<(&'static str, &str)> {
        let mut columns = Vec::new();
        for stage in &self.later_stages {
            columns.push(("later_stages.treatment.column", stage.treatment.column.as_str()));
            if let Some(Propensity::Column(name)) = &stage.treatment.propensity {
                columns.push(("later_stages.treatment.propensity.column", name));
            }
            columns.extend(
                stage
                    .treatment
                    .strata()
                    .iter()
                    .map(|name| ("later_stages.treatment.propensity.strata", name.as_str())),
            );
            columns.extend(stage.covariates.iter().map(|name| ("later_stages.covariates", name.as_str())));
            columns.extend(
                stage
                    .eligible
                    .iter()
                    .flat_map(|conditions| conditions.0.keys())
                    .map(|name| ("later_stages.eligible", name.as_str())),
            );
        }
        columns
    }

    pub fn dataset_ids(&self) -> Vec<Uuid> {
        [self.dataset_id].into_iter().chain(self.tuning_dataset_id()).collect()
    }

    pub fn tuning_dataset_id(&self) -> Option<Uuid> {
        self.tuning.as_ref().and_then(|tuning| tuning.dataset_id)
    }
}
