//! What a rule starts from: an outcome model for each outcome, on its own scale, and their weighted sum.
//!
//! One model of the summed outcomes would lose each one's ratio, and with it most of what tells patients apart.

use std::borrow::Cow;

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::simd::{add_scaled, dot};
use owlrx_numeric::stats::mean;

use super::control::Control;
use super::outcome::{self, OutcomeFit, Purpose};
use super::terms::kinds::{Kind, merged};
use crate::trial::Trial;
use crate::trial::outcome::others::UtilityTerm;

pub struct Part<'a> {
    pub utility_term: UtilityTerm,
    pub trial: Cow<'a, Trial>,
    pub fit: OutcomeFit,
}

pub struct Utility<'a> {
    /// One for each outcome, from the first. They share its encoding.
    pub parts: Vec<Part<'a>>,
    /// The weighted sums of the parts' left-out expectations, and of their outcomes.
    pub left_out: Matrix,
    pub outcomes: Vec<f64>,
}

impl<'a> Utility<'a> {
    /// `trials` are the same patients with each outcome.
    pub fn fit(
        trials: Vec<(UtilityTerm, Cow<'a, Trial>)>,
        purpose: Purpose,
        seed: u64,
        control: &Control,
    ) -> Result<Self, Cancelled> {
        let mut parts: Vec<Part<'a>> = Vec::new();
        for (utility_term, trial) in trials {
            let encoding = parts.first().map(|first| &first.fit.model.encoding);
            let fit = outcome::fit(&trial, encoding, purpose, seed, control)?;
            parts.push(Part { utility_term, trial, fit });
        }
        Ok(Self {
            left_out: UtilityTerm::sum_by_arm(
                parts.iter().map(|part| (part.utility_term, &part.fit.left_out)),
            ),
            outcomes: UtilityTerm::sum(parts.iter().map(|part| (part.utility_term, &part.fit.outcomes[..]))),
            parts,
        })
    }

    /// The parts that have a weight.
    pub fn deciding(&self) -> impl Iterator<Item = &Part<'a>> {
        self.parts.iter().filter(|part| part.utility_term.factor != 0.0)
    }

    pub fn has_converged(&self) -> bool {
        self.deciding().all(|part| part.fit.has_converged())
    }

    pub fn is_robust(&self) -> bool {
        self.deciding().any(|part| part.fit.is_robust)
    }

    /// The kernels that were tried for either arm's effect on any outcome.
    pub fn kinds(&self, (first, second): (usize, usize)) -> Vec<Kind> {
        let each = self.deciding().flat_map(|part| [part.fit.kinds_of(first), part.fit.kinds_of(second)]);
        each.fold(Vec::new(), |all, own| merged(&all, own))
    }

    /// A row for each patient and a column for each arm.
    pub fn expected(&self, values: &Matrix) -> Matrix {
        let each: Vec<_> =
            self.deciding().map(|part| (part.utility_term, part.fit.model.expected(values, None))).collect();
        UtilityTerm::sum_by_arm(each.iter().map(|(utility_term, own)| (*utility_term, own)))
    }

    /// About how large the residuals of patients like each of these are, midway between two arms.
    pub fn residual_sizes(&self, patients: &[usize], (first, second): (usize, usize)) -> Vec<f64> {
        let mut sizes = vec![0.0; patients.len()];
        for Part { utility_term, fit, .. } in self.deciding() {
            let midpoint = |i: usize| (fit.left_out[[i, first]] + fit.left_out[[i, second]]) / 2.0;
            let shapes: Vec<f64> =
                patients.iter().map(|&i| fit.model.link.residual_size(midpoint(i))).collect();
            let seen: Vec<f64> = patients.iter().map(|&i| (fit.outcomes[i] - midpoint(i)).abs()).collect();
            add_scaled(
                &mut sizes,
                utility_term.factor.abs() * mean(&seen) / mean(&shapes).max(1e-100),
                &shapes,
            );
        }
        sizes
    }

    /// The correlation of every two outcomes' residuals, each turned so that more is better.
    pub fn correlations(&self) -> Vec<Vec<f64>> {
        let residuals = |Part { trial, fit, .. }: &Part<'_>| -> Vec<f64> {
            let residual = |i: usize| fit.outcomes[i] - fit.left_out[[i, trial.arm[i]]];
            (0..trial.patients()).map(|i| trial.better.sign() * residual(i)).collect()
        };
        let all: Vec<Vec<f64>> = self.parts.iter().map(residuals).collect();
        let correlation =
            |a: &[f64], b: &[f64]| dot(a, b) / (dot(a, a).sqrt() * dot(b, b).sqrt()).max(1e-100);
        all.iter().map(|own| all.iter().map(|other| correlation(own, other)).collect()).collect()
    }
}
