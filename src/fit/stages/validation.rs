//! Evaluating fixed rules of several stages on another dataset.

use super::legs::{Offer, later_request};
use super::walk::Walk;
use crate::evaluate::allowances::Allowances;
use crate::evaluate::cross_fitting::OutOfFold;
use crate::evaluate::evaluation::{Evaluation, Served};
use crate::evaluate::propensity::estimate_if_asked;
use crate::evaluate::regime::attrition::allow_for_design;
use crate::evaluate::regime::cross_fitting::Split;
use crate::evaluate::regime::sequences::{Sequence, sequences};
use crate::evaluate::regime::worth::Worth;
use crate::invalid::Invalid;
use crate::learn::control::Control;

use crate::model::{Decider, Model};
use crate::numeric::effort::Cancelled;
use crate::table::Table;
use crate::trial::course::Course;
use crate::trial::{Assembled, Trial, assemble_like};
use crate::warning::{Audience, Code};

pub struct StagedValidation<'a> {
    course: Course,
    sequences: Vec<Sequence>,
    /// One for each leg that has a choice.
    deciders: Vec<Option<Decider<'a>>>,
    seed: u64,
}

impl<'a> StagedValidation<'a> {
    /// The later stages' warnings are added to those of the `first`.
    pub fn new(model: &'a Model, table: &Table, first: &mut Assembled) -> Result<Self, Invalid> {
        let request = &model.summary.request;
        let (mut used, mut warnings) =
            (Vec::from_iter(model.deciders().next().map(|(_, first)| first)), Vec::new());
        let mut assemble = |index: usize, offer: &Offer, earlier_arms: &[String], table: &Table| {
            let is_own = |(stage, decider): &(usize, Decider<'_>)| {
                *stage == index + 2 && decider.rule.arms == offer.arms
            };
            let (_, decider) = model
                .deciders()
                .find(is_own)
                .ok_or_else(|| Invalid::new("unknown_history", "The model has no rule for these arms."))?;
            let own = later_request(request, index, offer, earlier_arms);
            let mut data =
                assemble_like(table, own.design(), &decider.rule.arms, &decider.summary.covariates)?;
            estimate_if_asked(&mut data, own.design())?;
            warnings.extend(data.warnings.into_iter().filter(|warning| {
                warning.code.audience() == Audience::Clinician || warning.code == Code::UnseenLevel
            }));
            used.push(decider);
            Ok((data.rows, data.trial))
        };
        let Walk { course, warnings: own, .. } =
            Walk::through(request, table, first, Some(model.summary.later_stages()), &mut assemble)?;
        for warning in warnings.into_iter().chain(own) {
            if !first.warnings.contains(&warning) {
                first.warnings.push(warning);
            }
        }
        let mut used = used.into_iter();
        let deciders = course.legs.iter().map(|leg| leg.trial.as_ref().and_then(|_| used.next())).collect();
        Ok(Self { sequences: sequences(&course)?, course, deciders, seed: request.seed })
    }

    pub fn evaluate(mut self, control: &Control) -> Result<(Evaluation, Allowances), Cancelled> {
        let missing_outcomes = allow_for_design(&mut self.course, self.seed, control)?;
        let rules: Vec<_> = self.deciders.iter().map(|decider| decider.map(|decider| decider.rule)).collect();
        let worth = Worth {
            course: &self.course,
            sequences: &self.sequences,
            splits: vec![Split::of_fixed_rules(&self.course, &rules)],
        };
        let mut legs = Vec::new();
        for ((leg, decider), outcome) in
            self.course.legs.iter().zip(&self.deciders).zip(worth.later_outcomes())
        {
            let Some((trial, decider)) = leg.trial.as_ref().zip(*decider) else { continue };
            let trial = Trial { outcome, ..trial.clone() };
            let scores = decider.rule.scores(&trial.values);
            let mut out_of_fold =
                OutOfFold::of_fixed_rule(decider.rule, &scores, &trial, self.seed, control)?;
            out_of_fold.expected.take_if(|_| decider.has_later_costs);
            let served = Served { patients: &(0..trial.patients()).collect::<Vec<_>>(), scores: &scores };
            legs.push(Evaluation::new(&trial, &out_of_fold, &served, &decider.summary.arms));
        }
        Ok((
            worth.evaluation(&legs.iter().collect::<Vec<_>>()),
            Allowances { missing_outcomes, ..Allowances::default() },
        ))
    }
}
