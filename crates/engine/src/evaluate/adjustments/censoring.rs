//! Censoring that depends on the covariates: the IPCW pseudo-outcomes of [`crate::trial::outcome::survival`], from cross-fitted
//! Cox models of each event and of censoring. Our own screen spares an arm their noise: if no covariate predicts the
//! martingale residuals of its censoring, it keeps its Kaplan-Meier values.

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::Rows;
use owlrx_numeric::solvers::cox::Risks;
use owlrx_numeric::stats::{mean, pick, random, sample, sort_by_number};
use rayon::prelude::*;

use super::weighting::Weighting;
use crate::learn::auto::hazard::{Hazard, hazard};
use crate::learn::auto::nuisance::predictors;
use crate::learn::control::Control;
use crate::learn::terms::search::SEARCHED_PATIENTS;
use crate::trial::Trial;
use crate::trial::outcome::survival::{Curves, End, FollowUp, Hazards, PseudoOutcome, Target};

/// Times are rounded to about this many, each the mean of its neighbours, since every patient gets their own curves.
const PERIODS: usize = 200;

/// One arm's times, rounded.
struct Periods {
    times: Vec<f64>,
    /// Each patient's period; past the last for those who reached the horizon.
    of_patient: Vec<usize>,
    ends: Vec<End>,
}

impl Periods {
    fn new(follow_up: &FollowUp, members: &[usize]) -> Self {
        let own = pick(&follow_up.times, members);
        let mut order: Vec<usize> = (0..own.len()).filter(|&i| own[i] < follow_up.target.horizon).collect();
        sort_by_number(&mut order, |&i| own[i]);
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
        Self { times, of_patient, ends: pick(&follow_up.ends, members) }
    }

    /// Of one way to end. In one period, events come first.
    fn risks(&self, patients: &[usize], end: End) -> Risks {
        let periods = self.times.len();
        let spell = |&i: &usize| match self.of_patient[i] {
            period if period == periods => (periods, false),
            period if self.ends[i] == end => (period + 1, true),
            period => (period + usize::from(end != End::Censored), false),
        };
        Risks { periods, spells: patients.iter().map(spell).collect() }
    }
}

/// `trial` has the patients with a time, and every column that may be adjusted for.
pub fn pseudo_outcomes(
    trial: &Trial,
    follow_up: &FollowUp,
    seed: u64,
    control: &Control,
) -> Result<(Vec<PseudoOutcome>, Weighting), Cancelled> {
    let mut values = follow_up.by_kaplan_meier(trial, seed);
    let mut weighting = Weighting::default();
    for members in trial.members() {
        let own = trial.subset(&members);
        let periods = Periods::new(follow_up, &members);
        let everyone: Vec<usize> = (0..members.len()).collect();
        let residuals = periods.risks(&everyone, End::Censored).residuals(&vec![1.0; members.len()]);
        let found = predictors(&own, &residuals, seed, control)?;
        if !found.is_empty() {
            weighting.depends_on(&found, trial);
            for (patient, value) in by_covariates(&own, &periods, follow_up.target, seed, control)? {
                values[members[patient]] = value;
            }
        }
    }
    weighting.n_bounded = values.iter().filter(|value| value.is_bounded).count();
    Ok((values, weighting))
}

/// Each of an arm's patients, with their value from curves of their own that never saw them.
/// It is right if either the models of the events or that of censoring is.
fn by_covariates(
    arm: &Trial,
    periods: &Periods,
    target: Target,
    seed: u64,
    control: &Control,
) -> Result<Vec<(usize, PseudoOutcome)>, Cancelled> {
    let mut values = Vec::new();
    for fold in arm.cross_fitting_folds(seed) {
        let training = pick(
            &fold.training,
            &sample(fold.training.len(), SEARCHED_PATIENTS, &mut random(seed, "hazards")),
        );
        let (trial, patients) = (arm.subset(&training), arm.values.pick_rows(&fold.held_out));
        let fit = |end: End| hazard(&trial, &periods.risks(&training, end), &patients, seed, control);
        let (event, censoring) = (fit(End::Event)?, fit(End::Censored)?);
        let competing = periods.ends.contains(&End::Competing).then(|| fit(End::Competing)).transpose()?;
        values.par_extend(fold.held_out.par_iter().enumerate().map(|(row, &patient)| {
            let in_period = |period: usize| {
                let own = |hazard: &Hazard| (hazard.baseline[period] * hazard.ratios[row]).min(1.0);
                let competing = competing.as_ref().map_or(0.0, own).min(1.0 - own(&event));
                Hazards { event: own(&event), competing, censoring: own(&censoring) }
            };
            let hazards: Vec<Hazards> = (0..periods.times.len()).map(in_period).collect();
            let curves = Curves::of_hazards(periods.times.clone(), &hazards, target);
            let time = periods.times.get(periods.of_patient[patient]).copied().unwrap_or(target.horizon);
            (patient, curves.pseudo_outcome(patient, time, periods.ends[patient]))
        }));
    }
    Ok(values)
}
