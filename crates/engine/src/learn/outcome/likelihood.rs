//! The quasi-likelihood of the outcomes on the trial's scale (Wedderburn, Biometrika 1974).
//!
//! Each patient has one cell or, for a hazard, one for each period. That makes it the piecewise exponential model
//! (Friedman, Annals of Statistics 1982): the events in a cell are Poisson, with its time at risk as their exposure.
//!
//! An outcome that is mostly zero cannot show how its variance grows, and Pearson's residuals are then ruled by a few
//! events. Our own correction takes it as quasi-Poisson, with the dispersion Σ (Y − μ)² / Σ μ held as known. The priors
//! are then on the log ratio itself, as for an event, and hold an arm or a group without events in check.

use owlrx_numeric::linalg::Matrix;
use owlrx_numeric::stats::{logistic, mean, range, sorted, standard_deviation};

use crate::rule::link::{Link, Period};
use crate::trial::spec::{OutcomeKind, Scale};
use crate::trial::{Spell, Trial};

/// Each period has about this many events, or more. With fewer, its own hazard would be mostly noise.
const EVENTS_IN_A_PERIOD: usize = 12;
/// Enough to follow a hazard that falls steeply after an operation or a stroke.
const MOST_PERIODS: usize = 8;
/// Events that were recorded at no more times than this, as at monthly visits for two years, happen at those very
/// times. Each time is then a period, which adds a cell to every patient.
const MOST_VISITS: usize = 24;
/// The length of such a visit, as a share of the horizon.
const INSTANT: f64 = 1e-6;
/// From Poisson's variance, which is the mean, to the gamma's, which is its square.
const POWERS: [f64; 5] = [1.0, 1.25, 1.5, 1.75, 2.0];
/// With zeros, a higher power would draw a group that has only zeros towards a log mean of −∞.
const MOST_POWER_WITH_ZEROS: f64 = 1.5;
/// An outcome is mostly zero if it is zero for this share of the patients, as a Poisson count with a mean of 0.4 is.
const MOSTLY_ZERO: f64 = 2.0 / 3.0;
/// Or for this share of one arm (a mean of 0.16). It is stricter, since one arm changes the model for all.
const ARM_MOSTLY_ZERO: f64 = 0.85;

pub struct Likelihood {
    /// A hazard's baselines are each period's crude rate, from which a fit departs.
    pub link: Link,
    /// A row for each patient and a column for each of their cells. Outcomes are in units of the link's scale.
    observed: Matrix,
    /// For a hazard, the events that the crude rate predicts. For a rate, the time at risk over its mean. For an
    /// outcome that is mostly zero, it is divided by the dispersion.
    exposure: Matrix,
    /// With a log link, the variance is proportional to this power of the mean.
    power: f64,
    /// Whether the variance follows from the mean, however few the events.
    pub is_dispersion_known: bool,
    /// Whether it is a number that is fitted as quasi-Poisson because of its many zeros.
    is_mostly_zero: bool,
}

/// For each cell: the slope of the log-likelihood in the linear predictor, and Fisher's information.
pub struct Slopes {
    pub scores: Matrix,
    pub weights: Matrix,
}

fn column(values: impl Iterator<Item = f64>) -> Matrix {
    ndarray::Array1::from_iter(values).insert_axis(ndarray::Axis(1))
}

impl Likelihood {
    /// `outcomes` stand in for the trial's own, unless it has times at risk.
    pub fn new(trial: &Trial, scale: Scale, outcomes: &[f64]) -> Self {
        let ceiling = trial.kind.ceiling().unwrap_or(1.0);
        let plain = |link: Link, centre: f64, unit: f64| Self {
            link,
            observed: column(outcomes.iter().map(|outcome| (outcome - centre) / unit)),
            exposure: Matrix::ones((outcomes.len(), 1)),
            // Midway among the `POWERS`, until `choose_variance` has a fit to judge by.
            power: 1.5,
            is_dispersion_known: scale == Scale::Logit
                && outcomes.iter().all(|outcome| [0.0, 1.0].contains(outcome)),
            is_mostly_zero: false,
        };
        let seen = range(trial.outcome.iter().copied());
        match (scale, &trial.spells) {
            (Scale::Linear, _) => {
                let (centre, scale) = (mean(outcomes), standard_deviation(outcomes).max(1e-100));
                plain(Link::Linear { centre, scale, range: seen }, centre, scale)
            }
            (Scale::Hazard, Some(spells)) => Self::of_times(spells, trial),
            (Scale::Logit | Scale::Hazard, _) => plain(Link::Logistic { ceiling }, 0.0, ceiling),
            (Scale::Log, spells) => {
                let total = |of: fn(&Spell) -> f64| spells.iter().flatten().map(of).sum::<f64>();
                let rate = spells.as_ref().map(|_| total(|own| own.events) / total(|own| own.time));
                let scale = rate.unwrap_or_else(|| mean(outcomes)).max(1e-100);
                let mut likelihood = plain(Link::Log { scale, most: seen[1].max(2.0 * scale) }, 0.0, scale);
                if let Some(spells) = spells {
                    let usual = mean(&spells.iter().map(|spell| spell.time).collect::<Vec<_>>());
                    likelihood.observed =
                        column(spells.iter().map(|spell| spell.events / spell.time.max(1e-100) / scale));
                    likelihood.exposure = column(spells.iter().map(|spell| spell.time / usual));
                }
                let share_of_zeros = |patients: &[usize]| likelihood.share_of_zeros(patients);
                if share_of_zeros(&Vec::from_iter(0..outcomes.len())) >= MOSTLY_ZERO
                    || trial.members().iter().any(|members| share_of_zeros(members) >= ARM_MOSTLY_ZERO)
                {
                    (likelihood.power, likelihood.is_dispersion_known) = (1.0, true);
                    likelihood.is_mostly_zero = true;
                    likelihood.divide_by_dispersion(&likelihood.start());
                }
                likelihood
            }
        }
    }

    /// Among those who were at risk. A pseudo-outcome that stands for a zero can be negative.
    fn share_of_zeros(&self, patients: &[usize]) -> f64 {
        let at_risk = patients.iter().filter(|&&i| self.exposure[[i, 0]] > 0.0);
        mean(&at_risk.map(|&i| f64::from(self.observed[[i, 0]] <= 0.0)).collect::<Vec<_>>())
    }

    /// If an outcome is mostly zero, the patients for whom it is not.
    pub fn nonzero_patients(&self) -> Option<f64> {
        self.is_mostly_zero.then(|| self.observed.iter().filter(|own| **own > 0.0).count() as f64)
    }

    fn divide_by_dispersion(&mut self, predictors: &Matrix) {
        let Slopes { scores, weights } = self.at(predictors);
        let dispersion = (&scores * &scores).sum() / weights.sum();
        if dispersion.is_normal() {
            self.exposure /= dispersion;
        }
    }

    fn of_times(spells: &[Spell], trial: &Trial) -> Self {
        let (horizon, arms) = (trial.horizon.unwrap_or(1.0), trial.arms.len());
        let is_event = |spell: &Spell| spell.events > 0.0 && spell.time < horizon;
        let instant = INSTANT * horizon;
        // An event falls in the middle of its instant, and one at time zero in the first.
        let end_of = |spell: &Spell| {
            if is_event(spell) { spell.time.max(instant) - instant / 2.0 } else { spell.time }
        };
        let bounds =
            periods(sorted(spells.iter().filter(|spell| is_event(spell)).map(end_of).collect()), horizon);
        let cells = |of: &dyn Fn(&Spell, [f64; 2]) -> f64| {
            Matrix::from_shape_fn((spells.len(), bounds.len()), |(i, period)| of(&spells[i], bounds[period]))
        };
        let observed =
            cells(&|spell, [start, end]| f64::from(is_event(spell) && (start..end).contains(&end_of(spell))));
        let mut exposure = cells(&|spell, [start, end]| (end_of(spell).min(end) - start).max(0.0));
        let mut periods = Vec::new();
        for (place, [start, end]) in bounds.iter().copied().enumerate() {
            // The usual half an event keeps the log rate of an empty period finite.
            let rate = observed.column(place).sum().max(0.5) / exposure.column(place).sum().max(instant);
            exposure.column_mut(place).mapv_inplace(|time| rate * time);
            let trend = (2 * place + 1) as f64 / bounds.len() as f64 - 1.0;
            periods.push(Period { start, end, trend, log_hazards: vec![vec![rate.ln()]; arms] });
        }
        Self {
            link: Link::Hazard { horizon, periods, is_risk: trial.kind == OutcomeKind::Risk },
            observed,
            exposure,
            power: 1.0,
            is_dispersion_known: true,
            is_mostly_zero: false,
        }
    }

    pub fn periods(&self) -> &[Period] {
        if let Link::Hazard { periods, .. } = &self.link { periods } else { &[] }
    }

    /// The linear predictors of a model that knows only the mean.
    pub fn start(&self) -> Matrix {
        let risk = self.observed.mean().unwrap_or(0.5).clamp(1e-4, 1.0 - 1e-4);
        let level = if let Link::Logistic { .. } = self.link { (risk / (1.0 - risk)).ln() } else { 0.0 };
        Matrix::from_elem(self.observed.dim(), level)
    }

    pub fn at(&self, predictors: &Matrix) -> Slopes {
        let (mut scores, mut weights) = (self.observed.clone(), self.exposure.clone());
        for ((score, weight), predictor) in scores.iter_mut().zip(&mut weights).zip(predictors) {
            let (observed, exposure, bounded) = (*score, *weight, predictor.clamp(-30.0, 30.0));
            (*score, *weight) = match self.link {
                Link::Linear { .. } => (observed - predictor, 1.0),
                Link::Logistic { .. } => {
                    let risk = logistic(bounded);
                    (observed - risk, risk * (1.0 - risk))
                }
                Link::Log { .. } if exposure == 0.0 => (0.0, 0.0),
                Link::Log { .. } => {
                    let weight = (exposure * bounded.exp()).powf(2.0 - self.power);
                    (weight * (observed / bounded.exp() - 1.0), weight)
                }
                Link::Hazard { .. } => (observed - exposure * bounded.exp(), exposure * bounded.exp()),
            };
        }
        Slopes { scores, weights }
    }

    /// Near these predictors the likelihood is a regression, target = root weight × f + noise. Returns the root weights
    /// (the square roots of the patients' information, scaled to a mean square of one) and the targets.
    pub fn working_response(&self, predictors: &Matrix) -> (Vec<f64>, Vec<f64>) {
        let Slopes { scores, weights } = self.at(predictors);
        let information: Vec<f64> = weights.rows().into_iter().map(|cells| cells.sum()).collect();
        let responses: Vec<f64> =
            (&weights * predictors + scores).rows().into_iter().map(|cells| cells.sum()).collect();
        let usual = mean(&information).max(1e-100);
        let centre = mean(&responses) / usual;
        let own = |(information, response): (&f64, f64)| {
            (
                (information / usual).sqrt(),
                (response - centre * information) / (information * usual).sqrt().max(1e-50),
            )
        };
        information.iter().zip(responses).map(own).unzip()
    }

    /// The normal log-likelihood of the residuals, each with its variance from the model (Carroll and Ruppert, Annals
    /// of Statistics 1982). Unlike a quasi-likelihood, it can compare links and variances.
    fn pseudo_likelihood(&self, predictors: &Matrix) -> f64 {
        let Slopes { scores, weights } = self.at(predictors);
        let (mut squares, mut log_variances, mut count) = (0.0, 0.0, 0.0);
        for ((score, weight), predictor) in
            scores.iter().zip(&weights).zip(predictors).filter(|((_, weight), _)| **weight > 0.0)
        {
            let slope = match self.link {
                Link::Log { scale, .. } => scale * predictor.exp(),
                Link::Linear { scale, .. } => scale,
                Link::Logistic { .. } | Link::Hazard { .. } => 1.0,
            };
            squares += score * score / weight;
            log_variances += 2.0 * slope.ln() - weight.ln();
            count += 1.0;
        }
        -0.5 * (count * (squares / count).max(1e-300).ln() + log_variances)
    }

    /// Settles how the variance grows with the mean, and returns the pseudo-likelihood.
    pub fn choose_variance(&mut self, predictors: &Matrix) -> f64 {
        let most = match self.link {
            Link::Log { .. } if self.is_mostly_zero => {
                self.divide_by_dispersion(predictors);
                1.0
            }
            Link::Log { .. } if self.share_of_zeros(&Vec::from_iter(0..predictors.nrows())) > 0.0 => {
                MOST_POWER_WITH_ZEROS
            }
            Link::Log { .. } => f64::INFINITY,
            _ => 1.0,
        };
        let mut best = (f64::NEG_INFINITY, self.power);
        for power in POWERS.iter().filter(|power| **power <= most) {
            self.power = *power;
            let merit = self.pseudo_likelihood(predictors);
            if merit > best.0 {
                best = (merit, *power);
            }
        }
        self.power = best.1;
        best.0
    }
}

/// Each period's start and end, from the sorted times of the events.
fn periods(times: Vec<f64>, horizon: f64) -> Vec<[f64; 2]> {
    let (mut distinct, half) = (times.clone(), INSTANT * horizon / 2.0);
    distinct.dedup();
    let are_apart = distinct.windows(2).all(|pair| pair[1] - pair[0] > 2.0 * half);
    // Three events to a time, on average, tell visits from a few exact times that happen to tie.
    if (1..=MOST_VISITS).contains(&distinct.len()) && times.len() >= 3 * distinct.len() && are_apart {
        return distinct.into_iter().map(|time| [(time - half).max(0.0), time + half]).collect();
    }
    let count = (times.len() / EVENTS_IN_A_PERIOD).clamp(1, MOST_PERIODS);
    let mut edges = vec![0.0];
    edges.extend((1..count).map(|period| times[period * times.len() / count - 1] + half));
    edges.push(horizon);
    edges.dedup();
    edges.windows(2).map(|pair| [pair[0], pair[1]]).collect()
}
