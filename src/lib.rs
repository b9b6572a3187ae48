//! Learns from trial data which treatment suits which patient.
//!
//! owlrx is mainly an HTTP service, which [`run`] starts. `docs/architecture.md` maps the modules.

mod cli;
mod http;
mod invalid;
mod jobs;
mod learn;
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
