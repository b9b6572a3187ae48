//! What every learner returns.

use super::auto::sketch::Sketch;
use super::cross_fit::DoublyRobust;
use super::reports::{Selected, SolverReport, TuningRow};
use crate::numeric::linalg::Matrix;
use crate::rule::Rule;

pub struct Fitted {
    pub rule: Rule,
    /// What each training patient's own kernel centre adds to their scores, which no new patient's would have.
    pub own_influence: Option<Matrix>,
    pub selected: Selected,
    pub tuning: Vec<TuningRow>,
    pub solver: SolverReport,
    /// The terms that `auto` found, from which an outlook starts.
    pub sketch: Option<Sketch>,
    /// Whether the rule is only near the best one of its kind.
    pub is_approximate: bool,
    /// The scores that a tree was grown on.
    pub doubly_robust: Option<DoublyRobust>,
}

impl Fitted {
    pub fn new(rule: Rule, solver: SolverReport) -> Self {
        Self {
            rule,
            solver,
            own_influence: None,
            selected: Selected::default(),
            tuning: Vec::new(),
            sketch: None,
            is_approximate: false,
            doubly_robust: None,
        }
    }
}
