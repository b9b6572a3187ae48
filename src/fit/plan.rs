//! A request checked against its data.

use std::collections::BTreeMap;

use crate::evaluate::allowances::allow_for_design;
use crate::evaluate::propensity::{PropensityReport, estimate_if_asked};
use crate::invalid::{Invalid, quoted};
use crate::learn::control::Control;
use crate::learn::learner::Learner;
use crate::learn::paper::grid::Grid;
use crate::learn::paper::tuning::{HeldOut, Tuner};
use crate::learn::spec::{LearnerSpec, Method};
use crate::model::request::FitRequest;
use crate::table::Table;

use crate::trial::{Assembled, assemble, assemble_like};
use crate::warning::{Code, Warning};

const DEFAULT_FOLDS: usize = 5;
const MOST_FOLDS: usize = 20;
const DEFAULT_DEPTH: usize = 2;

pub struct Plan {
    pub(super) request: FitRequest,
    pub(super) data: Assembled,
    pub(super) learner: Learner,
    pub(super) propensity: Option<PropensityReport>,
    pub(super) column_labels: BTreeMap<String, String>,
}

impl Plan {
    /// Finds every fault that can be known without fitting.
    pub fn new(request: FitRequest, table: &Table, tuning_table: Option<&Table>) -> Result<Self, Invalid> {
        request.check_name()?;
        let spec = request.learner.clone().unwrap_or_default();
        let grid = checked_grid(&spec)?;
        let mut data = assemble(table, request.design())?;
        let learner = match grid {
            Some(grid) => Learner::Tuned(tuner(grid, &request, &mut data, tuning_table)?),
            None if spec.method() == Method::Tree => {
                Learner::Tree { depth: spec.depth.unwrap_or(DEFAULT_DEPTH) }
            }
            None => Learner::Auto,
        };
        if !matches!(learner, Learner::Tuned(_)) && request.tuning.is_some() {
            let message = "This method has no grid to tune, so tuning was not used.";
            data.warnings.push(Warning::field(Code::TuningIgnored, "tuning", message));
        }
        let propensity = estimate_if_asked(&mut data, request.design())?;
        let columns =
            request.design().columns().into_iter().filter_map(|(field, name)| table.column(name, field).ok());
        let column_labels =
            columns.filter_map(|column| Some((column.name.clone(), column.label.clone()?))).collect();
        Ok(Self { request, data, learner, propensity, column_labels })
    }
}

/// `None` for `auto` and `tree`, which have none.
fn checked_grid(spec: &LearnerSpec) -> Result<Option<Grid>, Invalid> {
    let has_grid_settings =
        (LearnerSpec { method: None, depth: None, ..spec.clone() }) != LearnerSpec::default();
    match (spec.method(), spec.depth) {
        (Method::Tree, Some(depth)) if !(1..=3).contains(&depth) => {
            Err(bad_setting("learner.depth", format!("depth is {depth}, but must be 1, 2 or 3.")))
        }
        (Method::Tree, _) if has_grid_settings => {
            Err(bad_setting("learner", "A tree's only setting is depth. Remove the others."))
        }
        (Method::Tree, _) => Ok(None),
        (_, Some(_)) => {
            Err(bad_setting("learner.depth", "Only the method tree has a depth. Remove it, or choose tree."))
        }
        (Method::Auto, None) if has_grid_settings => {
            Err(bad_setting("learner", "auto has no settings. Remove them, or choose the method rwl."))
        }
        (Method::Auto, None) => Ok(None),
        (method, None) => Grid::new(spec, method).map(Some),
    }
}

fn bad_setting(field: &str, message: impl Into<String>) -> Invalid {
    Invalid::field("invalid_setting", field, message)
}

fn tuner(
    grid: Grid,
    request: &FitRequest,
    data: &mut Assembled,
    tuning_table: Option<&Table>,
) -> Result<Tuner, Invalid> {
    let grid = grid.for_patients(data.trial.largest_pair(), data.trial.covariates.len());
    check_rewards(&grid, data)?;
    data.warnings.extend(grid.warnings());
    let spec = request.tuning.clone().unwrap_or_default();
    let held_out = match (tuning_table, spec.folds) {
        (Some(_), Some(_)) => {
            return Err(bad_setting("tuning", "tuning has both folds and dataset_id. Give one of them."));
        }
        (Some(table), None) => tuning_dataset(table, request, data)?,
        (None, folds) => tuning_folds(folds.unwrap_or(DEFAULT_FOLDS), data, grid.size() > 1)?,
    };
    Ok(Tuner { grid, held_out, criterion: spec.criterion.unwrap_or_default() })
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

fn tuning_dataset(table: &Table, request: &FitRequest, data: &mut Assembled) -> Result<HeldOut, Invalid> {
    const FIELD: &str = "tuning.dataset_id";
    const PREFIX: &str = "In the tuning dataset: ";
    let in_tuning = |mut invalid: Invalid| {
        invalid.faults.iter_mut().for_each(|fault| fault.message.insert_str(0, PREFIX));
        invalid.in_field(FIELD)
    };
    let design = request.design();
    let mut tuning =
        assemble_like(table, design, &data.trial.arms, &data.trial.covariates).map_err(in_tuning)?;
    estimate_if_asked(&mut tuning, design).map_err(in_tuning)?;
    allow_for_design(&mut tuning, design.seed, &Control::default())
        .map_err(|cancelled| Invalid::new("cancelled", cancelled.to_string()))?;
    if tuning.fingerprints == data.fingerprints {
        let message = "The tuning dataset holds the training patients, which would choose the most overfitted rule. Use other patients, or folds.";
        return Err(bad_setting(FIELD, message));
    }
    if data.fingerprints.iter().any(|training| tuning.patients.overlap(training)) {
        let message = "Some of the tuning patients are also training patients, which favours overfitted rules and flatters the evaluation. Use other patients, or folds.";
        data.warnings.push(Warning::field(Code::TrainingData, FIELD, message));
    }
    for mut warning in tuning.warnings {
        warning.message.insert_str(0, PREFIX);
        data.warnings.push(warning);
    }
    data.fingerprints.extend(tuning.fingerprints);
    Ok(HeldOut::Dataset(Box::new(tuning.trial)))
}

fn tuning_folds(folds: usize, data: &Assembled, is_tuned: bool) -> Result<HeldOut, Invalid> {
    if !(2..=MOST_FOLDS).contains(&folds) {
        let message = format!("tuning.folds is {folds}, but must be between 2 and {MOST_FOLDS}.");
        return Err(bad_setting("tuning.folds", message));
    }
    let trial = data.trial.of_observed();
    let (units, sizes) = match &data.clusters {
        Some(clusters) => ("clusters", trial.arms.iter().map(|arm| clusters.n_by_arm[arm]).collect()),
        None => ("patients", trial.arm_sizes()),
    };
    if is_tuned && let Some((arm, size)) = trial.arms.iter().zip(sizes).find(|(_, size)| *size < folds) {
        let message =
            format!("Arm {} has too few {units}, {size}, for {folds} folds. Use fewer folds.", quoted(arm));
        return Err(bad_setting("tuning.folds", message));
    }
    Ok(HeldOut::Folds(folds))
}
