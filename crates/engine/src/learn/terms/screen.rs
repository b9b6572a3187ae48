//! A quick look, of our own, at which covariates, pairs and triples the residuals still depend on.
//!
//! Under pure noise each product z of the residuals with a wave is standard normal. If the wave has the prior variance
//! v, the log Bayes factor is Σ ½·(z²·v / (1 + v) − ln(1 + v)), which takes one pass over the patients. It only
//! nominates terms; the marginal likelihood decides.

use std::sync::LazyLock;

use owlrx_numeric::linalg::{Matrix, Rows, build_rows, lower_product};
use owlrx_numeric::simd::dot;
use owlrx_numeric::stats::position_of_max;

use super::features::{BINS, Features, WAVES};

/// Prior variances of the slowest wave, relative to the noise. They suit |z| from about 1.5 to 12, and the Bayes factor
/// changes too slowly with v to need a finer grid.
const STRENGTHS: [f64; 4] = [1.5, 6.0, 25.0, 150.0];
/// In standard deviations: from nearly a line to about the finest detail that the waves can show.
const SINGLE_BANDWIDTHS: [f64; 5] = [2.5, 1.0, 0.45, 0.22, 0.12];
/// One at which the slowest wave has nearly all the variance, and one that gives all three a share.
const PAIR_BANDWIDTHS: [f64; 2] = [1.5, 0.55];
/// Of each feature. The work grows with its square, so pairs are screened for broad shapes only.
const PAIR_WAVES: usize = 3;

pub struct Lead {
    pub features: Vec<usize>,
    pub bandwidth: f64,
    pub log_odds: f64,
}

pub struct Screen<'a> {
    features: &'a Features,
    /// Scaled to unit length.
    pub residuals: Vec<f64>,
}

/// One prior for each bandwidth and strength.
struct Priors<const BANDWIDTHS: usize> {
    bandwidths: [f64; BANDWIDTHS],
    /// For each wave, every prior's ½·v / (1 + v).
    weights: Vec<ByPrior<BANDWIDTHS>>,
    /// Likewise its ½·ln(1 + v).
    penalties: Vec<ByPrior<BANDWIDTHS>>,
}

type ByPrior<const BANDWIDTHS: usize> = [[f64; STRENGTHS.len()]; BANDWIDTHS];

impl<const BANDWIDTHS: usize> Priors<BANDWIDTHS> {
    /// Wave k has a frequency of about k to the standard deviation, which sets a Gaussian kernel's spectrum.
    fn new(bandwidths: [f64; BANDWIDTHS], squared_frequencies: &[f64]) -> Self {
        let tabulate = |of_variance: fn(f64) -> f64| {
            let of_wave = |square: &f64| {
                bandwidths.map(|bandwidth| {
                    let fading = ((squared_frequencies[0] - square) * bandwidth * bandwidth / 2.0).exp();
                    STRENGTHS.map(|strength| of_variance(strength * fading))
                })
            };
            squared_frequencies.iter().map(of_wave).collect()
        };
        Self {
            bandwidths,
            weights: tabulate(|variance| 0.5 * variance / (1.0 + variance)),
            penalties: tabulate(|variance| 0.5 * variance.ln_1p()),
        }
    }

    /// `products` has an exact zero for each wave that the features lack.
    fn lead(&self, features: Vec<usize>, products: impl IntoIterator<Item = f64>) -> Lead {
        let mut log_odds: ByPrior<BANDWIDTHS> = [[0.0; STRENGTHS.len()]; BANDWIDTHS];
        let log_odds = log_odds.as_flattened_mut();
        for (wave, product) in products.into_iter().enumerate().filter(|(_, product)| *product != 0.0) {
            let priors = self.weights[wave].as_flattened().iter().zip(self.penalties[wave].as_flattened());
            for (sum, (weight, penalty)) in log_odds.iter_mut().zip(priors) {
                *sum += weight * product * product - penalty;
            }
        }
        let best = position_of_max(log_odds.iter().copied());
        Lead { features, bandwidth: self.bandwidths[best / STRENGTHS.len()], log_odds: log_odds[best] }
    }
}

impl<'a> Screen<'a> {
    pub fn new(features: &'a Features, mut residuals: Vec<f64>) -> Self {
        let length = dot(&residuals, &residuals).sqrt().max(1e-100);
        residuals.iter_mut().for_each(|residual| *residual /= length);
        Self { features, residuals }
    }

    pub fn singles(&self) -> Vec<Lead> {
        static PRIORS: LazyLock<Priors<{ SINGLE_BANDWIDTHS.len() }>> = LazyLock::new(|| {
            Priors::new(SINGLE_BANDWIDTHS, &(1..=WAVES).map(|k| (k * k) as f64).collect::<Vec<_>>())
        });
        let lead = |j: usize| {
            let column = &self.features.columns[j];
            let mut sums = [0.0; BINS];
            for (bin, residual) in column.bins.iter().zip(&self.residuals) {
                sums[usize::from(*bin)] += residual;
            }
            PRIORS.lead(vec![j], column.waves.iter().map(|wave| dot(wave, &sums)))
        };
        self.features.usable().into_iter().map(lead).collect()
    }

    /// The first `count` waves of each of these features, at each patient.
    fn waves(&self, among: &[usize], count: usize) -> Matrix {
        build_rows(self.residuals.len(), among.len() * count, |row, out| {
            for (out, &j) in out.chunks_mut(count).zip(among) {
                let column = &self.features.columns[j];
                out.iter_mut()
                    .zip(&column.waves)
                    .for_each(|(out, wave)| *out = wave[usize::from(column.bins[row])]);
            }
        })
    }

    /// The lower triangle of `wavesᵀ·diag(residual × factor)·waves`, from the column `first` on.
    fn products(&self, waves: &Matrix, first: usize, factor: impl Fn(usize) -> f64 + Sync) -> Matrix {
        let width = waves.ncols() - first;
        let weighted = build_rows(waves.nrows(), width, |row, out| {
            let weight = self.residuals[row] * factor(row);
            out.iter_mut().zip(&waves.at(row)[first..]).for_each(|(out, wave)| *out = weight * wave);
        });
        lower_product(weighted.faer().transpose(), waves.faer().subcols(first, width))
    }

    /// `among` ascends.
    pub fn pairs(&self, among: &[usize]) -> Vec<Lead> {
        let orders = || (0..PAIR_WAVES).flat_map(|k| (0..PAIR_WAVES).map(move |l| (k, l)));
        let priors = Priors::new(
            PAIR_BANDWIDTHS,
            &orders().map(|(k, l)| ((k + 1).pow(2) + (l + 1).pow(2)) as f64).collect::<Vec<_>>(),
        );
        let products = self.products(&self.waves(among, PAIR_WAVES), 0, |_| 1.0);
        let lead = |a: usize, b: usize| {
            let own = orders().map(|(k, l)| products[[b * PAIR_WAVES + l, a * PAIR_WAVES + k]]);
            priors.lead(vec![among[a], among[b]], own)
        };
        (0..among.len()).flat_map(|b| (0..b).map(move |a| (a, b))).map(|(a, b)| lead(a, b)).collect()
    }

    /// The triples whose plain product stands out. `among` ascends.
    pub fn triples(&self, among: &[usize]) -> Vec<Lead> {
        // With one wave, the bandwidth only says how broad the proposed kernel starts.
        let (waves, priors) = (self.waves(among, 1), Priors::new([1.5], &[1.0]));
        let mut leads = Vec::new();
        for a in 0..among.len().saturating_sub(2) {
            let products = self.products(&waves, a + 1, |row| waves.at(row)[a]);
            // Only 0.3% of null triples have |z| > 3, which spares weighing the thousands that could not pay.
            let notable = products.indexed_iter().filter(|((c, b), product)| b < c && product.abs() > 3.0);
            leads.extend(notable.map(|((c, b), product)| {
                priors.lead(vec![among[a], among[a + 1 + b], among[a + 1 + c]], [*product])
            }));
        }
        leads
    }
}
