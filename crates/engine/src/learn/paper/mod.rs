//! The learners of the paper (Wang, arXiv 2603.10204): OWL, RWL and lasso Q-learning, each tuned over a grid.
//!
//! `standardize` centres and scales numeric covariates, maps two-valued ones to 0 and 1, and divides the outcome by its
//! standard deviation.

pub mod choices;
pub mod grid;
mod labels;
pub mod loss_spec;
pub mod sweep;
pub mod tuning;
