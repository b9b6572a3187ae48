//! Columns to arms, outcomes, propensities and encoded covariates; the simulated trials.

pub mod arms;
mod assemble;
pub mod checks;
mod cohort;
pub mod course;
pub mod covariate;
pub mod eligibility;
pub mod encoding;
mod events;
mod fingerprint;
pub mod groups;
pub mod linear;
mod numbers;
mod outcome;
pub mod patient;
mod propensity;
mod roles;
mod rows;
pub mod simulated;
pub mod spec;
mod strata;
pub mod survival;

pub use assemble::{Assembled, assemble, assemble_like};
pub use cohort::{CROSS_FITTING_FOLDS, Columns, Fold, Trial};
pub use rows::LeftOut;
