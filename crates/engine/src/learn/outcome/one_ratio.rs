//! The plain regression with one ratio for everyone, as a hypothesis to test.

use ndarray::{Axis, aview1};
use owlrx_numeric::effort::Effort;
use owlrx_numeric::groups::Groups;
use owlrx_numeric::linalg::{
    Matrix, Rows, build_rows, gram, multiply, principal_axes, times, transposed_times, weighted_gram,
};
use owlrx_numeric::simd::{add_scaled, dot};
use owlrx_numeric::stats::{chi_square_tail, mean, pick, products};

use super::iteration::Problem;
use super::likelihood::Likelihood;
use super::start::Start;
use crate::learn::terms::features::Features;
use crate::rule::pairs;
use crate::trial::Trial;
use crate::trial::encoding::Encoding;

#[derive(Default)]
pub struct OneRatio {
    /// Each patient's score of baseline risk, centred. It does not depend on their arm.
    pub risks: Option<Vec<f64>>,
    /// Each patient's slope of the log-likelihood, and their information.
    scores: Vec<f64>,
    weights: Vec<f64>,
    /// The patients of each arm.
    members: Vec<Vec<usize>>,
    groups: Option<Groups>,
}

impl OneRatio {
    /// It is too quick to need cancelling.
    pub fn fit(trial: &Trial) -> Self {
        let (encoding, effort) =
            (Encoding::learn(trial, true), Effort { tolerance: 0.0, cancelled: &false.into() });
        let features = Features::of_trial(trial, &encoding, 0);
        let mut likelihood = Likelihood::new(trial, trial.scale, &trial.outcome);
        let Ok(start) = Start::fit(trial, &mut likelihood, &features, effort) else { return Self::default() };
        let expansion = Problem::new(trial, &likelihood, effort).expand(&start.predictors);
        let risks = start.risk.map(|(term, coefficients)| {
            let risks = times(&term.columns(&features.x), &coefficients);
            let usual = mean(&risks);
            risks.into_iter().map(|risk| risk - usual).collect()
        });
        let scores = products(
            &expansion.residuals,
            &expansion.weights.iter().map(|weight| weight.sqrt()).collect::<Vec<_>>(),
        );
        Self { risks, scores, weights: expansion.weights, members: trial.members(), groups: trial.groups() }
    }

    fn dispersion(&self) -> f64 {
        dot(&self.scores, &self.scores) / self.weights.iter().sum::<f64>().max(1e-100)
    }

    /// The p-value of Rao's score test that every arm has the same slopes along the columns of `x`: Uᵀ·V⁻¹·U against
    /// χ². U = Σ d·score, where d is a patient's arm × x, less its regression on the arm and on x. As in
    /// [`Self::score_tests`], the weaker of the model's and the sandwich's results counts.
    pub fn interaction_test(&self, x: &Matrix) -> Option<f64> {
        let (width, mut centred) = (x.ncols(), x.clone());
        let mut interactions = Matrix::zeros((x.nrows(), width * self.members.len().checked_sub(1)?));
        for (arm, members) in self.members.iter().enumerate() {
            let weights = pick(&self.weights, members);
            let (sums, total) =
                (transposed_times(&x.pick_rows(members), &weights), weights.iter().sum::<f64>());
            for &i in members {
                add_scaled(centred.at_mut(i), -total.max(1e-100).recip(), &sums);
                if let Some(place) = arm.checked_sub(1) {
                    interactions.at_mut(i)[place * width..][..width].copy_from_slice(centred.at(i));
                }
            }
        }
        let main = multiply(centred.faer(), whitener(&weighted_gram(&centred, &self.weights)).faer());
        let weighted = &main * &aview1(&self.weights).insert_axis(Axis(1));
        interactions -=
            &multiply(main.faer(), multiply(weighted.faer().transpose(), interactions.faer()).faer());

        let model = weighted_gram(&interactions, &self.weights) * self.dispersion();
        let mut terms = multiply(interactions.faer(), whitener(&model).faer());
        terms *= &aview1(&self.scores).insert_axis(Axis(1));
        if let Some(groups) = &self.groups {
            terms = build_rows(groups.members.len(), terms.ncols(), |group, out| {
                out.fill(0.0);
                groups.members[group].iter().for_each(|&i| add_scaled(out, 1.0, terms.at(i)));
            });
        }
        if terms.ncols() == 0 {
            return None;
        }
        let score = transposed_times(&terms, &vec![1.0; terms.nrows()]);
        let robust = transposed_times(&whitener(&gram(&terms)), &score);
        Some(chi_square_tail(dot(&score, &score).min(dot(&robust, &robust)), score.len()))
    }

    /// For each pair of arms, in standard errors: how far the residuals' slopes along `x` differ between them.
    /// The variance is the larger of the sandwich and the model's, so that a level without events cannot stand out.
    pub fn score_tests(&self, x: &[f64]) -> Vec<f64> {
        let dispersion = self.dispersion();
        let (mut centred, mut information) = (x.to_vec(), Vec::new());
        for members in &self.members {
            let weights = pick(&self.weights, members);
            let centre = dot(&weights, &pick(x, members)) / weights.iter().sum::<f64>().max(1e-100);
            members.iter().for_each(|&i| centred[i] -= centre);
            information.push(members.iter().map(|&i| self.weights[i] * centred[i].powi(2)).sum::<f64>());
        }
        let of_pair = |(first, second): (usize, usize)| {
            let mut terms = vec![0.0; x.len()];
            for (arm, factor) in [(first, -information[second]), (second, information[first])] {
                self.members[arm].iter().for_each(|&i| terms[i] = factor * centred[i] * self.scores[i]);
            }
            if let Some(groups) = &self.groups {
                terms = groups.sums(&terms);
            }
            let expected = dispersion
                * information[first]
                * information[second]
                * (information[first] + information[second]);
            terms.iter().sum::<f64>().abs() / dot(&terms, &terms).max(expected).sqrt().max(1e-100)
        };
        pairs(self.members.len()).into_iter().map(of_pair).collect()
    }
}

/// Columns W with Wᵀ·G·W = I, for the directions in which the Gram matrix G is more than rounding.
fn whitener(gram: &Matrix) -> Matrix {
    let (variances, axes) = principal_axes(gram, 1e-9);
    axes / ndarray::Array1::from(variances).mapv(f64::sqrt)
}
