//! The terms that each surface may have: those that were found, and plain ones that may have been missed.
//!
//! The amounts by which their prior odds are moved here are all our own.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use owlrx_numeric::solvers::spike_and_slab::Prior;
use owlrx_numeric::stats::{pick, products, sort_by_number};

use super::design::{Member, Part, differing_arms, loadings};
use super::discovery::Found;
use crate::learn::terms::features::Features;
use crate::learn::terms::proposals::{Proposal, Proposer, SMALL_TERM};
use crate::learn::terms::screen::Screen;
use crate::learn::terms::search::Kept;
use crate::learn::terms::term::{Form, Shape, Term};
use crate::trial::Trial;
use crate::trial::spec::Scale;

/// Taken off a term's log odds against. A search weighs a term at its best size, but the sampler averages over sizes,
/// which already costs it about this much.
const SIZE_DISCOUNT: f64 = 1.0;
/// The log odds against the effect's changing with baseline risk, on the link's scale. That is the one modifier that
/// every trial has reason to expect (Kent and others, Annals of Internal Medicine 2020).
const RISK_ODDS: f64 = 1.0;
/// What is added against each other term that would make a ratio differ between patients. Ratios do so less often than
/// differences do (Deeks, Statistics in Medicine 2002).
const RATIO_ODDS: f64 = 2.0;
/// Taken off the log odds against a line in every covariate, which makes it likely. A few events cannot show a weak
/// risk factor, and without the line the patients who have it would get too low a risk, and too narrow an interval.
const EVERY_FACTOR_DISCOUNT: f64 = 4.0;
/// Our own correction: this over the number of events is added to the log odds against each curve of the risk, so 4 at
/// 50 events and 0.2 at 1,000. The likelihood's quadratic expansion overrates a few events at the edge of the trial,
/// and a curve through them would set the sickest patients' risk.
const FEW_EVENTS: f64 = 200.0;
/// The log odds against a risk factor's weight changing with time, about 7 to 1: proportional hazards are the default.
const TIMED_ODDS: f64 = 2.0;
/// A column that changes with time is summed over every period of every patient, so few features get one.
const MOST_TIMED_FEATURES: usize = 8;
/// A round's time grows with patients × columns², and its memory with patients × columns.
pub const MOST_COLUMNS: usize = 1600;
pub const MOST_NUMBERS: usize = 25_000_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// With intervals.
    Serving,
    /// The expectations alone, from fewer terms and draws.
    Means,
}

pub struct Pool<'a> {
    pub trial: &'a Trial,
    pub features: &'a Features,
    pub found: &'a Found,
    /// The features of each modifier that was named in advance.
    pub planned: &'a [Vec<usize>],
    /// Terms by which the covariates foretell the adjusters' part of the outcome.
    pub prognostic_terms: &'a [Kept],
    /// The score of baseline risk.
    pub risk: Option<&'a (Arc<Term>, Vec<f64>)>,
    /// Roughly, how much each patient's outcome is above the mean.
    pub signal: Vec<f64>,
    pub is_timed: bool,
    /// For a number that is mostly zero, the patients for whom it is not.
    pub nonzero_patients: Option<f64>,
    /// The plain terms made so far. Surfaces share them, so that a design holds their columns once.
    pub plain_terms: RefCell<Vec<Arc<Term>>>,
}

impl Pool<'_> {
    pub fn parts(&self, purpose: Purpose) -> Vec<Part> {
        let arms = self.trial.arms.len();
        let most_columns =
            MOST_COLUMNS.min(MOST_NUMBERS / self.trial.patients()) / (1 + differing_arms(arms).len());
        let main: Vec<&Kept> = self.prognostic_terms.iter().chain(&self.found.main).collect();
        let mut shared = self.members(&main, &[], self.signal.clone(), most_columns, purpose);
        shared.extend(self.curve_along_risk());
        if self.trial.scale != Scale::Linear {
            let (covariates, events) = (self.features.usable().len(), self.events());
            for Member { term, prior, .. } in &mut shared {
                match term.form.shape {
                    Shape::Linear if term.form.features.len() == covariates => {
                        prior.penalize(-EVERY_FACTOR_DISCOUNT)
                    }
                    Shape::Linear => {}
                    _ => prior.penalize(FEW_EVENTS / events),
                }
            }
        }
        self.favour_planned(&mut shared);
        let mut parts = vec![Part { loadings: vec![1.0; arms], is_timed: false, members: shared }];
        // What foretells the outcome is the likeliest to change the effect too.
        let small = main.iter().map(|kept| &kept.term.form.features).filter(|own| own.len() <= SMALL_TERM);
        let hints: Vec<usize> =
            small.chain(self.planned).flatten().copied().collect::<BTreeSet<_>>().into_iter().collect();
        for (arm, kinds) in differing_arms(arms).zip(&self.found.effects) {
            let loadings = loadings(self.trial, arm);
            let found: Vec<&Kept> =
                kinds.iter().rev().filter(|kind| kind.is_found).flat_map(|kind| &kind.terms).collect();
            let signal = products(&self.signal, &pick(&loadings, &self.trial.arm));
            let mut members = self.members(&found, &hints, signal, most_columns, purpose);
            if self.trial.scale != Scale::Linear {
                members.iter_mut().for_each(|member| member.prior.penalize(RATIO_ODDS));
            }
            self.favour_planned(&mut members);
            members.extend(self.along_risk(RISK_ODDS));
            parts.push(Part { loadings, is_timed: false, members });
        }
        if self.is_timed {
            let line = |feature: usize| Form { features: vec![feature], shape: Shape::Linear };
            let lines =
                self.timed_features(main).into_iter().map(|feature| self.optional(line(feature), TIMED_ODDS));
            let members = lines.chain(self.along_risk(TIMED_ODDS - SIZE_DISCOUNT)).collect();
            parts.push(Part { loadings: vec![1.0; arms], is_timed: true, members });
        }
        parts
    }

    /// Those whose weight may change with time: the planned ones, and then those of the surest small terms.
    fn timed_features(&self, mut terms: Vec<&Kept>) -> BTreeSet<usize> {
        sort_by_number(&mut terms, |kept| -kept.log_odds);
        let small = terms.iter().map(|kept| &kept.term.form.features).filter(|own| own.len() <= SMALL_TERM);
        let mut chosen = BTreeSet::new();
        for &feature in self.planned.iter().chain(small).flatten() {
            if chosen.len() < MOST_TIMED_FEATURES {
                chosen.insert(feature);
            }
        }
        chosen
    }

    /// Each of the k planned modifiers gets a line with prior odds of k to 1 against, before `SIZE_DISCOUNT`. It thus
    /// pays for the choice among those k, and not for a search among all the covariates.
    fn favour_planned(&self, members: &mut Vec<Member>) {
        let log_odds_against = (self.planned.len() as f64).ln() - SIZE_DISCOUNT;
        for features in self.planned {
            let form = Form { features: features.clone(), shape: Shape::Linear };
            match members.iter_mut().find(|member| member.term.form == form).map(|member| &mut member.prior) {
                Some(Prior::SpikeAndSlab { log_odds_against: own, .. }) => *own = own.min(log_odds_against),
                Some(Prior::Fixed(_)) => {}
                None => members.push(self.optional(form, log_odds_against)),
            }
        }
    }

    /// The effective number of events. For a 0/1 outcome it is the count of the rarer value, and for a number that is
    /// mostly zero the count of the rest. For any other number it is infinite.
    fn events(&self) -> f64 {
        let Trial { scale, spells, outcome, .. } = self.trial;
        match (scale, spells) {
            (Scale::Hazard, Some(spells)) => spells.iter().map(|spell| spell.events).sum::<f64>().max(1.0),
            (Scale::Logit, _) => {
                let events = outcome.iter().sum::<f64>() / self.trial.kind.ceiling().unwrap_or(1.0);
                events.min(outcome.len() as f64 - events).max(1.0)
            }
            _ => self.nonzero_patients.unwrap_or(f64::INFINITY).max(1.0),
        }
    }

    fn optional(&self, form: Form, log_odds_against: f64) -> Member {
        let prior = Prior::SpikeAndSlab { log_odds_against, is_found: false };
        let mut made = self.plain_terms.borrow_mut();
        let place = made.iter().position(|term| term.form == form).unwrap_or_else(|| {
            made.push(Arc::new(Term::new(form, self.features)));
            made.len() - 1
        });
        Member { term: made[place].clone(), direction: None, prior }
    }

    fn along_risk(&self, log_odds_against: f64) -> Option<Member> {
        let (term, direction) = self.risk?.clone();
        Some(Member {
            term,
            direction: Some(direction),
            prior: Prior::SpikeAndSlab { log_odds_against, is_found: false },
        })
    }

    /// Risk factors seldom multiply all the way up. Without this curve, the link alone would settle the sickest
    /// patients' risk.
    fn curve_along_risk(&self) -> Option<Member> {
        let (lines, direction) = self.risk.filter(|_| self.trial.scale != Scale::Linear)?;
        let term = Arc::new(lines.ridge(direction, &self.features.x)?);
        Some(Member {
            term,
            direction: None,
            prior: Prior::SpikeAndSlab { log_odds_against: RISK_ODDS, is_found: false },
        })
    }

    /// The `hints` have lower prior odds against them. Once there are `most_columns`, only lines are added.
    fn members(
        &self,
        found: &[&Kept],
        hints: &[usize],
        signal: Vec<f64>,
        most_columns: usize,
        purpose: Purpose,
    ) -> Vec<Member> {
        let mut members: Vec<Member> = Vec::new();
        let is_wanted = |members: &[Member], form: &Form| {
            let has_room = members.iter().map(|member| member.term.width()).sum::<usize>() < most_columns;
            (has_room || form.shape == Shape::Linear)
                && members.iter().all(|member| member.term.form != *form)
        };
        for kept in found {
            if is_wanted(&members, &kept.term.form) {
                let prior = Prior::SpikeAndSlab {
                    log_odds_against: kept.log_odds_against - SIZE_DISCOUNT,
                    is_found: true,
                };
                members.push(Member { term: kept.term.clone(), direction: None, prior });
            }
        }
        // Only a term with odds of about 3 to 1 or better makes others on its features more likely.
        let sure: Vec<&Form> =
            found.iter().filter(|kept| kept.log_odds > 1.0).map(|kept| &kept.term.form).collect();
        let plain =
            Proposer::new(self.features, sure, hints).plain_terms(&Screen::new(self.features, signal));
        for Proposal { form, log_odds_against } in plain {
            // Curves that the search did not find matter for the intervals, and hardly for the means.
            if (purpose == Purpose::Serving || form.shape == Shape::Linear) && is_wanted(&members, &form) {
                members.push(self.optional(form, log_odds_against - SIZE_DISCOUNT));
            }
        }
        members
    }
}
