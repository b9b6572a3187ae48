//! What a rule is worth, and what a patient can expect.

pub mod cross_fitting;
pub mod estimate;
pub mod evaluation;
pub mod means;
pub mod propensity;
pub mod quintiles;
pub mod tails;
