//! Cox's proportional hazards (JRSS B 1972), h(t | x) = h₀(t)·exp(xᵀβ), with a ridge penalty, by Newton's method.
//! Ties and the baseline are Breslow's (Biometrics 1974): h₀(t) = events at t / Σ exp(xᵀβ) over those at risk.

use crate::effort::{Cancelled, Effort};
use crate::linalg::{Cholesky, Matrix, Rows, times, transposed_times, weighted_gram};
use crate::simd::{add_scaled, dot};

/// A safeguard only: the penalized likelihood is concave, and Newton's method converges quadratically near its top.
const MOST_STEPS: usize = 25;

/// Time is counted in periods.
pub struct Risks {
    pub periods: usize,
    /// For each row, in how many periods it was at risk, and whether the last ended in the event.
    pub spells: Vec<(usize, bool)>,
}

impl Risks {
    /// For each period, the sums of `width` numbers over the rows that are at risk in it.
    fn at_risk(&self, width: usize, add: impl Fn(usize, &mut [f64])) -> Matrix {
        let mut sums = Matrix::zeros((self.periods, width));
        for (row, (length, _)) in self.spells.iter().enumerate().filter(|(_, (length, _))| *length > 0) {
            add(row, sums.at_mut(length - 1));
        }
        for period in (1..self.periods).rev() {
            let later = sums.at(period).to_vec();
            add_scaled(sums.at_mut(period - 1), 1.0, &later);
        }
        sums
    }

    fn events(&self) -> Vec<f64> {
        let mut events = vec![0.0; self.periods];
        self.spells
            .iter()
            .filter(|(_, is_event)| *is_event)
            .for_each(|(length, _)| events[length - 1] += 1.0);
        events
    }

    /// Each period's hazard for a row whose hazard ratio is one.
    pub fn baseline(&self, ratios: &[f64]) -> Vec<f64> {
        let totals = self.at_risk(1, |row, sum| sum[0] += ratios[row]);
        self.events()
            .iter()
            .zip(totals)
            .map(|(events, total)| events / total.max(f64::MIN_POSITIVE))
            .collect()
    }

    /// How many events each row was expected to have.
    fn expected(&self, ratios: &[f64]) -> Vec<f64> {
        let mut cumulative = vec![0.0];
        for hazard in self.baseline(ratios) {
            cumulative.push(cumulative[cumulative.len() - 1] + hazard);
        }
        self.spells.iter().zip(ratios).map(|((length, _), ratio)| ratio * cumulative[*length]).collect()
    }

    /// The martingale residuals: events less those expected.
    pub fn residuals(&self, ratios: &[f64]) -> Vec<f64> {
        let spells = self.spells.iter().zip(self.expected(ratios));
        spells.map(|((_, is_event), expected)| f64::from(*is_event) - expected).collect()
    }

    /// The coefficients of the log hazard ratio.
    pub fn fit(&self, x: &Matrix, ridge: f64, effort: Effort<'_>) -> Result<Vec<f64>, Cancelled> {
        let events = self.events();
        let ratios_at =
            |coefficients: &[f64]| times(x, coefficients).into_iter().map(f64::exp).collect::<Vec<f64>>();
        let likelihood = |coefficients: &[f64]| {
            let ratios = ratios_at(coefficients);
            let baseline = self.baseline(&ratios);
            let hits = self.spells.iter().zip(ratios).filter(|((_, is_event), _)| *is_event);
            hits.map(|((length, _), ratio)| (ratio * baseline[length - 1]).ln()).sum::<f64>()
                - 0.5 * ridge * dot(coefficients, coefficients)
        };
        let mut coefficients = vec![0.0; x.ncols()];
        for _ in 0..MOST_STEPS {
            effort.check()?;
            let ratios = ratios_at(&coefficients);
            let mut gradient = transposed_times(x, &self.residuals(&ratios));
            add_scaled(&mut gradient, -ridge, &coefficients);
            let totals = self.at_risk(1, |row, sum| sum[0] += ratios[row]);
            let means = self.at_risk(x.ncols(), |row, sum| add_scaled(sum, ratios[row], x.at(row)))
                / totals.mapv(|total| total.max(f64::MIN_POSITIVE));
            let information = weighted_gram(x, &self.expected(&ratios)) - weighted_gram(&means, &events);
            let direction = Cholesky::regularized(&information, |_| ridge).solve(&gradient);
            let stepped = |halvings: i32| {
                let mut next = coefficients.clone();
                add_scaled(&mut next, 0.5_f64.powi(halvings), &direction);
                next
            };
            let current = likelihood(&coefficients);
            let Some(next) = (0..20).map(stepped).find(|next| likelihood(next) > current) else { break };
            coefficients = next;
            if dot(&gradient, &direction) < effort.tolerance {
                break;
            }
        }
        Ok(coefficients)
    }
}

#[cfg(test)]
mod tests {
    use super::Risks;
    use crate::effort::Effort;
    use crate::linalg::Matrix;

    #[test]
    fn three_deaths_give_the_closed_form() {
        // The partial likelihood is r / ((2r + 1)(r + 1)), which is highest at r = 1 / √2.
        let risks = Risks { periods: 3, spells: vec![(1, true), (2, true), (3, true)] };
        let x = Matrix::from_shape_vec((3, 1), vec![1.0, 0.0, 1.0]).unwrap();
        let fitted = risks.fit(&x, 1e-12, Effort { tolerance: 1e-14, cancelled: &false.into() }).unwrap();
        assert!((fitted[0].exp() - 0.5_f64.sqrt()).abs() < 1e-6);
    }
}
