//! Measuring and wrapping text. It is measured in DejaVu Sans, which is wider than the fonts that browsers put in its place.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

/// Across and down.
pub type Point = [f64; 2];

pub const SIZE: f64 = 12.0;
pub const LINE: f64 = 15.0;
/// From the top of a line to its baseline.
pub const ASCENT: f64 = 11.5;
/// How much wider bold text is.
pub const BOLD: f64 = 1.1;
/// A name has at most 200 characters. A cell's text has no limit, and is cut here.
const LONGEST: usize = 600;

pub(super) static FONT: LazyLock<Option<Face<'static>>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).ok());

#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

/// One line.
pub(super) struct Text {
    /// The anchor's place on the baseline.
    pub at: Point,
    pub anchor: Anchor,
    pub content: String,
    pub is_bold: bool,
    /// Whether it reads upwards.
    pub is_upright: bool,
}

impl Text {
    pub fn new(at: Point, anchor: Anchor, content: &str) -> Self {
        let content = content
            .chars()
            .take(LONGEST)
            .map(|letter| if letter.is_control() { ' ' } else { letter })
            .collect();
        Self { at, anchor, content, is_bold: false, is_upright: false }
    }

    pub fn stretch(&self) -> f64 {
        if self.is_bold { BOLD } else { 1.0 }
    }

    /// Where it starts and ends along its baseline, from the anchor.
    pub fn span(&self) -> [f64; 2] {
        let width = self.stretch() * width(&self.content);
        match self.anchor {
            Anchor::Start => [0.0, width],
            Anchor::Middle => [-width / 2.0, width / 2.0],
            Anchor::End => [-width, 0.0],
        }
    }

    pub fn corners(&self) -> [Point; 2] {
        let ([x, y], [start, end]) = (self.at, self.span());
        match self.is_upright {
            true => [[x - ASCENT, y - end], [x + LINE - ASCENT, y - start]],
            false => [[x + start, y - ASCENT], [x + end, y + LINE - ASCENT]],
        }
    }
}

/// A letter's glyph and width. One that the font lacks, such as a Chinese one, is a square.
pub(super) fn glyph(letter: char) -> (GlyphId, f64) {
    let known = FONT.as_ref().and_then(|font| {
        let glyph = font.glyph_index(letter)?;
        Some((glyph, SIZE * f64::from(font.glyph_hor_advance(glyph)?) / f64::from(font.units_per_em())))
    });
    known.unwrap_or((GlyphId(0), SIZE))
}

pub fn width(text: &str) -> f64 {
    text.chars().map(|letter| glyph(letter).1).sum()
}

/// Lines of at most this width. They break between words, and within a word that is too long for one.
pub fn wrapped(text: &str, most: f64) -> Vec<String> {
    let text: String = text.chars().take(LONGEST).chain(text.chars().nth(LONGEST).map(|_| '…')).collect();
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_ascii_whitespace() {
        if let Some(last) = lines.last_mut().filter(|last| width(last) + width(" ") + width(word) <= most) {
            *last = format!("{last} {word}");
            continue;
        }
        let mut line = String::new();
        for letter in word.chars() {
            if !line.is_empty() && width(&line) + glyph(letter).1 > most {
                lines.push(std::mem::take(&mut line));
            }
            line.push(letter);
        }
        lines.push(line);
    }
    lines
}

pub fn height(text: &str, most: f64) -> f64 {
    LINE * wrapped(text, most).len() as f64
}
