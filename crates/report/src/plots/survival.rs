//! Kaplan-Meier curves, or those of the cumulative incidence, with the numbers at risk.

use owlrx_engine::model::words::{Words, count, short};
use owlrx_engine::trial::description::{CURVE_STEPS, CurvePoint};

use super::colour;
use crate::drawing::chart::{Frame, Scale};
use crate::drawing::text::{Anchor, LINE, width};
use crate::drawing::{Drawing, Pen};

const WIDEST_NAME: f64 = 130.0;

/// Into how many equal parts the axis is cut: as many as give the shortest numbers.
fn parts(horizon: f64) -> usize {
    let digits = |parts: &usize| {
        format!("{:.5e}", horizon / *parts as f64)
            .split('e')
            .next()
            .map_or(0, |own| own.trim_end_matches('0').len())
    };
    [5, 6, 4, 3].into_iter().min_by_key(digits).unwrap_or(5)
}

/// `curves` are each arm's. With `is_incidence` they rise from 0, and otherwise they fall from 100.
pub fn survival(
    words: &Words<'_>,
    curves: &[(&String, &[CurvePoint])],
    titles: [&str; 2],
    is_incidence: bool,
) -> Drawing {
    let shown = |point: &CurvePoint| 100.0 * if is_incidence { 1.0 - point.estimate } else { point.estimate };
    let points = || curves.iter().flat_map(|(_, curve)| *curve);
    let horizon = points().map(|point| point.time).fold(0.0, f64::max);
    let highest =
        if is_incidence { (1.1 * points().map(shown).fold(0.1, f64::max)).min(100.0) } else { 100.0 };
    let every = CURVE_STEPS / parts(horizon);
    let mut frame = Frame {
        x: Scale::linear([0.0, horizon], 0.0, [0.0, 460.0]),
        y: Scale::linear([0.0, highest], 0.0, [240.0, 0.0]),
    };
    let ticks = curves.iter().take(1).flat_map(|(_, curve)| curve.iter().step_by(every));
    frame.x.ticks = ticks.map(|point| (point.time, short(point.time))).collect();

    let at_end = |(arm, curve): &(&String, &[CurvePoint])| {
        format!("{}: {}%", words.arm(arm), curve.last().map_or("–".into(), |end| short(shown(end))))
    };
    let mut drawing = Drawing::new(format!(
        "{}. At the horizon, {}",
        titles[1],
        Vec::from_iter(curves.iter().map(at_end)).join("; ")
    ));
    frame.axes(&mut drawing, titles[0], titles[1]);
    // Dashes tell two curves apart in black and white.
    let pen =
        |place: usize| Pen::new(colour(&words.summary.arms, curves[place].0), 2.0).dashed(place % 2 == 1);
    for (place, (_, curve)) in curves.iter().enumerate() {
        let steps = curve.windows(2).flat_map(|pair| {
            [
                (pair[0].time, shown(&pair[0])),
                (pair[1].time, shown(&pair[0])),
                (pair[1].time, shown(&pair[1])),
            ]
        });
        frame.line(&mut drawing, steps, pen(place));
    }

    let first = points().map(|point| width(&count(point.at_risk as f64))).fold(0.0, f64::max) / 2.0 + 8.0;
    let mut top = drawing.bottom();
    top += drawing.heading([-first, top], Anchor::End, "Number at risk", WIDEST_NAME);
    for (place, (arm, curve)) in curves.iter().enumerate() {
        drawing.line([-first - 22.0, -first].map(|x| [x, top + LINE / 2.0]), pen(place));
        for point in curve.iter().step_by(every) {
            drawing.text(
                [frame.x.at(point.time), top + LINE / 2.0],
                Anchor::Middle,
                &count(point.at_risk as f64),
            );
        }
        top += drawing.paragraph([-first - 28.0, top], Anchor::End, &words.arm(arm), WIDEST_NAME).max(LINE)
            + 2.0;
    }
    drawing
}
