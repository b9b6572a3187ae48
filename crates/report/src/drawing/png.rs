//! A drawing as PNG, for the readers of Word files that show no SVG.

use std::io;

use tiny_skia::{Color, FillRule, Paint, Path, PathBuilder, Pixmap, Rect, Stroke, StrokeDash, Transform};
use ttf_parser::OutlineBuilder;

use super::text::{FONT, SIZE, Text, glyph};
use super::{Colour, Drawing, INK, Mark, Pen};

/// About 270 dots to the inch, as it is printed.
const MAGNIFICATION: f64 = 2.5;
/// A very large drawing is magnified less, which bounds the memory.
const MOST_PIXELS: f64 = 6e6;

struct Canvas {
    pixels: Pixmap,
    /// From the drawing's coordinates to the pixels'.
    view: Transform,
}

impl Drawing {
    pub fn png(&self) -> io::Result<Vec<u8>> {
        let ([left, top], [width, height]) = self.bounds();
        let scale = MAGNIFICATION.min((MOST_PIXELS / (width * height)).sqrt());
        let [across, down] = [width, height].map(|side| (scale * side).ceil() as u32);
        let mut canvas = Canvas {
            pixels: Pixmap::new(across, down).ok_or_else(|| io::Error::other("a figure has no size"))?,
            view: Transform::from_scale(scale as f32, scale as f32).pre_translate(-left as f32, -top as f32),
        };
        canvas.pixels.fill(Color::WHITE);
        for mark in &self.marks {
            canvas.draw(mark);
        }
        canvas.pixels.encode_png().map_err(io::Error::other)
    }
}

fn paint(colour: Colour) -> Paint<'static> {
    let ([red, green, blue], mut paint) = (colour.channels(), Paint::default());
    paint.set_color_rgba8(red, green, blue, u8::MAX);
    paint
}

impl Canvas {
    /// `None` for a mark with nothing to show.
    fn draw(&mut self, mark: &Mark) -> Option<()> {
        match *mark {
            Mark::Line(ref points, pen) => {
                let (mut path, [x, y]) = (PathBuilder::new(), *points.first()?);
                path.move_to(x as f32, y as f32);
                points[1..].iter().for_each(|&[x, y]| path.line_to(x as f32, y as f32));
                self.stroke(&path.finish()?, pen);
            }
            Mark::Box([x, y], [width, height], colour) => {
                self.fill(
                    &PathBuilder::from_rect(Rect::from_xywh(
                        x as f32,
                        y as f32,
                        width as f32,
                        height as f32,
                    )?),
                    colour,
                );
            }
            Mark::Dot([x, y], radius, colour) => {
                self.fill(&PathBuilder::from_circle(x as f32, y as f32, radius as f32)?, colour)
            }
            Mark::Text(ref text) => {
                let letters = outlines(text)?;
                self.fill(&letters, INK);
                if text.is_bold {
                    self.stroke(&letters, Pen::new(INK, 0.5));
                }
            }
        }
        Some(())
    }

    fn fill(&mut self, path: &Path, colour: Colour) {
        self.pixels.fill_path(path, &paint(colour), FillRule::Winding, self.view, None);
    }

    fn stroke(&mut self, path: &Path, pen: Pen) {
        let dash = StrokeDash::new(vec![5.0, 3.0], 0.0).filter(|_| pen.is_dashed);
        let stroke = Stroke { width: pen.width as f32, dash, ..Stroke::default() };
        self.pixels.stroke_path(path, &paint(pen.colour), &stroke, self.view, None);
    }
}

/// Its letters, in their place in the drawing.
fn outlines(text: &Text) -> Option<Path> {
    let (font, mut letters) = (FONT.as_ref()?, Letters { path: PathBuilder::new(), left: 0.0 });
    let unit = SIZE as f32 / f32::from(font.units_per_em());
    for (id, width) in text.content.chars().map(glyph) {
        font.outline_glyph(id, &mut letters);
        letters.left += width as f32 / unit;
    }
    let place = Transform::from_translate(text.at[0] as f32, text.at[1] as f32)
        .pre_rotate(if text.is_upright { -90.0 } else { 0.0 })
        .pre_translate(text.span()[0] as f32, 0.0)
        .pre_scale(unit * text.stretch() as f32, -unit);
    letters.path.finish()?.transform(place)
}

/// In the font's own units.
struct Letters {
    path: PathBuilder,
    left: f32,
}

impl OutlineBuilder for Letters {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.left + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.left + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.left + x1, y1, self.left + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.left + x1, y1, self.left + x2, y2, self.left + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
