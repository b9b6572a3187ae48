//! From a trial to a rule: the learners, their tuning, and the model that results.

mod auto;
mod check;
pub mod control;
mod describe;
pub mod estimate;
pub mod evaluation;
pub mod explain;
mod export;
pub mod figures;
pub mod grid;
pub mod importance;
mod labels;
mod learner;
pub mod loss_spec;
pub mod model;
pub mod plan;
pub mod propensity;
pub mod quintiles;
pub mod recommend;
pub mod request;
pub mod rule;
mod scorer;
pub mod size;
mod support;
mod sweep;
#[cfg(test)]
mod tests;
pub mod tuning;
pub mod validation;
