//! How a request names a learner and its tuning.

use owlrx_numeric::kernels::kernel::Kernel;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::paper::choices::Choices;
use super::paper::loss_spec::LossSpec;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// Residual weighted learning with a kernel that is learned from the trial. It has no settings.
    Auto,
    Owl,
    Rwl,
    /// The lasso on (1, X, A, A·X).
    Qlearning,
    /// The best small tree on doubly robust scores. Its one setting is `depth`.
    Tree,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LearnerSpec {
    /// Default: `auto`, `tree` with a depth, or `rwl` if any other setting is given.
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
    /// arms. Above that, 300 to 1,000: more with more covariates, and fewer in a very large trial. With as many
    /// as there are patients, the fit is exact.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub landmarks: Option<usize>,
    /// For `tree`: 1, 2 or 3. Default: 2.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depth: Option<usize>,
}

impl LearnerSpec {
    pub fn method(&self) -> Method {
        match self.method {
            Some(method) => method,
            None if self.depth.is_some() => Method::Tree,
            None if *self == Self::default() => Method::Auto,
            None => Method::Rwl,
        }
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
