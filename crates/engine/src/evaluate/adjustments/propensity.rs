//! Propensity scores, P(arm | covariates), for data in which the arms were not randomized (Rosenbaum and Rubin,
//! Biometrika 1983). They come from cross-fitted kernel logistic regression, and the smallest are clipped.

use std::collections::BTreeMap;

use owlrx_base::invalid::Invalid;
use owlrx_base::warning::{Code, Warning};
use owlrx_numeric::linalg::Rows;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::evaluate::population::effective_sample_size;
use crate::learn::auto::nuisance;
use crate::learn::control::Control;
use crate::learn::cross_fit::across_folds;
use crate::trial::checks::overlap::check_overlap;
use crate::trial::{Assembled, Trial};

/// A probability is raised to this share of its arm's overall share: 0.02 with two equal arms. That trades a little
/// bias for weights of at most 25 times the usual one.
const CLIP: f64 = 0.04;
/// With more of the patients clipped, the estimates lean on the outcome model's extrapolation.
const MANY_CLIPPED: f64 = 0.05;
const FIELD: &str = "treatment.propensity";

/// How comparable the arms are, where the propensities were estimated.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PropensityReport {
    /// The share of the covariates' distribution that all arms have in common: 1 if randomized.
    pub overlap: f64,
    /// The patients for whom some arm was so unlikely that its probability was raised.
    pub n_clipped: usize,
    /// Kish's, added over the arms: how many equally weighted patients the weighted ones are worth.
    pub effective_sample_size: f64,
    pub effective_sample_size_by_arm: BTreeMap<String, f64>,
}

/// If the arms were not randomized, replaces the propensities with their estimates.
pub fn estimate_propensities(
    data: &mut Assembled,
    seed: u64,
    control: &Control,
) -> Result<Option<PropensityReport>, Invalid> {
    if !data.is_observational {
        return Ok(None);
    }
    let trial = &mut data.trial;
    let mut all = across_folds(&trial.adjusted(), seed, &|training, patients| {
        Ok(nuisance::propensity_model(training, seed, control)?.of_patients(patients))
    })?;
    let patients = trial.patients() as f64;
    let shares = trial.arm_shares();
    let (mut overlap, mut n_clipped) = (0.0, 0);
    for patient in 0..trial.patients() {
        let row = all.at_mut(patient);
        let least = row.iter().zip(&shares).map(|(chance, share)| chance / share).fold(1.0, f64::min);
        overlap += least / patients;
        n_clipped += usize::from(least < CLIP);
        row.iter_mut().zip(&shares).for_each(|(chance, share)| *chance = chance.max(CLIP * share));
        let total: f64 = row.iter().sum();
        row.iter_mut().for_each(|chance| *chance /= total);
        trial.propensity[patient] = row[trial.arm[patient]];
    }
    trial.all_propensities = Some(all);
    check_overlap(overlap)?;
    let assumption = "The propensities were estimated, so the results assume no unmeasured confounding: whatever affects both the arm and the outcome must be among the covariates, or in adjust_for.";
    data.warnings.push(Warning::field(Code::UnmeasuredConfounding, FIELD, assumption));
    if n_clipped as f64 > MANY_CLIPPED * patients {
        let message = format!(
            "For {n_clipped} patients some arm was almost never given. The results for patients like them rest on extrapolation."
        );
        data.warnings.push(Warning::field(Code::PoorOverlap, FIELD, message));
    }
    let by_arm: BTreeMap<String, f64> = trial
        .arms
        .iter()
        .enumerate()
        .map(|(arm, label)| (label.clone(), effective_size(trial, arm)))
        .collect();
    Ok(Some(PropensityReport {
        overlap,
        n_clipped,
        effective_sample_size: by_arm.values().sum(),
        effective_sample_size_by_arm: by_arm,
    }))
}

fn effective_size(trial: &Trial, arm: usize) -> f64 {
    let own = (0..trial.patients()).filter(|&i| trial.arm[i] == arm);
    effective_sample_size(&own.map(|i| trial.propensity[i].recip()).collect::<Vec<_>>())
}
