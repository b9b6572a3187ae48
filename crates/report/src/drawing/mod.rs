//! A figure as a list of marks, in pixels. Its size is whatever holds them all, so nothing is ever clipped.

pub mod chart;
mod png;
mod svg;
pub mod text;

use owlrx_numeric::stats::range;
pub use text::Point;
use text::{ASCENT, Anchor, LINE, Text, wrapped};

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
pub const COLOURS: [Colour; 8] = [
    Colour(0x0072b2),
    Colour(0xe69f00),
    Colour(0x009e73),
    Colour(0xcc79a7),
    Colour(0x56b4e9),
    Colour(0xd55e00),
    Colour(0xf0e442),
    GREY,
];
pub const INK: Colour = Colour(0x1c2733);
pub const GREY: Colour = Colour(0x666666);
pub const FAINT: Colour = Colour(0xdde3e9);
pub const WHITE: Colour = Colour(0xffffff);
const MARGIN: f64 = 4.0;
/// An imported model may hold any number. A mark that it puts further out than this is left out.
const FURTHEST: f64 = 20_000.0;

/// 0xRRGGBB.
#[derive(Clone, Copy)]
pub struct Colour(u32);

impl Colour {
    fn channels(self) -> [u8; 3] {
        let [_, red, green, blue] = self.0.to_be_bytes();
        [red, green, blue]
    }

    /// From white at 0 to itself at 1.
    pub fn tint(self, strength: f64) -> Self {
        let [red, green, blue] = self.channels().map(|own| (255.0 - strength * f64::from(255 - own)) as u8);
        Self(u32::from_be_bytes([0, red, green, blue]))
    }
}

#[derive(Clone, Copy)]
pub struct Pen {
    pub colour: Colour,
    pub width: f64,
    pub is_dashed: bool,
}

impl Pen {
    pub fn new(colour: Colour, width: f64) -> Self {
        Self { colour, width, is_dashed: false }
    }

    pub fn dashed(self, is_dashed: bool) -> Self {
        Self { is_dashed, ..self }
    }
}

enum Mark {
    Line(Vec<Point>, Pen),
    /// Its top left corner, and its size.
    Box(Point, Point, Colour),
    /// Its centre and its radius.
    Dot(Point, f64, Colour),
    Text(Text),
}

impl Mark {
    /// Points that span it.
    fn extremes(&self) -> Vec<Point> {
        match self {
            Self::Line(points, _) => points.clone(),
            Self::Box([x, y], [width, height], _) => vec![[*x, *y], [x + width, y + height]],
            Self::Dot([x, y], radius, _) => vec![[x - radius, y - radius], [x + radius, y + radius]],
            Self::Text(text) => text.corners().into(),
        }
    }
}

pub struct Drawing {
    /// What a screen reader says.
    pub description: String,
    marks: Vec<Mark>,
}

impl Drawing {
    pub fn new(description: impl Into<String>) -> Self {
        Self { description: description.into(), marks: Vec::new() }
    }

    fn add(&mut self, mark: Mark) {
        if mark.extremes().iter().flatten().all(|coordinate| coordinate.abs() < FURTHEST) {
            self.marks.push(mark);
        }
    }

    pub fn line(&mut self, points: impl IntoIterator<Item = Point>, pen: Pen) {
        self.add(Mark::Line(points.into_iter().collect(), pen));
    }

    pub fn fill(&mut self, corner: Point, size: Point, colour: Colour) {
        self.add(Mark::Box(corner, size.map(|side| side.max(0.0)), colour));
    }

    pub fn outline(&mut self, [x, y]: Point, [width, height]: Point, pen: Pen) {
        self.line([[x, y], [x + width, y], [x + width, y + height], [x, y + height], [x, y]], pen);
    }

    pub fn dot(&mut self, centre: Point, radius: f64, colour: Colour) {
        self.add(Mark::Dot(centre, radius, colour));
    }

    /// One line, whose middle is at this height.
    pub fn text(&mut self, [x, y]: Point, anchor: Anchor, content: &str) {
        self.add(Mark::Text(Text::new([x, y - LINE / 2.0 + ASCENT], anchor, content)));
    }

    /// Lines of at most this width, from this top down. It returns their height.
    pub fn paragraph(&mut self, top: Point, anchor: Anchor, content: &str, width: f64) -> f64 {
        self.lines(top, anchor, &wrapped(content, width), false)
    }

    /// The same in bold.
    pub fn heading(&mut self, top: Point, anchor: Anchor, content: &str, width: f64) -> f64 {
        self.lines(top, anchor, &wrapped(content, width / text::BOLD), true)
    }

    fn lines(&mut self, [x, top]: Point, anchor: Anchor, lines: &[String], is_bold: bool) -> f64 {
        for (place, line) in lines.iter().enumerate() {
            self.add(Mark::Text(Text {
                is_bold,
                ..Text::new([x, top + ASCENT + LINE * place as f64], anchor, line)
            }));
        }
        LINE * lines.len() as f64
    }

    /// Lines of at most this length that read upwards. They are centred on this height, and end at this right edge.
    pub fn upright(&mut self, [right, y]: Point, content: &str, length: f64) {
        for (place, line) in wrapped(content, length).iter().rev().enumerate() {
            let at = [right - LINE * (place + 1) as f64 + ASCENT, y];
            self.add(Mark::Text(Text { is_upright: true, ..Text::new(at, Anchor::Middle, line) }));
        }
    }

    /// A sample of each pen with its name, in rows of at most this width below all that has been drawn.
    pub fn legend(&mut self, left: f64, width: f64, entries: impl IntoIterator<Item = (String, Pen)>) {
        const SAMPLE: f64 = 28.0;
        let mut at = [left, self.bottom() + 6.0];
        for (name, pen) in entries {
            let needed = SAMPLE + text::width(&name);
            if at[0] > left && at[0] + needed > left + width {
                at = [left, self.bottom()];
            }
            self.line([0.0, SAMPLE - 6.0].map(|along| [at[0] + along, at[1] + LINE / 2.0]), pen);
            self.paragraph([at[0] + SAMPLE, at[1]], Anchor::Start, &name, width - SAMPLE);
            at[0] += needed + 14.0;
        }
    }

    /// The least and the greatest coordinate, across and down.
    fn extent(&self) -> [[f64; 2]; 2] {
        let points: Vec<Point> = self
            .marks
            .iter()
            .flat_map(Mark::extremes)
            .chain([[0.0; 2]].into_iter().filter(|_| self.marks.is_empty()))
            .collect();
        [0, 1].map(|axis| range(points.iter().map(|point| point[axis])))
    }

    pub fn bottom(&self) -> f64 {
        self.extent()[1][1]
    }

    /// The top left corner, and the size.
    pub fn bounds(&self) -> (Point, Point) {
        let extent = self.extent();
        (
            extent.map(|[least, _]| (least - MARGIN).floor()),
            extent.map(|[least, most]| (most - least + 2.0 * MARGIN).ceil().max(1.0)),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::text::{Anchor, width, wrapped};
    use super::{Drawing, INK};

    #[test]
    fn a_long_label_is_wrapped_whole_and_the_drawing_grows_to_hold_it() {
        let label = "Fluorouracil with levamisole, given for one year: Rindfleischetikettierungsüberwachung";
        let lines = wrapped(label, 90.0);
        assert!(lines.iter().all(|line| width(line) <= 90.0));
        assert_eq!(lines.concat().replace(' ', ""), label.replace(' ', ""));

        let mut drawing = Drawing::new("");
        drawing.text([0.0, 0.0], Anchor::End, label);
        drawing.dot([f64::NAN, 1e300], 4.0, INK);
        let ([left, _], [across, down]) = drawing.bounds();
        assert!(left <= -width(label) && left + across >= 0.0 && down < 30.0);
    }
}
