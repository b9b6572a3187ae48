//! The trial as it was recorded, before any model: Table 1, counts of events, and survival curves.
//!
//! All of it is counts and summaries by arm. Curves are kept on an even grid, so no patient's own time is stored.

use std::collections::BTreeMap;

use owlrx_numeric::parallel::in_parallel;
use owlrx_numeric::stats::{mean, pick, sort_by_number, standard_deviation};
use owlrx_table::profile::few_distinct;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::covariate::Covariate;
use super::outcome::survival::JUST_BEFORE;
use super::spec::OutcomeKind;
use super::{Assembled, Spell, Trial};

/// A number with at most this many values, such as a grade, is also counted by value.
const FEW_VALUES: usize = 6;
/// A curve has this many steps. It divides by 3, 4, 5 and 6, so the numbers at risk can stand at round times.
pub const CURVE_STEPS: usize = 120;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TrialDescription)]
pub struct Description {
    /// For each covariate and each column that was adjusted for, among all patients of the arms that are compared.
    pub baseline: Vec<Characteristic>,
    /// For each outcome, from the first, and each arm: its patients who have that outcome.
    pub outcomes: Vec<BTreeMap<String, Recorded>>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Characteristic {
    pub column: String,
    /// Empty for a number with many values.
    pub levels: Vec<String>,
    pub arms: BTreeMap<String, Distribution>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Distribution {
    /// The patients who have a value.
    pub n: usize,
    pub missing: usize,
    /// For each of the `levels`.
    pub counts: Vec<usize>,
    /// Null for a category, and if fewer than five patients have a value.
    pub numbers: Option<Spread>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Spread {
    pub mean: f64,
    pub sd: f64,
    /// The lower quartile, the median and the upper quartile, interpolated as R and pandas do.
    pub quartiles: [f64; 3],
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RecordedOutcome)]
pub struct Recorded {
    pub n: usize,
    /// By any horizon. Null for a plain number.
    pub events: Option<f64>,
    /// For a plain number.
    pub numbers: Option<Spread>,
    /// For a rate.
    pub time_at_risk: Option<f64>,
    pub survival: Option<FollowedUp>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FollowedUp {
    /// Before the horizon.
    pub censored: usize,
    /// By the horizon.
    pub competing: usize,
    /// From time 0 to the horizon, in even steps.
    pub curve: Vec<CurvePoint>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = KaplanMeierPoint)]
pub struct CurvePoint {
    pub time: f64,
    /// The chance of no event by then: Kaplan and Meier's, or with competing events one less Aalen and Johansen's.
    pub estimate: f64,
    pub at_risk: usize,
}

impl Description {
    /// Call this before the trial is adjusted for its design. `is_shown` picks among the adjusters.
    pub fn of(data: &Assembled, is_shown: impl Fn(&Covariate) -> bool) -> Self {
        let (trial, members) = (&data.trial, data.trial.members());
        let adjusters = trial.adjusters.covariates.iter().zip(trial.adjusters.values.columns());
        let columns = trial.covariates.iter().zip(trial.values.columns());
        let columns: Vec<_> = columns.chain(adjusters.filter(|(own, _)| is_shown(own))).collect();
        let baseline = in_parallel(columns, |(covariate, values)| {
            Characteristic::of(covariate, &values.to_vec(), &trial.arms, &members)
        });
        let outcomes = [data].into_iter().chain(data.others.iter().map(|other| &other.data));
        let by_arm = |own: &Assembled| {
            let of_arm = |patients: &Vec<usize>| Recorded::of(own, patients);
            trial.arms.iter().cloned().zip(members.iter().map(of_arm)).collect()
        };
        Self { baseline, outcomes: outcomes.map(by_arm).collect() }
    }
}

impl Characteristic {
    fn of(covariate: &Covariate, values: &[f64], arms: &[String], members: &[Vec<usize>]) -> Self {
        let (levels, codes): (Vec<String>, Vec<f64>) = match &covariate.levels {
            Some(levels) => (levels.clone(), (0..levels.len()).map(|level| level as f64).collect()),
            None => {
                let present = values.iter().copied().filter(|value| !value.is_nan());
                let few = few_distinct(present, FEW_VALUES).unwrap_or_default();
                (few.iter().map(|value| (value + 0.0).to_string()).collect(), few)
            }
        };
        let of_arm = |patients: &Vec<usize>| {
            let mut own = pick(values, patients);
            own.retain(|value| !value.is_nan());
            Distribution {
                n: own.len(),
                missing: patients.len() - own.len(),
                counts: codes.iter().map(|code| own.iter().filter(|value| *value == code).count()).collect(),
                numbers: Spread::of(own).filter(|_| covariate.levels.is_none()),
            }
        };
        let arms = arms.iter().cloned().zip(members.iter().map(of_arm)).collect();
        Self { column: covariate.name.clone(), levels, arms }
    }
}

impl Spread {
    fn of(mut values: Vec<f64>) -> Option<Self> {
        /// The summaries of fewer would give their values away.
        const FEWEST: usize = 5;
        if values.len() < FEWEST {
            return None;
        }
        let (mean, sd) = (mean(&values), standard_deviation(&values));
        // Type 7 of Hyndman and Fan (American Statistician 1996).
        let quartiles = [0.25, 0.5, 0.75].map(|share| {
            let place = share * (values.len() - 1) as f64;
            let (_, below, above) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
            *below + place.fract() * (above.iter().copied().fold(f64::INFINITY, f64::min) - *below)
        });
        Some(Self { mean, sd, quartiles })
    }
}

impl Recorded {
    fn of(data: &Assembled, members: &[usize]) -> Self {
        let Trial { outcome, spells, horizon, kind, .. } = &data.trial;
        let patients: Vec<usize> = members.iter().copied().filter(|&i| !outcome[i].is_nan()).collect();
        let spells = spells.as_ref().map(|all| pick(all, &patients)).unwrap_or_default();
        Self {
            n: patients.len(),
            events: data.events.as_ref().map(|all| pick(all, &patients).iter().sum()),
            numbers: Spread::of(pick(outcome, &patients)).filter(|_| *kind == OutcomeKind::Number),
            time_at_risk: (*kind == OutcomeKind::Rate).then(|| spells.iter().map(|spell| spell.time).sum()),
            survival: horizon.map(|horizon| FollowedUp::of(spells, horizon)),
        }
    }
}

impl FollowedUp {
    /// At each time, the share who have had the event grows by S·events / at risk, where S is the share who have had
    /// no event of any kind (Aalen and Johansen, Scandinavian Journal of Statistics 1978). Without competing events,
    /// what is left is the product limit of Kaplan and Meier (JASA 1958).
    fn of(mut spells: Vec<Spell>, horizon: f64) -> Self {
        sort_by_number(&mut spells, |own| own.time);
        let mut moments = spells.chunk_by(|a, b| a.time == b.time).peekable();
        let (mut left, mut free_of_any, mut estimate) = (spells.len() as f64, 1.0, 1.0_f64);
        let point = |step: usize| {
            let time = horizon * step as f64 / CURVE_STEPS as f64;
            while let Some(tied) = moments.next_if(|tied| tied[0].time <= time) {
                let events: f64 = tied.iter().map(|spell| spell.events).sum();
                let competing = tied.iter().filter(|spell| spell.is_ruled_out).count() as f64;
                estimate -= free_of_any * events / left;
                free_of_any *= 1.0 - (events + competing) / left;
                left -= tied.len() as f64;
            }
            // An event on the horizon's own day was moved to just before it.
            let gone = spells.partition_point(|spell| spell.time < time * JUST_BEFORE);
            CurvePoint { time, estimate: estimate.max(0.0), at_risk: spells.len() - gone }
        };
        let curve = (0..=CURVE_STEPS).map(point).collect();
        let count = |is_one: &dyn Fn(&Spell) -> bool| spells.iter().filter(|spell| is_one(spell)).count();
        Self {
            censored: count(&|spell| spell.time < horizon && spell.events == 0.0 && !spell.is_ruled_out),
            competing: count(&|spell| spell.time <= horizon && spell.is_ruled_out),
            curve,
        }
    }
}
