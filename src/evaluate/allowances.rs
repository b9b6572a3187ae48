//! Making up for how a trial was run, so that every learner and estimate can take its outcomes as they are.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::censoring::restricted_times;
use super::dropout::completed_outcomes;
use super::weighting::Weighting;
use crate::learn::control::Control;
use crate::learn::cross_fit::expected_outcomes;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::times;
use crate::trial::Assembled;
use crate::trial::groups::settle::Clusters;
use crate::warning::{Code, Warning};

/// With a larger share of the weights at their bound, the estimates may be biased.
const MANY_BOUNDED: f64 = 0.01;

/// What the estimates allow for. Each is null where it does not apply.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Allowances {
    pub clusters: Option<Clusters>,
    /// The chance that a patient's outcome is missing.
    pub missing_outcomes: Option<Weighting>,
    /// The chance that a patient is censored.
    pub censoring: Option<Weighting>,
}

/// Gives every patient an outcome, and their prognosis if there are columns to adjust for.
pub fn allow_for_design(data: &mut Assembled, seed: u64, control: &Control) -> Result<Allowances, Cancelled> {
    let trial = &mut data.trial;
    let mut allowances = Allowances { clusters: data.clusters.clone(), ..Allowances::default() };
    if let Some(follow_up) = &data.follow_up {
        let (values, weighting) =
            restricted_times(&trial.of_observed().adjusted(), follow_up, seed, control)?;
        data.observed.iter().zip(values).for_each(|(&patient, value)| trial.outcome[patient] = value);
        if weighting.n_bounded as f64 > MANY_BOUNDED * data.observed.len() as f64
            && data.warnings.iter().all(|warning| warning.code != Code::HeavyCensoring)
        {
            let message = format!(
                "For {} patients, almost nobody like them was followed as long, so the estimates rest on few. A shorter horizon is safer.",
                weighting.n_bounded
            );
            data.warnings.push(Warning::field(Code::HeavyCensoring, "outcome.survival.horizon", message));
        }
        allowances.censoring = Some(weighting);
    }
    data.recorded = trial.outcome.clone();
    if data.observed.len() < trial.patients() {
        let (values, weighting) = completed_outcomes(&trial.adjusted(), seed, control)?;
        trial.outcome = values;
        allowances.missing_outcomes = Some(weighting);
    }
    if !trial.adjusters.covariates.is_empty() {
        trial.prognosis = Some(times(&expected_outcomes(trial, seed, control)?, &trial.arm_shares()));
    }
    Ok(allowances)
}
