//! A request checked against its data, and the fit that carries it out.

use super::control::Control;
use super::grid::Grid;
use super::model::{FORMAT_VERSION, Fitted, Model, Summary};
use super::request::{FitRequest, Method};
use super::support::Support;
use super::tuning::{HeldOut, Tuner};
use crate::invalid::{Invalid, Warning, quoted};
use crate::numeric::linalg::Rows;
use crate::numeric::solve::{Cancelled, Stop};
use crate::numeric::stats::{random, sample};
use crate::table::Table;
use crate::trial::{Assembled, assemble, assemble_like};

const DEFAULT_FOLDS: usize = 5;
const MOST_FOLDS: usize = 20;
/// A fitted rule is described on a sample of at most this many patients.
const DESCRIBED_PATIENTS: usize = 20_000;

pub struct Plan {
    request: FitRequest,
    data: Assembled,
    tuner: Tuner,
}

impl Plan {
    /// Finds every fault that can be known without fitting.
    pub fn new(request: FitRequest, table: &Table, tuning_table: Option<&Table>) -> Result<Self, Invalid> {
        let learner = request.learner.clone().unwrap_or_default();
        let grid = Grid::new(&learner, learner.method())?;
        let mut data = assemble(table, request.design())?;
        check_rewards(&grid, &data)?;
        data.warnings.extend(grid.warnings());
        let held_out = held_out(&request, &mut data, tuning_table, grid.size() > 1)?;
        let criterion = request.tuning.as_ref().and_then(|tuning| tuning.criterion).unwrap_or_default();
        Ok(Self { request, data, tuner: Tuner { grid, held_out, criterion } })
    }

    pub fn fit(self, data_sha256: &str, control: &Control) -> Result<Model, Cancelled> {
        let Assembled { trial, listed_arms, left_out, mut warnings, .. } = self.data;
        control.expect(self.tuner.steps(trial.arms.len()));
        control.enter("fitting");
        let mut fitted = self.tuner.fit(&trial, self.request.seed, control)?;
        let patients = trial.values.pick_rows(&sample(
            trial.patients(),
            DESCRIBED_PATIENTS,
            &mut random(self.request.seed, "description"),
        ));
        fitted.rule.support = Some(Support::learn(&fitted.rule.encoding.encode(&patients)));
        warnings.extend(fit_warnings(&fitted, &fitted.rule.decisions(&fitted.rule.scores(&patients))));
        let summary = Summary {
            request: self.request,
            data_sha256: data_sha256.into(),
            owlrx_version: env!("CARGO_PKG_VERSION").into(),
            arms: listed_arms,
            n_used: trial.patients(),
            n_by_arm: trial.arms.iter().cloned().zip(trial.arm_sizes()).collect(),
            left_out,
            covariates: trial.covariates,
            selected: fitted.selected,
            tuning: fitted.tuning,
            solver: fitted.solver,
            warnings,
        };
        Ok(Model { format_version: FORMAT_VERSION, summary, rule: fitted.rule })
    }
}

fn check_rewards(grid: &Grid, data: &Assembled) -> Result<(), Invalid> {
    let negative = (0..data.trial.patients()).find(|&patient| data.trial.reward(patient) < 0.0);
    match negative {
        Some(patient) if grid.method == Method::Owl && !grid.shift_outcome => {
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
            .map_err(|mut invalid| {
                invalid.faults.iter_mut().for_each(|fault| in_tuning(&mut fault.message));
                invalid.in_field("tuning.dataset_id")
            })?;
        if tuning.trial.outcome == data.trial.outcome && tuning.trial.arm == data.trial.arm {
            return fault("tuning.dataset_id", "The tuning dataset holds the training patients, which would choose the most overfitted rule. Use other patients, or folds.".into());
        }
        tuning.warnings.iter_mut().for_each(|warning| in_tuning(&mut warning.message));
        data.warnings.extend(tuning.warnings);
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

fn fit_warnings(fitted: &Fitted, decisions: &[usize]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if decisions.iter().all(|arm| *arm == decisions[0]) {
        let reason = match fitted.solver.stop {
            Stop::Collapsed => {
                " The bounded loss gave up on every patient who favours another arm; a smaller lambda or a larger sigma may avoid that."
            }
            Stop::LabelsAgree => " No patient's outcome points to another arm.",
            _ => "",
        };
        let message = format!(
            "The rule gives arm {} to everyone in the trial, so it does no better than that one arm.{reason}",
            quoted(&fitted.rule.arms[decisions[0]])
        );
        warnings.push(Warning::new("constant_rule", message));
    }
    if !fitted.solver.converged {
        warnings.push(Warning::new(
            "not_converged",
            "The solver stopped short of the optimum. Use a larger lambda, or standardize.",
        ));
    }
    warnings
}
