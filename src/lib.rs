//! Learns from trial data which treatment suits which patient.
//!
//! owlrx is mainly an HTTP service, which [`run`] starts. [`Model`] fits and serves a rule without it.
//! `docs/architecture.md` maps the modules.

mod cds;
mod cli;
mod evaluate;
mod fit;
mod http;
mod invalid;
mod jobs;
mod json;
mod learn;
mod library;
mod model;
mod numeric;
mod report;
mod reproduce;
mod rule;
mod store;
mod table;
#[cfg(test)]
mod testing;
mod theory;
mod trial;
mod warning;

pub use cli::run;
pub use library::{Error, Model};
