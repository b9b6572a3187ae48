//! A whole procedure from a trial to a rule.

use super::auto;
use super::auto::outlook::{self, Purpose};
use super::auto::sketch::Sketch;
use super::control::Control;
use super::cross_fit::FOLDS_AT_ONCE_UP_TO;
use super::fitted::Fitted;
use super::gaps::allow_for_gaps;
use super::paper::tuning::Tuner;
use super::{budget, tree};
use crate::numeric::effort::Cancelled;
use crate::rule::outlook::Outlook;
use crate::trial::Trial;

#[derive(Debug)]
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

    /// The most patients for whom its fits run side by side. An exact kernel's memory grows with their square.
    pub fn most_at_once(&self) -> usize {
        if matches!(self, Self::Tuned(_)) { 2000 } else { FOLDS_AT_ONCE_UP_TO }
    }

    pub fn fit(&self, trial: &Trial, seed: u64, control: &Control) -> Result<Fitted, Cancelled> {
        let Some(limit) = trial.budget.filter(|limit| limit.share < 1.0) else {
            return self.fit_at_costs(trial, seed, control);
        };
        // The rule is fitted at the price that the budget implies, so that its boundary is where it matters.
        let expected = fit_outlook(trial, None, Purpose::Means, seed, control)?.expected(&trial.values, None);
        let advantages = budget::advantages(&expected, trial, limit.arm);
        let price = budget::price(&advantages, limit);
        let mut priced = trial.clone();
        priced.costs[limit.arm] += price;
        let mut fitted = self.fit_at_costs(&priced, seed, control)?;
        budget::keep_within(
            &mut fitted,
            trial,
            &advantages,
            limit,
            price > 0.0 && !matches!(self, Self::Tree { .. }),
            seed,
        );
        Ok(fitted)
    }

    fn fit_at_costs(&self, trial: &Trial, seed: u64, control: &Control) -> Result<Fitted, Cancelled> {
        let mut fitted = match self {
            Self::Auto => auto::fit(trial, seed, control)?,
            Self::Tuned(tuner) => tuner.fit(trial, seed, control)?,
            Self::Tree { depth } => tree::fit(trial, *depth, seed, control)?,
        };
        allow_for_gaps(&mut fitted.rule, trial, fitted.own_influence.as_ref(), seed);
        if trial.costs.iter().any(|cost| *cost != 0.0) {
            fitted.rule.prices = trial.costs.clone();
        }
        Ok(fitted)
    }
}

/// Whatever the learner, an outlook starts from the terms that `auto` finds. They are sought if there is no `sketch`.
pub fn fit_outlook(
    trial: &Trial,
    sketch: Option<Sketch>,
    purpose: Purpose,
    seed: u64,
    control: &Control,
) -> Result<Outlook, Cancelled> {
    let sketch = match sketch {
        Some(sketch) => sketch,
        None => {
            control.expect(auto::steps(trial.arms.len()));
            auto::sketch(trial, seed, control)?
        }
    };
    outlook::fit(trial, &sketch, purpose, seed, control)
}
