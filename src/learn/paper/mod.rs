//! The paper's learners, OWL, RWL and lasso Q-learning, each tuned over a grid.

pub mod grid;
pub mod loss_spec;
pub mod sweep;
pub mod tuning;
