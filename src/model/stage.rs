//! Finding the decision that a patient faces, and answering it.

use std::borrow::Cow;

use super::doubts::no_evidence_warning;
use super::explain::Explanation;
use super::recommend::{Recommendation, allowed_arms};
use super::summary::{Branch, Interface, Stage};
use super::{Decider, Model};
use crate::invalid::{Invalid, listed, quoted};
use crate::table::names::find_name;
use crate::table::record::{Field, Record};
use crate::trial::course::{History, NO_DECISION, in_words};
use crate::trial::covariate::Covariate;
use crate::trial::eligibility::all_hold;
use crate::trial::patient::value_of;
use crate::trial::spec::Label;
use crate::warning::{Audience, Code};

impl Model {
    /// `stage` counts from 1, here and below.
    pub fn interface(&self, stage: usize) -> Result<Interface<'_>, Invalid> {
        self.summary.interfaces().nth(stage.wrapping_sub(1)).ok_or_else(|| {
            let count = self.summary.interfaces().count();
            Invalid::field(
                "invalid_request",
                "stage",
                format!("stage is {stage}, but this model's stages go from 1 to {count}."),
            )
        })
    }

    /// Every decision that has a choice, with its stage.
    pub fn deciders(&self) -> impl Iterator<Item = (usize, Decider<'_>)> {
        let later = (2..).zip(self.summary.later_stages()).flat_map(|(number, stage)| {
            stage.branches.iter().filter_map(move |branch| Some((number, branch.summary.as_ref()?)))
        });
        let summaries = [(1, &self.summary)].into_iter().chain(later);
        summaries.zip([&self.rule].into_iter().chain(&self.rule.later)).map(|((stage, summary), rule)| {
            let has_later_costs = self
                .summary
                .request
                .later_stages
                .iter()
                .skip(stage - 1)
                .any(|later| !later.treatment.costs.is_empty());
            (stage, Decider { summary, rule, has_later_costs })
        })
    }

    /// The open arms, their decider if there is a choice, and the part of the patient's values that is for it.
    fn facing<'r>(&self, stage: usize, record: &'r Record<'r>) -> Result<Facing<'_, 'r>, Invalid> {
        self.interface(stage)?;
        if stage == 1 {
            return Ok(Facing {
                open: &self.rule.arms,
                decider: self.deciders().next().map(|(_, first)| first),
                record: Cow::Borrowed(record),
            });
        }
        let stages = &self.summary.later_stages()[..stage - 1];
        let own = &stages[stage - 2];
        let history = history(stages, record)?;
        let branch = branch(own, &history, record)?;
        let decider = self
            .deciders()
            .map(|(_, decider)| decider)
            .find(|decider| branch.summary.as_ref().is_some_and(|own| std::ptr::eq(own, decider.summary)));
        let used = decider.map_or(&[][..], |decider| &decider.summary.covariates);
        let mut record = record.clone();
        record
            .0
            .retain(|(key, _)| find_name(key, used).is_some() || find_name(key, &own.covariates).is_none());
        for (name, _) in own
            .earlier_arms
            .iter()
            .zip(&history)
            .filter(|(name, arm)| arm.is_none() && find_name(name, used).is_some())
        {
            record.0.retain(|(key, _)| find_name(key, &[name]).is_none());
            record.0.push((name.clone().into(), Field::Text(NO_DECISION.into())));
        }
        Ok(Facing {
            open: decider.map_or(&branch.arms, |decider| &decider.rule.arms),
            decider,
            record: Cow::Owned(record),
        })
    }

    pub fn answer(
        &self,
        stage: usize,
        record: &Record<'_>,
        exclude: &[Label],
    ) -> Result<Recommendation, Invalid> {
        let Facing { open, decider, record } = self.facing(stage, record)?;
        let allowed = allowed_arms(self.interface(stage)?.arms, open, exclude)?;
        let mut answer = match decider {
            Some(decider) => decider.answer(&record, allowed)?,
            None => Recommendation {
                treatment: open[0].clone(),
                score: 0.0,
                ranking: open.to_vec(),
                verdict: None,
                expected: None,
                benefit: None,
                warnings: Vec::new(),
            },
        };
        let Some(stages) = &self.summary.stages else { return Ok(answer) };
        // What is wrong at one stage is wrong for the whole regime.
        let doubts =
            self.summary.warnings.iter().filter(|warning| warning.code.audience() == Audience::Clinician);
        for doubt in doubts.filter(|doubt| {
            stage > 1
                && ![Code::NoEvidence, Code::ConstantRule, Code::FarOffValue, Code::SeveralNonEvents]
                    .contains(&doubt.code)
        }) {
            if answer.warnings.iter().all(|own| own.code != doubt.code) {
                answer.warnings.push(doubt.clone());
            }
        }
        let evaluation = self.summary.evaluation.as_ref();
        answer.verdict = evaluation.map(|evaluation| evaluation.verdict);
        let is_off_sequence = open.len() > 1
            && stages.best_sequence.get(stage - 1).is_some_and(|arms| !arms.contains(&answer.treatment));
        if is_off_sequence && answer.warnings.iter().all(|own| own.code != Code::NoEvidence) {
            answer.warnings.extend(
                evaluation
                    .and_then(|evaluation| no_evidence_warning(evaluation, &self.summary.request.treatment)),
            );
        }
        Ok(answer)
    }

    /// `ranking` is that of the patient's recommendation. `None` where there is no choice to explain.
    pub fn explain(
        &self,
        stage: usize,
        record: &Record<'_>,
        ranking: &[String],
    ) -> Result<Option<Explanation>, Invalid> {
        let Facing { decider, record, .. } = self.facing(stage, record)?;
        decider.map(|decider| decider.explain(&record, ranking)).transpose()
    }
}

struct Facing<'m, 'r> {
    open: &'m [String],
    decider: Option<Decider<'m>>,
    record: Cow<'r, Record<'r>>,
}

/// NaN if it is absent or null.
fn value(record: &Record<'_>, covariate: &Covariate) -> Result<f64, Invalid> {
    let mut fields = record.0.iter().filter(|(key, _)| find_name(key, &[covariate]).is_some());
    match (fields.next(), fields.next()) {
        (None, _) => Ok(f64::NAN),
        (Some((_, field)), None) => value_of(field, covariate),
        _ => Err(Invalid::field(
            "duplicate_covariate",
            &covariate.name,
            format!("{} is given twice. Send it once.", quoted(&covariate.name)),
        )),
    }
}

fn lacking(name: &str, reason: &str) -> Invalid {
    Invalid::field(
        "missing_covariate",
        name,
        format!("{} is missing or null, but {reason}. Send its value.", quoted(name)),
    )
}

fn is_eligible(stage: &Stage, record: &Record<'_>) -> Result<bool, Invalid> {
    let mut each = Vec::new();
    for condition in &stage.eligible {
        let is_sent = record.0.iter().any(|(key, _)| find_name(key, &[&condition.column]).is_some());
        each.push(condition.holds(value(record, &condition.column)?).filter(|_| is_sent));
    }
    all_hold(each.iter().copied()).ok_or_else(|| {
        let open = each.iter().position(Option::is_none).unwrap_or(0);
        lacking(&stage.eligible[open].column.name, "it says whether the patient faces this decision")
    })
}

/// The patient's arms before the last of these later `stages`.
fn history(stages: &[Stage], record: &Record<'_>) -> Result<History, Invalid> {
    let Some(own) = stages.last() else { return Ok(Vec::new()) };
    let mut history = Vec::new();
    for (place, name) in own.earlier_arms.iter().enumerate() {
        if place > 0 && !is_eligible(&stages[place - 1], record)? {
            history.push(None);
            continue;
        }
        let arm = match own.covariates.iter().find(|covariate| covariate.name == *name) {
            Some(column) => Some(value(record, column)?)
                .filter(|level| !level.is_nan())
                .and_then(|level| column.levels.as_ref()?.get(level as usize)),
            None => None,
        };
        let arm = arm
            .filter(|arm| *arm != NO_DECISION)
            .ok_or_else(|| lacking(name, &format!("it is the arm of stage {}", place + 1)))?;
        history.push(Some(arm.clone()));
    }
    Ok(history)
}

fn branch<'m>(stage: &'m Stage, history: &History, record: &Record<'_>) -> Result<&'m Branch, Invalid> {
    if !is_eligible(stage, record)? {
        let names = stage.eligible.iter().map(|condition| &condition.column.name);
        let message = format!(
            "By {}, this patient faces no decision at this stage, and the trial says nothing of one.",
            listed(names)
        );
        return Err(Invalid::field("not_eligible", "covariates", message));
    }
    stage.branches.iter().find(|branch| branch.after.contains(history)).ok_or_else(|| {
        let known = stage.branches.iter().flat_map(|branch| &branch.after).map(|history| in_words(history));
        let message = format!(
            "Nobody in the trial faced this decision after {}. They did after {}.",
            quoted(&in_words(history)),
            listed(known)
        );
        Invalid::field("unknown_history", "covariates", message)
    })
}
