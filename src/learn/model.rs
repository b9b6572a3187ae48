//! A fitted rule with all that serving and reporting need. It refers to no dataset.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::request::FitRequest;
use super::rule::Rule;
use super::sweep::SolverReport;
use super::tuning::TuningRow;
use crate::invalid::Warning;
use crate::trial::LeftOut;
use crate::trial::covariate::Covariate;

/// Raise this, and keep reading the older forms, whenever the stored JSON changes its meaning.
pub const FORMAT_VERSION: u32 = 1;

/// A fitted treatment rule. It serializes to the JSON in which models are stored.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Model {
    pub(crate) format_version: u32,
    pub(crate) summary: Summary,
    pub(crate) rule: Rule,
}

/// What a model is and how well it does. It holds no patient's row.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Summary {
    pub request: FitRequest,
    /// The SHA-256 of the uploaded file.
    pub data_sha256: String,
    /// The version of owlrx that fitted the model.
    pub owlrx_version: String,
    /// With two arms, a positive score favours the second.
    pub arms: Vec<String>,
    pub n_used: usize,
    pub n_by_arm: BTreeMap<String, usize>,
    pub left_out: LeftOut,
    /// The covariates that a recommendation needs.
    pub covariates: Vec<Covariate>,
    pub selected: Selected,
    /// A row for each candidate.
    pub tuning: Vec<TuningRow>,
    pub solver: SolverReport,
    pub warnings: Vec<Warning>,
}

/// The settings that won.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Selected {
    pub lambda: Option<f64>,
    pub bandwidth: Option<f64>,
    pub sigma: Option<f64>,
    /// The covariates on which the score depends.
    pub covariates: Vec<String>,
}

/// What a learner returns.
pub struct Fitted {
    pub rule: Rule,
    pub selected: Selected,
    pub tuning: Vec<TuningRow>,
    pub solver: SolverReport,
}
