//! Weights that make up for the patients who were lost between stages, or before their outcome.

use ndarray::Axis;

use crate::evaluate::dropout::weights_of_the_seen;
use crate::evaluate::weighting::Weighting;
use crate::learn::control::Control;
use crate::learn::cross_fit::expected_outcomes;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::times;
use crate::numeric::stats::mean;
use crate::trial::course::{Checkpoint, Course};

/// Fills in every leg's `carry`, and its prognosis if there are columns to adjust for. `None` if nobody was lost.
pub fn allow_for_design(
    course: &mut Course,
    seed: u64,
    control: &Control,
) -> Result<Option<Weighting>, Cancelled> {
    let patients = course.start.patients();
    let mut report = None;
    let mut carry = vec![1.0; patients];
    for stage in (0..course.stages).rev() {
        for checkpoint in course.checkpoints.iter().filter(|checkpoint| {
            checkpoint.before_stage == stage + 1 && checkpoint.has_stayed.contains(&false)
        }) {
            let weights = weights(course, checkpoint, report.get_or_insert_default(), seed, control)?;
            checkpoint.at_risk.iter().zip(weights).for_each(|(&patient, weight)| carry[patient] *= weight);
        }
        for leg in course.legs.iter_mut().filter(|leg| leg.stage == stage) {
            let Some(trial) = &mut leg.trial else { continue };
            leg.carry =
                leg.patients.iter().map(|&patient| std::mem::replace(&mut carry[patient], 1.0)).collect();
            if !trial.adjusters.covariates.is_empty() {
                let observed = trial.observed();
                let expected =
                    times(&expected_outcomes(&trial.of_observed(), seed, control)?, &trial.arm_shares());
                // The others' outcomes will be their expectations, from which nothing of their own is to be taken.
                let mut prognosis = vec![mean(&expected); trial.patients()];
                observed.into_iter().zip(expected).for_each(|(patient, own)| prognosis[patient] = own);
                trial.prognosis = Some(prognosis);
            }
        }
    }
    Ok(report)
}

/// The chance of staying may depend on all that was known by then.
fn weights(
    course: &Course,
    checkpoint: &Checkpoint,
    report: &mut Weighting,
    seed: u64,
    control: &Control,
) -> Result<Vec<f64>, Cancelled> {
    let mut trial = course.whole.subset(&checkpoint.at_risk);
    trial.covariates = checkpoint.known.iter().map(|&column| trial.covariates[column].clone()).collect();
    trial.values = trial.values.select(Axis(1), &checkpoint.known).as_standard_layout().into_owned();
    trial.outcome =
        checkpoint.has_stayed.iter().map(|has_stayed| if *has_stayed { 0.0 } else { f64::NAN }).collect();
    let (weights, own) = weights_of_the_seen(&trial, seed, control)?;
    report.n_bounded += own.n_bounded;
    for name in own.covariates {
        if !report.covariates.contains(&name) {
            report.covariates.push(name);
        }
    }
    Ok(weights)
}
