//! A trial with several stages, as one ordinary trial for each decision.

use super::Trial;

/// The level of an earlier arm for a patient who faced no decision then.
pub const NO_DECISION: &str = "(none)";

/// The arm of each stage so far; `None` where there was no decision.
pub type History = Vec<Option<String>>;

pub struct Course {
    /// By stage. The first has every patient, and its places are theirs.
    pub legs: Vec<Leg>,
    /// The trial of stage 1, with its outcomes as they were recorded.
    pub start: Trial,
    /// Each patient's arms, for as long as they were followed.
    pub paths: Vec<History>,
    pub stages: usize,
    /// The trial of stage 1 with every later column as well, in the order in which they became known.
    pub whole: Trial,
    pub checkpoints: Vec<Checkpoint>,
}

/// The patients of one stage to whom the same arms were open.
pub struct Leg {
    /// From 0.
    pub stage: usize,
    pub histories: Vec<History>,
    /// Sorted.
    pub arms: Vec<String>,
    pub costs: Vec<f64>,
    pub patients: Vec<usize>,
    /// A row for each of `patients`. `None` if only one arm was open.
    pub trial: Option<Trial>,
    /// What makes up for those who were lost between this decision and their next, or the end. It is zero for them.
    pub carry: Vec<f64>,
}

/// A point at which patients can be lost.
pub struct Checkpoint {
    /// The stage that comes next, or the number of stages at the end.
    pub before_stage: usize,
    /// The whole trial's columns that were known.
    pub known: Vec<usize>,
    pub at_risk: Vec<usize>,
    pub has_stayed: Vec<bool>,
}

pub fn in_words(history: &[Option<String>]) -> String {
    history.iter().map(|arm| arm.as_deref().unwrap_or("-")).collect::<Vec<_>>().join("/")
}

impl Course {
    pub fn has_costs_after(&self, stage: usize) -> bool {
        self.legs.iter().any(|leg| leg.stage > stage && leg.costs.iter().any(|cost| *cost != 0.0))
    }
}
