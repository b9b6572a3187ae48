//! Small statistics, and the one source of random numbers.

use std::f64::consts::SQRT_2;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use statrs::function::erf::{erfc, erfc_inv};
use statrs::function::gamma::checked_gamma_ur;

/// PCG's output is fixed by its definition, so a seed means the same in every release.
pub type Random = rand_pcg::Pcg64;

/// An independent stream for each purpose, so that one use of the seed cannot disturb another.
pub fn random(seed: u64, purpose: &str) -> Random {
    let mixed =
        purpose.bytes().fold(seed, |state, byte| (state ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3));
    Random::seed_from_u64(mixed)
}

pub fn shuffled(n: usize, random: &mut Random) -> Vec<usize> {
    let mut order: Vec<usize> = (0..n).collect();
    order.shuffle(random);
    order
}

/// At most `most` of `0..n`, drawn at random, in ascending order.
pub fn sample(n: usize, most: usize, random: &mut Random) -> Vec<usize> {
    if n <= most {
        return (0..n).collect();
    }
    let mut chosen = rand::seq::index::sample(random, n, most).into_vec();
    chosen.sort_unstable();
    chosen
}

pub fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| values[row]).collect()
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

/// The sample standard deviation; zero for fewer than two values.
pub fn standard_deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    let squares: f64 = values.iter().map(|value| (value - centre).powi(2)).sum();
    (squares / (values.len().max(2) - 1) as f64).sqrt()
}

/// Turns a number's bits into an integer in the order of `f64::total_cmp`, and back. Sorting by such keys takes half
/// the time of comparing the numbers.
fn flip_negative(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// The places of the values, from the least to the greatest. Equal ones keep their order.
pub fn order_of(values: &[f64]) -> Vec<usize> {
    let mut keys: Vec<(i64, usize)> =
        values.iter().map(|value| flip_negative(value.to_bits() as i64)).zip(0..).collect();
    keys.sort_unstable();
    keys.into_iter().map(|(_, place)| place).collect()
}

/// From the least number to the greatest. Equal ones keep their order.
pub fn sort_by_number<T>(items: &mut Vec<T>, number: impl Fn(&T) -> f64) {
    let order = order_of(&items.iter().map(number).collect::<Vec<_>>());
    let mut unsorted: Vec<Option<T>> = items.drain(..).map(Some).collect();
    items.extend(order.into_iter().filter_map(|place| unsorted[place].take()));
}

pub fn sorted(values: Vec<f64>) -> Vec<f64> {
    let mut keys: Vec<i64> = values.into_iter().map(|value| flip_negative(value.to_bits() as i64)).collect();
    keys.sort_unstable();
    keys.into_iter().map(|key| f64::from_bits(flip_negative(key) as u64)).collect()
}

/// The value at `share` of the way through `sorted`; zero if there is none.
pub fn quantile(sorted: &[f64], share: f64) -> f64 {
    let last = sorted.len().saturating_sub(1);
    sorted.get((share * last as f64).round() as usize).copied().unwrap_or(0.0)
}

/// The position of the largest value; the first of equals.
pub fn position_of_max(values: impl IntoIterator<Item = f64>) -> usize {
    let best = values
        .into_iter()
        .enumerate()
        .fold((0, f64::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best });
    best.0
}

/// The least and the greatest value, ignoring NaN. With no values, the least is the greater.
pub fn range(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values
        .into_iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

pub fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

pub fn products(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

pub fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * erfc(-z / SQRT_2)
}

pub fn normal_quantile(chance: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * chance)
}

/// The chance that χ² with these degrees of freedom exceeds `statistic`.
pub fn chi_square_tail(statistic: f64, freedom: usize) -> f64 {
    match statistic {
        f64::INFINITY => 0.0,
        _ => checked_gamma_ur(freedom as f64 / 2.0, statistic / 2.0)
            .ok()
            .filter(|p| p.is_finite())
            .unwrap_or(1.0),
    }
}
