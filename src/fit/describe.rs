//! From a fitted rule to a model: all that is said about it.

use super::plan::Plan;
use crate::evaluate::allowances::Allowances;
use crate::evaluate::cross_fitting::OutOfFold;
use crate::evaluate::evaluation::{Evaluation, Finding, Served};
use crate::evaluate::means::Means;
use crate::evaluate::spending::unused_budget_warning;
use crate::evaluate::tails::heavy_tails_warning;
use crate::invalid::quoted;
use crate::learn::fitted::Fitted;
use crate::learn::reports::{Selected, SolverReport};
use crate::model::doubts::no_evidence_warning;
use crate::model::figures::subject::Subject;
use crate::model::figures::tree::OwnTree;
use crate::model::{FORMAT_VERSION, Model, Summary};
use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::solvers::problem::Stop;
use crate::numeric::stats::{pick, random, shuffled};
use crate::rule::decisions;
use crate::rule::importance::main_covariates;
use crate::rule::support::Support;
use crate::trial::Assembled;
use crate::trial::arms::sizes;
use crate::trial::covariate::Covariate;
use crate::warning::{Code, Warning};

/// A rule is described on a sample of at most this many patients.
const DESCRIBED_PATIENTS: usize = 20_000;

pub fn describe(
    plan: Plan,
    allowances: Allowances,
    fitted: Fitted,
    out_of_fold: Option<&OutOfFold>,
    data_sha256: &str,
) -> Model {
    let Plan { request, data, propensity, column_labels, .. } = plan;
    let Assembled { trial, observed, recorded, listed_arms, left_out, fingerprints, mut warnings, .. } = data;
    let Fitted { mut rule, own_influence, selected, tuning, solver, is_approximate, doubly_robust, .. } =
        fitted;

    let mut sample = shuffled(trial.patients(), &mut random(request.seed, "description"));
    sample.truncate(DESCRIBED_PATIENTS);
    let patients = trial.values.pick_rows(&sample);
    rule.support = Some(Support::learn(&rule.encoding.encode(&patients)));
    rule.typical = typical_patient(&patients, &trial.covariates);

    let mut scores = rule.scores(&patients);
    let decisions = decisions(&scores, rule.arms.len());
    let is_constant = decisions.iter().all(|arm| *arm == decisions[0]);
    if let Some(influence) = own_influence {
        scores -= &influence.pick_rows(&sample);
    }
    let mut evaluation = out_of_fold.map(|out_of_fold| {
        Evaluation::new(&trial, out_of_fold, &Served { patients: &sample, scores: &scores }, &listed_arms)
    });
    if is_constant {
        warnings.push(constant_rule(&rule.arms[decisions[0]], solver));
    }

    if is_constant && let Some(evaluation) = &mut evaluation {
        evaluation.allow_for_constant_rule(&rule.arms[decisions[0]]);
    }
    warnings.extend(not_converged(solver));
    warnings.extend(unused_budget_warning(&rule, &trial, &decisions));
    warnings.extend(heavy_tails_warning(trial.subset(&sample), pick(&recorded, &sample), &scores));
    warnings.extend(
        evaluation.as_ref().and_then(|evaluation| no_evidence_warning(evaluation, &request.treatment)),
    );

    let mut importance = rule.importance(&patients, &trial.covariates);
    if !importance.is_empty()
        && evaluation.as_ref().is_some_and(|evaluation| evaluation.finding() == Finding::Neither)
    {
        importance.iter_mut().for_each(|entry| entry.may_be_chance = true);
        let message = "There is no sign that the effect differs between patients, so the covariates that the rule uses may be there by chance.";
        warnings.push(Warning::field(Code::ChanceCovariates, "importance", message));
    }
    let main = main_covariates(&importance);
    let subject = Subject {
        rule: &rule,
        covariates: &trial.covariates,
        listed: &listed_arms,
        patients: &patients,
        decisions: &decisions,
        important: &places(&main, &trial.covariates),
    };
    let mut figures = subject.figures();
    if let Some((root, scores)) = rule.tree.as_ref().zip(doubly_robust.as_ref()) {
        figures.tree =
            OwnTree { rule: &rule, trial: &trial, means: Means::new(&trial, scores) }.describe(root);
        if is_approximate {
            let message = "The search for the tree was bounded, so it tried a grid of cuts and a slightly better tree may exist.";
            warnings.push(Warning::field(Code::InexactTree, "learner.depth", message));
        }
    }

    let method = request.learner.clone().unwrap_or_default().method();
    let summary = Summary {
        method,
        approximate: is_approximate,
        request,
        data_sha256: data_sha256.into(),
        lineage: Vec::new(),
        column_labels,
        fingerprints,
        owlrx_version: env!("CARGO_PKG_VERSION").into(),
        arms: listed_arms,
        n_used: observed.len(),
        allowances,
        n_by_arm: trial
            .arms
            .iter()
            .cloned()
            .zip(sizes(&pick(&trial.arm, &observed), trial.arms.len()))
            .collect(),
        left_out,
        selected: Selected { covariates: main, terms: rule.kernel_terms(&trial.covariates), ..selected },
        covariates: trial.covariates,
        importance,
        propensity,
        evaluation,
        tuning,
        solver,
        figures,
        warnings,
        stages: None,
    };
    Model { format_version: FORMAT_VERSION, summary, rule }
}

fn typical_patient(patients: &Matrix, covariates: &[Covariate]) -> Vec<f64> {
    let columns = covariates.iter().zip(patients.columns());
    columns.map(|(covariate, values)| covariate.typical(values.iter().copied())).collect()
}

fn places(names: &[String], covariates: &[Covariate]) -> Vec<usize> {
    names.iter().filter_map(|name| covariates.iter().position(|covariate| covariate.name == *name)).collect()
}

fn not_converged(solver: SolverReport) -> Option<Warning> {
    let message = "The solver stopped short of the optimum. Use a larger lambda, or standardize.";
    (!solver.converged).then(|| Warning::new(Code::NotConverged, message))
}

fn constant_rule(arm: &str, solver: SolverReport) -> Warning {
    let reason = match solver.stop {
        Stop::Collapsed => {
            " The bounded loss gave up on every patient who favours another arm; a smaller lambda or a larger sigma may avoid that."
        }
        Stop::LabelsAgree => " No patient's outcome points to another arm.",
        _ => "",
    };
    Warning::new(
        Code::ConstantRule,
        format!(
            "The rule gives arm {} to everyone in the trial, so it does no better than that one arm.{reason}",
            quoted(arm)
        ),
    )
}
