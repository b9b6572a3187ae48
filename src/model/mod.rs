//! A fitted rule with all that serving and reporting need. It refers to no dataset.

mod check;
pub mod doubts;
mod expectation;
pub mod explain;
mod export;
pub mod figures;
pub mod recommend;
pub mod request;
pub mod stage;
pub mod succession;
pub mod summary;

use serde::{Deserialize, Serialize};

use crate::rule::Rule;
pub use summary::Summary;

/// Raise this, and keep reading the older forms, whenever the stored JSON changes its meaning.
pub const FORMAT_VERSION: u32 = 2;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Model {
    pub format_version: u32,
    pub summary: Summary,
    pub rule: Rule,
}

/// One decision's rule, with what is said about it. A model of one stage has only one.
#[derive(Clone, Copy)]
pub struct Decider<'a> {
    pub summary: &'a Summary,
    pub rule: &'a Rule,
    /// Whether later stages have costs, which the rule counts and the expected outcomes do not.
    pub has_later_costs: bool,
}
