//! A whole procedure from a trial to a rule.

use super::auto;
use super::control::Control;
use super::fitted::Fitted;
use super::gaps::allow_for_gaps;
use super::paper::tuning::Tuner;
use crate::numeric::effort::Cancelled;
use crate::trial::Trial;

#[derive(Debug)]
pub enum Learner {
    Auto,
    Tuned(Tuner),
}

impl Learner {
    /// How many steps [`Self::fit`] reports to its control.
    pub fn steps(&self, arms: usize) -> usize {
        match self {
            Self::Auto => auto::steps(arms),
            Self::Tuned(tuner) => tuner.steps(arms),
        }
    }

    pub fn fit(&self, trial: &Trial, seed: u64, control: &Control) -> Result<Fitted, Cancelled> {
        let mut fitted = match self {
            Self::Auto => auto::fit(trial, seed, control)?,
            Self::Tuned(tuner) => tuner.fit(trial, seed, control)?,
        };
        allow_for_gaps(&mut fitted.rule, trial, fitted.own_influence.as_ref(), seed);
        Ok(fitted)
    }
}
