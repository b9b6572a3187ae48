//! Pictures of the rule itself.

use owlrx_engine::model::figures::{ArmMap, Axis, Dependence};
use owlrx_engine::model::words::{Words, percent};
use owlrx_engine::trial::covariate::Setting;

use super::{colour, swatches};
use crate::drawing::chart::{Frame, Scale};
use crate::drawing::text::{Anchor, LINE, height};
use crate::drawing::{COLOURS, Drawing, GREY, INK, Pen};

/// With more values than this, an axis of numbers is drawn as a continuous one.
const FEW_VALUES: usize = 8;

fn is_continuous(axis: &Axis) -> bool {
    axis.values.len() > FEW_VALUES && matches!(axis.values[0], Setting::Number(_))
}

/// A scale on which the axis's values are evenly spaced cells, and each one's place on it.
fn cells(words: &Words<'_>, axis: &Axis, pixels: [f64; 2]) -> (Scale, Vec<f64>) {
    let place = |(index, value): (usize, &Setting)| match value {
        Setting::Number(number) if is_continuous(axis) => *number,
        _ => index as f64,
    };
    let places: Vec<f64> = axis.values.iter().enumerate().map(place).collect();
    let mut scale =
        Scale::linear(places.iter().copied(), 0.5 / (places.len().max(2) - 1) as f64, pixels).thinned();
    if !is_continuous(axis) {
        let labelled = places.iter().zip(&axis.values).step_by(places.len().div_ceil(FEW_VALUES).max(1));
        scale.ticks = labelled.map(|(place, value)| (*place, words.value(&axis.covariate, value))).collect();
    }
    (scale, places)
}

/// `range` is shared by all of a report's plots, so that they compare.
pub fn dependence(words: &Words<'_>, figure: &Dependence, range: [f64; 2]) -> Drawing {
    let (x, places) = cells(words, &figure.axis, [0.0, 270.0]);
    let frame = Frame { x, y: Scale::linear(range, 0.08, [155.0, 0.0]) };
    let mut drawing = Drawing::new(format!("The score against {}", words.column(&figure.axis.covariate)));
    frame.axes(&mut drawing, &words.column_with_unit(&figure.axis.covariate), "score");
    drawing.line(frame.x.pixels.map(|x| [x, frame.y.at(0.0)]), Pen::new(INK, 1.0));
    for curve in &figure.curves {
        let (points, colour) = (
            places.iter().copied().zip(curve.scores.iter().copied()),
            colour(&words.summary.arms, &curve.arm),
        );
        match is_continuous(&figure.axis) {
            true => frame.line(&mut drawing, points, Pen::new(colour, 2.0)),
            false => points.for_each(|point| drawing.dot(frame.at(point), 4.5, colour)),
        }
    }
    if figure.curves.len() > 1 {
        drawing.legend(0.0, 270.0, swatches(words, figure.curves.iter().map(|curve| &curve.arm)));
    }
    drawing
}

pub fn map(words: &Words<'_>, map: &ArmMap) -> Drawing {
    const SIZE: [f64; 2] = [330.0, 240.0];
    let [across, up] = [&map.x, &map.y].map(|axis| words.column_with_unit(&axis.covariate));
    let ((x, columns), (y, rows)) =
        (cells(words, &map.x, [0.0, SIZE[0]]), cells(words, &map.y, [SIZE[1], 0.0]));
    let (width, height) = (SIZE[0] / columns.len().max(1) as f64, SIZE[1] / rows.len().max(1) as f64);
    let mut drawing = Drawing::new(format!("The rule's arm by {across} and {up}"));
    Frame { x, y }.axes(&mut drawing, &across, &up);
    for (row, arms) in map.arms.iter().enumerate().rev() {
        let mut left = 0.0;
        for run in arms.chunk_by(|a, b| a == b) {
            // Each overlaps the next, or a seam would show.
            let size = [width * run.len() as f64 + 0.8, height + 0.8];
            drawing.fill([left, SIZE[1] - height * (row + 1) as f64], size, COLOURS[run[0] % COLOURS.len()]);
            left += width * run.len() as f64;
        }
    }
    drawing.legend(0.0, SIZE[0], swatches(words, &words.summary.arms));
    drawing
}

pub fn bars(shares: &[(&str, f64)]) -> Drawing {
    const WIDEST_LABEL: f64 = 220.0;
    let longest = shares.iter().map(|(_, share)| *share).fold(f64::MIN_POSITIVE, f64::max);
    let spoken: Vec<String> =
        shares.iter().map(|(label, share)| format!("{label}: {}", percent(*share))).collect();
    let (mut drawing, mut top) = (Drawing::new(spoken.join("; ")), 0.0);
    for (label, share) in shares {
        let length = (280.0 * share / longest).max(0.0);
        drawing.paragraph([-8.0, top], Anchor::End, label, WIDEST_LABEL);
        drawing.fill([0.0, top], [length, LINE], GREY);
        drawing.text([length + 6.0, top + LINE / 2.0], Anchor::Start, &percent(*share));
        top += height(label, WIDEST_LABEL).max(LINE) + 6.0;
    }
    drawing
}
