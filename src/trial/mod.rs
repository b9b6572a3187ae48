//! Columns to arms, outcomes, propensities and encoded covariates; the simulated trials.

mod arms;
mod assemble;
mod cohort;
pub mod covariate;
pub mod demo;
pub mod encoding;
mod fingerprint;
mod numbers;
mod outcome;
pub mod patient;
mod propensity;
mod screening;
pub mod simulate;
pub mod spec;
mod survival;

pub use assemble::{Assembled, LeftOut, assemble, assemble_like};
pub use cohort::{CROSS_FITTING_FOLDS, Fold, Trial};
