//! What is left of a pair's rewards once the main effect is taken out, with or without its extremes.

use super::features::Features;
use super::outliers::Capper;
use super::proposals::SMALL_TERM;
use super::search::{Care, Kept, Search, TOLERANCE};
use super::term::Form;
use crate::learn::control::Control;
use crate::learn::pair::Pair;
use crate::numeric::effort::Cancelled;
use crate::numeric::linalg::{Matrix, Rows};
use crate::numeric::simd::{add_scaled, dot};
use crate::numeric::stats::{minus, pick, products, random, sample, sorted};
use crate::trial::encoding::Encoding;

/// A rough search's term this sure is a hint for later ones.
const HINT_LOG_ODDS: f64 = 3.0;
const OFFER_PRICE: f64 = 2.5;
/// The square of the normal score past which a difference begins to count.
const CLEAR_SQUARE: f64 = 2.5;

/// All the patients of a pair of arms, and those among them whom the searches see.
pub struct Patients<'a> {
    pub x: &'a Matrix,
    /// Centred.
    pub arm: Vec<f64>,
    pub searched: Vec<usize>,
    /// Of the searched patients.
    pub features: Features,
    pub control: &'a Control,
}

/// Of all the patients.
pub struct Residuals {
    pub plain: Vec<f64>,
    /// Each pulled in to within the cap of a rough treatment effect.
    pub capped: Vec<f64>,
    /// The small terms that are surely in that effect.
    pub sure_terms: Vec<Form>,
    pub main_terms: Vec<Kept>,
}

impl<'a> Patients<'a> {
    pub fn new(
        pair: &'a Pair,
        encoding: &Encoding,
        most_searched: usize,
        seed: u64,
        control: &'a Control,
    ) -> Self {
        let searched = sample(pair.arm.len(), most_searched, &mut random(seed, "searched patients"));
        let clusters = pair.clusters.as_ref().map(|all| pick(all, &searched));
        let features = Features::new(pair.x.pick_rows(&searched), encoding, clusters.as_deref(), seed);
        Self { x: &pair.x, arm: pair.centred_arm(), searched, features, control }
    }

    /// The searched patients' values.
    pub fn pick(&self, all: &[f64]) -> Vec<f64> {
        pick(all, &self.searched)
    }

    fn search(&self, multiplier: &[f64], care: Care) -> Search<'_> {
        Search::new(&self.features, self.pick(multiplier), care, self.control.effort(TOLERANCE))
    }

    /// A search without terms, in which the features of the `hints` are cheaper.
    pub fn effect_search(&self, care: Care, hints: &[Form]) -> Search<'_> {
        let mut search = self.search(&self.arm, care);
        search.hints = hints.iter().flat_map(|form| form.features.clone()).collect();
        search
    }

    /// Patients inside the search are each left out of their own prediction; the others never were in it.
    fn unseen_predictions(&self, search: &Search<'_>, multiplier: &[f64]) -> Vec<f64> {
        if self.searched.len() == multiplier.len() {
            return search.left_out();
        }
        let mut all = products(&search.scorer().scores(self.x), multiplier);
        for (&patient, value) in self.searched.iter().zip(search.left_out()) {
            all[patient] = value;
        }
        all
    }

    /// The main effect is fitted before and after a rough treatment effect is taken out.
    pub fn residuals(&self, all_rewards: &[f64], capper: Capper) -> Result<Residuals, Cancelled> {
        let ones = vec![1.0; all_rewards.len()];
        let reward = self.pick(all_rewards);
        let arm = self.pick(&self.arm);
        let outcomes = capper.around_median(&reward);
        let average_effect = dot(&outcomes, &arm) / dot(&arm, &arm);
        let effects: Vec<f64> = arm.iter().map(|arm| arm * average_effect).collect();
        let mut main = self.search(&ones, Care::Quick);
        main.fit(minus(&outcomes, &effects))?;
        self.control.step();

        let baseline = main.left_out();
        let mut rough = self.effect_search(Care::Quick, &[]);
        rough.fit_with_steps(capper.outcomes(&minus(&reward, &baseline), &effects))?;
        self.control.step();

        let effects = self.unseen_predictions(&rough, &self.arm);
        main.fit_with_steps(capper.outcomes(&minus(&reward, &self.pick(&effects)), &baseline))?;
        self.control.step();

        let plain = minus(all_rewards, &self.unseen_predictions(&main, &ones));
        let is_sure =
            |kept: &&Kept| kept.term.form.features.len() <= SMALL_TERM && kept.log_odds > HINT_LOG_ODDS;
        let sure_terms = rough.terms().iter().filter(is_sure).map(|kept| kept.term.form.clone()).collect();
        Ok(Residuals {
            capped: capper.outcomes(&plain, &effects),
            plain,
            sure_terms,
            main_terms: main.terms().to_vec(),
        })
    }

    /// The capped residuals, plus the treatment effect on what the cap cut off. They aim at the same
    /// mean effect as the plain ones, without the noise of single extremes.
    ///
    /// Extremes on one side are events, such as complications: they count in full, and their rate may well
    /// follow the effect. Those on both sides are more like slips, and count as far as the arms clearly differ.
    pub fn restored(
        &self,
        plain: &[f64],
        capped: &[f64],
        sure_terms: &[Form],
    ) -> Result<Vec<f64>, Cancelled> {
        let tails = minus(plain, capped);
        let target = without_the_very_largest(self.pick(&tails));
        let effects_of =
            |search: Search<'_>| products(&search.scorer_with(Kept::belief).scores(self.x), &self.arm);

        let one_sided = one_sidedness(&target);
        let mut known = self.effect_search(Care::Quick, &[]);
        known.aim(target.clone())?;
        known.offer(sure_terms, OFFER_PRICE * (1.0 - 2.0 * one_sided))?;
        let mut effects = effects_of(known);

        let mut new = self.effect_search(Care::Quick, &[]);
        new.fit_with_steps(minus(&target, &self.pick(&effects)))?;
        add_scaled(&mut effects, 1.0, &effects_of(new));

        let contrasts = products(&tails, &self.arm);
        let total: f64 = contrasts.iter().sum();
        let share = one_sided.max(1.0 - CLEAR_SQUARE * dot(&contrasts, &contrasts) / (total * total));
        let missed = (share * total - dot(&effects, &self.arm)) / dot(&self.arm, &self.arm);
        add_scaled(&mut effects, missed, &self.arm);
        add_scaled(&mut effects, 1.0, capped);
        Ok(effects)
    }
}

/// One outcome must not get a term to itself. As the trial grows, an ever smaller share is pulled in.
fn without_the_very_largest(tails: Vec<f64>) -> Vec<f64> {
    let sizes = sorted(tails.iter().map(|tail| tail.abs()).filter(|size| *size > 1e-9).collect());
    let limit = sizes.iter().rev().nth(sizes.len().isqrt()).copied().unwrap_or(0.0);
    tails.into_iter().map(|tail| tail.clamp(-limit, limit)).collect()
}

/// From 0, where under 70% of the tails' size is on one side, to 1, where over 85% is.
fn one_sidedness(tails: &[f64]) -> f64 {
    let excess =
        tails.iter().sum::<f64>().abs() / tails.iter().map(|tail| tail.abs()).sum::<f64>().max(1e-100);
    ((excess - 0.4) / 0.3).clamp(0.0, 1.0)
}
