//! The request to fit a rule, as users write it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::invalid::Invalid;
use crate::learn::paper::loss_spec::LossSpec;
use crate::numeric::kernels::kernel::Kernel;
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
    pub treatment: Treatment,
    pub outcome: Outcome,
    /// Columns measured before treatment. Required: "all the rest" would take in later ones.
    pub covariates: Vec<String>,
    /// Covariates whose numbers are codes for categories.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub categorical: Vec<String>,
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
    pub fn design(&self) -> Design<'_> {
        Design {
            treatment: &self.treatment,
            outcome: &self.outcome,
            covariates: &self.covariates,
            categorical: &self.categorical,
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

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// Residual weighted learning with a kernel that is learned from the trial. It has no settings.
    Auto,
    Owl,
    Rwl,
    /// The lasso on (1, X, A, A·X).
    Qlearning,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LearnerSpec {
    /// Default: `auto`, or `rwl` if any other setting is given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub method: Option<Method>,
    /// Default: binomial.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub loss: Option<LossSpec>,
    /// Default: Matérn with α = 1.5.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kernel: Option<Kernel>,
    /// The penalty. Default: tuned over 10^k for k = −3…3.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lambda: Option<Choices>,
    /// Default: tuned over 10^k for k = −1, −0.75…1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bandwidth: Option<Choices>,
    /// Whether to scale the covariates and the outcome, so that their units do not matter. Default: true.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standardize: Option<bool>,
    /// For `owl`: subtract the smallest training reward, so that none is negative.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shift_outcome: Option<bool>,
    /// The number of kernel centres for a low-rank fit. Default: exact up to 5,000 patients in a pair of
    /// arms, and 300 above that. With as many as there are patients, the fit is exact.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub landmarks: Option<usize>,
}

impl LearnerSpec {
    pub fn method(&self) -> Method {
        self.method.unwrap_or(if *self == Self::default() { Method::Auto } else { Method::Rwl })
    }
}

/// A number is fixed; a list is tuned.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a number or a list of numbers")]
pub enum Choices {
    Fixed(f64),
    Tuned(Vec<f64>),
}

impl Choices {
    /// The checked values of a setting, in descending order.
    pub fn checked(choices: Option<&Self>, default: Vec<f64>, field: &str) -> Result<Vec<f64>, Invalid> {
        let fault = |message: String| Err(Invalid::field("invalid_setting", field, message));
        let mut values = match choices {
            None => default,
            Some(Self::Fixed(value)) => vec![*value],
            Some(Self::Tuned(values)) if values.is_empty() => {
                return fault(format!("{field} is an empty list. Give a value, or leave it out."));
            }
            Some(Self::Tuned(values)) => values.clone(),
        };
        if let Some(value) = values.iter().find(|value| !(1e-12..=1e12).contains(*value)) {
            return fault(format!("{field} is {value:?}, but must be positive: between 1e-12 and 1e12."));
        }
        values.sort_unstable_by(|a, b| b.total_cmp(a));
        values.dedup();
        Ok(values)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Criterion {
    /// The highest self-normalized value on held-out patients.
    #[default]
    Value,
    /// The lowest weighted binomial loss on held-out patients.
    Surrogate,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TuningSpec {
    /// Folds, stratified by arm. Default: 5.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub folds: Option<usize>,
    /// A dataset to tune on instead of folds. It is never trained on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dataset_id: Option<Uuid>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub criterion: Option<Criterion>,
}
