//! Finding the decision that a patient faces, and answering it.

use std::borrow::Cow;
use std::collections::BTreeMap;

use owlrx_base::invalid::{ErrorCode, Invalid, listed, quoted};
use owlrx_base::warning::Code;
use owlrx_table::names::find_name;
use owlrx_table::record::{Field, Record};

use super::advice::Grounds;
use super::explain::Explanation;
use super::recommend::{Question, Recommendation, allowed_arms};
use super::summary::{Branch, Interface, Stage, Summary};
use super::warnings::no_evidence_warning;
use super::words::{LocalNames, Words};
use super::{Decider, Model};
use crate::rule::Rule;
use crate::trial::covariate::Covariate;
use crate::trial::eligibility::all_hold;
use crate::trial::patient::value_of;
use crate::trial::regime::{History, NO_DECISION, Situation};
use crate::trial::spec::{Label, Treatment};

/// How a caller wants an answer.
#[derive(Clone, Copy, Default)]
pub struct Wishes<'a> {
    /// What the arms and the outcome are to be called.
    pub names: LocalNames<'a>,
    /// The patient's own, by the outcomes' names.
    pub weights: Option<&'a Record<'a>>,
    pub curves: bool,
}

impl Model {
    /// `stage` counts from 1, here and below.
    pub fn interface(&self, stage: usize) -> Result<Interface<'_>, Invalid> {
        self.summary.interfaces().nth(stage.wrapping_sub(1)).ok_or_else(|| {
            let count = self.summary.interfaces().count();
            Invalid::field(
                ErrorCode::InvalidRequest,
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
        summaries
            .zip([&self.rule].into_iter().chain(&self.rule.later))
            .map(|((stage, summary), rule)| (stage, self.decider(stage, summary, rule)))
    }

    /// The stage's arms that can have an effect against a control.
    pub fn compared_arms(&self, stage: usize) -> Result<Vec<&String>, Invalid> {
        let is_compared = |arm: &&String| {
            let mut deciders = self.deciders().filter(|(number, _)| *number == stage);
            deciders.any(|(_, own)| own.summary.arms.contains(arm) && own.summary.control() != *arm)
        };
        Ok(self.interface(stage)?.arms.iter().filter(is_compared).collect())
    }

    pub fn first_decider(&self) -> Decider<'_> {
        self.decider(1, &self.summary, &self.rule)
    }

    fn decider<'a>(&self, stage: usize, summary: &'a Summary, rule: &'a Rule) -> Decider<'a> {
        let dearest = |later: &Treatment| later.costs.values().copied().fold(0.0, f64::max);
        Decider {
            summary,
            rule,
            later_costs: self.summary.request.treatments().skip(stage).map(dearest).sum(),
        }
    }

    /// The open arms, their decider if there is a choice, and the part of the patient's values that is for it.
    fn facing<'r>(&self, stage: usize, record: &'r Record<'r>) -> Result<Facing<'_, 'r>, Invalid> {
        self.interface(stage)?;
        if stage == 1 {
            return Ok(Facing {
                open: &self.rule.arms,
                decider: Some(self.first_decider()),
                record: Cow::Borrowed(record),
            });
        }
        let stages = &self.summary.later_stages()[..stage - 1];
        let own = &stages[stage - 2];
        let history = history(stages, record)?;
        let branch = branch(own, history.clone(), record)?;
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
        self.answer_with(Wishes::default(), stage, record, exclude)
    }

    pub fn answer_with(
        &self,
        Wishes { names, weights, curves }: Wishes<'_>,
        stage: usize,
        record: &Record<'_>,
        exclude: &[Label],
    ) -> Result<Recommendation, Invalid> {
        let Facing { open, decider, record } = self.facing(stage, record)?;
        let allowed = allowed_arms(self.interface(stage)?.arms, open, exclude)?;
        let weights = self.weights(weights.unwrap_or(&Record::default()))?;
        let (warnings, whole) = (self.trial_warnings(decider), Words::of(&self.summary).with(names));
        let mut answer = match decider {
            Some(decider) => {
                let question = Question { record: &record, allowed, weights, wants_curves: curves };
                decider.answer(&Words::of(decider.summary).with(names), question, warnings)?
            }
            None => Recommendation {
                advice: whole.at_stage(stage).advice(&Grounds::OnlyOpen(&open[0])),
                treatment: open[0].clone(),
                score: 0.0,
                ranking: open.to_vec(),
                verdict: None,
                stage_verdict: None,
                expected: None,
                effects: None,
                benefit: None,
                curves: None,
                outcomes: BTreeMap::new(),
                weights: BTreeMap::new(),
                turns_at: BTreeMap::new(),
                warnings,
            },
        };
        let Some(stages) = &self.summary.stages else { return Ok(answer) };
        let evaluation = self.summary.evaluation.as_ref();
        answer.stage_verdict = std::mem::replace(&mut answer.verdict, evaluation.map(|whole| whole.verdict));
        if let Some(own) = answer.warnings.iter_mut().find(|own| own.code == Code::NoEvidence) {
            own.message.insert_str(0, &format!("Stage {stage}: "));
        } else if open.len() > 1
            && stages.best_sequence.get(stage - 1).is_some_and(|arms| !arms.contains(&answer.treatment))
        {
            answer.warnings.extend(no_evidence_warning(&whole, evaluation));
        }
        Ok(answer)
    }

    /// `answer` is the patient's own. `None` where there is no choice to explain.
    pub fn explain(
        &self,
        stage: usize,
        record: &Record<'_>,
        answer: &Recommendation,
    ) -> Result<Option<Explanation>, Invalid> {
        let Facing { decider, record, .. } = self.facing(stage, record)?;
        decider.map(|decider| decider.explain(&record, answer)).transpose()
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
            ErrorCode::DuplicateCovariate,
            &covariate.name,
            format!("{} is given twice. Send it once.", quoted(&covariate.name)),
        )),
    }
}

fn lacking(name: &str, reason: &str) -> Invalid {
    Invalid::field(
        ErrorCode::MissingCovariate,
        name,
        format!("{} has no value, but {reason}. Give its value.", quoted(name)),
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

fn branch<'m>(stage: &'m Stage, history: History, record: &Record<'_>) -> Result<&'m Branch, Invalid> {
    if !is_eligible(stage, record)? {
        let names = stage.eligible.iter().map(|condition| &condition.column.name);
        let message = format!(
            "By {}, this patient faces no decision at this stage, and the trial says nothing of one.",
            listed(names)
        );
        return Err(Invalid::field(ErrorCode::NotEligible, "covariates", message));
    }
    let label = |column: &Covariate| {
        column
            .label_of(value(record, column)?)
            .ok_or_else(|| lacking(&column.name, "it says which arms are open to the patient"))
    };
    let situation = Situation { history, by: stage.arms_by.iter().map(label).collect::<Result<_, _>>()? };
    stage.branches.iter().find(|branch| branch.situations().any(|own| own == situation)).ok_or_else(|| {
        let known: Vec<String> =
            stage.branches.iter().flat_map(Branch::situations).take(25).map(|own| own.to_string()).collect();
        let message = format!(
            "Nobody in the trial faced this decision after {situation}. They did after {}.",
            known.join(", ")
        );
        Invalid::field(ErrorCode::UnknownHistory, "covariates", message)
    })
}
