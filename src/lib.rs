//! Learns from trial data which treatment suits which patient.
//!
//! owlrx is mainly an HTTP service, which [`run`] starts. [`Model`] fits and serves a rule without it.
//! `docs/architecture.md` maps the modules.

mod cli;
mod http;
mod invalid;
mod jobs;
mod learn;
mod library;
mod numeric;
mod report;
mod reproduce;
mod store;
mod table;
#[cfg(test)]
mod testing;
mod theory;
mod trial;

pub use cli::run;
pub use library::{Error, Model};
