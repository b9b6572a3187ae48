//! A forest plot: a row for each estimate with its interval, in one panel or several.

use owlrx_engine::evaluate::effects::Ratio;
use owlrx_engine::evaluate::estimate::Estimate;
use owlrx_engine::model::words::Words;

use crate::drawing::chart::Scale;
use crate::drawing::text::{Anchor, BOLD, LINE, height, width};
use crate::drawing::{Colour, Drawing, FAINT, GREY, INK, Pen, WHITE};

const WIDEST_LABEL: f64 = 170.0;
/// Of all the panels' plotting areas together.
const PLOTS: f64 = 270.0;
const GAP: f64 = 10.0;
/// A ratio's axis ends here, or one wild interval would squeeze the rest. Its figures are still given.
const FURTHEST_RATIO: f64 = 50.0;

pub struct Panel {
    pub title: String,
    pub axis: Axis,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Axis {
    Means,
    /// With a line at 0.
    Differences,
    /// On a log scale, with a line at 1.
    Ratios,
}

pub struct Row {
    pub label: String,
    pub is_heading: bool,
    pub colour: Colour,
    /// One for each panel.
    pub cells: Vec<Cell>,
}

/// An estimate and the ends of its interval, as they are shown.
type Interval = [f64; 3];

#[derive(Default)]
pub struct Cell {
    interval: Option<Interval>,
    shrunken: Option<Interval>,
    text: String,
}

fn shown(words: &Words<'_>, own: Estimate) -> Interval {
    [own.estimate, own.lower, own.upper].map(|value| words.factor() * value)
}

impl Cell {
    pub fn of(words: &Words<'_>, estimate: Estimate) -> Self {
        Self { interval: Some(shown(words, estimate)), shrunken: None, text: words.interval(estimate) }
    }

    pub fn with_shrunken(self, words: &Words<'_>, shrunken: Option<Estimate>) -> Self {
        Self { shrunken: shrunken.map(|own| shown(words, own)), ..self }
    }

    pub fn of_ratio(ratio: Ratio) -> Self {
        let ends = [ratio.estimate, ratio.lower, ratio.upper]
            .map(|value| value.clamp(1.0 / FURTHEST_RATIO, FURTHEST_RATIO));
        Self { interval: Some(ends), shrunken: None, text: ratio.interval() }
    }

    pub fn text(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }
}

impl Row {
    pub fn new(label: impl Into<String>, colour: Colour, cells: Vec<Cell>) -> Self {
        Self { label: label.into(), is_heading: false, colour, cells }
    }

    pub fn heading(label: impl Into<String>, cells: Vec<Cell>) -> Self {
        Self { is_heading: true, ..Self::new(label, INK, cells) }
    }

    fn stretch(&self) -> f64 {
        if self.is_heading { BOLD } else { 1.0 }
    }

    fn height(&self) -> f64 {
        let has_second = self.cells.iter().any(|cell| cell.shrunken.is_some());
        height(&self.label, WIDEST_LABEL / self.stretch()).max(LINE) + if has_second { 9.0 } else { 6.0 }
    }
}

/// One outcome's estimates, in one panel.
pub fn intervals(
    words: &Words<'_>,
    rows: impl IntoIterator<Item = (String, Estimate, Colour)>,
    axis: Axis,
    title: String,
) -> Drawing {
    let rows =
        rows.into_iter().map(|(label, own, colour)| Row::new(label, colour, vec![Cell::of(words, own)]));
    forest(&rows.collect::<Vec<_>>(), &[Panel { title, axis }])
}

pub fn forest(rows: &[Row], panels: &[Panel]) -> Drawing {
    let spoken = |row: &Row| {
        format!(
            "{}: {}",
            row.label,
            Vec::from_iter(row.cells.iter().map(|cell| cell.text.as_str())).join(", ")
        )
    };
    let titles: Vec<&str> = panels.iter().map(|panel| panel.title.as_str()).collect();
    let mut drawing = Drawing::new(format!(
        "{}. {}",
        titles.join(", and "),
        Vec::from_iter(rows.iter().map(spoken)).join("; ")
    ));
    let indent = if rows.iter().any(|row| row.is_heading) { GAP } else { 0.0 };
    let (mut tops, mut bottom) = (Vec::new(), 0.0);
    for row in rows {
        match row.is_heading {
            true => drawing.heading([0.0, bottom + 3.0], Anchor::Start, &row.label, WIDEST_LABEL),
            false => drawing.paragraph([indent, bottom + 3.0], Anchor::Start, &row.label, WIDEST_LABEL),
        };
        tops.push(bottom);
        bottom += row.height();
    }
    let labels =
        rows.iter().map(|row| (row.stretch() * width(&row.label)).min(WIDEST_LABEL)).fold(0.0, f64::max);
    let mut left = indent + labels + GAP;
    for (place, panel) in panels.iter().enumerate() {
        let cells: Vec<(&Cell, Colour, f64)> = rows
            .iter()
            .zip(&tops)
            .filter_map(|(row, top)| Some((row.cells.get(place)?, row.colour, top + 3.0 + LINE / 2.0)))
            .collect();
        left =
            panel.draw(&mut drawing, &cells, [left, left + PLOTS / panels.len() as f64], bottom) + 2.0 * GAP;
    }
    drawing
}

impl Panel {
    /// Each cell comes with its colour and height. It returns the right edge of their text.
    fn draw(
        &self,
        drawing: &mut Drawing,
        cells: &[(&Cell, Colour, f64)],
        pixels: [f64; 2],
        bottom: f64,
    ) -> f64 {
        let ends = cells.iter().flat_map(|(cell, ..)| [cell.interval, cell.shrunken]).flatten().flatten();
        let (scale, reference) = match self.axis {
            Axis::Means => (Scale::linear(ends, 0.06, pixels).thinned(), None),
            Axis::Differences => (Scale::linear(ends.chain([0.0]), 0.06, pixels).thinned(), Some(0.0)),
            Axis::Ratios => (Scale::of_ratios(ends, pixels), Some(1.0)),
        };
        let upright = |value: f64| [0.0, bottom].map(|y| [scale.at(value), y]);
        for (tick, label) in &scale.ticks {
            drawing.line(upright(*tick), Pen::new(FAINT, 1.0));
            drawing.text([scale.at(*tick), bottom + 10.0], Anchor::Middle, label);
        }
        reference.into_iter().for_each(|value| drawing.line(upright(value), Pen::new(INK, 1.0)));
        for (cell, colour, y) in cells {
            let mut draw = |[middle, lower, upper]: Interval, y: f64, pen: Pen, radius: f64| {
                drawing.line([lower, upper].map(|end| [scale.at(end), y]), pen);
                drawing.dot([scale.at(middle), y], radius, pen.colour);
            };
            cell.interval.into_iter().for_each(|own| draw(own, *y, Pen::new(*colour, 2.0), 3.8));
            if let Some(own) = cell.shrunken {
                draw(own, y + 8.0, Pen::new(GREY, 1.0), 3.2);
                drawing.dot([scale.at(own[0]), y + 8.0], 2.0, WHITE);
            }
            drawing.text([pixels[1] + GAP, *y], Anchor::Start, &cell.text);
        }
        let right = pixels[1] + GAP + cells.iter().map(|(cell, ..)| width(&cell.text)).fold(60.0, f64::max);
        drawing.paragraph([pixels[0], bottom + 20.0], Anchor::Start, &self.title, right - pixels[0]);
        right
    }
}
