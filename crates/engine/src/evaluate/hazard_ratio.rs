//! The marginal hazard ratio of two arms, up to the horizon: Cox's model (JRSS B 1972) with the arm alone.
//!
//! Each patient has the weight w = 1 / propensity, and ties are Breslow's. β solves Σ w·(a − ā(t)) = 0 over the events,
//! where a is 1 on the arm and 0 on the control, and ā is its mean among those at risk, weighted by w·exp(β·a). The
//! variance is the sandwich of Lin and Wei (JASA 1989), so it holds for clusters, and if the hazards are not proportional.
//! Patients stay at risk after a competing event, so the ratio is then that of Fine and Gray's subdistribution hazards.

use owlrx_numeric::stats::{logistic, sort_by_number};

use super::estimate::Estimate;
use super::population::Population;
use super::variance::Variance;
use crate::trial::Trial;

/// A log ratio is sought this far from zero. One that is further is that of an arm with no event.
const FURTHEST: f64 = 12.0;

/// The patients whose follow-up ended at one time, with weights summed for the control and for the arm.
struct Moment {
    patients: Vec<usize>,
    events: [f64; 2],
    at_risk: [f64; 2],
}

impl Moment {
    /// ā.
    fn share(&self, log_ratio: f64) -> f64 {
        logistic(log_ratio + self.at_risk[1].max(1e-300).ln() - self.at_risk[0].max(1e-300).ln())
    }

    fn all_events(&self) -> f64 {
        self.events[0] + self.events[1]
    }
}

/// Among these patients. `arms` are the control and the arm.
pub fn log_hazard_ratio(
    trial: &Trial,
    arms: [usize; 2],
    among: &[usize],
    population: &Population,
) -> Option<Estimate> {
    let (spells, horizon) = (trial.spells.as_ref()?, trial.horizon?);
    let side = |i: usize| usize::from(trial.arm[i] == arms[1]);
    let weight =
        |i: usize| population.weights.as_ref().map_or(1.0, |weights| weights[i]) / trial.propensity[i];
    let event = |i: usize| if spells[i].time <= horizon { spells[i].events } else { 0.0 };
    let mut patients = among.to_vec();
    patients.retain(|&i| {
        arms.contains(&trial.arm[i]) && spells[i].time + spells[i].events > 0.0 && weight(i) > 0.0
    });
    sort_by_number(&mut patients, |&own| spells[own].time);

    let (mut moments, mut at_risk) = (Vec::new(), [0.0; 2]);
    for tied in patients.chunk_by(|&a, &b| spells[a].time == spells[b].time).rev() {
        let mut events = [0.0; 2];
        for &i in tied {
            at_risk[side(i)] += weight(i);
            events[side(i)] += weight(i) * event(i);
        }
        moments.push(Moment { patients: tied.to_vec(), events, at_risk });
    }
    moments.reverse();

    let with_events = || moments.iter().filter(|moment| moment.all_events() > 0.0);
    let score = |log_ratio: f64| {
        with_events().map(|own| own.events[1] - own.all_events() * own.share(log_ratio)).sum::<f64>()
    };
    let log_ratio = falling_root(score, [-FURTHEST, FURTHEST])?;
    let information: f64 =
        with_events().map(|own| own.all_events() * own.share(log_ratio) * (1.0 - own.share(log_ratio))).sum();

    // A patient's score residual is their event's a − ā, less the same summed over their hazard so far.
    let (ratios, mut expected, mut influences) = ([1.0, log_ratio.exp()], [0.0; 2], Vec::new());
    for moment in &moments {
        let share = moment.share(log_ratio);
        let hazard = moment.all_events() / (moment.at_risk[0] + ratios[1] * moment.at_risk[1]);
        (0..2).for_each(|side| expected[side] += (side as f64 - share) * ratios[side] * hazard);
        for &i in &moment.patients {
            let residual = event(i) * (side(i) as f64 - share) - expected[side(i)];
            influences.push(log_ratio + patients.len() as f64 * weight(i) * residual / information);
        }
    }
    Some(Variance::among(trial, &patients, &influences).estimate(&influences))
}

/// Where a falling function crosses zero, by bisection.
pub(super) fn falling_root(function: impl Fn(f64) -> f64, [mut low, mut high]: [f64; 2]) -> Option<f64> {
    if function(low) <= 0.0 || function(high) >= 0.0 {
        return None;
    }
    while high - low > 1e-12 {
        let middle = (low + high) / 2.0;
        if function(middle) > 0.0 { low = middle } else { high = middle }
    }
    Some(low)
}
