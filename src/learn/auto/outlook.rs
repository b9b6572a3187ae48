//! Fitting what a patient can expect: a surface that the arms share, and one for each way in which they
//! differ, each averaged over the terms that it may have.

use rayon::prelude::*;

use super::features::Features;
use super::outliers::Capper;
use super::pool::{Member, pool, small_features};
use super::proposals::SMALL_TERM;
use super::search::{Care, Kept, SEARCHED_PATIENTS, Search, TOLERANCE};
use super::sketch::Sketch;
use crate::learn::control::Control;
use crate::numeric::effort::Cancelled;
use crate::numeric::groups::COPIES;
use crate::numeric::linalg::{Matrix, Rows, times, transposed_times};
use crate::numeric::simd::{add_scaled, dot};
use crate::numeric::solvers::mixture::{Draws, Mixture, Noise, Prior};
use crate::numeric::stats::{logistic, mean, minus, pick, products, range, standard_deviation};
use crate::rule::outlook::{DRAWS, Link, Outlook, Surface};
use crate::rule::pairs;
use crate::rule::scorer::Scorer;
use crate::trial::Trial;
use crate::trial::encoding::Transform;

const MOST_COLUMNS: usize = 1600;
const MOST_ROUNDS: usize = 5;
/// The rounds end once no more than this share of the weight has moved.
const SETTLED: f64 = 0.08;
/// An arm's own variance is pulled towards that of all arms, as if by this many more patients.
const POOLED_PATIENTS: f64 = 20.0;
/// A term that no more of the draws have is not stored. It moves no estimate, and would slow every answer.
const RARE: f64 = 0.02;
/// The prior variances of the surfaces' means: flat, but that a log odds ratio is seldom beyond four.
const FLAT: f64 = 1e4;
const LOG_ODDS_RATIO: f64 = 4.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// With intervals.
    Serving,
    /// The expectations alone, more roughly.
    Means,
}

/// A surface in the making.
struct Part {
    loadings: Vec<f64>,
    members: Vec<Member>,
    /// Of each member, centred; and the means that were taken from them.
    columns: Vec<(Matrix, Vec<f64>)>,
}

impl Part {
    fn new(loadings: Vec<f64>, members: Vec<Member>, x: &Matrix) -> Self {
        let centred = |member: &Member| {
            let mut columns = member.term.columns(x);
            let means = transposed_times(&columns, &vec![1.0 / x.nrows() as f64; x.nrows()]);
            (0..x.nrows()).for_each(|row| add_scaled(columns.at_mut(row), -1.0, &means));
            (columns, means)
        };
        Self { columns: members.par_iter().map(centred).collect(), loadings, members }
    }

    /// Its intercept, and then its members.
    fn blocks(&self) -> usize {
        1 + self.members.len()
    }
}

/// A weighted least squares problem that stands for the likelihood near the current fit.
struct Working {
    target: Vec<f64>,
    precisions: Vec<f64>,
}

struct Fit<'a> {
    trial: &'a Trial,
    link: Link,
    /// On the link's side of its scale.
    outcomes: Vec<f64>,
    /// They make the arms look randomized.
    weights: Vec<f64>,
    parts: Vec<Part>,
    features: &'a Features,
}

pub fn fit(
    trial: &Trial,
    sketch: &Sketch,
    purpose: Purpose,
    seed: u64,
    control: &Control,
) -> Result<Outlook, Cancelled> {
    let trial = &trial
        .sample(if purpose == Purpose::Serving { SEARCHED_PATIENTS } else { SEARCHED_PATIENTS / 4 }, seed);
    let encoding = &sketch.encoding;
    let features = Features::new(encoding.encode(&trial.values), encoding, trial.clusters.as_deref(), seed);
    let (outcomes, prognostic_terms) = without_adjusters(trial, &features, control)?;
    let link = match trial.ceiling {
        Some(ceiling) => Link::Logistic { ceiling },
        None => Link::Linear {
            centre: mean(&outcomes),
            scale: standard_deviation(&outcomes).max(1e-100),
            range: range(trial.outcome.iter().copied()),
        },
    };
    let scaled = |outcome: &f64| match link {
        Link::Linear { centre, scale, .. } => (outcome - centre) / scale,
        Link::Logistic { ceiling } => outcome / ceiling,
    };
    let outcomes: Vec<f64> = outcomes.iter().map(scaled).collect();
    let shares = trial.arm_shares();
    let weights =
        trial.arm.iter().zip(&trial.propensity).map(|(&arm, propensity)| shares[arm] / propensity).collect();
    let parts = parts(trial, sketch, &prognostic_terms, &features, &outcomes);
    let fit = Fit { trial, link, outcomes, weights, parts, features: &features };

    let effort = control.effort(TOLERANCE);
    let start = if trial.ceiling.is_some() { log_odds(mean(&fit.outcomes)) } else { 0.0 };
    let mut sums = vec![start; trial.patients()];
    let mut working = fit.working(&sums, false);
    let mut round = 1;
    let (mixture, mut draws) = loop {
        let mixture = fit.mixture(&working, &sums);
        let draws = mixture.sample(1, seed, effort)?;
        sums = fit.sums(&mixture, &draws.mean);
        let next = fit.working(&sums, true);
        let moved: f64 = minus(&next.precisions, &working.precisions).iter().map(|change| change.abs()).sum();
        // A cluster's correlation is only known from the residuals of a first fit.
        let is_settled =
            moved < SETTLED * working.precisions.iter().sum::<f64>() && (round > 1 || fit.is_plain());
        if is_settled || round == MOST_ROUNDS {
            break (mixture, draws);
        }
        working = next;
        round += 1;
    };
    if purpose == Purpose::Serving {
        draws = mixture.sample(6, seed, effort)?;
    }
    let units = |members: Vec<usize>| {
        trial.subset(&members).groups().map_or(members.len(), |groups| groups.members.len())
    };
    Ok(Outlook {
        surfaces: fit.surfaces(&mixture, &draws, purpose),
        telling_gaps: fit.telling_gaps(&draws, sketch),
        freedom: trial.members().into_iter().map(units).min().unwrap_or(0).clamp(2, DRAWS + 1) as f64 - 1.0,
        encoding: encoding.clone(),
        link,
    })
}

fn log_odds(share: f64) -> f64 {
    let share = share.clamp(1e-3, 1.0 - 1e-3);
    (share / (1.0 - share)).ln()
}

/// The outcomes less what only the adjusters say of them, and the terms by which the covariates say the rest.
fn without_adjusters(
    trial: &Trial,
    features: &Features,
    control: &Control,
) -> Result<(Vec<f64>, Vec<Kept>), Cancelled> {
    let Some(prognosis) = &trial.prognosis else { return Ok((trial.outcome.clone(), Vec::new())) };
    let mut search =
        Search::new(features, vec![1.0; prognosis.len()], Care::Quick, control.effort(TOLERANCE));
    search.fit(prognosis.clone())?;
    Ok((minus(&trial.outcome, &minus(prognosis, &search.left_out())), search.terms().to_vec()))
}

/// Two arms differ in one way. Each of several has its own way of differing from the rest.
fn parts(
    trial: &Trial,
    sketch: &Sketch,
    prognostic_terms: &[Kept],
    features: &Features,
    outcomes: &[f64],
) -> Vec<Part> {
    let (arms, shares) = (trial.arms.len(), trial.arm_shares());
    let differing = usize::from(arms == 2)..arms;
    let most_columns = MOST_COLUMNS / (1 + differing.len());
    let signal = Capper::new(trial).around_median(outcomes);
    let main: Vec<&Kept> =
        prognostic_terms.iter().chain(sketch.pairs.iter().flat_map(|found| &found.main)).collect();
    let centred = minus(&signal, &vec![mean(&signal); signal.len()]);
    let mut parts = vec![Part::new(
        vec![1.0; arms],
        pool(features, &main, &[], centred.clone(), most_columns),
        &features.x,
    )];
    // What foretells the outcome is the likeliest to change the effect too.
    let hints = small_features(&main);
    for arm in differing {
        let loadings: Vec<f64> = (0..arms).map(|other| f64::from(other == arm) - shares[arm]).collect();
        let own = pairs(arms)
            .into_iter()
            .zip(&sketch.pairs)
            .filter(|((first, second), _)| [*first, *second].contains(&arm));
        let found: Vec<&Kept> = own.flat_map(|(_, found)| &found.effect).collect();
        let members =
            pool(features, &found, &hints, products(&centred, &pick(&loadings, &trial.arm)), most_columns);
        parts.push(Part::new(loadings, members, &features.x));
    }
    parts
}

impl Fit<'_> {
    fn is_plain(&self) -> bool {
        self.features.groups.is_none() && matches!(self.link, Link::Linear { .. })
    }

    fn working(&self, sums: &[f64], is_fitted: bool) -> Working {
        if matches!(self.link, Link::Logistic { .. }) {
            let chances: Vec<f64> = sums.iter().map(|sum| logistic(*sum)).collect();
            let precisions: Vec<f64> =
                chances.iter().map(|chance| (chance * (1.0 - chance)).max(2e-3)).collect();
            let target =
                (0..sums.len()).map(|i| sums[i] + (self.outcomes[i] - chances[i]) / precisions[i]).collect();
            return Working { target, precisions };
        }
        let squares: Vec<f64> =
            minus(&self.outcomes, sums).iter().map(|residual| residual * residual + 1e-12).collect();
        let pooled = mean(&squares);
        let precision = |members: Vec<usize>| {
            let own: f64 = pick(&squares, &members).iter().sum();
            if is_fitted {
                pooled * (members.len() as f64 + POOLED_PATIENTS) / (own + POOLED_PATIENTS * pooled)
            } else {
                1.0
            }
        };
        let by_arm: Vec<f64> = self.trial.members().into_iter().map(precision).collect();
        Working { target: self.outcomes.clone(), precisions: pick(&by_arm, &self.trial.arm) }
    }

    /// Each block, with its part: `None` is the part's intercept.
    fn blocks(&self) -> Vec<(usize, Option<usize>)> {
        let of_part = |(place, part): (usize, &Part)| {
            [None].into_iter().chain((0..part.members.len()).map(Some)).map(move |member| (place, member))
        };
        self.parts.iter().enumerate().flat_map(of_part).collect()
    }

    fn mixture(&self, working: &Working, sums: &[f64]) -> Mixture {
        let (trial, groups) = (self.trial, self.features.groups.as_ref());
        let roots: Vec<f64> =
            products(&self.weights, &working.precisions).iter().map(|weight| weight.sqrt()).collect();
        let residuals = products(&minus(&working.target, sums), &roots);
        let correlation = groups.map_or(0.0, |groups| groups.correlation(&residuals).min(COPIES));
        let decorrelate = |values: &mut [f64], width: usize| {
            groups.iter().for_each(|groups| groups.decorrelate(values, width, correlation, 1.0))
        };
        let squares = products(&residuals, &residuals);
        let is_binary =
            trial.ceiling.is_some() && trial.outcome.iter().all(|outcome| [0.0, 1.0].contains(outcome));
        let noise = Noise {
            rows: groups
                .filter(|_| correlation == COPIES)
                .map_or(trial.patients(), |groups| groups.members.len()) as f64,
            inflation: (dot(&squares, &self.weights) / squares.iter().sum::<f64>().max(1e-100)).max(1.0),
            // The variance of a yes or no follows from its mean, however few the events.
            least: if is_binary { 1.0 - correlation } else { 0.0 },
        };
        let block = |(part, member): (usize, Option<usize>)| {
            let own = &self.parts[part];
            let (mut columns, prior) = match member {
                Some(member) => {
                    let Member { price, is_found, .. } = own.members[member];
                    (own.columns[member].0.clone(), Prior::Doubtful { price, is_found })
                }
                None => {
                    let is_ratio = part > 0 && trial.ceiling.is_some();
                    (
                        Matrix::ones((trial.patients(), 1)),
                        Prior::Fixed(if is_ratio { LOG_ODDS_RATIO } else { FLAT }),
                    )
                }
            };
            for (patient, root) in roots.iter().enumerate() {
                let factor = root * own.loadings[trial.arm[patient]];
                columns.at_mut(patient).iter_mut().for_each(|value| *value *= factor);
            }
            let width = columns.ncols();
            decorrelate(columns.flat_mut(), width);
            (columns, prior)
        };
        let mut target = products(&working.target, &roots);
        decorrelate(&mut target, 1);
        Mixture::new(self.blocks().into_par_iter().map(block), &target, noise)
    }

    /// Each patient's sum of the surfaces, on their own arm.
    fn sums(&self, mixture: &Mixture, turned: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.outcomes.len()];
        for (block, (part, member)) in self.blocks().into_iter().enumerate() {
            let (part, coefficients) = (&self.parts[part], mixture.coefficients(block, turned));
            let values = member.map_or_else(
                || vec![coefficients[0]; sums.len()],
                |member| times(&part.columns[member].0, &coefficients),
            );
            add_scaled(&mut sums, 1.0, &products(&values, &pick(&part.loadings, &self.trial.arm)));
        }
        sums
    }

    fn surfaces(&self, mixture: &Mixture, all: &Draws, purpose: Purpose) -> Vec<Surface> {
        let deviations: Vec<Vec<f64>> = all
            .draws
            .iter()
            .filter(|_| purpose == Purpose::Serving)
            .map(|draw| minus(draw, &all.mean))
            .collect();
        let stored: Vec<usize> =
            (0..DRAWS.min(deviations.len())).map(|draw| draw * deviations.len() / DRAWS).collect();
        let mut end = 0;
        let surface = |part: &Part| {
            let blocks = end..end + part.blocks();
            end = blocks.end;
            let scorer = |turned: &[f64]| {
                let mut scorer =
                    Scorer { intercept: mixture.coefficients(blocks.start, turned)[0], ..Scorer::default() };
                for (member, block) in
                    blocks.clone().skip(1).enumerate().filter(|(_, block)| all.presence[*block] > RARE)
                {
                    let coefficients = mixture.coefficients(block, turned);
                    part.members[member].term.add_to(&mut scorer, &coefficients, self.features.x.ncols());
                    scorer.intercept -= dot(&coefficients, &part.columns[member].1);
                }
                scorer
            };
            // The stored draws are scaled to spread as widely as all of them do.
            let sizes: Vec<f64> =
                deviations.iter().map(|draw| mixture.squared_size(blocks.clone(), draw)).collect();
            let scale = (mean(&sizes) / mean(&pick(&sizes, &stored)).max(1e-100)).sqrt();
            let draws: Vec<Vec<f64>> =
                stored.iter().map(|&draw| scorer(&deviations[draw]).coefficients()).collect();
            let of_coefficient =
                |place: usize| match draws.iter().map(|draw| scale * draw[place]).collect::<Vec<f64>>() {
                    own if own.iter().all(|deviation| *deviation == 0.0) => Vec::new(),
                    own => own,
                };
            let deviations = (0..draws.first().map_or(0, Vec::len)).map(of_coefficient).collect();
            Surface::new(part.loadings.clone(), scorer(&all.mean), deviations)
        };
        self.parts.iter().map(surface).collect()
    }

    /// The covariates whose indicator of absence is more likely than not in some small term.
    fn telling_gaps(&self, all: &Draws, sketch: &Sketch) -> Vec<usize> {
        let likely = self.blocks().into_iter().zip(&all.presence).filter(|(_, presence)| **presence > 0.5);
        let forms =
            likely.filter_map(|((part, member), _)| Some(&self.parts[part].members[member?].term.form));
        let used = forms
            .filter(|form| form.features.len() <= SMALL_TERM)
            .flat_map(|form| form.features.iter().copied());
        let is_indicator = |feature: &usize| {
            matches!(sketch.encoding.features[*feature].transform, Transform::MissingIndicator)
        };
        sketch.encoding.covariates_of(used.filter(is_indicator))
    }
}
