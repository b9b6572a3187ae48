//! Observed values with their intervals, over a dashed line of what was expected.

use owlrx_engine::evaluate::calibration::Group;
use owlrx_engine::evaluate::curves::ValueCurve;
use owlrx_engine::evaluate::estimate::Estimate;
use owlrx_engine::model::words::Words;

use super::colour;
use crate::drawing::chart::{Frame, Scale};
use crate::drawing::{Colour, Drawing, INK, Pen};

/// Both are as they are shown across, and as they are stored up.
fn draw(
    words: &Words<'_>,
    points: &[(f64, Estimate)],
    line: &[(f64, f64)],
    titles: [String; 2],
    colour: Colour,
) -> Drawing {
    let (up, ends) = (words.factor(), points.iter().flat_map(|(_, point)| [point.lower, point.upper]));
    let frame = Frame {
        x: Scale::linear(points.iter().map(|(x, _)| *x), 0.08, [0.0, 270.0]).thinned(),
        y: Scale::linear(ends.chain(line.iter().map(|(_, y)| *y)).map(|y| up * y), 0.06, [175.0, 0.0]),
    };
    let mut drawing = Drawing::new(format!("{} against {}", titles[1], titles[0]));
    frame.axes(&mut drawing, &titles[0], &titles[1]);
    frame.line(&mut drawing, line.iter().map(|(x, y)| (*x, up * y)), Pen::new(INK, 1.5).dashed(true));
    for (x, point) in points {
        frame.line(&mut drawing, [point.lower, point.upper].map(|y| (*x, up * y)), Pen::new(colour, 2.0));
        drawing.dot(frame.at((*x, up * point.estimate)), 4.0, colour);
    }
    drawing
}

/// `None` without any groups.
pub fn calibration(words: &Words<'_>, arm: &str, groups: &[Group], titles: [String; 2]) -> Option<Drawing> {
    let points: Vec<_> = groups.iter().map(|group| (words.factor() * group.level, group.observed)).collect();
    let line: Vec<_> = groups.iter().map(|group| (words.factor() * group.level, group.expected)).collect();
    let titles = titles.map(|title| words.axis(&title));
    (!groups.is_empty()).then(|| draw(words, &points, &line, titles, colour(&words.summary.arms, arm)))
}

pub fn value_curve(words: &Words<'_>, curve: &ValueCurve) -> Drawing {
    let points: Vec<_> = curve.points.iter().map(|point| (100.0 * point.share, point.value)).collect();
    let line: Vec<_> =
        points.first().into_iter().chain(points.last()).map(|(x, value)| (*x, value.estimate)).collect();
    let titles = [format!("% who get {}", words.arm(&curve.arm)), words.axis("mean outcome")];
    draw(words, &points, &line, titles, colour(&words.summary.arms, &curve.arm))
}
