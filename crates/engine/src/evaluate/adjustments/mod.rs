//! Making up for how a trial was run, so that every learner and estimate can take its outcomes as they are.

mod censoring;
mod dropout;
pub mod propensity;
pub mod weighting;

use censoring::pseudo_outcomes;
use dropout::{completed_outcomes, weigh_attrition};
use owlrx_base::invalid::{Invalid, listed};
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::linalg::times;
use owlrx_numeric::stats::{mean, pick};
use propensity::{PropensityReport, estimate_propensities};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use weighting::Weighting;

use crate::learn::aipw::pseudo_outcome;
use crate::learn::control::Control;
use crate::learn::cross_fit::expected_outcomes;
use crate::learn::outcome::start::choose_scale;
use crate::learn::outcome::{self, Purpose};
use crate::trial::groups::settle::Clusters;
use crate::trial::regime::{Regime, at_stage};
use crate::trial::spec::{OutcomeKind, Scale};
use crate::trial::{Assembled, Trial};

/// With a larger share of the weights at their bound, the estimates may be biased.
const MANY_BOUNDED: f64 = 0.01;

/// What the estimates allow for. Each is null where it does not apply.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Allowances)]
pub struct Adjustments {
    pub clusters: Option<Clusters>,
    /// The chance that a patient's outcome is missing.
    pub missing_outcomes: Option<Weighting>,
    /// The chance that a patient is censored.
    pub censoring: Option<Weighting>,
}

/// What was done at one decision point.
pub struct Adjusted {
    pub adjustments: Adjustments,
    pub propensity: Option<PropensityReport>,
    /// For each other outcome.
    pub of_others: Vec<Adjustments>,
}

/// Gives every patient a propensity, an outcome or else a censoring weight, and a prognosis if there are adjusters.
/// Several outcomes are each adjusted on their own, and then weighed.
pub fn adjust_for_design(
    regime: &mut Regime,
    seed: u64,
    control: &Control,
) -> Result<Vec<Adjusted>, Invalid> {
    let attrition = weigh_attrition(regime, seed, control)?;
    let (fills_gaps, mut all) = (regime.attrition.is_none(), Vec::new());
    for point in &mut regime.points {
        let data = &mut point.data;
        let propensity =
            estimate_propensities(data, seed, control).map_err(|invalid| at_stage(invalid, point.stage))?;
        let adjustments = adjust_outcome(data, attrition.clone(), fills_gaps, seed, control)?;
        all.push(Adjusted { adjustments, propensity, of_others: Vec::new() });
    }
    let mut others = std::mem::take(&mut regime.points[0].data.others);
    for other in &mut others {
        let (own, first) = (&mut other.data.trial, regime.start());
        (own.propensity, own.all_propensities) = (first.propensity.clone(), first.all_propensities.clone());
        all[0].of_others.push(adjust_outcome(&mut other.data, None, true, seed, control)?);
    }
    if !others.is_empty() {
        regime.weigh(others);
    }
    Ok(all)
}

/// With `fills_gaps`, missing outcomes become pseudo-outcomes. With stages it is false, because `attrition` has
/// already given censoring weights for the patients who were lost.
fn adjust_outcome(
    data: &mut Assembled,
    attrition: Option<Weighting>,
    fills_gaps: bool,
    seed: u64,
    control: &Control,
) -> Result<Adjustments, Invalid> {
    let censoring = adjust_for_censoring(data, seed, control)?;
    data.recorded = data.trial.outcome.clone();
    if data.is_scale_open {
        data.trial.scale = choose_scale(&data.trial, seed, control.effort(0.0))?;
    }
    if data.trial.kind == OutcomeKind::Rate {
        steady_rates(&mut data.trial, seed, control)?;
    }
    let mut missing_outcomes = attrition;
    if fills_gaps && data.observed.len() < data.trial.patients() {
        let (outcomes, weighting) = completed_outcomes(&data.trial.adjusted(), seed, control)?;
        (data.trial.outcome, missing_outcomes) = (outcomes, Some(weighting));
    }
    if let Some(weighting) = &missing_outcomes
        && weighting.n_unmatched as f64 > MANY_BOUNDED * data.trial.patients() as f64
    {
        let message = format!(
            "By {}, almost nobody like {} of the patients has an outcome. What is said of such patients is borrowed from unlike ones, and its intervals are too narrow. Leave them out with the derive step filter.",
            listed(&weighting.covariates),
            weighting.n_unmatched
        );
        data.warnings.retain(|warning| warning.code != Code::ManyMissingOutcomes);
        data.warnings.push(Warning::field(Code::ManyMissingOutcomes, "outcome.column", message));
    }
    if !data.trial.adjusters.covariates.is_empty() {
        data.trial.prognosis = Some(prognosis(&data.trial, seed, control)?);
    }
    let losses = || [&missing_outcomes, &censoring].into_iter().flatten();
    data.has_informative_loss = losses().any(|own| !own.covariates.is_empty());
    if losses().any(|own| own.depends_on_any(&data.trial.adjusters)) {
        // A hazard model sees only the covariates, so it is biased if losses depend on an adjuster. The pseudo-outcomes
        // allow for that, and are modelled instead.
        data.trial.spells = None;
        if data.trial.scale == Scale::Hazard {
            data.trial.scale = Scale::Logit;
        }
    }
    Ok(Adjustments { clusters: data.clusters.clone(), missing_outcomes, censoring })
}

fn adjust_for_censoring(
    data: &mut Assembled,
    seed: u64,
    control: &Control,
) -> Result<Option<Weighting>, Invalid> {
    let Some(follow_up) = &data.follow_up else { return Ok(None) };
    let (values, weighting) =
        pseudo_outcomes(&data.trial.of_observed().adjusted(), follow_up, seed, control)?;
    for (&patient, own) in data.observed.iter().zip(values) {
        data.trial.outcome[patient] = own.value;
        if let Some((spells, time)) = data.trial.spells.as_mut().zip(own.would_stay_until) {
            spells[patient].time = spells[patient].time.max(time);
        }
    }
    if weighting.n_bounded as f64 > MANY_BOUNDED * data.observed.len() as f64
        && data.warnings.iter().all(|warning| warning.code != Code::HeavyCensoring)
    {
        let message = format!(
            "For {} patients, almost nobody like them was followed as long, so the estimates rest on few. A shorter horizon is safer.",
            weighting.n_bounded
        );
        data.warnings.push(Warning::field(Code::HeavyCensoring, "outcome.survival.horizon", message));
    }
    Ok(Some(weighting))
}

/// Our own correction, because one event in a short time is a huge rate. Each patient's rate r becomes
/// Q + (t / mean t) · (r − Q), for their time at risk t and their expected rate Q. As in AIPW, its mean is right if Q is,
/// or if t depends on the arm alone.
fn steady_rates(trial: &mut Trial, seed: u64, control: &Control) -> Result<(), Invalid> {
    let seen = trial.of_observed().adjusted().into_owned();
    control.expect(outcome::STEPS);
    let (expected, observed) =
        (outcome::fit(&seen, None, Purpose::Means, seed, control)?.left_out, trial.observed());
    let times: Vec<f64> = seen.spells.iter().flatten().map(|spell| spell.time).collect();
    for (arm, members) in seen.members().into_iter().enumerate() {
        let usual = mean(&pick(&times, &members));
        for i in members {
            trial.outcome[observed[i]] =
                pseudo_outcome(seen.outcome[i], expected[[i, arm]], times[i] / usual);
        }
    }
    Ok(())
}

/// Each patient's expected outcome, averaged over the arms.
fn prognosis(trial: &Trial, seed: u64, control: &Control) -> Result<Vec<f64>, Invalid> {
    let expected = times(&expected_outcomes(&trial.of_observed(), seed, control)?, &trial.arm_shares());
    // A lost patient's outcome is itself a prediction, with no noise for a prognosis to explain. So they get the mean.
    let mut prognosis = vec![mean(&expected); trial.patients()];
    trial.observed().into_iter().zip(expected).for_each(|(patient, own)| prognosis[patient] = own);
    Ok(prognosis)
}
