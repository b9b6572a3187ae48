//! A drawing as SVG. maud escapes all text, so users' labels stay text.

use maud::{Markup, html};

use super::text::{Anchor, SIZE, Text};
use super::{Colour, Drawing, INK, Mark};

fn px(value: &f64) -> String {
    format!("{value:.1}")
}

fn hex(Colour(colour): &Colour) -> String {
    format!("#{colour:06x}")
}

impl Drawing {
    pub fn svg(&self) -> Markup {
        let ([left, top], [width, height]) = self.bounds();
        html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox={(left) " " (top) " " (width) " " (height)} width=(width) height=(height)
                role="img" aria-label=(self.description) font-family="Arial, Helvetica, sans-serif" font-size=(SIZE) fill=(hex(&INK)) {
                rect x=(left) y=(top) width=(width) height=(height) fill="white" {}
                @for mark in &self.marks { (element(mark)) }
            }
        }
    }
}

fn element(mark: &Mark) -> Markup {
    match mark {
        Mark::Line(points, pen) => {
            let points: Vec<String> = points.iter().map(|[x, y]| format!("{},{}", px(x), px(y))).collect();
            html! { polyline points=(points.join(" ")) fill="none" stroke=(hex(&pen.colour)) stroke-width=(pen.width) stroke-dasharray=[pen.is_dashed.then_some("5 3")] {} }
        }
        Mark::Box([x, y], [width, height], colour) => {
            html! { rect x=(px(x)) y=(px(y)) width=(px(width)) height=(px(height)) fill=(hex(colour)) {} }
        }
        Mark::Dot([x, y], radius, colour) => {
            html! { circle cx=(px(x)) cy=(px(y)) r=(radius) fill=(hex(colour)) {} }
        }
        Mark::Text(Text { at: [x, y], anchor, content, is_bold, is_upright }) => {
            let anchor = match anchor {
                Anchor::Start => "start",
                Anchor::Middle => "middle",
                Anchor::End => "end",
            };
            let turn = is_upright.then(|| format!("rotate(-90 {} {})", px(x), px(y)));
            html! { text x=(px(x)) y=(px(y)) text-anchor=(anchor) font-weight=[is_bold.then_some("bold")] transform=[turn] { (content) } }
        }
    }
}
