//! Learns from trial data which treatment suits which patient.
//!
//! owlrx is mainly an HTTP service, which [`run`] starts. [`Model`] fits and serves a rule without it.
//! `docs/architecture.md` maps the modules.

mod cli;
mod http;
mod jobs;
mod library;
mod reproduce;
mod store;

pub use cli::run;
pub use library::{Error, Model};
