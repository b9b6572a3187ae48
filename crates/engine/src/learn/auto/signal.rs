//! Residual weighted learning (RWL; Zhou, Mayer-Hamblett, Khan and Kosorok, JASA 2017), and the loss that judges it.
//!
//! A rule f minimizes Σ |r·a| · loss(sign(r·a) · f(x)), where r is the residual and a the centred arm. Zhou and others
//! weigh by |r| / propensity. Here |a| is the overlap weight instead, which a small propensity cannot blow up.

use owlrx_numeric::loss::Loss;
use owlrx_numeric::simd::dot;
use owlrx_numeric::stats::{mean, pick, standard_deviation};

/// Where a score is clipped, in its standard deviations. That flattens 80% or 55% of normal scores centred on zero.
const KNEES: [f64; 2] = [0.25, 0.6];
/// What the flattening must add to the log-likelihood: as in AIC, one each for its fitted knee and height.
const FLATTENING_PENALTY: f64 = 2.0;

pub struct Signal {
    pub labels: Vec<f64>,
    /// Their mean is one.
    pub weights: Vec<f64>,
    /// A patient's score is their offset, plus their scale times f(x).
    pub offsets: Vec<f64>,
    pub scales: Vec<f64>,
    /// Whether the scores must be log-odds, and not only have the right sign.
    is_calibrated: bool,
}

impl Signal {
    pub fn new(residuals: &[f64], centred_arm: &[f64]) -> Self {
        let products = || residuals.iter().zip(centred_arm).map(|(residual, arm)| residual * arm);
        let size = mean(&products().map(f64::abs).collect::<Vec<_>>()).max(1e-100);
        Self {
            is_calibrated: false,
            offsets: vec![0.0; residuals.len()],
            scales: vec![1.0; residuals.len()],
            labels: products().map(f64::signum).collect(),
            weights: products().map(|product| product.abs() / size).collect(),
        }
    }

    /// Plain logistic regression.
    pub fn unweighted(labels: Vec<f64>) -> Self {
        let ones = vec![1.0; labels.len()];
        Self {
            weights: ones.clone(),
            offsets: vec![0.0; labels.len()],
            scales: ones,
            labels,
            is_calibrated: true,
        }
    }

    pub fn of(&self, patients: &[usize]) -> Self {
        let [labels, weights, offsets, scales] =
            [&self.labels, &self.weights, &self.offsets, &self.scales].map(|all| pick(all, patients));
        Self { labels, weights, offsets, scales, ..*self }
    }

    /// Each patient's contribution to the score statistic of the intercept at f = 0, centred and up to a factor.
    pub fn score_contributions(&self) -> Vec<f64> {
        let signed: Vec<f64> =
            self.labels.iter().zip(&self.weights).map(|(label, weight)| label * weight).collect();
        let centre = mean(&signed);
        signed.into_iter().map(|own| own - centre).collect()
    }

    /// The total loss is a log-likelihood once it is divided by this.
    pub fn dispersion(&self) -> f64 {
        (dot(&self.weights, &self.weights) / self.weights.len() as f64).max(1.0)
    }

    /// Our own criterion: the mean loss of scores that may first be flattened towards two levels. Where the effect is a
    /// step only the boundary matters, and the plain loss would favour a rule that wavers to fit the plateaus.
    pub fn judge(&self, scores: &[f64]) -> f64 {
        let mut margins: Vec<f64> =
            scores.iter().zip(&self.labels).map(|(score, label)| score * label).collect();
        let spread = standard_deviation(scores);
        // Scores that vary by less than half a unit of log odds are too weak to have plateaus.
        let flattened = KNEES
            .iter()
            .filter(|_| spread > 0.5 && !self.is_calibrated)
            .map(|knee| self.flattened_loss(&margins, knee * spread));
        let least = flattened.fold(f64::INFINITY, f64::min) + FLATTENING_PENALTY * self.dispersion();
        least.min(Loss::Binomial.total(&mut margins, &self.weights, &mut vec![0.0; scores.len()]))
            / scores.len() as f64
    }

    /// The total loss at the best height of the plateaus, found by Newton's steps.
    fn flattened_loss(&self, margins: &[f64], knee: f64) -> f64 {
        let flat: Vec<f64> = margins.iter().map(|margin| (margin / knee).clamp(-1.0, 1.0)).collect();
        // The loss is convex in the height, so five steps from a low start are enough to compare candidates. If the
        // scores separate the labels the height has no end, and at 10 the loss is all but zero.
        let (mut height, mut loss, mut slopes) = (0.5, 0.0, vec![0.0; flat.len()]);
        for _ in 0..5 {
            let mut raised: Vec<f64> = flat.iter().map(|margin| height * margin).collect();
            loss = Loss::Binomial.total(&mut raised, &self.weights, &mut slopes);
            let (mut gradient, mut curvature) = (0.0, 1e-9);
            for ((margin, slope), weight) in flat.iter().zip(&slopes).zip(&self.weights) {
                gradient += weight * slope * margin;
                curvature -= weight * slope * (1.0 + slope) * margin * margin;
            }
            height = (height - gradient / curvature).clamp(0.0, 10.0);
        }
        loss
    }
}
