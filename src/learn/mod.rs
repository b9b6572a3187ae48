//! From a trial to a rule: the learners and their tuning.

pub mod auto;
pub mod control;
pub mod fitted;
mod gaps;
pub mod learner;
mod pair;
pub mod paper;
pub mod spec;
