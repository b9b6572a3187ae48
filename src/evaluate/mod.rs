//! What a rule is worth, and what a patient can expect.

pub mod allowances;
mod censoring;
pub mod cross_fitting;
mod dropout;
pub mod estimate;
pub mod evaluation;
pub mod means;
pub mod propensity;
pub mod quintiles;
pub mod tails;
pub mod weighting;
