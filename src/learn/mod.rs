//! From a trial to a rule: the learners, their tuning, and the model that results.

mod check;
pub mod control;
mod grid;
mod labels;
pub mod model;
pub mod plan;
pub mod recommend;
pub mod request;
pub mod rule;
mod scorer;
mod sweep;
#[cfg(test)]
mod tests;
mod tuning;
