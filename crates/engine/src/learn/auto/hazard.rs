//! How a hazard depends on the covariates: Cox's model (JRSS B 1972), h(t | x) = h₀(t)·exp(f(x)), with a ridge penalty.
//!
//! The terms of f are sought in the martingale residuals of the model without covariates, event − H₀(time), which show
//! a covariate's functional form (Therneau, Grambsch and Fleming, Biometrika 1990). Taking the penalty from that search
//! is our own shortcut. A new patient's f is kept within the training range, lest one ratio rule the censoring weights.

use std::sync::Arc;

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::{Matrix, times};
use owlrx_numeric::solvers::cox::Risks;
use owlrx_numeric::stats::range;

use crate::learn::control::Control;
use crate::learn::terms::features::Features;
use crate::learn::terms::kinds::Kind;
use crate::learn::terms::search::{Care, Kept, Search, TOLERANCE};
use crate::learn::terms::term::{Form, Shape, Term};
use crate::trial::Trial;
use crate::trial::encoding::Encoding;

/// Residuals understate a strong effect, so the terms get this many times the variance that they suggest.
const WIDENING: f64 = 4.0;
/// Each covariate that is found also gets a line, with about the variance of an ordinary risk factor.
const LINE_AMPLITUDE: f64 = 0.03;

pub struct Hazard {
    /// For each period.
    pub baseline: Vec<f64>,
    /// For each new patient.
    pub ratios: Vec<f64>,
}

/// `risks` are those of the training patients.
pub fn hazard(
    training: &Trial,
    risks: &Risks,
    patients: &Matrix,
    seed: u64,
    control: &Control,
) -> Result<Hazard, Cancelled> {
    let (encoding, effort) = (Encoding::learn(training, true), control.effort(TOLERANCE));
    let features = Features::of_trial(training, &encoding, seed);
    let ones = vec![1.0; training.patients()];
    let mut search = Search::new(&features, ones.clone(), Care::Quick, effort);
    search.fit(risks.residuals(&ones))?;
    let mut terms = search.terms().to_vec();
    if terms.is_empty() {
        return Ok(Hazard { baseline: risks.baseline(&ones), ratios: vec![1.0; patients.nrows()] });
    }
    let mut found: Vec<usize> = terms.iter().flat_map(|kept| kept.term.form.features.clone()).collect();
    found.sort_unstable();
    found.dedup();
    let amplitude = LINE_AMPLITUDE / found.len() as f64;
    let lines = Term::new(Form { features: found, shape: Shape::Linear }, &features);
    terms.push(Kept { term: Arc::new(lines), amplitude, ..terms[0].clone() });

    let kind = Kind { name: String::new(), terms, is_found: true };
    let columns = |x: &Matrix| kind.features(x, &(0..x.nrows()).collect::<Vec<_>>());
    let own = columns(&features.x);
    // A log hazard ratio moves a residual by the share of patients with an event, which is also its variance.
    let share = risks.spells.iter().filter(|(_, is_event)| *is_event).count() as f64 / ones.len() as f64;
    // The floor keeps a penalty where events are so few that the partial likelihood may have no maximum.
    let coefficients = risks.fit(&own, share.max(0.01) / WIDENING, effort)?;
    let scores = times(&own, &coefficients);
    let [least, most] = range(scores.iter().copied());
    let new = times(&columns(&encoding.encode(patients)), &coefficients);
    Ok(Hazard {
        baseline: risks.baseline(&scores.iter().map(|score| score.exp()).collect::<Vec<_>>()),
        ratios: new.into_iter().map(|score| score.max(least).min(most).exp()).collect(),
    })
}
