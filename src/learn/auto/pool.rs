//! The terms that one surface of an outlook may have: those that were found, and plain ones that may have been missed.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::features::Features;
use super::proposals::{Proposal, Proposer, SMALL_TERM};
use super::screen::Screen;
use super::search::Kept;
use super::term::{Form, Term};

/// A search weighs a term at its best size. The pool averages over sizes, which costs about this much.
const SIZE_PRICE: f64 = 1.0;

pub struct Member {
    pub term: Arc<Term>,
    pub price: f64,
    pub is_found: bool,
}

/// `signal` is what the surface is fitted to, roughly. The `hints` are cheaper. No term is added past `most_columns`.
pub fn pool(
    features: &Features,
    found: &[&Kept],
    hints: &[usize],
    signal: Vec<f64>,
    most_columns: usize,
) -> Vec<Member> {
    let mut members: Vec<Member> = Vec::new();
    let mut columns = 0;
    let mut offer = |form: &Form, price: f64, term: Option<&Arc<Term>>| {
        if columns < most_columns && members.iter().all(|member| member.term.form != *form) {
            let member = Member {
                is_found: term.is_some(),
                term: term.cloned().unwrap_or_else(|| Arc::new(Term::new(form.clone(), features))),
                price: price - SIZE_PRICE,
            };
            columns += member.term.width();
            members.push(member);
        }
    };
    for kept in found {
        offer(&kept.term.form, kept.price, Some(&kept.term));
    }
    let sure: Vec<&Form> =
        found.iter().filter(|kept| kept.log_odds > 1.0).map(|kept| &kept.term.form).collect();
    for Proposal { form, price } in
        Proposer::new(features, sure, hints).doubts(&Screen::new(features, signal))
    {
        offer(&form, price, None);
    }
    members
}

/// The features of the small terms among these.
pub fn small_features(found: &[&Kept]) -> Vec<usize> {
    let small = found.iter().map(|kept| &kept.term.form.features).filter(|own| own.len() <= SMALL_TERM);
    small.flatten().copied().collect::<BTreeSet<_>>().into_iter().collect()
}
