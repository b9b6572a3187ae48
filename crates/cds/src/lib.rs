//! CDS Hooks: FHIR resources to covariates, and a recommendation to a card.
//!
//! This crate is internal: only the `owlrx` crate's items are stable.

mod bundle;
pub mod call;
pub mod card;
pub mod changes;
pub mod chart;
pub mod check;
pub mod codes;
pub mod consult;
mod fhir;
mod lists;
mod markdown;
mod observations;
pub mod prefetch;
mod readings;
pub mod service;
pub mod size;
mod time;
mod truth;
mod units;
