//! Learning a kernel: terms are added, reshaped and dropped while the marginal likelihood pays for them.
//! This is a greedy search over Gaussian process kernels, in the manner of Duvenaud and others (ICML 2013).
//!
//! The model is target = multiplier × f(x) + noise. The multiplier is 1 for a main effect, and the
//! centred arm for a treatment effect. Where rows are clustered, their noise is correlated, and the
//! regression sees them with that correlation taken out.

use std::sync::Arc;

use owlrx_numeric::effort::{Cancelled, Effort};
use owlrx_numeric::groups::COPIES;
use owlrx_numeric::linalg::{Rows, times};
use owlrx_numeric::parallel::in_parallel;
use owlrx_numeric::simd::{add_scaled, dot, vectorized};
use owlrx_numeric::solvers::evidence::{Block, Posterior, Regression};
use owlrx_numeric::stats::{logistic, minus, products, sort_by_number};

use super::features::Features;
use super::proposals::{Proposal, Proposer, Stage};
use super::screen::Screen;
use super::steps::MOST_GATES;
use super::term::{Detail, Form, Smoothness, Term};
use crate::rule::scorer::Scorer;

/// A kernel is learned and chosen on at most this many patients, and the rule is then fitted to all. That bounds a
/// search's time, and still shows a term that explains about 0.1% of the variance.
pub const SEARCHED_PATIENTS: usize = 20_000;
/// A model of the outcome only takes noise out. More patients than these would take out about 1% more of it.
pub const NUISANCE_PATIENTS: usize = 5000;
/// The solvers' relative error. The scores' own noise is far larger.
pub const TOLERANCE: f64 = 3e-3;
/// Triples are left out: screening them grows with the cube of the features. Steps have a search of their own.
const QUICK_STAGES: [Stage; 3] = [Stage::Singles, Stage::Dense, Stage::Pairs];
/// Of each stage. It bounds the time; a round can add several terms, and a stage ends at the first that adds none.
const MOST_ROUNDS: usize = 6;
/// Enough to move a bandwidth by a factor of 1.6⁴, about 6.5. A later review can move it further.
const MOST_RESHAPES: usize = 4;
/// No term is added once there are this many columns: each refit takes their cube.
const MOST_COLUMNS: usize = 600;
/// A term that misses being kept by less than this is reshaped first, since a better bandwidth may close the gap.
const WORTH_RESHAPING: f64 = 2.0;
/// A gain in log marginal likelihood that would pay for a term even if it were overstated several times. Such a term is
/// not checked against uneven noise, and may have more centres.
const DECISIVE_GAIN: f64 = 60.0;
/// A smaller gain is divided by the local dispersion less this, if that exceeds 1. The dispersion is itself noisy, and
/// would otherwise cost real terms where the noise is even.
const CHANCE_DISPERSION: f64 = 0.25;
/// Steps whose log evidence is within this of the smooth terms' are pursued, since a mixture of both may yet win.
const CLOSE_RIVAL: f64 = 4.0;
/// Moving the thresholds of steps seldom adds more than this share of their evidence.
const SHARPENING: f64 = 0.02;
/// Each reshaping is one more look at the data, and adds this to a term's `log_odds_against`.
const RESHAPE_ODDS: f64 = 0.3;
/// A term's gain may fall this far short of its `log_odds_against`, to a posterior probability of 0.27. It is then
/// kept, but counts by its [`Kept::inclusion_probability`], so that a fit does not jump at even odds.
const SHORTFALL: f64 = 1.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Care {
    /// For a nuisance, where a near miss costs only a little noise.
    Quick,
    Thorough,
}

#[derive(Clone)]
pub struct Kept {
    pub term: Arc<Term>,
    /// The weighted means of the term's columns, which were subtracted from them.
    pub means: Vec<f64>,
    /// The prior ln(P(absent) / P(present)).
    pub log_odds_against: f64,
    /// Its prior variance relative to the noise.
    pub amplitude: f64,
    /// The log of the posterior odds for it: its gain in log marginal likelihood, less `log_odds_against`.
    pub log_odds: f64,
}

impl Kept {
    /// The posterior probability that the term is real, by which it counts. Our own half unit of log odds leans towards
    /// the term, whose coefficients their prior has already shrunk.
    pub fn inclusion_probability(&self) -> f64 {
        logistic(self.log_odds + 0.5)
    }
}

pub struct Search<'a> {
    features: &'a Features,
    multiplier: Vec<f64>,
    /// The weights that give the best constant f from a target.
    to_constant: Vec<f64>,
    /// Those that give the mean of a term's column.
    to_mean: Vec<f64>,
    /// Of the noise within a cluster.
    correlation: f64,
    care: Care,
    effort: Effort<'a>,
    target: Vec<f64>,
    intercept: f64,
    regression: Regression,
    kept: Vec<Kept>,
    /// Features that an earlier search found.
    pub hints: Vec<usize>,
}

type Weighed = (Kept, Block);

fn surplus((kept, block): &Weighed) -> f64 {
    block.gain - kept.log_odds_against + SHORTFALL
}

vectorized! {
    fn centre_and_multiply<S>(_simd, column: &'a mut [f64], mean: f64, factors: &'a [f64]) -> () {
        for (value, factor) in column.iter_mut().zip(factors) {
            *value = (*value - mean) * factor;
        }
    }
}

impl<'a> Search<'a> {
    pub fn new(features: &'a Features, multiplier: Vec<f64>, care: Care, effort: Effort<'a>) -> Self {
        Self {
            features,
            regression: Regression::new(multiplier.len()),
            multiplier,
            to_constant: Vec::new(),
            to_mean: Vec::new(),
            correlation: 0.0,
            care,
            effort,
            target: Vec::new(),
            intercept: 0.0,
            kept: Vec::new(),
            hints: Vec::new(),
        }
    }

    fn decorrelated(&self, mut values: Vec<f64>, power: f64) -> Vec<f64> {
        if let Some(groups) = &self.features.groups {
            groups.decorrelate(&mut values, 1, self.correlation, power);
        }
        values
    }

    /// The first target settles how much a cluster's rows share.
    fn start(&mut self, target: &[f64]) {
        if let Some(groups) = &self.features.groups {
            let mut noise = target.to_vec();
            let constant = dot(target, &self.multiplier) / dot(&self.multiplier, &self.multiplier);
            add_scaled(&mut noise, -constant, &self.multiplier);
            self.correlation = groups.correlation(&noise).min(COPIES);
            if self.correlation == COPIES {
                self.regression.distinct_rows = groups.members.len() as f64;
            }
        }
        let weights = self.decorrelated(self.multiplier.clone(), 2.0);
        let total = dot(&weights, &self.multiplier);
        self.to_constant = weights.into_iter().map(|weight| weight / total).collect();
        self.to_mean = products(&self.multiplier, &self.to_constant);
    }

    /// Turns to a new target, starting from the terms of the one before.
    pub fn aim(&mut self, target: Vec<f64>) -> Result<(), Cancelled> {
        if self.target.is_empty() {
            self.start(&target);
        }
        self.intercept = dot(&target, &self.to_constant);
        let mut centred = target.clone();
        add_scaled(&mut centred, -self.intercept, &self.multiplier);
        self.regression.retarget(self.decorrelated(centred, 1.0));
        self.target = target;
        self.review(false)
    }

    /// Tries terms that another search has found.
    pub fn offer(&mut self, forms: &[Form], log_odds_against: f64) -> Result<(), Cancelled> {
        self.add(forms.iter().map(|form| Proposal { form: form.clone(), log_odds_against }).collect())
            .map(drop)
    }

    /// Adds terms of these stages for as long as any pays, and says whether any did.
    pub fn grow(&mut self, stages: &[Stage]) -> Result<bool, Cancelled> {
        let mut has_grown = false;
        for &stage in stages {
            for _ in 0..if stage == Stage::Dense { 1 } else { MOST_ROUNDS } {
                if !self.grow_once(stage)? {
                    break;
                }
                has_grown = true;
            }
        }
        Ok(has_grown)
    }

    fn grow_once(&mut self, stage: Stage) -> Result<bool, Cancelled> {
        let residuals = self.decorrelated(self.regression.posterior().residuals(), -1.0);
        let screen = Screen::new(self.features, products(&residuals, &self.multiplier));
        let proposer =
            Proposer::new(self.features, self.kept.iter().map(|kept| &kept.term.form).collect(), &self.hints);
        let has_grown = self.add(proposer.propose(stage, &screen))?;
        if has_grown {
            self.review(false)?;
        }
        Ok(has_grown)
    }

    /// A quick fit with every kind of term but triples and steps.
    pub fn fit(&mut self, target: Vec<f64>) -> Result<(), Cancelled> {
        self.aim(target)?;
        self.grow(&QUICK_STAGES).map(drop)
    }

    /// The log of the odds of these terms against none.
    pub fn evidence(&self) -> f64 {
        self.regression.posterior().evidence()
            - self.kept.iter().map(|kept| kept.log_odds_against).sum::<f64>()
    }

    /// A search for the same target with steps alone, if they do about as well as this one's terms.
    /// Steps need a start of their own: once a kernel has rounded an edge, little of it is left to find.
    pub fn steps_instead(&self) -> Result<Option<Self>, Cancelled> {
        let mut rival = Self::new(self.features, self.multiplier.clone(), self.care, self.effort);
        rival.hints = self.hints.clone();
        rival.aim(self.target.clone())?;
        let to_match = self.evidence() - CLOSE_RIVAL;
        for round in 1..=MOST_ROUNDS {
            let before = rival.evidence();
            if !rival.grow_once(Stage::Steps)? {
                break;
            }
            // Once a box can have all its gates, each round gains far less than the one before.
            let reached = rival.evidence();
            let gain = reached - before;
            if round >= MOST_GATES && reached + gain + SHARPENING * reached < to_match {
                return Ok(None);
            }
        }
        if rival.kept.is_empty() {
            return Ok(None);
        }
        rival.review(true)?;
        Ok((rival.evidence() > to_match).then_some(rival))
    }

    /// Adds steps to these terms, and smooth terms to the rival's steps, and keeps the better mixture.
    pub fn mix(&mut self, rival: Option<Self>) -> Result<(), Cancelled> {
        self.grow(&[Stage::Steps])?;
        if let Some(mut rival) = rival {
            rival.grow(&QUICK_STAGES)?;
            if rival.evidence() > self.evidence() {
                *self = rival;
            }
        }
        Ok(())
    }

    /// Like [`Self::fit`], with steps too.
    pub fn fit_with_steps(&mut self, target: Vec<f64>) -> Result<(), Cancelled> {
        self.fit(target)?;
        self.mix(self.steps_instead()?)
    }

    fn weigh(&self, posterior: &Posterior<'_>, form: Form, log_odds_against: f64, detail: Detail) -> Weighed {
        let term = Term::with_detail(form, self.features, detail);
        let mut columns = term.columns_as_rows(self.features.by_feature.t());
        let means = times(&columns, &self.to_mean);
        for (place, mean) in means.iter().enumerate() {
            let column = columns.at_mut(place);
            centre_and_multiply(column, *mean, &self.multiplier);
            if let Some(groups) = &self.features.groups {
                groups.decorrelate(column, 1, self.correlation, 1.0);
            }
        }
        let kept = Kept { term: Arc::new(term), means, log_odds_against, amplitude: 0.0, log_odds: 0.0 };
        (kept, posterior.weigh(columns))
    }

    /// Climbs through the neighbouring shapes.
    fn reshape(&self, posterior: &Posterior<'_>, mut best: Weighed) -> Weighed {
        let mut tried = vec![best.0.term.form.clone()];
        for _ in 0..if self.care == Care::Thorough { MOST_RESHAPES } else { 1 } {
            let detail = if best.1.gain > DECISIVE_GAIN { Detail::Full } else { Detail::Usual };
            if detail == Detail::Full && best.0.term.lacks_centres {
                best = self.weigh(posterior, best.0.term.form.clone(), best.0.log_odds_against, detail);
            }
            let mut forms = best.0.term.form.neighbours(self.features);
            forms.retain(|form| !tried.iter().any(|other| form.is_same_shape(other)));
            let weigh = |forms: Vec<Form>| -> Vec<Weighed> {
                in_parallel(forms, |form| {
                    self.weigh(posterior, form, best.0.log_odds_against + RESHAPE_ODDS, detail)
                })
            };
            // The roughest kernel has by far the most centres, and seldom pays where a rougher one does not.
            let is_smooth = best.0.term.form.smoothness() == Some(Smoothness::Smooth);
            let (roughest, forms): (Vec<Form>, Vec<Form>) =
                forms.into_iter().partition(|form| is_smooth && form.smoothness() == Some(Smoothness::Rough));
            tried.extend(forms.iter().cloned());
            let mut weighed = weigh(forms);
            if weighed.iter().any(|(kept, block)| {
                kept.term.form.smoothness() == Some(Smoothness::Medium) && block.gain > best.1.gain
            }) {
                tried.extend(roughest.iter().cloned());
                weighed.extend(weigh(roughest));
            }
            match weighed.into_iter().max_by(|a, b| surplus(a).total_cmp(&surplus(b))) {
                Some(next) if surplus(&next) > surplus(&best) => best = next,
                _ => break,
            }
        }
        best
    }

    /// Tries the proposals, best first, and says whether any was kept.
    fn add(&mut self, proposals: Vec<Proposal>) -> Result<bool, Cancelled> {
        let posterior = self.regression.posterior();
        let before = self.kept.len();
        let mut weighed: Vec<Weighed> = in_parallel(proposals, |proposal| {
            self.weigh(&posterior, proposal.form, proposal.log_odds_against, Detail::Usual)
        });
        sort_by_number(&mut weighed, |own| -surplus(own));
        let margin = if self.care == Care::Thorough { WORTH_RESHAPING } else { 0.0 };
        for mut candidate in weighed.into_iter().take_while(|candidate| surplus(candidate) > -margin) {
            self.effort.check()?;
            if self.regression.width() >= MOST_COLUMNS
                || self.kept.iter().any(|kept| kept.term.form.is_like(&candidate.0.term.form))
            {
                continue;
            }
            let posterior = self.regression.posterior();
            if self.kept.len() > before {
                candidate.1 = posterior.weigh(candidate.1.into_columns());
            }
            if surplus(&candidate) > -margin {
                let candidate = self.reshape(&posterior, candidate);
                self.keep_if_worthy(candidate);
            }
        }
        Ok(self.kept.len() > before)
    }

    fn keep_if_worthy(&mut self, (kept, mut block): Weighed) {
        // A few extreme outcomes, or a few events, can make any term near them look real.
        if block.gain > (kept.log_odds_against - SHORTFALL).max(0.0) && block.gain < DECISIVE_GAIN {
            block.gain /= (self.regression.posterior().dispersion(&block) - CHANCE_DISPERSION).max(1.0);
        }
        if block.gain > kept.log_odds_against - SHORTFALL {
            // The regression's own noise is only that within a cluster.
            let amplitude = block.amplitude * (1.0 - self.correlation);
            self.kept.push(Kept { amplitude, log_odds: block.gain - kept.log_odds_against, ..kept });
            self.regression.push(block);
        }
    }

    /// Weighs each term again beside the others, and drops it if they have made it needless.
    pub fn review(&mut self, reshape: bool) -> Result<(), Cancelled> {
        for _ in 0..self.kept.len() {
            self.effort.check()?;
            let (kept, block) = (self.kept.remove(0), self.regression.remove_first());
            let posterior = self.regression.posterior();
            let candidate = (kept, posterior.reweigh(block));
            let candidate = if reshape { self.reshape(&posterior, candidate) } else { candidate };
            self.keep_if_worthy(candidate);
        }
        Ok(())
    }

    /// Each patient's multiplier × f(x), from a fit without them or their cluster: y − residual / (1 − leverage).
    pub fn left_out(&self) -> Vec<f64> {
        let posterior = self.regression.posterior();
        if let Some(groups) = &self.features.groups {
            return minus(&self.target, &self.decorrelated(posterior.residuals_without(groups), -1.0));
        }
        let (residuals, leverages) = (posterior.residuals(), posterior.leverages());
        let leverage = |i: usize| leverages[i] + self.multiplier[i] * self.to_constant[i];
        // The floor keeps a patient who alone decides a coefficient from getting a boundless residual.
        (0..residuals.len()).map(|i| self.target[i] - residuals[i] / (1.0 - leverage(i)).max(0.02)).collect()
    }

    /// f, for new patients.
    pub fn scorer(&self) -> Scorer {
        self.scorer_with(|_| 1.0)
    }

    /// f with each term multiplied by its weight, which leaves the mean as it is.
    pub fn scorer_with(&self, weight: impl Fn(&Kept) -> f64) -> Scorer {
        let mut scorer = Scorer { intercept: self.intercept, ..Scorer::default() };
        let mut coefficients = self.regression.posterior().coefficients().into_iter();
        for kept in &self.kept {
            let own: Vec<f64> =
                coefficients.by_ref().take(kept.means.len()).map(|each| each * weight(kept)).collect();
            kept.term.add_to(&mut scorer, &own, self.features.x.ncols());
            scorer.intercept -= dot(&own, &kept.means);
        }
        scorer
    }

    pub fn terms(&self) -> &[Kept] {
        &self.kept
    }
}
