//! A whole procedure from a trial to a rule.

use owlrx_numeric::effort::Cancelled;

use super::control::Control;
use super::cross_fit::FOLDS_AT_ONCE_UP_TO;
use super::fitted::Fitted;
use super::missingness::{informative_for_model, learn_missingness};
use super::paper::tuning::Tuner;
use super::utility::{Part, Utility};
use super::{auto, budget, tree};
use crate::trial::Trial;

pub enum Learner {
    Auto,
    Tuned(Tuner),
    Tree { depth: usize },
}

impl Learner {
    /// How many steps [`Self::fit`] reports to its control.
    pub fn steps(&self, arms: usize) -> usize {
        match self {
            Self::Auto => auto::steps(arms),
            Self::Tuned(tuner) => tuner.steps(arms),
            Self::Tree { .. } => tree::STEPS,
        }
    }

    /// The most patients for whom its fits run side by side. An exact kernel's memory grows with their square: at
    /// 2,000, each fit holds four million numbers.
    pub fn most_at_once(&self) -> usize {
        if matches!(self, Self::Tuned(_)) { 2000 } else { FOLDS_AT_ONCE_UP_TO }
    }

    pub fn needs_outcome_model(&self, trial: &Trial) -> bool {
        trial.budget.is_some() || !matches!(self, Self::Tuned(_))
    }

    /// `outcome` has the trial's outcome models. It must be given if [`Self::needs_outcome_model`] says so.
    pub fn fit(
        &self,
        trial: &Trial,
        outcome: Option<&Utility<'_>>,
        seed: u64,
        control: &Control,
    ) -> Result<Fitted, Cancelled> {
        let Some((limit, model)) = trial.budget.filter(|limit| limit.share < 1.0).zip(outcome) else {
            return self.fit_at_costs(trial, outcome, seed, control);
        };
        // The rule is fitted at the price that the budget implies, so that its boundary is where it matters.
        let advantages = budget::advantages(&model.expected(&trial.values), trial, limit.arm);
        let price = budget::price(&advantages, limit);
        let mut priced = trial.clone();
        priced.costs[limit.arm] += price;
        let mut fitted = self.fit_at_costs(&priced, outcome, seed, control)?;
        let binds = price > 0.0 && !matches!(self, Self::Tree { .. });
        budget::keep_within(&mut fitted, trial, &advantages, limit, binds, seed);
        Ok(fitted)
    }

    fn fit_at_costs(
        &self,
        trial: &Trial,
        outcome: Option<&Utility<'_>>,
        seed: u64,
        control: &Control,
    ) -> Result<Fitted, Cancelled> {
        let mut fitted = match (self, outcome) {
            (Self::Tuned(tuner), _) => tuner.fit(trial, seed, control)?,
            (Self::Auto, Some(outcome)) => auto::fit(trial, outcome, seed, control)?,
            (Self::Tree { depth }, Some(outcome)) => tree::fit(trial, outcome, *depth, seed, control)?,
            (_, None) => unreachable!("`auto` and a tree are always given an outcome model"),
        };
        learn_missingness(&mut fitted.rule, trial, fitted.own_influence.as_ref(), seed);
        if let Some(outcome) = outcome.filter(|_| fitted.rule.offset.is_some()) {
            // The offset is the models', so it must take a gap as they do.
            for Part { trial, fit, .. } in outcome.deciding() {
                fitted.rule.informative_missingness =
                    informative_for_model(&fit.model, &fitted.rule, trial, seed);
            }
        }
        if trial.costs.iter().any(|cost| *cost != 0.0) {
            fitted.rule.prices = trial.costs.clone();
        }
        Ok(fitted)
    }
}
