//! From a trial to a rule: the learners and their tuning.

pub mod auto;
pub mod control;
pub mod labels;
pub mod learner;
pub mod paper;
