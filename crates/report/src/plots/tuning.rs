//! The held-out result of each penalty and bandwidth, as a shaded table.

use owlrx_engine::learn::reports::TuningRow;
use owlrx_engine::model::words::short;
use owlrx_numeric::stats::sorted;

use crate::drawing::text::Anchor;
use crate::drawing::{COLOURS, Drawing, INK, Pen};

const CELL: [f64; 2] = [62.0, 24.0];

/// `sign` is that of a better result.
pub fn surface(rows: &[&TuningRow], result: impl Fn(&TuningRow) -> Option<f64>, sign: f64) -> Drawing {
    let distinct = |of: &dyn Fn(&TuningRow) -> Option<f64>| {
        let mut values = sorted(rows.iter().filter_map(|row| of(row)).collect());
        values.dedup();
        values
    };
    let merit = |row: &TuningRow| Some(sign * result(row)?);
    let (lambdas, bandwidths, merits) =
        (distinct(&|row| row.lambda), distinct(&|row| row.bandwidth), distinct(&merit));
    let place = |values: &[f64], value: Option<f64>| {
        values.iter().position(|other| Some(*other) == value).unwrap_or(0) as f64
    };
    let bottom = CELL[1] * bandwidths.len().max(1) as f64;

    let mut drawing = Drawing::new("Held-out results by penalty and bandwidth");
    if !bandwidths.is_empty() {
        drawing.text([-6.0, -10.0], Anchor::End, "bandwidth");
    }
    for (index, bandwidth) in bandwidths.iter().enumerate() {
        drawing.text([-6.0, CELL[1] * (index as f64 + 0.5)], Anchor::End, &short(*bandwidth));
    }
    for (index, lambda) in lambdas.iter().enumerate() {
        drawing.text([CELL[0] * (index as f64 + 0.5), bottom + 11.0], Anchor::Middle, &short(*lambda));
    }
    drawing.text([CELL[0] * lambdas.len() as f64 / 2.0, bottom + 28.0], Anchor::Middle, "penalty λ");
    for row in rows {
        let [x, y] = [CELL[0] * place(&lambdas, row.lambda), CELL[1] * place(&bandwidths, row.bandwidth)];
        let (size, shade) =
            (CELL.map(|side| side - 2.0), place(&merits, merit(row)) / (merits.len().max(2) - 1) as f64);
        drawing.fill([x + 1.0, y + 1.0], size, COLOURS[4].tint(0.08 + 0.85 * shade));
        if row.weight > 0.0 {
            drawing.outline([x + 1.0, y + 1.0], size, Pen::new(INK, 2.0));
        }
        drawing.text(
            [x + CELL[0] / 2.0, y + CELL[1] / 2.0],
            Anchor::Middle,
            &result(row).map_or("–".into(), short),
        );
    }
    drawing
}
