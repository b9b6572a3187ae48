//! Searching for the terms of each surface, on the link's scale.
//!
//! Near a first fit, any likelihood is a weighted regression of a working response. The main effect is sought in that.
//! Each arm's effect is sought in what is left, regressed on the arm less its propensity (Robinson, Econometrica 1988),
//! as in the R-learner (Nie and Wager, Biometrika 2021).

use std::borrow::Cow;

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::Rows;
use owlrx_numeric::parallel::try_in_parallel;
use owlrx_numeric::simd::{add_scaled, dot};
use owlrx_numeric::stats::{minus, pick, products, random, sample, sorted};

use super::design::differing_arms;
use super::outliers::Capper;
use crate::learn::control::Control;
use crate::learn::terms::features::Features;
use crate::learn::terms::kinds::{Kind, kinds};
use crate::learn::terms::proposals::SMALL_TERM;
use crate::learn::terms::search::{Care, Kept, NUISANCE_PATIENTS, SEARCHED_PATIENTS, Search, TOLERANCE};
use crate::learn::terms::term::Form;
use crate::trial::Trial;
use crate::trial::encoding::Encoding;

/// If capping removes less than this share of the residuals' variance, the model is fitted to the outcomes as they are.
/// Standard errors would fall by under 8%, too little to pay for modelling the tails apart.
const NOTABLE_TAILS: f64 = 0.15;
/// A rough search's term is a hint for later ones if it has these log odds, the conventional 20 to 1.
const SURE_HINT: f64 = 3.0;
/// The log odds against a sure term of the effect also acting on the tails. For two-sided tails they are this, about 12
/// to 1. They fall with [`one_sidedness`], to 12 to 1 in favour.
const OFFER_ODDS: f64 = 2.5;
/// The arms' difference in two-sided tails counts only past this z². Noise alone gets there about one time in nine.
const CLEAR_SQUARE: f64 = 2.5;

pub struct Found {
    pub main: Vec<Kept>,
    /// For each arm that has a surface, the kernels that compete for its effect.
    pub effects: Vec<Vec<Kind>>,
    pub tails: Option<Tails>,
}

/// What is done about a few extreme outcomes that hold much of the variance.
pub struct Tails {
    /// What each patient's target gains, if its extreme is replaced by the expected one.
    pub changes: Vec<f64>,
    /// How many times the spread of the rest the residuals have with them.
    pub widening: f64,
}

/// The regression target = root_weights × f(x, arm) + noise, for every patient.
pub struct Working<'a> {
    pub trial: &'a Trial,
    pub encoding: &'a Encoding,
    pub features: &'a Features,
    /// The features of each modifier that was named in advance.
    pub planned: &'a [Vec<usize>],
    pub target: Vec<f64>,
    /// The square root of each patient's information, with a mean square of one.
    pub root_weights: Vec<f64>,
    /// The part of the target that the arms' average effects explain.
    pub average_effects: Vec<f64>,
    /// Whether the target is the outcome itself. Only then can an effect be large enough to hide the main one.
    pub is_linear: bool,
    pub seed: u64,
    pub control: &'a Control,
}

/// The patients whom a search sees.
struct Searched<'a> {
    working: &'a Working<'a>,
    /// For each arm that has a surface, every patient's multiplier.
    contrasts: &'a [Vec<f64>],
    patients: Vec<usize>,
    features: Cow<'a, Features>,
}

/// Of all the patients.
struct Residuals {
    plain: Vec<f64>,
    /// Each pulled in to within the cap of a rough treatment effect.
    capped: Vec<f64>,
    /// For each arm that has a surface, the small terms that are surely in its effect.
    sure_terms: Vec<Vec<Form>>,
    main_terms: Vec<Kept>,
}

impl Working<'_> {
    /// 1{A = arm} − P(A = arm | x) times the root weight, scaled to a mean square of one.
    fn contrast(&self, arm: usize) -> Vec<f64> {
        let (trial, shares) = (self.trial, self.trial.arm_shares());
        let centred = |i: usize| {
            let is_own = f64::from(trial.arm[i] == arm);
            match &trial.all_propensities {
                // The first two are overlap weights, which favour patients whose arm was a toss-up. If that depends on
                // columns that the rule cannot see, they would change the effect at each x, so inverse probability
                // weights are used instead.
                Some(all) if !trial.has_hidden_confounders => is_own - all[[i, arm]],
                None if !trial.has_hidden_confounders && shares.len() == 2 => {
                    (2.0 * is_own - 1.0) * (1.0 - trial.propensity[i])
                }
                _ => (is_own - shares[arm]) * shares[trial.arm[i]] / trial.propensity[i],
            }
        };
        let contrast: Vec<f64> =
            self.root_weights.iter().enumerate().map(|(i, root)| root * centred(i)).collect();
        let size = (dot(&contrast, &contrast) / contrast.len() as f64).sqrt().max(1e-100);
        contrast.into_iter().map(|value| value / size).collect()
    }

    /// From each contrast's effects on everyone, each patient's own arm's.
    fn of_own_arms(&self, effects: &[Vec<f64>]) -> Vec<f64> {
        self.trial.arm.iter().enumerate().map(|(i, &arm)| effects[arm.min(effects.len() - 1)][i]).collect()
    }

    pub fn discover(&self) -> Result<Found, Cancelled> {
        let contrasts: Vec<Vec<f64>> =
            differing_arms(self.trial.arms.len()).map(|arm| self.contrast(arm)).collect();
        let all = Searched::new(self, &contrasts, SEARCHED_PATIENTS);
        // Rows outside a search would not be left out together with the rest of their cluster.
        let most = if self.is_linear { NUISANCE_PATIENTS } else { 2 * NUISANCE_PATIENTS };
        let fewer = (self.target.len() > most && self.trial.clusters.is_none())
            .then(|| Searched::new(self, &contrasts, most));
        let Residuals { plain, capped, sure_terms, main_terms } =
            fewer.as_ref().unwrap_or(&all).residuals()?;

        let kept_share = dot(&capped, &capped) / dot(&plain, &plain).max(1e-100);
        let (mut aim, mut tails) = (capped, None);
        if self.is_linear && kept_share < 1.0 - NOTABLE_TAILS && kept_share > 0.0 {
            let cut_off = minus(&plain, &aim);
            add_scaled(&mut aim, 1.0, &all.effects_on_tails(&cut_off, &sure_terms)?);
            let mut changes = minus(&aim, &plain);
            add_scaled(&mut changes, 1.0, &all.main_effect_on_tails(&minus(&plain, &aim))?);
            tails = Some(Tails { changes, widening: kept_share.sqrt().recip() });
        }
        let of_arm = |(contrast, hints): (&Vec<f64>, &Vec<Form>)| {
            let mut search = all.search(contrast, Care::Thorough);
            search.hints = hints.iter().flat_map(|form| form.features.clone()).collect();
            let usable = all.features.usable();
            search.hints.extend(self.planned.iter().flatten().filter(|feature| usable.contains(feature)));
            search.aim(all.pick(&aim))?;
            kinds(&all.features, search)
        };
        let effects = try_in_parallel(contrasts.iter().zip(&sure_terms), of_arm)?;
        self.control.step();
        Ok(Found { main: main_terms, effects, tails })
    }
}

impl<'a> Searched<'a> {
    fn new(working: &'a Working<'a>, contrasts: &'a [Vec<f64>], most: usize) -> Self {
        let Working { trial, features, encoding, seed, .. } = *working;
        let patients = sample(trial.patients(), most, &mut random(seed, "searched patients"));
        let clusters = trial.clusters.as_ref().map(|all| pick(all, &patients));
        let features = if patients.len() == trial.patients() {
            Cow::Borrowed(features)
        } else {
            Cow::Owned(Features::new(features.x.pick_rows(&patients), encoding, clusters.as_deref(), seed))
        };
        Self { working, contrasts, patients, features }
    }

    /// The searched patients' values.
    fn pick(&self, all: &[f64]) -> Vec<f64> {
        pick(all, &self.patients)
    }

    fn search(&self, multiplier: &[f64], care: Care) -> Search<'_> {
        Search::new(&self.features, self.pick(multiplier), care, self.working.control.effort(TOLERANCE))
    }

    /// Patients inside the search are each left out of their own prediction; the others never were in it.
    fn unseen_predictions(&self, search: &Search<'_>, multiplier: &[f64]) -> Vec<f64> {
        if self.patients.len() == multiplier.len() {
            return search.left_out();
        }
        let mut all = products(&search.scorer().scores(&self.working.features.x), multiplier);
        for (&patient, value) in self.patients.iter().zip(search.left_out()) {
            all[patient] = value;
        }
        all
    }

    /// For a linear link, the main effect is fitted before and after a rough treatment effect is taken out.
    fn residuals(&self) -> Result<Residuals, Cancelled> {
        let Working { trial, target: all_targets, root_weights, control, .. } = self.working;
        let (capper, target) = (Capper::new(trial), self.pick(all_targets));
        let (mut effects, mut sure_terms) =
            (self.working.average_effects.clone(), vec![Vec::new(); self.contrasts.len()]);
        let mut aim = capper.around_median(&minus(&target, &self.pick(&effects)));
        let mut main = self.search(root_weights, Care::Quick);
        if self.working.is_linear {
            main.fit(aim)?;
            let baseline = main.left_out();
            let rest = capper.outcomes(&minus(&target, &baseline), &self.pick(&effects));
            let rough = |contrast: &Vec<f64>| {
                let mut rough = self.search(contrast, Care::Quick);
                rough.fit_with_steps(rest.clone())?;
                let is_sure =
                    |kept: &&Kept| kept.term.form.features.len() <= SMALL_TERM && kept.log_odds > SURE_HINT;
                let sure: Vec<Form> =
                    rough.terms().iter().filter(is_sure).map(|kept| kept.term.form.clone()).collect();
                Ok((self.unseen_predictions(&rough, contrast), sure))
            };
            let by_arm: Vec<Vec<f64>>;
            (by_arm, sure_terms) = try_in_parallel(self.contrasts, rough)?.into_iter().unzip();
            effects = self.working.of_own_arms(&by_arm);
            aim = capper.outcomes(&minus(&target, &self.pick(&effects)), &baseline);
        }
        control.step();
        main.fit_with_steps(aim)?;
        control.step();
        let plain = minus(all_targets, &self.unseen_predictions(&main, root_weights));
        Ok(Residuals {
            capped: capper.outcomes(&plain, &effects),
            plain,
            sure_terms,
            main_terms: main.terms().to_vec(),
        })
    }

    /// Our own correction, since capping alone would aim the rule away from the mean. This is the fitted treatment
    /// effect on the tails that were cut off, without the noise of single extremes.
    ///
    /// Of the tails' average effect, with its normal score z, the share max(one-sidedness, 1 − CLEAR_SQUARE / z²) is
    /// kept. Extremes on one side are events, such as complications: they count in full, and their rate may well
    /// follow the effect. Those on both sides are more like slips, and count as far as the arms clearly differ.
    fn effects_on_tails(&self, tails: &[f64], sure_terms: &[Vec<Form>]) -> Result<Vec<f64>, Cancelled> {
        let target = without_the_very_largest(self.pick(tails));
        let one_sided = one_sidedness(&target);
        let of_arm = |(contrast, sure_terms): (&Vec<f64>, &Vec<Form>)| {
            let effects_of = |search: Search<'_>| {
                products(
                    &search.scorer_with(Kept::inclusion_probability).scores(&self.working.features.x),
                    contrast,
                )
            };
            let mut known = self.search(contrast, Care::Quick);
            known.aim(target.clone())?;
            known.offer(sure_terms, OFFER_ODDS * (1.0 - 2.0 * one_sided))?;
            let mut effects = effects_of(known);

            let mut new = self.search(contrast, Care::Quick);
            new.fit_with_steps(minus(&target, &self.pick(&effects)))?;
            add_scaled(&mut effects, 1.0, &effects_of(new));

            let terms = products(tails, contrast);
            let total: f64 = terms.iter().sum();
            let share = one_sided.max(1.0 - CLEAR_SQUARE * dot(&terms, &terms) / (total * total));
            let missed = (share * total - dot(&effects, contrast)) / dot(contrast, contrast);
            add_scaled(&mut effects, missed, contrast);
            Ok(effects)
        };
        let by_arm: Vec<Vec<f64>> = try_in_parallel(self.contrasts.iter().zip(sure_terms), of_arm)?;
        Ok(self.working.of_own_arms(&by_arm))
    }

    /// What each patient can expect of the tails, whatever their arm. Its mean is theirs.
    fn main_effect_on_tails(&self, tails: &[f64]) -> Result<Vec<f64>, Cancelled> {
        let mut search = self.search(&self.working.root_weights, Care::Quick);
        search.fit(self.pick(tails))?;
        let expected = search.scorer_with(Kept::inclusion_probability).scores(&self.working.features.x);
        let missed = minus(tails, &expected).iter().sum::<f64>() / tails.len() as f64;
        Ok(expected.into_iter().map(|expected| expected + missed).collect())
    }
}

/// Winsorizes the √k largest of the k tails that are not zero, so that one outcome cannot get a term to itself.
fn without_the_very_largest(tails: Vec<f64>) -> Vec<f64> {
    let sizes = sorted(tails.iter().map(|tail| tail.abs()).filter(|size| *size > 1e-9).collect());
    let limit = sizes.iter().rev().nth(sizes.len().isqrt()).copied().unwrap_or(0.0);
    tails.into_iter().map(|tail| tail.clamp(-limit, limit)).collect()
}

/// Our own measure, to tell events from slips: a ramp in |Σ t| / Σ |t|. It is 0 where under 70% of the tails' size is
/// on one side, as happens by chance with a few symmetric extremes, and 1 where over 85% is. A ramp, unlike a
/// threshold, lets no single outcome flip the fit.
fn one_sidedness(tails: &[f64]) -> f64 {
    let excess =
        tails.iter().sum::<f64>().abs() / tails.iter().map(|tail| tail.abs()).sum::<f64>().max(1e-100);
    ((excess - 0.4) / 0.3).clamp(0.0, 1.0)
}
