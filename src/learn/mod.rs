//! From a trial to a rule: the learners and their tuning.

pub mod auto;
mod budget;
pub mod control;
pub mod cross_fit;
pub mod fitted;
pub mod gaps;
pub mod induction;
pub mod learner;
mod pair;
pub mod paper;
pub mod reports;
pub mod spec;
pub mod tree;
