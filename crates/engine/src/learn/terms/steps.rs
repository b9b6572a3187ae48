//! Terms made of steps, for subgroups with sharp edges. Each is a box of up to three thresholds.

use owlrx_numeric::linalg::Rows;

use super::features::{Column, Features};
use super::term::{Form, Shape};
use crate::rule::scorer::Gate;

pub const MOST_GATES: usize = 3;
/// On either side of a threshold. With fewer, its score is far from normal.
const FEWEST_PATIENTS: f64 = 8.0;
/// The boxes inside which thresholds are sought: everyone, and the six newest with their siblings. Each takes a pass
/// over every feature.
const MOST_PARENTS: usize = 13;
/// Gates start nearly hard, so softening one within a few reshapes takes long strides.
const WIDTH_STEP: f64 = 2.5;

/// A box that the residuals seem to depend on.
pub struct StepLead {
    pub gates: Vec<Gate>,
    pub log_odds: f64,
}

impl Form {
    pub fn of_gates(gates: Vec<Gate>) -> Self {
        let mut features: Vec<usize> = gates.iter().map(|gate| gate.feature).collect();
        features.sort_unstable();
        features.dedup();
        Self { features, shape: Shape::Step(gates) }
    }
}

fn flipped(gate: &Gate) -> Gate {
    Gate { width: -gate.width, ..*gate }
}

/// Everyone; each box that is present; and its sibling, beyond its last threshold.
fn parents(present: &[&Form]) -> Vec<Vec<Gate>> {
    let mut parents = vec![Vec::new()];
    for form in present.iter().rev() {
        if let Shape::Step(gates) = &form.shape
            && let [earlier @ .., last] = &gates[..]
            && gates.len() < MOST_GATES
        {
            parents.push(gates.clone());
            parents.push([earlier, &[flipped(last)]].concat());
        }
    }
    parents.truncate(MOST_PARENTS);
    parents
}

/// The maximally selected score statistic: the bin after which a step explains most, and its squared normal score.
/// `residuals` have unit length.
fn best_cut(column: &Column, members: &[usize], residuals: &[f64]) -> Option<(usize, f64)> {
    let mut bins = vec![(0.0, 0.0); column.edges.len()];
    for &patient in members {
        let (sum, count) = &mut bins[usize::from(column.bins[patient])];
        *sum += residuals[patient];
        *count += 1.0;
    }
    let size = members.len() as f64;
    let centre = bins.iter().map(|(sum, _)| sum).sum::<f64>() / size;
    let (mut excess, mut below, mut best) = (0.0, 0.0, None);
    for (bin, (sum, count)) in bins.into_iter().enumerate() {
        excess += sum - centre * count;
        below += count;
        if below.min(size - below) >= FEWEST_PATIENTS {
            let square = excess * excess * residuals.len() as f64 * size / (below * (size - below));
            if best.is_none_or(|(_, most)| square > most) {
                best = Some((bin, square));
            }
        }
    }
    best
}

/// Between distinct values the gate is all but hard: each is eight widths from its centre, where it is within 0.0004 of
/// 0 or 1. Otherwise it starts about as wide as a bin, with a cap for the wide bins of a sparse tail.
fn gate_after(bin: usize, feature: usize, column: &Column) -> Gate {
    let (edge, gap) = (column.edges[bin], column.edges[bin + 1] - column.edges[bin]);
    if column.is_coarse {
        Gate { feature, centre: edge + gap / 2.0, width: gap / 16.0 }
    } else {
        Gate { feature, centre: edge, width: (gap / 2.0).min(0.05 * column.scale) }
    }
}

/// The best threshold on each feature, inside each parent.
pub fn leads(features: &Features, present: &[&Form], residuals: &[f64]) -> Vec<StepLead> {
    let mut leads = Vec::new();
    for parent in parents(present) {
        let is_inside =
            |&patient: &usize| parent.iter().all(|gate| gate.is_mostly_open(features.x.at(patient)));
        let members: Vec<usize> = (0..residuals.len()).filter(is_inside).collect();
        for feature in features.usable() {
            let column = &features.columns[feature];
            let Some((bin, square)) = best_cut(column, &members, residuals) else { continue };
            let gate = gate_after(bin, feature, column);
            // Roughly the log Bayes factor of a normal score, under the prior variance that suits it best.
            let log_odds = (square - square.ln_1p() - 1.0) / 2.0;
            leads.push(StepLead { gates: [&parent[..], &[gate]].concat(), log_odds });
            if !parent.is_empty() {
                leads.push(StepLead { gates: [&parent[..], &[flipped(&gate)]].concat(), log_odds });
            }
        }
    }
    leads
}

/// The same box with one threshold moved, sharpened or softened.
pub fn neighbours(gates: &[Gate], features: &Features) -> Vec<Form> {
    let mut neighbours = Vec::new();
    for (place, gate) in gates.iter().enumerate() {
        let column = &features.columns[gate.feature];
        if !column.can_bend() {
            continue;
        }
        let moved = [-1.0, 1.0].map(|widths| Gate { centre: gate.centre + widths * gate.width, ..*gate });
        let scaled =
            [WIDTH_STEP, WIDTH_STEP.recip()].map(|factor| Gate { width: gate.width * factor, ..*gate });
        for other in moved.into_iter().chain(scaled).filter(|other| other.width.abs() < column.scale) {
            let mut gates = gates.to_vec();
            gates[place] = other;
            neighbours.push(Form::of_gates(gates));
        }
    }
    neighbours
}
