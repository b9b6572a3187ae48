//! What one patient can expect on each arm, and the benefit that follows from it.

use std::f64::consts::TAU;

use super::Decider;
use crate::evaluate::estimate::Estimate;
use crate::learn::spec::Method;
use crate::numeric::stats::{mean, range};
use crate::rule::outlook::{DRAWS, Link, Prospect};
use crate::rule::ranking;

pub struct Expectation {
    /// For each arm.
    prospects: Vec<Prospect>,
    link: Link,
    freedom: f64,
    sign: f64,
}

/// The root mean square of how far the draws lie from the first value.
fn spread(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let centre = values.clone().next().unwrap_or(0.0);
    (values.map(|value| (value - centre).powi(2)).sum::<f64>() / DRAWS as f64).sqrt()
}

fn log_odds(prospect: &Prospect, ceiling: f64) -> Prospect {
    prospect
        .map(|value| (value / ceiling).clamp(1e-12, 1.0 - 1e-12))
        .map(|share| (share / (1.0 - share)).ln())
}

impl Expectation {
    pub fn of_arm(&self, arm: usize) -> Estimate {
        let prospect = &self.prospects[arm];
        let estimate = Estimate::new(prospect[0], spread(prospect.iter().copied()), self.freedom);
        let [least, most] = self.link.range();
        let Link::Logistic { ceiling } = self.link else { return estimate.within(least, most) };
        // A small risk's interval is lopsided, as that of its log odds is not.
        let log_odds = log_odds(prospect, ceiling);
        let ends = Estimate::new(log_odds[0], spread(log_odds.iter().copied()), self.freedom);
        Estimate {
            lower: self.link.outcome(ends.lower).min(estimate.estimate),
            upper: self.link.outcome(ends.upper).max(estimate.estimate),
            ..estimate
        }
    }

    /// Positive is good.
    pub fn benefit(&self, arm: usize, versus: usize) -> Estimate {
        let (own, other) = (&self.prospects[arm], &self.prospects[versus]);
        let [least, most] = self.link.range();
        let se = spread(own.iter().zip(other).map(|(own, other)| own - other));
        let mut difference = Estimate::new(own[0] - other[0], se, self.freedom);
        if let Link::Logistic { ceiling } = self.link {
            let [lower, upper] = self.lopsided_ends(&log_odds(own, ceiling), &log_odds(other, ceiling));
            difference.lower = lower.min(difference.estimate);
            difference.upper = upper.max(difference.estimate);
        }
        let benefit = if self.sign > 0.0 { difference } else { difference.negated() };
        benefit.within(least - most, most - least)
    }

    /// The least and the greatest difference of two risks, around the ellipse in which their log odds lie.
    fn lopsided_ends(&self, own: &Prospect, other: &Prospect) -> [f64; 2] {
        const POINTS: usize = 24;
        let reach = Estimate::new(0.0, 1.0, self.freedom).upper;
        let level: Prospect = std::array::from_fn(|draw| (own[draw] + other[draw]) / 2.0);
        let gap: Prospect = std::array::from_fn(|draw| (own[draw] - other[draw]) / 2.0);
        let gap_spread = spread(gap.iter().copied()).max(1e-100);
        let covariance =
            level.iter().zip(&gap).map(|(a, b)| (a - level[0]) * (b - gap[0])).sum::<f64>() / DRAWS as f64;
        let along = covariance / gap_spread;
        let across = (spread(level.iter().copied()).powi(2) - along * along).max(0.0).sqrt();
        range((0..POINTS).map(|point| {
            let (sine, cosine) = (TAU * point as f64 / POINTS as f64).sin_cos();
            let level = level[0] + reach * (along * cosine + across * sine);
            let gap = gap[0] + reach * gap_spread * cosine;
            self.link.outcome(level + gap) - self.link.outcome(level - gap)
        }))
    }

    /// Moves an arm's expectation, and its draws with it, but not out of the possible range.
    fn place_at(&mut self, arm: usize, value: f64) {
        let [least, most] = self.link.range();
        let (from, to) = (self.prospects[arm][0], value.max(least).min(most));
        self.prospects[arm].iter_mut().for_each(|draw| *draw = to + (*draw - from));
    }

    /// Makes the expectations, net of `prices`, agree with the `order` of the arms. Neighbours that
    /// contradict it by less than their interval are a toss-up, and share their mean.
    fn reconcile(&mut self, order: &[usize], prices: &[f64]) {
        let net: Vec<f64> = self
            .prospects
            .iter()
            .zip(prices)
            .map(|(prospect, price)| self.sign * prospect[0] - price)
            .collect();
        let level = |tied: &[usize]| mean(&tied.iter().map(|&arm| net[arm]).collect::<Vec<_>>());
        let is_toss_up =
            |arm: usize, next: usize| self.benefit(arm, next).upper >= prices[arm] - prices[next];
        let mut ties: Vec<Vec<usize>> = Vec::new();
        for &arm in order {
            let mut tied = vec![arm];
            while let Some(before) =
                ties.pop_if(|before| level(before) < level(&tied) && is_toss_up(before[0], arm))
            {
                tied.splice(0..0, before);
            }
            ties.push(tied);
        }
        for tied in ties.iter().filter(|tied| tied.len() > 1) {
            for &arm in tied {
                self.place_at(arm, self.sign * (level(tied) + prices[arm]));
            }
        }
    }
}

impl Decider<'_> {
    /// `None` if the model has no outlook, or the values are too far off for it.
    pub(super) fn expectation(&self, values: &[f64], scores: &[f64]) -> Option<Expectation> {
        let (rule, outlook) = (&self.rule, self.rule.outlook.as_ref()?);
        let prospects = outlook.prospects(values, rule.plausible.as_ref(), true);
        if !prospects.iter().flatten().all(|value| value.abs() < 1e150) {
            return None;
        }
        let sign = self.summary.request.outcome.better.sign();
        let mut expectation = Expectation { prospects, link: outlook.link, freedom: outlook.freedom, sign };
        let arms: Vec<usize> = (0..rule.arms.len()).collect();
        arms.iter().for_each(|&arm| expectation.place_at(arm, expectation.prospects[arm][0]));
        // Both are auto's estimates of one effect, from the same terms.
        if self.summary.method == Method::Auto
            && self.summary.request.treatment.budget.is_none()
            && !self.has_later_costs
        {
            let prices: Vec<f64> = arms.iter().map(|&arm| rule.price(arm)).collect();
            expectation.reconcile(&ranking(scores, arms), &prices);
        }
        Some(expectation)
    }
}
