//! The search for the best tree: over every cut where that is affordable, and otherwise over a grid of cuts.

use owlrx_numeric::effort::{Cancelled, Effort};
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::parallel::{in_parallel, try_in_parallel};
use owlrx_numeric::simd::add_scaled;
use owlrx_numeric::stats::sort_by_number;

use super::orders::Order;
use super::prefixes::Prefixes;
use crate::rule::pairs;

/// About how many updates of a running sum a search may take, at depths 2 and 3. It trades time against exactness:
/// depth 2 is exact up to about 2,000 patients with 30 covariates.
const WORK: [f64; 2] = [1.5e8, 1.5e9];
/// The grid on which the lower two levels are judged while the top cut of three is chosen. Any cut is within about 3%
/// of the patients of one on this grid.
const COARSE_BINS: usize = 16;
/// Of each order, as fine as that grid. Each takes a search of two levels on both its sides.
const MOST_TOP_CUTS: usize = 16;
/// The coarse grid may misrank the top cuts, so this many of the best have their sides searched finely.
const FINALISTS: usize = 4;
/// However little work is allowed, a search keeps this many orders and bins, so that it still has a choice.
const FEWEST: usize = 4;

/// Patients up to this rank in this order answer yes.
#[derive(Clone, Copy)]
pub struct Cut {
    pub order: usize,
    pub rank: u32,
}

#[derive(Clone)]
pub struct Grown {
    /// The total reward of its patients.
    pub value: f64,
    pub fork: Option<(Cut, Box<[Grown; 2]>)>,
}

/// Some patients, as each order lines them up.
struct Lines {
    patients: Vec<Vec<usize>>,
}

/// One line, cut into runs of about equal length that keep equal values together.
fn runs<'a>(line: &'a [usize], order: &Order, most: usize) -> Vec<&'a [usize]> {
    let ties: Vec<&[usize]> = line.chunk_by(|&a, &b| order.ranks[a] == order.ranks[b]).collect();
    if ties.len() <= most {
        return ties;
    }
    let (mut runs, mut start, mut end) = (Vec::new(), 0, 0);
    for tied in ties {
        end += tied.len();
        if end * most / line.len() > start * most / line.len() {
            runs.push(&line[start..end]);
            start = end;
        }
    }
    runs
}

/// The first of the best.
fn better<T>(best: (f64, T), next: (f64, T)) -> (f64, T) {
    if next.0 > best.0 { next } else { best }
}

fn most(totals: &[f64]) -> f64 {
    totals.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

pub struct Search<'a> {
    pub orders: &'a [Order],
    /// A row for each patient and a column for each arm.
    pub rewards: &'a Matrix,
    /// The share of [`WORK`] that it may take.
    pub work: f64,
    pub effort: Effort<'a>,
}

impl Search<'_> {
    /// The tree, and whether no other of that depth can be better.
    pub fn best(&self, depth: usize) -> Result<(Grown, bool), Cancelled> {
        let lines = Lines { patients: self.orders.iter().map(|order| order.patients.clone()).collect() };
        let all: Vec<usize> = (0..self.orders.len()).collect();
        match depth {
            1 => Ok((self.stump(&lines), true)),
            2 => {
                let (among, bins) = self.affordable(&lines, self.work * WORK[0]);
                Ok((self.two_levels(&lines, &among, bins)?, among == all && bins == usize::MAX))
            }
            _ => self.three_levels(&lines, &all),
        }
    }

    fn totals(&self, patients: &[usize]) -> Vec<f64> {
        let mut totals = vec![0.0; self.rewards.ncols()];
        patients.iter().for_each(|&patient| add_scaled(&mut totals, 1.0, self.rewards.at(patient)));
        totals
    }

    fn sides(&self, lines: &Lines, cut: Cut) -> [Lines; 2] {
        let is_yes = |patient: &usize| self.orders[cut.order].ranks[*patient] <= cut.rank;
        let (yes, no) = lines.patients.iter().map(|line| line.iter().copied().partition(is_yes)).unzip();
        [Lines { patients: yes }, Lines { patients: no }]
    }

    fn fork(
        &self,
        lines: &Lines,
        cut: Cut,
        grow: impl Fn(&Lines) -> Result<Grown, Cancelled>,
    ) -> Result<Grown, Cancelled> {
        let [yes, no] = self.sides(lines, cut);
        let sides = [grow(&yes)?, grow(&no)?];
        Ok(Grown { value: sides[0].value + sides[1].value, fork: Some((cut, Box::new(sides))) })
    }

    /// Of one order's cuts, the one that leaves the best two leaves.
    fn best_cut(&self, lines: &Lines, order: usize) -> (f64, Option<Cut>) {
        let (line, ranks) = (&lines.patients[order], &self.orders[order].ranks);
        let (mut yes, mut no) = (vec![0.0; self.rewards.ncols()], self.totals(line));
        let mut best = (most(&no), None);
        for pair in line.windows(2) {
            for (arm, reward) in self.rewards.at(pair[0]).iter().enumerate() {
                yes[arm] += reward;
                no[arm] -= reward;
            }
            if ranks[pair[0]] != ranks[pair[1]] {
                best = better(best, (most(&yes) + most(&no), Some(Cut { order, rank: ranks[pair[0]] })));
            }
        }
        best
    }

    fn stump(&self, lines: &Lines) -> Grown {
        let (value, cut) = (0..self.orders.len())
            .map(|order| self.best_cut(lines, order))
            .reduce(better)
            .unwrap_or((0.0, None));
        // Only the whole's value is needed.
        let leaf = || Grown { value: 0.0, fork: None };
        Grown { value, fork: cut.map(|cut| (cut, Box::new([leaf(), leaf()]))) }
    }

    /// The updates that [`Self::two_levels`] takes.
    fn work(&self, lines: &Lines, among: &[usize], bins: usize) -> f64 {
        let patients = lines.patients[0].len() as f64;
        let distinct = |&order: &usize| {
            let last =
                self.orders[order].patients.last().map_or(0, |&patient| self.orders[order].ranks[patient]);
            f64::from(last + 1).min(patients).min(bins as f64)
        };
        let sizes: Vec<f64> = among.iter().map(distinct).collect();
        let mean_size = sizes.iter().sum::<f64>() / sizes.len() as f64;
        let per_line: f64 =
            sizes.iter().map(|size| patients + (patients * size.log2()).min(2.0 * mean_size * size)).sum();
        2.0 * (among.len() * pairs(self.rewards.ncols()).len()) as f64 * per_line
    }

    /// The orders whose single cuts are best, in their own order.
    fn promising(&self, lines: &Lines, count: usize) -> Vec<usize> {
        let values: Vec<f64> = in_parallel(0..self.orders.len(), |order| self.best_cut(lines, order).0);
        let mut orders: Vec<usize> = (0..values.len()).collect();
        sort_by_number(&mut orders, |&own| -values[own]);
        orders.truncate(count);
        orders.sort_unstable();
        orders
    }

    /// The orders and the finest grid with which two levels take no more than this work.
    fn affordable(&self, lines: &Lines, work: f64) -> (Vec<usize>, usize) {
        let all: Vec<usize> = (0..self.orders.len()).collect();
        // Every cut, or else grids that halve down to the coarse one.
        if let Some(bins) =
            [usize::MAX, 128, 64, 32].into_iter().find(|&bins| self.work(lines, &all, bins) <= work)
        {
            return (all, bins);
        }
        // Even that is too much, so orders are dropped. The work grows with their square.
        let share = (work / self.work(lines, &all, COARSE_BINS)).sqrt();
        (self.promising(lines, ((share * all.len() as f64) as usize).max(FEWEST)), COARSE_BINS)
    }

    /// For each count of the `runs`, the value of the best stump on their patients. `places` are the
    /// patients' bins in each order that the stump may cut.
    fn growing_stumps<'r>(
        &self,
        runs: impl Iterator<Item = &'r [usize]> + Clone,
        places: &[(Vec<u32>, usize)],
    ) -> Vec<f64> {
        let mut values = vec![f64::NEG_INFINITY; runs.clone().count()];
        let mut prefixes = Prefixes::default();
        for (first, second) in pairs(self.rewards.ncols()) {
            let difference =
                |patient: usize| self.rewards.at(patient)[first] - self.rewards.at(patient)[second];
            let changes: Vec<Vec<(usize, f64)>> = runs
                .clone()
                .map(|run| run.iter().map(|&patient| (patient, difference(patient))).collect())
                .collect();
            let mut gains = vec![0.0_f64; values.len()];
            for (bins, count) in places {
                prefixes.reset(*count);
                for (gain, changes) in gains.iter_mut().zip(&changes) {
                    let sums = prefixes
                        .add(changes.iter().map(|&(patient, change)| (bins[patient] as usize, change)));
                    // The first arm is given up to a cut, or from one.
                    *gain = gain.max(sums.highest).max(sums.total - sums.lowest);
                }
            }
            let mut on_second = 0.0;
            for ((value, gain), run) in values.iter_mut().zip(gains).zip(runs.clone()) {
                on_second += run.iter().map(|&patient| self.rewards.at(patient)[second]).sum::<f64>();
                *value = value.max(on_second + gain);
            }
        }
        values
    }

    fn two_levels(&self, lines: &Lines, among: &[usize], bins: usize) -> Result<Grown, Cancelled> {
        let all_runs: Vec<Vec<&[usize]>> =
            among.iter().map(|&order| runs(&lines.patients[order], &self.orders[order], bins)).collect();
        let binned = |own: &Vec<&[usize]>| {
            let mut places = vec![0; self.rewards.nrows()];
            (0..).zip(own).for_each(|(bin, run)| run.iter().for_each(|&patient| places[patient] = bin));
            (places, own.len())
        };
        let places: Vec<(Vec<u32>, usize)> = all_runs.iter().map(binned).collect();
        let best_of_order = |(&order, own): (&usize, &Vec<&[usize]>)| {
            self.effort.check()?;
            let below = self.growing_stumps(own.iter().copied(), &places);
            let above = self.growing_stumps(own.iter().rev().copied(), &places);
            let cut = |last: usize| {
                (
                    below[last] + above[own.len() - 2 - last],
                    Cut { order, rank: self.orders[order].ranks[own[last][own[last].len() - 1]] },
                )
            };
            Ok((0..own.len().saturating_sub(1)).map(cut).reduce(better))
        };
        let cuts: Vec<Option<(f64, Cut)>> = try_in_parallel(among.iter().zip(&all_runs), best_of_order)?;
        match cuts.into_iter().flatten().reduce(better) {
            Some((_, cut)) => self.fork(lines, cut, |side| Ok(self.stump(side))),
            None => Ok(self.stump(lines)),
        }
    }

    /// The cuts between the runs of each of these orders.
    fn cuts(&self, lines: &Lines, among: &[usize], bins: usize) -> Vec<Cut> {
        let of_order = |&order: &usize| {
            let own = runs(&lines.patients[order], &self.orders[order], bins);
            let ends: Vec<usize> = own[..own.len() - 1].iter().map(|run| run[run.len() - 1]).collect();
            ends.into_iter().map(move |patient| Cut { order, rank: self.orders[order].ranks[patient] })
        };
        among.iter().flat_map(of_order).collect()
    }

    /// A tree for each of these top cuts, the best first.
    fn ranked(
        &self,
        lines: &Lines,
        cuts: &[Cut],
        among: &[usize],
        bins: usize,
    ) -> Result<Vec<Grown>, Cancelled> {
        let grow = |&cut: &Cut| self.fork(lines, cut, |side| self.two_levels(side, among, bins));
        let mut trees: Vec<Grown> = try_in_parallel(cuts, grow)?;
        sort_by_number(&mut trees, |own| -own.value);
        Ok(trees)
    }

    fn three_levels(&self, lines: &Lines, all: &[usize]) -> Result<(Grown, bool), Cancelled> {
        let first = |trees: Vec<Grown>| trees.into_iter().next().unwrap_or_else(|| self.stump(lines));
        let every_cut = self.cuts(lines, all, usize::MAX);
        if every_cut.len() as f64 * self.work(lines, all, usize::MAX) <= self.work * WORK[1] {
            return Ok((first(self.ranked(lines, &every_cut, all, usize::MAX)?), true));
        }
        // The work grows with the cube of the orders, of which each must get a few top cuts.
        let cuts_each = self.work * WORK[1] / (all.len() as f64 * self.work(lines, all, COARSE_BINS));
        let among = self
            .promising(lines, ((all.len() as f64 * (cuts_each / FEWEST as f64).cbrt()) as usize).max(FEWEST));
        let cuts = self.cuts(lines, &among, (cuts_each as usize).clamp(FEWEST, MOST_TOP_CUTS));
        let coarse = self.ranked(lines, &cuts, &among, COARSE_BINS)?;
        let top_cut = |tree: &Grown| tree.fork.as_ref().map(|(cut, _)| *cut);
        let mut finalists: Vec<Cut> = coarse.iter().take(FINALISTS).filter_map(top_cut).collect();
        if let Some(best) = finalists.first() {
            // The best top cut's order is tried again, on a grid three times as fine.
            let nearby = self.cuts(lines, &[best.order], 3 * MOST_TOP_CUTS);
            finalists.extend(self.ranked(lines, &nearby, &among, COARSE_BINS)?.first().and_then(top_cut));
        }
        // With its top cut among them, three levels never do worse than two.
        let (among, bins) = self.affordable(lines, self.work * WORK[0]);
        finalists.extend(top_cut(&self.two_levels(lines, &among, bins)?));
        Ok((first(self.ranked(lines, &finalists, &among, bins)?), false))
    }
}

#[cfg(test)]
mod tests {
    use owlrx_numeric::effort::Effort;
    use owlrx_numeric::linalg::Matrix;
    use owlrx_numeric::stats::random;
    use proptest::prelude::*;
    use rand::RngExt;

    use super::Search;
    use crate::learn::tree::orders;
    use crate::testing::seeded;
    use crate::trial::simulated::examples::{Example, Simulation};

    fn brute_force(values: &Matrix, rewards: &Matrix, patients: &[usize], depth: usize) -> f64 {
        let on_arm = |arm: usize| patients.iter().map(|&i| rewards[[i, arm]]).sum::<f64>();
        let mut best = (0..rewards.ncols()).map(on_arm).fold(f64::MIN, f64::max);
        for (j, &at) in
            (0..values.ncols()).flat_map(|j| patients.iter().map(move |at| (j, at))).filter(|_| depth > 0)
        {
            let (yes, no): (Vec<usize>, Vec<usize>) =
                patients.iter().partition(|&&i| values[[i, j]] <= values[[at, j]]);
            best = best.max(
                brute_force(values, rewards, &yes, depth - 1) + brute_force(values, rewards, &no, depth - 1),
            );
        }
        best
    }

    proptest! {
        #![proptest_config(seeded(12))]

        #[test]
        fn the_search_finds_what_brute_force_does(seed: u64, depth in 1..=3_usize, arms in 2..=3_usize) {
            let patients = [60, 40, 14][depth - 1];
            let mut trial = Simulation { example: Example::LogNormal { smooth: true }, patients, covariates: 3, contamination: 0.0, seed }.trial();
            trial.values.column_mut(0).mapv_inplace(|value| (3.0 * value).round());
            let mut random = random(seed, "rewards");
            let rewards = Matrix::from_shape_simple_fn((patients, arms), || random.random_range(-1.0..1.0));
            let effort = Effort { tolerance: 0.0, cancelled: &false.into() };
            let (grown, is_exact) = Search { orders: &orders::all(&trial, &[]), rewards: &rewards, work: 1.0, effort }.best(depth).unwrap();
            let best = brute_force(&trial.values, &rewards, &(0..patients).collect::<Vec<_>>(), depth);
            prop_assert!(is_exact && (grown.value - best).abs() < 1e-9, "{} {best}", grown.value);
        }
    }
}
