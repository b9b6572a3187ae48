//! A fitted rule with all that serving and reporting need. It refers to no dataset.

mod check;
pub mod doubts;
mod expectation;
pub mod explain;
mod export;
pub mod figures;
pub mod recommend;
pub mod request;
pub mod succession;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::evaluate::allowances::Allowances;
use crate::evaluate::evaluation::Evaluation;
use crate::evaluate::propensity::PropensityReport;
use crate::learn::reports::{Selected, SolverReport, TuningRow};
use crate::learn::spec::Method;
use crate::rule::Rule;
use crate::rule::importance::Importance;
use crate::table::derive::lineage::Ancestor;
use crate::trial::LeftOut;
use crate::trial::covariate::Covariate;
use crate::warning::Warning;
use figures::Figures;
use request::FitRequest;

/// Raise this, and keep reading the older forms, whenever the stored JSON changes its meaning.
pub const FORMAT_VERSION: u32 = 2;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Model {
    pub format_version: u32,
    pub summary: Summary,
    pub rule: Rule,
}

/// What a model is and how well it does. It holds no patient's row.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Summary {
    pub request: FitRequest,
    /// The SHA-256 of the uploaded file.
    pub data_sha256: String,
    /// If the dataset was derived: every dataset from the uploaded files to it, with their steps.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lineage: Vec<Ancestor>,
    /// What the file calls the request's columns in words, where it does.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub column_labels: BTreeMap<String, String>,
    /// Hashes of the patients that the rule was fitted and tuned on, whatever their file and order.
    pub fingerprints: Vec<String>,
    /// The version of owlrx that fitted the model.
    pub owlrx_version: String,
    /// With two arms, a positive score favours the second.
    pub arms: Vec<String>,
    /// The rows that have an outcome.
    pub n_used: usize,
    pub n_by_arm: BTreeMap<String, usize>,
    pub left_out: LeftOut,
    /// The covariates that a recommendation needs.
    pub covariates: Vec<Covariate>,
    pub selected: Selected,
    pub method: Method,
    /// Whether the kernel is a low-rank one, as it always is for `auto`, or a tree's search was bounded.
    pub approximate: bool,
    /// The covariates that the score depends on, most important first.
    pub importance: Vec<Importance>,
    /// From cross-validation of the whole procedure. Null if `evaluate` was false.
    pub evaluation: Option<Evaluation>,
    /// Null unless the propensities were estimated.
    pub propensity: Option<PropensityReport>,
    #[serde(default)]
    pub allowances: Allowances,
    /// A row for each candidate.
    pub tuning: Vec<TuningRow>,
    pub solver: SolverReport,
    /// What the report draws, beyond `evaluation`, `importance` and `tuning`.
    pub figures: Figures,
    pub warnings: Vec<Warning>,
}
