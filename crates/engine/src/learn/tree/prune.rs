//! Cost-complexity pruning (Breiman, Friedman, Olshen and Stone, 1984): the best tree is the one with the most reward
//! less a penalty for each leaf, and the penalty is chosen by cross-validation.

use owlrx_numeric::effort::Cancelled;
use owlrx_numeric::groups::Groups;
use owlrx_numeric::linalg::{Matrix, Rows};
use owlrx_numeric::parallel::try_in_parallel;
use owlrx_numeric::simd::dot;
use owlrx_numeric::stats::{minus, pick, position_of_max, random};

use super::grower::Grower;
use crate::rule::best_arm;
use crate::trial::Fold;

/// Few, because each fold takes a search of its own.
const FOLDS: usize = 3;
/// The folds' trees need only show which size of tree pays, so their search takes this share of the usual work.
const FOLD_WORK: f64 = 0.05;
/// The penalties tried, in units of the noise in the sum of two arms' differences. The last leaves one leaf.
const LEAF_PENALTIES: [f64; 8] = [0.0, 0.125, 0.25, 0.5, 1.0, 2.0, 4.0, f64::INFINITY];
/// A larger penalty is taken if its held-out reward is within this many standard errors of the best. That is half of
/// Breiman's one-standard-error rule, which would more often prune a weak but real split.
const SIMPLER_WITHIN: f64 = 0.5;

/// The root of the summed squares of how the rewards differ between arms, beyond their means.
fn noise(rewards: &Matrix) -> f64 {
    let mut centred = rewards.clone();
    centred.rows_mut().into_iter().for_each(|mut row| row -= row.mean().unwrap_or(0.0));
    centred.columns_mut().into_iter().for_each(|mut column| column -= column.mean().unwrap_or(0.0));
    (2.0 * dot(centred.flat(), centred.flat()) / (rewards.ncols() - 1) as f64).sqrt().max(1e-100)
}

/// `grower` has all the patients.
pub fn choose_leaf_penalty(grower: &Grower<'_>, rewards: &Matrix, seed: u64) -> Result<f64, Cancelled> {
    let trial = grower.trial;
    let folds = trial.folds(FOLDS, &trial.arm, &mut random(seed, "pruning folds"));
    let of_fold = |fold: &Fold| {
        let (training, own) = (trial.subset(&fold.training), rewards.pick_rows(&fold.training));
        let grower = Grower { work: FOLD_WORK, ..Grower::new(&training, grower.depth, grower.effort) };
        let (trees, _) = grower.of_each_depth(&own)?;
        let held_out = |leaf_penalty: f64| {
            let (root, _) = grower.best_at(&trees, &own, leaf_penalty * noise(&own));
            let arm = |patient: usize| best_arm(root.scores(trial.values.at(patient)), 0..trial.arms.len());
            fold.held_out.iter().map(|&patient| rewards[[patient, arm(patient)]]).collect::<Vec<f64>>()
        };
        Ok(LEAF_PENALTIES.map(held_out))
    };
    let parts: Vec<[Vec<f64>; LEAF_PENALTIES.len()]> = try_in_parallel(&folds, of_fold)?;
    let earned: Vec<Vec<f64>> = (0..LEAF_PENALTIES.len())
        .map(|place| parts.iter().flat_map(|part| part[place].clone()).collect())
        .collect();
    let best = &earned[position_of_max(earned.iter().map(|each| each.iter().sum()))];
    let order: Vec<usize> = folds.iter().flat_map(|fold| fold.held_out.clone()).collect();
    let groups = trial.clusters.as_ref().map(|all| Groups::new(pick(all, &order)));
    let is_close = |own: &Vec<f64>| {
        let losses = minus(best, own);
        let losses = groups.as_ref().map_or_else(|| losses.clone(), |groups| groups.sums(&losses));
        losses.iter().sum::<f64>() <= SIMPLER_WITHIN * dot(&losses, &losses).sqrt()
    };
    Ok(LEAF_PENALTIES[earned.iter().rposition(is_close).unwrap_or(0)] * noise(rewards))
}
