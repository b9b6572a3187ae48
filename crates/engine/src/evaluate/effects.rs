//! The trial's main result: each arm's average treatment effect against the control.
//!
//! The difference is a mean of AIPW scores, paired by patient. An odds ratio or a ratio of means is of the two arms' AIPW
//! means μ, so it is marginal (Moore and van der Laan, Statistics in Medicine 2009). Its log is g(μ₁) − g(μ₀), and by the
//! delta method it varies as g′(μ₁)·Γ(1) − g′(μ₀)·Γ(0) does.
//!
//! A hazard ratio is Cox's. Where censoring depends on the covariates, Cox's would be biased, so it is then the ratio
//! of the constant hazards that would give the two arms' means.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::estimate::Estimate;
use super::hazard_ratio::log_hazard_ratio;
use super::marginal_link::MarginalLink;
use super::value::Values;
use crate::trial::regime::{Regime, Sequence};
use crate::trial::spec::{OutcomeKind, Scale};
use crate::trial::{Assembled, Trial};

/// A mean within this many standard errors of its bound is that of an arm with no event, which has no ratio.
const NO_EVENT: f64 = 0.25;

#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ArmEffect)]
pub struct Effect {
    /// The arm's mean less the control's, whichever way is better.
    pub difference: Estimate,
    /// Null on the linear scale, and if either arm had no event.
    pub ratio: Option<Ratio>,
}

/// The arm's over the control's, with its 95% interval.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = EffectRatio)]
pub struct Ratio {
    pub kind: RatioKind,
    pub estimate: f64,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
pub enum RatioKind {
    #[serde(rename = "odds_ratio")]
    Odds,
    #[serde(rename = "hazard_ratio")]
    Hazard,
    #[serde(rename = "rate_ratio")]
    Rate,
    #[serde(rename = "ratio_of_means")]
    Means,
}

impl RatioKind {
    pub fn of(kind: OutcomeKind, scale: Scale) -> Option<Self> {
        match kind {
            _ if scale == Scale::Linear => None,
            OutcomeKind::Risk if scale == Scale::Hazard => Some(Self::Hazard),
            OutcomeKind::Risk => Some(Self::Odds),
            OutcomeKind::RestrictedMean { .. } => Some(Self::Hazard),
            OutcomeKind::Rate => Some(Self::Rate),
            OutcomeKind::Number => Some(Self::Means),
        }
    }
}

impl Effect {
    /// `means` are the control's and the arm's. `contrast` gives the arm's less a multiple of the control's.
    pub(super) fn new(
        data: &Assembled,
        means: [Estimate; 2],
        contrast: &dyn Fn(f64) -> Estimate,
        log_hazard_ratio: &dyn Fn() -> Option<Estimate>,
    ) -> Self {
        let ratio = |kind: RatioKind| {
            // Cox's model takes censoring to be independent, which the means need not.
            let log_ratio = match kind == RatioKind::Hazard && !data.has_informative_loss {
                true => log_hazard_ratio()?,
                false => log_ratio_of_means(&data.trial, means, contrast)?,
            };
            let [estimate, lower, upper] =
                [log_ratio.estimate, log_ratio.lower, log_ratio.upper].map(f64::exp);
            upper.is_finite().then_some(Ratio { kind, estimate, lower, upper })
        };
        Self {
            difference: contrast(1.0),
            ratio: RatioKind::of(data.trial.kind, data.trial.scale).and_then(ratio),
        }
    }
}

/// For each other arm, or with stages each other fixed sequence.
pub fn effects(regime: &Regime, values: &Values<'_>, control: &Sequence) -> BTreeMap<String, Effect> {
    let (first, trial, of_control) = (&regime.points[0], regime.start(), values.of_sequence(control));
    let everyone = Vec::from_iter(0..trial.patients());
    let effect = |sequence: &Sequence| {
        let by_cox = || {
            let arms = [control.arm_at(first)?, sequence.arm_at(first)?];
            log_hazard_ratio(trial, arms, &everyone, values.population)
        };
        let means = [of_control, values.of_sequence(sequence)];
        Effect::new(&first.data, means, &values.contrast(sequence, control), &by_cox)
    };
    let others = regime.sequences.iter().filter(|sequence| sequence.0 != control.0);
    others.map(|sequence| (sequence.label(), effect(sequence))).collect()
}

fn log_ratio_of_means(
    trial: &Trial,
    means: [Estimate; 2],
    contrast: &dyn Fn(f64) -> Estimate,
) -> Option<Estimate> {
    let link = MarginalLink { kind: trial.kind, scale: trial.scale };
    if means.iter().any(|mean| link.room(mean.estimate) <= NO_EVENT * mean.se) {
        return None;
    }
    let [control, arm] = means.map(|mean| mean.estimate);
    let linear = contrast(link.slope(control) / link.slope(arm));
    let (estimate, factor) = (link.at(arm) - link.at(control), link.slope(arm).abs());
    let half_width = factor * (linear.upper - linear.estimate);
    Some(Estimate {
        estimate,
        se: factor * linear.se,
        lower: estimate - half_width,
        upper: estimate + half_width,
    })
}
