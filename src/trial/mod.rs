//! Columns to arms, outcomes, propensities and encoded covariates; the simulated trials.

mod arms;
mod assemble;
mod checks;
mod cohort;
pub mod covariate;
pub mod demo;
pub mod encoding;
mod events;
mod fingerprint;
pub mod linear;
mod numbers;
mod outcome;
pub mod patient;
mod propensity;
pub mod simulate;
pub mod spec;
mod survival;

pub use assemble::{Assembled, LeftOut, assemble, assemble_like};
pub use cohort::{CROSS_FITTING_FOLDS, Fold, Trial};
