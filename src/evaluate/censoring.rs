//! Censoring that depends on the covariates. An arm in which it does not keeps its Kaplan-Meier values.

use rayon::prelude::*;

use super::weighting::Weighting;
use crate::learn::auto::SEARCHED_PATIENTS;
use crate::learn::auto::hazard::{Hazard, hazard};
use crate::learn::auto::nuisance::predictors;
use crate::learn::control::Control;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::Rows;
use crate::numeric::solvers::cox::Risks;
use crate::numeric::stats::{mean, pick, random, sample};
use crate::trial::Trial;
use crate::trial::survival::{Curves, FollowUp, Restricted};

/// Times are rounded to about this many, each the mean of its neighbours.
const PERIODS: usize = 200;

/// One arm's times, rounded.
struct Periods {
    times: Vec<f64>,
    /// Each patient's period; past the last for those who reached the horizon.
    of_patient: Vec<usize>,
    events: Vec<bool>,
}

impl Periods {
    fn new(follow_up: &FollowUp, members: &[usize]) -> Self {
        let own = pick(&follow_up.times, members);
        let mut order: Vec<usize> = (0..own.len()).filter(|&i| own[i] < follow_up.horizon).collect();
        order.sort_by(|&a, &b| own[a].total_cmp(&own[b]));
        let mut periods: Vec<Vec<usize>> = Vec::new();
        for tied in order.chunk_by(|&a, &b| own[a] == own[b]) {
            match periods.last_mut() {
                Some(last) if last.len() * PERIODS < order.len() => last.extend(tied),
                _ => periods.push(tied.to_vec()),
            }
        }
        let mut of_patient = vec![periods.len(); own.len()];
        for (period, patients) in periods.iter().enumerate() {
            patients.iter().for_each(|&patient| of_patient[patient] = period);
        }
        let times = periods.iter().map(|patients| mean(&pick(&own, patients))).collect();
        Self { times, of_patient, events: pick(&follow_up.events, members) }
    }

    /// Of the event or of censoring. In one period, events come first.
    fn risks(&self, patients: &[usize], of_event: bool) -> Risks {
        let periods = self.times.len();
        let spell = |&i: &usize| match self.of_patient[i] {
            period if period == periods => (periods, false),
            period if self.events[i] == of_event => (period + 1, true),
            period => (period + usize::from(of_event), false),
        };
        Risks { periods, spells: patients.iter().map(spell).collect() }
    }
}

/// `trial` has the patients with a time, and every column that may be adjusted for.
pub fn restricted_times(
    trial: &Trial,
    follow_up: &FollowUp,
    seed: u64,
    control: &Control,
) -> Result<(Vec<f64>, Weighting), Cancelled> {
    let mut values = follow_up.by_kaplan_meier(trial, seed);
    let mut weighting = Weighting::default();
    for members in trial.members() {
        let own = trial.subset(&members);
        let periods = Periods::new(follow_up, &members);
        let everyone: Vec<usize> = (0..members.len()).collect();
        let residuals = periods.risks(&everyone, false).residuals(&vec![1.0; members.len()]);
        let found = predictors(&own, &residuals, seed, control)?;
        if !found.is_empty() {
            weighting.depends_on(&found, trial);
            for (patient, value) in by_covariates(&own, &periods, follow_up.horizon, seed, control)? {
                values[members[patient]] = value;
            }
        }
    }
    weighting.n_bounded = values.iter().filter(|value| value.is_bounded).count();
    Ok((values.into_iter().map(|value| value.time).collect(), weighting))
}

/// Each of an arm's patients, with their value from curves of their own that never saw them.
/// It is right if either the model of the event or that of censoring is.
fn by_covariates(
    arm: &Trial,
    periods: &Periods,
    horizon: f64,
    seed: u64,
    control: &Control,
) -> Result<Vec<(usize, Restricted)>, Cancelled> {
    let mut values = Vec::new();
    for fold in arm.cross_fitting_folds(seed) {
        let training = pick(
            &fold.training,
            &sample(fold.training.len(), SEARCHED_PATIENTS, &mut random(seed, "hazards")),
        );
        let (trial, patients) = (arm.subset(&training), arm.values.pick_rows(&fold.held_out));
        let event = hazard(&trial, &periods.risks(&training, true), &patients, seed, control)?;
        let censoring = hazard(&trial, &periods.risks(&training, false), &patients, seed, control)?;
        values.par_extend(fold.held_out.par_iter().enumerate().map(|(row, &patient)| {
            let own = |hazard: &Hazard| {
                hazard.baseline.iter().map(|base| (base * hazard.ratios[row]).min(1.0)).collect::<Vec<f64>>()
            };
            let curves = Curves::of_hazards(periods.times.clone(), &own(&event), &own(&censoring), horizon);
            let time = periods.times.get(periods.of_patient[patient]).copied().unwrap_or(horizon);
            (patient, curves.value(time, periods.events[patient], horizon))
        }));
    }
    Ok(values)
}
