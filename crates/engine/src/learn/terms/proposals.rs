//! Which terms a search tries next, and what each must earn to be kept.
//!
//! A term's `log_odds_against` is its prior ln(P(absent) / P(present)), and a constant named `_ODDS` is on that scale.
//! It is the log of the number of ways to pick the term's features, plus a little for its shape. That guards against
//! multiplicity, much as the extended BIC does (Chen and Chen, Biometrika 2008); the amounts are our own.
//!
//! Each round passes on only a few leads, since each takes a fit. One that is passed over can come up in the next.
//! Bandwidths are in standard deviations. The fixed ones are round and broad, and a search then reshapes them.

use std::collections::BTreeSet;

use owlrx_numeric::stats::sort_by_number;

use super::features::Features;
use super::screen::{Lead, Screen};
use super::steps;
use super::term::{Form, Shape, Smoothness};

/// Pairs and triples are screened among this many promising features: the work grows with the square and the cube.
const PAIR_FEATURES: usize = 100;
const TRIPLE_FEATURES: usize = 50;
/// With more features than these, no term covers all of them.
pub const DENSE_FEATURES: usize = 500;
/// With more, one kernel's few centres could not cover them all.
const JOINT_FEATURES: usize = 25;
/// The screen is rough, so a lead is tried if its log Bayes factor comes within this of its `log_odds_against`.
const NEAR: f64 = 3.5;
/// Coarse enough that a few reshapes span a wide range of bandwidths.
const BANDWIDTH_STEP: f64 = 1.6;
/// The widest bandwidth at which a curve in one feature starts. A line is proposed beside it, and covers wider ones.
const BROAD: f64 = 1.5;
/// A narrower kernel has too few centres to cover a feature's range, and a wider one is a line.
const BANDWIDTH_RANGE: [f64; 2] = [0.07, 12.0];
/// The features of a term with at most this many count as found.
pub const SMALL_TERM: usize = 3;
/// What a shape adds to `log_odds_against`, so that the simpler one wins a tie. A line adds nothing.
const BUMP_ODDS: f64 = 1.0;
const KERNEL_ODDS: f64 = 1.5;
const DENSE_ODDS: f64 = 2.0;
/// For each threshold: the log of 33. Up to 47 are tried on a feature, but neighbouring ones are much alike.
const THRESHOLD_ODDS: f64 = 3.5;

/// Simple terms get the first chance, so that a large one cannot swallow what a small one explains.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    Singles,
    Pairs,
    Triples,
    Dense,
    Steps,
}

pub struct Proposal {
    pub form: Form,
    /// What it must add to the log marginal likelihood to be as likely as not.
    pub log_odds_against: f64,
}

pub struct Proposer<'a> {
    features: &'a Features,
    present: Vec<&'a Form>,
    usable: Vec<usize>,
    /// The features that some small term already uses.
    active: BTreeSet<usize>,
}

impl<'a> Proposer<'a> {
    pub fn new(features: &'a Features, present: Vec<&'a Form>, hints: &[usize]) -> Self {
        let active = present
            .iter()
            .filter(|form| form.features.len() <= SMALL_TERM)
            .flat_map(|form| form.features.iter())
            .chain(hints)
            .copied()
            .collect();
        Self { features, present, usable: features.usable(), active }
    }

    /// The log of the number of ways to pick these features. An active one is picked among the active only.
    fn log_odds_against(&self, features: &[usize]) -> f64 {
        let ways =
            |j: &usize| if self.active.contains(j) { self.active.len() + 1 } else { self.usable.len() } as f64;
        let new = features.iter().filter(|j| !self.active.contains(j)).count();
        (features.iter().map(ways).product::<f64>() / (1..=new).product::<usize>() as f64).max(1.0).ln()
    }

    fn best(&self, leads: Vec<Lead>, count: usize) -> Vec<Lead> {
        let merit = |lead: Lead| (lead.log_odds - self.log_odds_against(&lead.features), lead);
        let mut near: Vec<(f64, Lead)> = leads
            .into_iter()
            .filter(|lead| lead.log_odds > -NEAR)
            .map(merit)
            .filter(|(merit, _)| *merit > -NEAR)
            .collect();
        sort_by_number(&mut near, |own| -own.0);
        near.into_iter().take(count).map(|(_, lead)| lead).collect()
    }

    /// The active features, then those with the best leads of their own.
    fn promising(&self, singles: &[Lead], count: usize) -> Vec<usize> {
        let mut ranked: Vec<(bool, f64, usize)> = singles
            .iter()
            .map(|lead| (self.active.contains(&lead.features[0]), lead.log_odds, lead.features[0]))
            .collect();
        ranked.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
        ranked.into_iter().take(count).map(|(_, _, j)| j).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn kernel(&self, features: Vec<usize>, bandwidths: Vec<f64>) -> Proposal {
        Proposal {
            log_odds_against: self.log_odds_against(&features) + KERNEL_ODDS,
            form: Form { features, shape: Shape::Kernel(Smoothness::Smooth, bandwidths) },
        }
    }

    /// The narrowest bandwidth at which a feature is already used.
    fn bandwidth_in_use(&self, feature: usize) -> f64 {
        let of = |form: &&Form| match &form.shape {
            Shape::Kernel(smoothness, bandwidths) => {
                Some(bandwidths[form.features.binary_search(&feature).ok()?] / smoothness.bandwidth_factor())
            }
            _ => None,
        };
        self.present.iter().filter_map(of).fold(BROAD, f64::min)
    }

    pub fn propose(&self, stage: Stage, screen: &Screen<'_>) -> Vec<Proposal> {
        let proposals = match stage {
            Stage::Singles => self.singles(screen),
            Stage::Pairs => self.pairs(screen),
            Stage::Triples => {
                let triples = screen.triples(&self.promising(&screen.singles(), TRIPLE_FEATURES));
                self.best(triples, 2)
                    .into_iter()
                    .map(|lead| self.kernel(lead.features, vec![lead.bandwidth; 3]))
                    .collect()
            }
            Stage::Dense => self.dense(),
            Stage::Steps => self.steps(screen),
        };
        // A set of features has at most one term of each kind.
        proposals
            .into_iter()
            .filter(|proposal| !self.present.iter().any(|form| form.is_like(&proposal.form)))
            .collect()
    }

    /// Plain terms that a search may have missed, the likeliest first.
    pub fn plain_terms(&self, screen: &Screen<'_>) -> Vec<Proposal> {
        /// A line takes one column and a kernel many, so few features get one.
        const LINES: usize = 100;
        const CURVES: usize = 10;
        const PAIRED: usize = 5;
        let singles = screen.singles();
        let line = |j: usize| Proposal {
            form: Form { features: vec![j], shape: Shape::Linear },
            log_odds_against: self.log_odds_against(&[j]),
        };
        let bends = |j: &usize| self.features.columns[*j].can_bend();
        let mut plain_terms: Vec<Proposal> = self.promising(&singles, LINES).into_iter().map(line).collect();
        let curved = self.promising(&singles, CURVES).into_iter().filter(bends);
        // These are never reshaped. A curve can bend once or twice, and a pair is little more than a product.
        plain_terms.extend(curved.map(|j| self.kernel(vec![j], vec![1.2])));
        if self.usable.len() <= LINES {
            plain_terms.extend(self.dense());
        }
        let active: Vec<usize> = self.promising(&singles, PAIRED.min(self.active.len()));
        for (place, &second) in active.iter().enumerate() {
            plain_terms
                .extend(active[..place].iter().map(|&first| self.kernel(vec![first, second], vec![2.0; 2])));
        }
        plain_terms
    }

    fn singles(&self, screen: &Screen<'_>) -> Vec<Proposal> {
        let columns = &self.features.columns;
        let mut proposals = Vec::new();
        for Lead { features, bandwidth, .. } in self.best(screen.singles(), 6) {
            let (column, log_odds_against) = (&columns[features[0]], self.log_odds_against(&features));
            let levels: Vec<usize> =
                self.usable.iter().copied().filter(|&j| columns[j].covariate == column.covariate).collect();
            if levels.len() > 2 {
                let form = Form { features: levels, shape: Shape::Linear };
                proposals.push(Proposal { form, log_odds_against });
            }
            if column.can_bend() {
                proposals.push(self.kernel(features.clone(), vec![bandwidth.min(BROAD)]));
                proposals.push(Proposal {
                    form: Form { features: features.clone(), shape: Shape::Bumps },
                    log_odds_against: log_odds_against + BUMP_ODDS,
                });
            }
            proposals.push(Proposal { form: Form { features, shape: Shape::Linear }, log_odds_against });
        }
        proposals
    }

    fn pairs(&self, screen: &Screen<'_>) -> Vec<Proposal> {
        let leads = self.best(screen.pairs(&self.promising(&screen.singles(), PAIR_FEATURES)), 3);
        let mut proposals: Vec<Proposal> =
            leads.into_iter().map(|lead| self.kernel(lead.features, vec![lead.bandwidth; 2])).collect();
        // One kernel on all the features found, while its centres can still cover them. There is only one way to pick
        // them, so it pays just for its shape, and one more for its size.
        if (2..=5).contains(&self.active.len()) {
            let together = self.kernel(
                self.active.iter().copied().collect(),
                self.active.iter().map(|&j| self.bandwidth_in_use(j)).collect(),
            );
            proposals.push(Proposal { log_odds_against: KERNEL_ODDS + 1.0, ..together });
        }
        proposals
    }

    fn steps(&self, screen: &Screen<'_>) -> Vec<Proposal> {
        let mut near = Vec::new();
        for lead in steps::leads(self.features, &self.present, &screen.residuals) {
            let thresholds =
                lead.gates.iter().filter(|gate| self.features.columns[gate.feature].can_bend()).count();
            let form = Form::of_gates(lead.gates);
            let log_odds_against = self.log_odds_against(&form.features) + THRESHOLD_ODDS * thresholds as f64;
            if lead.log_odds - log_odds_against > -NEAR {
                near.push((lead.log_odds - log_odds_against, Proposal { form, log_odds_against }));
            }
        }
        sort_by_number(&mut near, |own| -own.0);
        near.into_iter().take(6).map(|(_, proposal)| proposal).collect()
    }

    /// Terms over all the features, for many small effects.
    fn dense(&self) -> Vec<Proposal> {
        let bending: Vec<usize> =
            self.usable.iter().copied().filter(|&j| self.features.columns[j].can_bend()).collect();
        let joint =
            Shape::Kernel(Smoothness::Smooth, vec![(self.usable.len() as f64).sqrt(); self.usable.len()]);
        let forms = [
            (self.usable.clone(), Shape::Linear, DENSE_FEATURES),
            (bending, Shape::Bumps, DENSE_FEATURES),
            (self.usable.clone(), joint, JOINT_FEATURES),
        ];
        let affordable =
            forms.into_iter().filter(|(features, _, most)| (2..=*most).contains(&features.len()));
        affordable
            // The joint kernel pays one more, so that the additive terms win a tie.
            .map(|(features, shape, _)| Proposal {
                log_odds_against: DENSE_ODDS + if matches!(shape, Shape::Kernel(..)) { 1.0 } else { 0.0 },
                form: Form { features, shape },
            })
            .collect()
    }
}

impl Form {
    pub fn is_like(&self, other: &Self) -> bool {
        match &self.shape {
            Shape::Step(_) => self.shape == other.shape,
            shape => {
                self.features == other.features
                    && std::mem::discriminant(shape) == std::mem::discriminant(&other.shape)
            }
        }
    }

    pub fn smoothness(&self) -> Option<Smoothness> {
        match self.shape {
            Shape::Kernel(smoothness, _) => Some(smoothness),
            _ => None,
        }
    }

    /// Equal, but for the rounding of a step there and back.
    pub fn is_same_shape(&self, other: &Self) -> bool {
        match (&self.shape, &other.shape) {
            (Shape::Kernel(own, widths), Shape::Kernel(theirs, others)) => {
                own == theirs && widths.iter().zip(others).all(|(a, b)| (a / b - 1.0).abs() < 1e-9)
            }
            _ => self == other,
        }
    }

    /// The same term, a little wider, narrower, rougher, smoother or further along.
    pub fn neighbours(&self, features: &Features) -> Vec<Self> {
        let (smoothness, bandwidths) = match &self.shape {
            Shape::Kernel(smoothness, bandwidths) => (smoothness, bandwidths),
            Shape::Step(gates) => return steps::neighbours(gates, features),
            Shape::Linear | Shape::Bumps | Shape::Ridge => return Vec::new(),
        };
        let with = |smoothness, factor: f64, only: Option<usize>| {
            let scaled = bandwidths
                .iter()
                .enumerate()
                .map(|(j, width)| if only.is_none_or(|only| only == j) { width * factor } else { *width });
            Self {
                features: self.features.clone(),
                shape: Shape::Kernel(
                    smoothness,
                    scaled.map(|width| width.clamp(BANDWIDTH_RANGE[0], BANDWIDTH_RANGE[1])).collect(),
                ),
            }
        };
        // Each bandwidth that moves alone takes two more fits, so with over four they only move together.
        let each = (0..bandwidths.len()).map(Some).filter(|_| (2..=4).contains(&bandwidths.len()));
        let mut neighbours: Vec<Self> = each
            .chain([None])
            .flat_map(|only| {
                [BANDWIDTH_STEP, BANDWIDTH_STEP.recip()].map(|factor| with(*smoothness, factor, only))
            })
            .collect();
        let others = [Smoothness::Smooth, Smoothness::Medium, Smoothness::Rough]
            .into_iter()
            .filter(|other| other != smoothness);
        neighbours.extend(
            others.map(|other| with(other, other.bandwidth_factor() / smoothness.bandwidth_factor(), None)),
        );
        neighbours
    }
}
