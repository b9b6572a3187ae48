//! A request checked against its data.

use crate::evaluate::propensity::{PropensityReport, estimate_if_asked};
use crate::invalid::{Invalid, quoted};
use crate::learn::learner::Learner;
use crate::learn::paper::grid::Grid;
use crate::learn::paper::tuning::{HeldOut, Tuner};
use crate::learn::spec::{LearnerSpec, Method};
use crate::model::request::FitRequest;
use crate::table::Table;
use crate::trial::{Assembled, assemble, assemble_like};
use crate::warning::Warning;

const DEFAULT_FOLDS: usize = 5;
const MOST_FOLDS: usize = 20;

pub struct Plan {
    pub(super) request: FitRequest,
    pub(super) data: Assembled,
    pub(super) learner: Learner,
    pub(super) propensity: Option<PropensityReport>,
}

impl Plan {
    /// Finds every fault that can be known without fitting.
    pub fn new(request: FitRequest, table: &Table, tuning_table: Option<&Table>) -> Result<Self, Invalid> {
        let spec = request.learner.clone().unwrap_or_default();
        let grid = (spec.method() != Method::Auto).then(|| Grid::new(&spec, spec.method())).transpose()?;
        if grid.is_none() && (LearnerSpec { method: None, ..spec }) != LearnerSpec::default() {
            return Err(Invalid::field(
                "invalid_setting",
                "learner",
                "auto has no settings. Remove them, or choose the method rwl.",
            ));
        }
        let mut data = assemble(table, request.design())?;
        let learner = match grid {
            None => {
                let unused =
                    Warning::field("tuning_ignored", "tuning", "auto tunes itself, so tuning was not used.");
                data.warnings.extend(request.tuning.is_some().then_some(unused));
                Learner::Auto
            }
            Some(grid) => {
                let grid = grid.for_patients(data.trial.largest_pair(), data.trial.covariates.len());
                check_rewards(&grid, &data)?;
                data.warnings.extend(grid.warnings());
                let held_out = held_out(&request, &mut data, tuning_table, grid.size() > 1)?;
                let criterion =
                    request.tuning.as_ref().and_then(|tuning| tuning.criterion).unwrap_or_default();
                Learner::Tuned(Tuner { grid, held_out, criterion })
            }
        };
        let propensity = estimate_if_asked(&mut data, request.design())?;
        Ok(Self { request, data, learner, propensity })
    }
}

fn check_rewards(grid: &Grid, data: &Assembled) -> Result<(), Invalid> {
    let negative = (0..data.trial.patients()).find(|&patient| data.trial.reward(patient) < 0.0);
    match negative {
        Some(patient)
            if grid.method == Method::Owl && !grid.shift_outcome && data.trial.ceiling.is_none() =>
        {
            let row = data.rows[patient] + 1;
            let message = format!(
                "owl cannot take negative rewards, and row {row} has one (where lower is better, the reward is minus the outcome). Use the method rwl, or set learner.shift_outcome to true."
            );
            Err(Invalid::field("negative_reward", "learner.method", message).at_row(row))
        }
        _ => Ok(()),
    }
}

fn held_out(
    request: &FitRequest,
    data: &mut Assembled,
    tuning_table: Option<&Table>,
    is_tuned: bool,
) -> Result<HeldOut, Invalid> {
    let fault = |field: &str, message: String| Err(Invalid::field("invalid_setting", field, message));
    let folds = request.tuning.as_ref().and_then(|tuning| tuning.folds);
    if let Some(table) = tuning_table {
        if folds.is_some() {
            return fault("tuning", "tuning has both folds and dataset_id. Give one of them.".into());
        }
        let in_tuning = |message: &mut String| message.insert_str(0, "In the tuning dataset: ");
        let mut tuning = assemble_like(table, request.design(), &data.trial.arms, &data.trial.covariates)
            .and_then(|mut tuning| estimate_if_asked(&mut tuning, request.design()).map(|_| tuning))
            .map_err(|mut invalid| {
                invalid.faults.iter_mut().for_each(|fault| in_tuning(&mut fault.message));
                invalid.in_field("tuning.dataset_id")
            })?;
        if tuning.fingerprints == data.fingerprints {
            return fault("tuning.dataset_id", "The tuning dataset holds the training patients, which would choose the most overfitted rule. Use other patients, or folds.".into());
        }
        if data.fingerprints.iter().any(|training| tuning.patients.overlap(training)) {
            let message = "Some of the tuning patients are also training patients, which favours overfitted rules and flatters the evaluation. Use other patients, or folds.";
            data.warnings.push(Warning::field("training_data", "tuning.dataset_id", message));
        }
        tuning.warnings.iter_mut().for_each(|warning| in_tuning(&mut warning.message));
        data.warnings.extend(tuning.warnings);
        data.fingerprints.extend(tuning.fingerprints);
        return Ok(HeldOut::Dataset(Box::new(tuning.trial)));
    }
    let folds = folds.unwrap_or(DEFAULT_FOLDS);
    if !(2..=MOST_FOLDS).contains(&folds) {
        return fault(
            "tuning.folds",
            format!("tuning.folds is {folds}, but must be between 2 and {MOST_FOLDS}."),
        );
    }
    match data.trial.arms.iter().zip(data.trial.arm_sizes()).find(|(_, size)| is_tuned && *size < folds) {
        Some((arm, size)) => fault(
            "tuning.folds",
            format!("Arm {} has too few patients, {size}, for {folds} folds. Use fewer folds.", quoted(arm)),
        ),
        None => Ok(HeldOut::Folds(folds)),
    }
}
