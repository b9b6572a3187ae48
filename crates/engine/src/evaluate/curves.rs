//! The value against the share of patients who are treated, best first: a Qini curve on the outcome's own scale
//! (Radcliffe, Direct Marketing Analytics Journal 2007). Each point is a mean of held-out AIPW scores.

use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::stats::order_of;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::estimate::Estimate;
use super::means::Means;
use crate::rule::pair_index;
use crate::trial::Trial;

/// Deciles, as is usual.
const STEPS: usize = 10;

/// The mean outcome if the held-out patients whose scores most favour `arm` got it, and the rest `versus`.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ValueCurve {
    pub arm: String,
    pub versus: String,
    pub points: Vec<ValuePoint>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ValuePoint {
    /// Of the patients, who get `arm`.
    pub share: f64,
    /// Costs are not taken from it.
    pub value: Estimate,
}

/// For each of the `listed` arms against the first.
pub fn value_curves(trial: &Trial, means: &Means<'_>, ranks: &Matrix, listed: &[usize]) -> Vec<ValueCurve> {
    let (versus, everyone) = (listed[0], Vec::from_iter(0..trial.patients()));
    let curve = |&arm: &usize| {
        let sign = if arm > versus { -1.0 } else { 1.0 };
        let order = order_of(
            &ranks.column(pair_index(arm, versus)).iter().map(|rank| sign * rank).collect::<Vec<_>>(),
        );
        let mut turn = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &patient)| turn[patient] = place);
        let point = |step: usize| {
            let treated = step * order.len() / STEPS;
            let value =
                means.outcome(&everyone, |patient| if turn[patient] < treated { arm } else { versus });
            ValuePoint { share: step as f64 / STEPS as f64, value }
        };
        ValueCurve {
            arm: trial.arms[arm].clone(),
            versus: trial.arms[versus].clone(),
            points: (0..=STEPS).map(point).collect(),
        }
    };
    listed[1..].iter().map(curve).collect()
}
