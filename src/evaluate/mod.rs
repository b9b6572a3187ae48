//! What a rule is worth, and what a patient can expect.

pub mod allowances;
mod baseline;
pub mod calibration;
mod censoring;
pub mod cross_fitting;
pub mod curves;
mod dropout;
pub mod estimate;
pub mod evaluation;
pub mod heterogeneity;
pub mod means;
pub mod propensity;
pub mod quintiles;
pub mod regime;
pub mod spending;
pub mod tails;
pub mod weighting;
