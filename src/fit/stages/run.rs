//! Carrying out a plan with stages.

use std::collections::BTreeMap;

use super::plan::StagedPlan;
use crate::evaluate::allowances::Allowances;
use crate::evaluate::cross_fitting::{OutOfFold, next_split};
use crate::evaluate::evaluation::{Evaluation, Verdict};
use crate::evaluate::regime::attrition::allow_for_design;
use crate::evaluate::regime::cross_fitting::Split;
use crate::evaluate::regime::worth::Worth;
use crate::fit::describe::describe;
use crate::fit::plan::Plan;
use crate::learn::auto::outlook::Purpose;
use crate::learn::control::Control;
use crate::learn::induction::{Induction, LegFit};
use crate::learn::learner::Learner;
use crate::model::doubts::no_evidence_warning;
use crate::model::summary::{Path, Stages};
use crate::model::{Model, Summary};
use crate::numeric::effort::Cancelled;
use crate::trial::CROSS_FITTING_FOLDS;
use crate::trial::course::Course;
use crate::warning::{Audience, Code, Warning};

impl StagedPlan {
    pub fn fit(self, data_sha256: &str, control: &Control) -> Result<Model, Cancelled> {
        let Self { request, mut course, plans, mut stages, sequences, warnings } = self;
        control.enter("weighting");
        let missing_outcomes = allow_for_design(&mut course, request.seed, control)?;
        let mut worth = Worth { course: &course, sequences: &sequences, splits: Vec::new() };
        let fits = fit_and_split(&plans, &mut worth, control)?;

        control.enter("describing");
        let mut later_outcomes = if request.evaluate { worth.later_outcomes() } else { Vec::new() };
        let mut models = Vec::new();
        for (place, (plan, fit)) in plans.into_iter().zip(fits).enumerate() {
            let Some((mut plan, LegFit { mut fitted, outlook, outcome })) = plan.zip(fit) else { continue };
            fitted.rule.arm_chances = plan.arm_chances(control)?;
            fitted.rule.outlook = outlook.map(|outlook| plan.bounded(outlook));
            plan.data.trial.outcome = later_outcomes.get_mut(place).map_or(outcome, std::mem::take);
            let out_of_fold = worth.splits.first().map(|split| {
                let mut own = OutOfFold::of_one_split(
                    &split.rows[place],
                    &plan.data.trial,
                    split.expected[place].clone(),
                );
                // The expectations are of plain outcomes, and these are net.
                own.expected.take_if(|_| course.has_costs_after(course.legs[place].stage));
                own
            });
            let allowances = Allowances {
                clusters: plan.data.clusters.clone(),
                missing_outcomes: missing_outcomes.clone(),
                censoring: None,
            };
            models.push((
                course.legs[place].stage,
                describe(plan, allowances, fitted, out_of_fold.as_ref(), data_sha256),
            ));
        }

        let evaluation = request.evaluate.then(|| whole_evaluation(&worth, &models));
        let mut warnings = [whole_warnings(&models), warnings].concat();
        warnings.extend(
            evaluation.as_ref().and_then(|evaluation| no_evidence_warning(evaluation, &request.treatment)),
        );
        let (_, mut model) = models.remove(0);
        let branches =
            stages.iter_mut().flat_map(|stage| &mut stage.branches).filter(|branch| branch.arms.len() > 1);
        for (branch, (_, own)) in branches.zip(models) {
            model.summary.column_labels.extend(own.summary.column_labels.clone());
            branch.summary = Some(own.summary);
            model.rule.later.push(own.rule);
        }
        let best_sequence = if request.evaluate { worth.best_sequence().0.clone() } else { Vec::new() };
        let stages = Stages {
            paths: paths(&course),
            first_evaluation: model.summary.evaluation.take(),
            best_sequence,
            later: stages,
        };
        model.summary =
            Summary { request, evaluation, warnings, stages: Some(Box::new(stages)), ..model.summary };
        Ok(model)
    }
}

/// Fits every leg to all its patients. If the request is evaluated, this also adds the splits to `worth`.
fn fit_and_split(
    plans: &[Option<Plan>],
    worth: &mut Worth<'_>,
    control: &Control,
) -> Result<Vec<Option<LegFit>>, Cancelled> {
    let learners: Vec<Option<&Learner>> =
        plans.iter().map(|plan| plan.as_ref().map(|plan| &plan.learner)).collect();
    let steps: usize =
        plans.iter().flatten().map(|plan| plan.learner.steps(plan.data.trial.arms.len())).sum();
    let Some(Plan { request, .. }) = &plans[0] else { return Ok(Vec::new()) };
    let purpose = request.evaluate.then_some(Purpose::Serving);
    let induction =
        Induction { course: worth.course, learners: &learners, purpose, seed: request.seed, control };
    let patients = worth.course.start.patients();
    control.expect(steps * if request.evaluate { 1 + CROSS_FITTING_FOLDS } else { 1 });
    control.enter("fitting");
    let fits = induction.fit(&vec![true; patients])?;
    if request.evaluate {
        control.enter("evaluating");
        worth.splits.push(Split::cross_fitted(&induction, request.seed)?);
        while let Some(seed) = next_split(patients, worth.splits.len(), || worth.gain(), request.seed) {
            control.expect(steps * CROSS_FITTING_FOLDS);
            worth.splits.push(Split::cross_fitted(&induction, seed)?);
        }
    }
    Ok(fits)
}

fn whole_evaluation(worth: &Worth<'_>, models: &[(usize, Model)]) -> Evaluation {
    let legs: Vec<&Evaluation> =
        models.iter().filter_map(|(_, model)| model.summary.evaluation.as_ref()).collect();
    let mut evaluation = worth.evaluation(&legs);
    // Rules that are all constant are themselves a fixed sequence.
    if models
        .iter()
        .all(|(_, model)| model.summary.warnings.iter().any(|warning| warning.code == Code::ConstantRule))
    {
        evaluation.verdict = Verdict::NoEvidence;
        evaluation.gain.upper = evaluation.gain.upper.max(0.0);
    }
    evaluation
}

/// Those of stage 1, and the later stages' doubts about the trial, each with its stage.
fn whole_warnings(models: &[(usize, Model)]) -> Vec<Warning> {
    let mut all: Vec<Warning> = Vec::new();
    for (stage, model) in models {
        for warning in model.summary.warnings.iter().filter(|warning| warning.code != Code::NoEvidence) {
            let is_doubt =
                warning.code.audience() == Audience::Clinician && warning.code != Code::ConstantRule;
            let is_new =
                all.iter().all(|other| (&other.code, &other.field) != (&warning.code, &warning.field));
            if *stage == 0 || (is_doubt && is_new) {
                all.push(Warning {
                    message: format!("Stage {}: {}", stage + 1, warning.message),
                    ..warning.clone()
                });
            }
        }
    }
    all
}

fn paths(course: &Course) -> Vec<Path> {
    let mut counts = BTreeMap::new();
    course.paths.iter().for_each(|path| *counts.entry(path).or_default() += 1);
    counts.into_iter().map(|(arms, n)| Path { arms: arms.clone(), n }).collect()
}
