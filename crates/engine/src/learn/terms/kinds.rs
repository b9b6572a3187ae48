//! The kinds of kernel that compete for a place in the rule.

use std::sync::Arc;

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::{Matrix, Rows, build_blocks, transposed_times};
use owlrx_numeric::simd::add_scaled;

use super::features::Features;
use super::proposals::{DENSE_FEATURES, Stage};
use super::search::{Kept, Search};
use super::term::{Form, Shape, Smoothness, Term};

/// Posterior log odds of about 20,000 to 1. A kernel with such a term is also tried wider; a weaker one has no detail
/// to lose.
const SURE: f64 = 10.0;
/// Factors on the bandwidths. Two doublings turn most curves into nearly a line, which is a kind of its own.
const WIDENINGS: [f64; 2] = [2.0, 4.0];

/// A kernel, as a sum of terms.
#[derive(Clone)]
pub struct Kind {
    pub name: String,
    pub terms: Vec<Kept>,
    /// Whether a search found its terms as they are.
    pub is_found: bool,
}

/// The constant and linear rules, the search's kernel after each stage that adds to it, and its steps.
pub fn kinds(features: &Features, mut search: Search<'_>) -> Result<Vec<Kind>, Cancelled> {
    let mut kinds = plain_kinds(features, Vec::new());
    let stages: [(&str, &[Stage]); 3] = [
        ("additive", &[Stage::Singles]),
        ("interaction", &[Stage::Pairs, Stage::Triples, Stage::Singles]),
        ("dense", &[Stage::Dense]),
    ];
    for (name, stages) in stages {
        if !search.grow(stages)? {
            continue;
        }
        search.review(true)?;
        let terms = search.terms();
        kinds.push(Kind { name: format!("{name} kernel"), terms: terms.to_vec(), is_found: true });
        // The search follows the size of the effect, but a rule needs only its sign, which is often smoother.
        if !stages.contains(&Stage::Dense)
            && terms
                .iter()
                .any(|kept| kept.log_odds > SURE && matches!(kept.term.form.shape, Shape::Kernel(..)))
        {
            let wider = |factor: f64| Kind {
                name: format!("{name} kernel, {factor} times as wide"),
                is_found: false,
                terms: terms.iter().map(|kept| widened(kept, factor, features)).collect(),
            };
            kinds.extend(WIDENINGS.map(wider));
        }
    }
    let steps = search.steps_instead()?;
    if let Some(steps) = &steps {
        kinds.push(Kind { name: "steps".into(), terms: steps.terms().to_vec(), is_found: true });
    }
    search.mix(steps)?;
    let is_step = |kept: &Kept| matches!(kept.term.form.shape, Shape::Step(_));
    if search.terms().iter().any(is_step) && !search.terms().iter().all(is_step) {
        kinds.push(Kind { name: "steps and kernel".into(), terms: search.terms().to_vec(), is_found: true });
    }
    Ok(kinds)
}

/// The constant and linear rules, and a search's kernel as it is.
pub fn plain_kinds(features: &Features, terms: Vec<Kept>) -> Vec<Kind> {
    let learned = (!terms.is_empty()).then(|| Kind { name: "kernel".into(), terms, is_found: true });
    [Kind { name: "constant".into(), terms: Vec::new(), is_found: false }]
        .into_iter()
        .chain(linear(features))
        .chain(learned)
        .collect()
}

/// Each of one arm's kinds, with the terms that the other's kind of that name adds; then the other's own kinds.
pub fn merged(first: &[Kind], second: &[Kind]) -> Vec<Kind> {
    let mut kinds = first.to_vec();
    for other in second {
        match kinds.iter_mut().find(|kind| kind.name == other.name) {
            None => kinds.push(other.clone()),
            Some(kind) => {
                let is_new =
                    |kept: &&Kept| kind.terms.iter().all(|own| !own.term.form.is_like(&kept.term.form));
                kind.terms.extend(other.terms.iter().filter(is_new).cloned().collect::<Vec<_>>());
            }
        }
    }
    kinds
}

fn linear(features: &Features) -> Option<Kind> {
    let usable = Some(features.usable()).filter(|usable| (1..=DENSE_FEATURES).contains(&usable.len()))?;
    // The penalties then span effects from about 1% to 30% of the noise's variance.
    let (amplitude, means) = (0.02 / usable.len() as f64, vec![0.0; usable.len()]);
    let term = Arc::new(Term::new(Form { features: usable, shape: Shape::Linear }, features));
    Some(Kind {
        name: "linear".into(),
        is_found: false,
        // No search chose it, so it has only token odds against it, by which the constant rule wins a tie.
        terms: vec![Kept { term, means, log_odds_against: 1.0, amplitude, log_odds: f64::INFINITY }],
    })
}

fn widened(kept: &Kept, factor: f64, features: &Features) -> Kept {
    let Shape::Kernel(smoothness, bandwidths) = &kept.term.form.shape else { return kept.clone() };
    let shape = Shape::Kernel(
        Smoothness::Smooth,
        bandwidths.iter().map(|width| width * factor / smoothness.bandwidth_factor()).collect(),
    );
    let term = Term::new(Form { features: kept.term.form.features.clone(), shape }, features);
    let rows = features.placement.nrows();
    let means = transposed_times(&term.columns(&features.placement), &vec![1.0 / rows as f64; rows]);
    Kept { term: Arc::new(term), means, amplitude: kept.amplitude * factor * factor, ..*kept }
}

impl Kind {
    /// Whether it has a term that the data leave in no doubt. The linear rule's term was never put to that test.
    pub fn is_sure(&self) -> bool {
        self.terms.iter().any(|kept| kept.log_odds > SURE && kept.log_odds.is_finite())
    }

    pub fn width(&self) -> usize {
        1 + self.terms.iter().map(|kept| kept.term.width()).sum::<usize>()
    }

    /// For these rows of `x`: a one, then each term's columns at its amplitude.
    pub fn features(&self, x: &Matrix, rows: &[usize]) -> Matrix {
        let width = self.width();
        build_blocks(rows.len(), width, 1024, |first, out| {
            let x = x.pick_rows(&rows[first..first + out.len() / width]);
            out.iter_mut().step_by(width).for_each(|one| *one = 1.0);
            let mut start = 1;
            for Kept { term, amplitude, .. } in &self.terms {
                let columns = term.columns(&x);
                out.chunks_mut(width)
                    .enumerate()
                    .for_each(|(row, out)| add_scaled(&mut out[start..], amplitude.sqrt(), columns.at(row)));
                start += term.width();
            }
        })
    }
}
