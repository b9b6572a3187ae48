//! A trial as a regime: one ordinary trial for each decision that patients faced. One stage has one.

use std::fmt;

use owlrx_base::invalid::{Invalid, listed, quoted};
use owlrx_base::remedy::Mendable;
use owlrx_base::warning::Warning;

use super::outcome::others::{Place, UtilityTerm, set_utility};
use super::{Assembled, Fold, Other, Trial};

/// The level of an earlier arm for a patient who faced no decision then.
pub const NO_DECISION: &str = "(none)";

/// The arm of each stage so far; `None` where there was no decision.
pub type History = Vec<Option<String>>;

/// What decides which arms are open to a patient.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Situation {
    pub history: History,
    /// Their value of each of the stage's `arms_by`.
    pub by: Vec<String>,
}

/// As in a message: `"A/C" with "yes"`.
impl fmt::Display for Situation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let with = if self.by.is_empty() { "" } else { " with " };
        write!(formatter, "{}{with}{}", quoted(&in_words(&self.history)), listed(&self.by))
    }
}

pub struct Regime {
    /// By stage. The first has every patient.
    pub points: Vec<DecisionPoint>,
    pub stages: usize,
    /// Each patient's way through the stages, numbered.
    pub paths: Vec<usize>,
    /// What each patient's arms cost at the stages where only one was open.
    pub fixed_costs: Vec<f64>,
    /// The ways of treating everyone alike, with which the rules are compared.
    pub sequences: Vec<Sequence>,
    /// With several stages, where patients were lost.
    pub attrition: Option<Attrition>,
    /// With several outcomes: each of them, from the first. The regime's own outcome is then their weighted sum.
    pub components: Vec<Component>,
}

/// One of several outcomes, as a trial of its own.
pub struct Component {
    /// `None` for the first.
    pub place: Option<Place>,
    pub weight: f64,
    pub utility_term: UtilityTerm,
    pub regime: Regime,
}

impl Component {
    pub fn data(&self) -> &Assembled {
        &self.regime.points[0].data
    }

    /// A warning about this outcome, as the model has it.
    pub fn placed(&self, warning: Warning) -> Warning {
        match &self.place {
            Some(place) => place.warning(warning),
            None => warning,
        }
    }
}

/// The patients of one stage who had a choice of the same arms.
pub struct DecisionPoint {
    /// From 0.
    pub stage: usize,
    pub data: Assembled,
    /// Their places among all the patients.
    pub patients: Vec<usize>,
    /// The inverse of each one's chance of staying until their next decision, or the end. Zero for those who left.
    pub censoring_weights: Vec<f64>,
}

/// For each stage, the arm that is given. It is none if nobody faces that decision after the earlier arms, and
/// several if those who skipped an earlier stage have no open arm in common with the rest.
#[derive(Clone, Default)]
pub struct Sequence(pub Vec<Vec<String>>);

pub struct Attrition {
    /// The trial of stage 1 with every later column as well, in the order in which they became known.
    pub whole: Trial,
    pub checkpoints: Vec<Checkpoint>,
}

/// A moment at which patients can be lost.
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

impl Sequence {
    pub fn label(&self) -> String {
        let stage = |arms: &Vec<String>| if arms.is_empty() { "-".into() } else { arms.join("+") };
        self.0.iter().map(stage).collect::<Vec<_>>().join("/")
    }

    /// `None` if none of its patients gets there.
    pub fn arm_at(&self, point: &DecisionPoint) -> Option<usize> {
        self.0[point.stage].iter().find_map(|arm| point.data.trial.arms.iter().position(|open| open == arm))
    }
}

impl DecisionPoint {
    pub fn new(stage: usize, data: Assembled, patients: Vec<usize>) -> Self {
        Self { stage, data, censoring_weights: vec![1.0; patients.len()], patients }
    }
}

impl Regime {
    pub fn of_one_stage(data: Assembled) -> Self {
        let patients = data.trial.patients();
        Self {
            stages: 1,
            paths: data.trial.arm.clone(),
            fixed_costs: vec![0.0; patients],
            sequences: data.trial.arms.iter().map(|arm| Sequence(vec![vec![arm.clone()]])).collect(),
            attrition: None,
            components: Vec::new(),
            points: vec![DecisionPoint::new(0, data, (0..patients).collect())],
        }
    }

    /// Makes its one decision about all the outcomes. If no other has a weight, the first stays as it is.
    pub fn weigh(&mut self, others: Vec<Other>) {
        let (data, is_weighed) = (&mut self.points[0].data, others.iter().any(|other| other.weight > 0.0));
        let utility_term = if is_weighed { UtilityTerm::of(&data.trial, 1.0) } else { UtilityTerm::OWN };
        self.components = vec![Component {
            place: None,
            weight: 1.0,
            utility_term,
            regime: Self::of_one_stage(data.clone()),
        }];
        for Other { place, weight, data: mut own } in others {
            (own.control, own.listed_arms) = (data.control, data.listed_arms.clone());
            data.warnings.extend(own.warnings.drain(..).map(|warning| place.warning(warning)));
            let utility_term = UtilityTerm::of(&own.trial, weight);
            self.components.push(Component {
                place: Some(place),
                weight,
                utility_term,
                regime: Self::of_one_stage(own),
            });
        }
        if is_weighed {
            let parts: Vec<_> =
                self.components.iter().map(|own| (own.utility_term, own.regime.start())).collect();
            set_utility(&mut data.trial, &parts);
        }
    }

    pub fn is_weighed(&self) -> bool {
        self.components.iter().skip(1).any(|component| component.weight > 0.0)
    }

    /// The trial of stage 1, which has every patient's outcome.
    pub fn start(&self) -> &Trial {
        &self.points[0].data.trial
    }

    /// The sequence that keeps to each stage's control, as far as any does.
    pub fn control(&self) -> &Sequence {
        let departures = |sequence: &&Sequence| -> Vec<bool> {
            let departs =
                |point: &DecisionPoint| sequence.arm_at(point).is_some_and(|arm| arm != point.data.control);
            self.points.iter().map(departs).collect()
        };
        self.sequences.iter().min_by_key(departures).unwrap_or(&self.sequences[0])
    }

    /// Each patient's outcome, made worse by their fixed costs.
    pub fn net_outcomes(&self) -> Vec<f64> {
        let (trial, sign) = (self.start(), self.start().better.sign());
        trial.outcome.iter().zip(&self.fixed_costs).map(|(outcome, cost)| outcome - sign * cost).collect()
    }

    pub fn has_costs_after(&self, stage: usize) -> bool {
        let later = self.points.iter().filter(|point| point.stage > stage);
        let fixed = self.fixed_costs.iter().filter(|_| stage + 1 < self.stages);
        later.flat_map(|point| &point.data.trial.costs).chain(fixed).any(|cost| *cost != 0.0)
    }

    /// They are the same at every stage, and each gets its share of every path.
    pub fn folds(&self, seed: u64) -> Vec<Fold> {
        self.start().cross_fitting_folds_by(&self.paths, seed)
    }
}

/// A later stage's own request has its `treatment`, and so on. What else a remedy would change there has no one place.
pub fn path_at_stage(path: &str, stage: usize) -> Option<String> {
    let is_own = ["/treatment/", "/eligible", "/arms_by"].iter().any(|start| path.starts_with(start));
    let is_shared = ["/outcome/", "/cluster"].iter().any(|start| path.starts_with(start));
    if is_own { Some(format!("/later_stages/{}{path}", stage - 1)) } else { is_shared.then(|| path.into()) }
}

/// Places a fault of a later stage in the request.
pub fn at_stage(mut invalid: Invalid, stage: usize) -> Invalid {
    for fault in invalid.faults.iter_mut().filter(|_| stage > 0) {
        fault.message.insert_str(0, &format!("At stage {}: ", stage + 1));
        fault.move_patch(|path| path_at_stage(path, stage));
        let own = fault.field.take().filter(|field| {
            ["treatment", "covariates", "eligible", "arms_by", "learner"]
                .iter()
                .any(|start| field.starts_with(start))
        });
        let own = own.map(|field| format!(".{field}")).unwrap_or_default();
        fault.field = Some(format!("later_stages[{}]{own}", stage - 1));
    }
    invalid
}
