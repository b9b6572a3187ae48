//! Each patient's decisions and predictions, from fits that never saw them.
//!
//! The whole procedure is cross-validated, selection and tuning included. In a small trial the result depends on how
//! the patients fell into folds, so the split is repeated (Chernozhukov and others, Econometrics Journal 2018,
//! section 3.4). The rule for when to stop repeating is our own.

use ndarray::Axis;
use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::stats::{mean, pick};

use super::population::{Population, Target};
use super::quintiles::ranks;
use super::value::{Decisions, Values};
use crate::learn::control::Control;
use crate::learn::cross_fit::{each_fold, expected_outcomes, gathered};
use crate::learn::induction::Induction;
use crate::learn::outcome::Purpose;
use crate::rule::{Rule, decisions, pairs};
use crate::trial::outcome::others::UtilityTerm;
use crate::trial::regime::{DecisionPoint, Regime};
use crate::trial::spec::Scale;
use crate::trial::{CROSS_FITTING_FOLDS, Fold};

/// All the splits together see at most this many patients, which bounds the time. A trial of 1,500 has at most four.
const REPEATED_PATIENTS: usize = 6000;
/// So small a trial is always split twice, since one split cannot show how much its luck matters.
const ALWAYS_REPEATED_UP_TO: usize = 600;
/// By then the splits' Monte Carlo error is about an eighth of the standard error.
const MOST_REPEATS: usize = 20;
/// The Monte Carlo error of one split's gain, in its standard errors. It is fixed, since two splits cannot estimate it.
const ERROR_OF_A_SPLIT: f64 = 0.6;
/// The splits stop once the gain's lower limit is this many Monte Carlo errors from zero. More splits would then
/// change the verdict less than once in a hundred.
const SAFE: f64 = 2.5;

pub struct OutOfFold {
    /// One for each split of the patients into folds.
    pub splits: Vec<Decisions>,
    /// One for each decision point.
    pub points: Vec<Predictions>,
    /// Whether each patient's outcome helped to fit the others' rules.
    pub is_cross_fitted: bool,
    /// One for each of the regime's components.
    pub components: Vec<ComponentPredictions>,
    pub population: Population,
}

/// As in [`Predictions`], for one of several outcomes.
pub struct ComponentPredictions {
    pub predicted: Matrix,
    /// One for each split, or none.
    pub expected: Vec<Matrix>,
    pub target: Option<Target>,
}

/// Each has a row for each of a decision point's patients.
#[derive(Clone)]
pub struct Predictions {
    /// Of the scores, for each pair of arms, added over the splits.
    pub ranks: Matrix,
    /// For each arm, the Q of the AIPW scores.
    pub predicted: Matrix,
    /// For each arm, what the patient would be told to expect; `None` for a rule without an outcome model.
    pub expected: Option<Matrix>,
    /// For each pair of arms, the conditional average treatment effect (CATE), less its mean in the patient's fold.
    pub relative_effects: Matrix,
    /// One column: the rank of the first outcome's expectation on the control, within the patient's fold.
    pub baseline_ranks: Matrix,
}

/// What one fold's rule says of its held-out patients at one decision point.
struct Part {
    patients: Vec<usize>,
    scores: Matrix,
    ranks: Matrix,
    /// Without an outcome model, the mean outcome.
    expected: Matrix,
    /// For each outcome model: none, or one for each outcome.
    by_outcome: Vec<Matrix>,
    relative_effects: Matrix,
    baseline_ranks: Matrix,
}

/// Whether the folds' outcome models give the Q of the AIPW scores. With several stages they must, because no other
/// model is of the outcome under the later rules. With one stage they fit best on a ratio's scale, unless there are
/// adjusters, which they do not see.
fn outcome_models_are_q(regime: &Regime) -> bool {
    let trial = regime.start();
    regime.stages > 1 || (trial.scale != Scale::Linear && trial.adjusters.covariates.is_empty())
}

/// Of a matrix for each outcome.
pub fn weighted_sum<'a>(regime: &Regime, by_outcome: impl IntoIterator<Item = &'a Matrix>) -> Matrix {
    let terms = regime.components.iter().map(|component| component.utility_term).chain([UtilityTerm::OWN]);
    UtilityTerm::sum_by_arm(terms.zip(by_outcome))
}

impl Part {
    fn new(regime: &Regime, point: &DecisionPoint, rule: &Rule, is_held_out: &[bool], seed: u64) -> Self {
        let trial = &point.data.trial;
        let patients: Vec<usize> =
            (0..trial.patients()).filter(|&i| is_held_out[point.patients[i]]).collect();
        let values = trial.values.pick_rows(&patients);
        let (scores, pairs) = (rule.scores(&values), pairs(trial.arms.len()));
        let by_outcome: Vec<Matrix> =
            rule.outcome_models().map(|model| model.expected(&values, rule.imputer.as_ref())).collect();
        let (expected, mut relative_effects) = match &rule.outcome_model {
            Some(_) => {
                let expected = weighted_sum(regime, &by_outcome);
                let effects = Matrix::from_shape_fn(scores.dim(), |(patient, pair)| {
                    let (first, second) = pairs[pair];
                    trial.better.sign() * (expected[[patient, second]] - expected[[patient, first]])
                });
                (expected, effects)
            }
            None => {
                let usual = mean(&pick(&trial.outcome, &trial.observed()));
                (Matrix::from_elem((patients.len(), trial.arms.len()), usual), scores.clone())
            }
        };
        for mut column in relative_effects.columns_mut() {
            column -= column.mean().unwrap_or(0.0);
        }
        let on_control = by_outcome.first().unwrap_or(&expected).select(Axis(1), &[point.data.control]);
        let (ranks, baseline_ranks) = (ranks(&scores, seed), ranks(&on_control, seed));
        Self { patients, ranks, scores, expected, by_outcome, relative_effects, baseline_ranks }
    }
}

impl OutOfFold {
    /// For rules that were fitted to other patients, one for each decision point.
    pub fn of_fixed_rules(
        regime: &Regime,
        rules: &[&Rule],
        seed: u64,
        control: &Control,
    ) -> Result<Self, Cancelled> {
        let everyone = vec![true; regime.start().patients()];
        let part = |(point, rule): (_, &&Rule)| Part::new(regime, point, rule, &everyone, seed);
        Self::of_split(regime, false, seed, control, &|| {
            Ok(vec![regime.points.iter().zip(rules).map(part).collect()])
        })
    }

    /// `folds` gives each fold's part of each decision point.
    fn of_split(
        regime: &Regime,
        is_cross_fitted: bool,
        seed: u64,
        control: &Control,
        folds: &(dyn Fn() -> Result<Vec<Vec<Part>>, Cancelled> + Sync),
    ) -> Result<Self, Cancelled> {
        let nuisance = |own: &Regime| {
            let has_own_q = own.stages > 1 || (is_cross_fitted && outcome_models_are_q(own));
            (!has_own_q).then(|| expected_outcomes(own.start(), seed, control)).transpose()
        };
        let nuisances = || match &regime.components[..] {
            [] => Ok(vec![nuisance(regime)?]),
            components => components.iter().map(|own| nuisance(&own.regime)).collect(),
        };
        let (folds, nuisances): (_, Result<Vec<_>, Cancelled>) = rayon::join(folds, nuisances);
        let (folds, mut nuisances) = (folds?, nuisances?.into_iter());
        let (mut split, mut points, mut components) = (Vec::new(), Vec::new(), Vec::new());
        for (place, point) in regime.points.iter().enumerate() {
            let gather = |of: &dyn Fn(&Part) -> &Matrix| {
                gathered(
                    &folds
                        .iter()
                        .map(|fold| (&fold[place].patients[..], of(&fold[place])))
                        .collect::<Vec<_>>(),
                )
            };
            let (expected, has_models) =
                (gather(&|part| &part.expected), !folds[0][place].by_outcome.is_empty());
            for (outcome, nuisance) in (0..regime.components.len()).zip(&mut nuisances) {
                let own = || gather(&|part| &part.by_outcome[outcome]);
                let (predicted, expected) =
                    (nuisance.unwrap_or_else(own), Vec::from_iter(has_models.then(own)));
                components.push(ComponentPredictions { predicted, expected, target: None });
            }
            let predicted = match &components[..] {
                [] => nuisances.next().flatten().unwrap_or_else(|| expected.clone()),
                all => weighted_sum(regime, all.iter().map(|own| &own.predicted)),
            };
            // The expectations are of plain outcomes, and could not be checked against net ones.
            let is_checked = has_models && !regime.has_costs_after(point.stage);
            split.push(decisions(&gather(&|part| &part.scores), point.data.trial.arms.len()));
            points.push(Predictions {
                ranks: gather(&|part| &part.ranks),
                relative_effects: gather(&|part| &part.relative_effects),
                baseline_ranks: gather(&|part| &part.baseline_ranks),
                expected: is_checked.then_some(expected),
                predicted,
            });
        }
        Ok(Self {
            splits: vec![split],
            points,
            is_cross_fitted,
            components,
            population: Population::default(),
        })
    }

    fn of_new_folds(induction: Induction<'_>) -> Result<Self, Cancelled> {
        let Induction { regime, seed, control, .. } = induction;
        let run = |fold: &Fold| {
            let mut is_held_out = vec![false; regime.start().patients()];
            fold.held_out.iter().for_each(|&patient| is_held_out[patient] = true);
            let fits =
                induction.fit(&is_held_out.iter().map(|is_held_out| !is_held_out).collect::<Vec<_>>())?;
            Ok(regime
                .points
                .iter()
                .zip(fits)
                .map(|(point, fit)| Part::new(regime, point, &fit.rule, &is_held_out, seed))
                .collect())
        };
        let folds = || each_fold(&regime.folds(seed), induction.most_at_once(), &run);
        let split = Self::of_split(regime, true, seed, control, &folds);
        control.step();
        split
    }

    /// How many steps one split reports to its control.
    pub fn steps(induction: Induction<'_>) -> usize {
        CROSS_FITTING_FOLDS * induction.steps() + 1
    }

    pub fn cross_validated(induction: Induction<'_>) -> Result<Self, Cancelled> {
        let regime = induction.regime;
        let mut all = Self::of_new_folds(Induction { purpose: Purpose::Means, ..induction })?;
        while all.wants_another_split(regime) {
            let induction = Induction {
                purpose: Purpose::Means,
                keeps_outcome_models: outcome_models_are_q(regime) || !regime.components.is_empty(),
                ..induction
            };
            induction.control.expect(Self::steps(induction));
            let seed = induction.seed.wrapping_add((all.splits.len() as u64) << 32);
            let next = Self::of_new_folds(Induction { seed, ..induction })?;
            all.splits.extend(next.splits);
            let splits = all.splits.len() as f64;
            let average = |mean: &mut Matrix, next: Matrix| *mean += &((next - &*mean) / splits);
            for (all_splits, next) in all.points.iter_mut().zip(next.points) {
                all_splits.ranks += &next.ranks;
                average(&mut all_splits.predicted, next.predicted);
            }
            for (all_splits, next) in all.components.iter_mut().zip(next.components) {
                all_splits.expected.extend(next.expected);
                average(&mut all_splits.predicted, next.predicted);
            }
        }
        Ok(all)
    }

    /// In a small trial, for as long as the luck of the splits so far could decide the verdict.
    fn wants_another_split(&self, regime: &Regime) -> bool {
        let (patients, splits) = (regime.start().patients(), self.splits.len());
        if splits >= (REPEATED_PATIENTS / patients).min(MOST_REPEATS) {
            return false;
        }
        let values = self.values(regime);
        let gain = values.gain(&values.baseline());
        let error = ERROR_OF_A_SPLIT * gain.se / (splits as f64).sqrt();
        (splits == 1 && patients <= ALWAYS_REPEATED_UP_TO) || gain.lower.abs() < SAFE * error
    }

    pub fn values<'a>(&'a self, regime: &'a Regime) -> Values<'a> {
        Values::new(
            regime,
            self.points.iter().map(|point| &point.predicted).collect(),
            &self.splits,
            &self.population,
        )
    }

    /// As if this decision point were the only one.
    pub fn at(&self, regime: &Regime, place: usize) -> Self {
        let weights = self.population.weights.as_ref().map(|all| pick(all, &regime.points[place].patients));
        Self {
            splits: self.splits.iter().map(|decisions| vec![decisions[place].clone()]).collect(),
            points: vec![self.points[place].clone()],
            is_cross_fitted: self.is_cross_fitted,
            components: Vec::new(),
            population: Population { weights, target: None },
        }
    }

    /// The same decisions, with the predictions of one of several outcomes.
    pub fn of_component(&self, outcome: usize) -> Self {
        let ComponentPredictions { predicted, expected, target } = &self.components[outcome];
        let (predicted, expected) = (predicted.clone(), expected.first().cloned());
        Self {
            splits: self.splits.clone(),
            points: vec![Predictions { predicted, expected, ..self.points[0].clone() }],
            is_cross_fitted: self.is_cross_fitted,
            components: Vec::new(),
            population: Population { target: target.clone(), ..self.population.by_weights_alone() },
        }
    }
}
