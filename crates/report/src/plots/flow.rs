//! The flow of patients, as in CONSORT, and the paths that they took through several stages.

use owlrx_engine::model::summary::Path;
use owlrx_engine::model::words::{Words, count};

use super::colour;
use crate::drawing::text::{Anchor, height};
use crate::drawing::{Drawing, FAINT, INK, Pen, Point};

const WIDTH: f64 = 620.0;
const PADDING: f64 = 6.0;
const STEP: f64 = 18.0;

/// The lines of text in a box.
pub type Lines = Vec<String>;

pub struct Flow {
    pub all: Lines,
    /// Empty if nobody was.
    pub left_out: Lines,
    pub compared: Lines,
    /// For each arm, its boxes from the top down.
    pub arms: Vec<[Lines; 2]>,
}

fn box_height(lines: &Lines, width: f64) -> f64 {
    2.0 * PADDING + lines.iter().map(|line| height(line, width - 2.0 * PADDING)).sum::<f64>()
}

fn draw_box(drawing: &mut Drawing, [middle, top]: Point, size: Point, lines: &Lines) {
    drawing.outline([middle - size[0] / 2.0, top], size, Pen::new(INK, 1.0));
    let mut top = top + PADDING;
    for line in lines {
        top += drawing.paragraph([middle, top], Anchor::Middle, line, size[0] - 2.0 * PADDING);
    }
}

impl Flow {
    pub fn draw(&self) -> Drawing {
        let boxes = [&self.all, &self.left_out, &self.compared].into_iter().chain(self.arms.iter().flatten());
        let mut drawing = Drawing::new(boxes.flatten().cloned().collect::<Vec<_>>().join(". "));
        let (pen, trunk, mut top) = (Pen::new(INK, 1.0), 240.0, 0.0);
        if !self.left_out.is_empty() {
            let [own, aside] = [&self.all, &self.left_out].map(|lines| box_height(lines, trunk));
            draw_box(&mut drawing, [0.0, top], [trunk, own], &self.all);
            draw_box(&mut drawing, [40.0 + trunk / 2.0, own + STEP / 2.0], [trunk, aside], &self.left_out);
            top = own + aside + STEP;
            drawing.line([[0.0, own], [0.0, top]], pen);
            drawing.line([0.0, 40.0].map(|x| [x, (own + top) / 2.0]), pen);
        }
        let own = box_height(&self.compared, trunk);
        draw_box(&mut drawing, [0.0, top], [trunk, own], &self.compared);
        top += own;

        let room = (WIDTH / self.arms.len() as f64).clamp(110.0, 250.0);
        let heights = [0, 1]
            .map(|row| self.arms.iter().map(|own| box_height(&own[row], room - 10.0)).fold(0.0, f64::max));
        let tops = [top + 2.0 * STEP, top + 3.0 * STEP + heights[0]];
        for (place, boxes) in self.arms.iter().enumerate() {
            let x = room * (place as f64 - (self.arms.len() as f64 - 1.0) / 2.0);
            drawing.line([[0.0, top], [0.0, top + STEP], [x, top + STEP], [x, tops[0]]], pen);
            drawing.line([[x, tops[1] - STEP], [x, tops[1]]], pen);
            (0..2).for_each(|row| {
                draw_box(&mut drawing, [x, tops[row]], [room - 10.0, heights[row]], &boxes[row])
            });
        }
        drawing
    }
}

fn step(words: &Words<'_>, arms: &[Option<String>], stage: usize) -> String {
    match arms.get(stage) {
        Some(Some(arm)) => words.at_stage(stage + 1).arm(arm).into(),
        Some(None) => "no decision".into(),
        None => "lost".into(),
    }
}

pub fn history(words: &Words<'_>, arms: &[Option<String>]) -> String {
    (0..arms.len()).map(|stage| step(words, arms, stage)).collect::<Vec<_>>().join(" then ")
}

/// A column for each stage. Each path is as tall as its patients are many, or as its labels need.
pub fn paths(words: &Words<'_>, paths: &[Path]) -> Drawing {
    const COLUMN: f64 = 140.0;
    let arms: Vec<&[String]> = words.summary.interfaces().map(|interface| interface.arms).collect();
    let patients = |group: &[Path]| group.iter().map(|path| path.n as f64).sum::<f64>();
    let label = |group: &[Path], stage: usize| {
        format!("{}: {}", step(words, &group[0].arms, stage), count(patients(group)))
    };
    let tall = |path: &Path| {
        let needed = (0..arms.len())
            .map(|stage| height(&format!("{}: 000,000", step(words, &path.arms, stage)), COLUMN - 18.0));
        needed.fold(300.0 * path.n as f64 / patients(paths).max(1.0) - 4.0, f64::max) + 4.0
    };
    let spoken: Vec<String> =
        paths.iter().map(|path| format!("{}: {}", history(words, &path.arms), path.n)).collect();
    let mut drawing = Drawing::new(spoken.join("; "));
    for (stage, open) in arms.iter().enumerate() {
        let (left, mut top) = (COLUMN * stage as f64, 20.0);
        drawing.heading([left + 6.0, 0.0], Anchor::Start, &format!("Stage {}", stage + 1), COLUMN);
        for group in paths.chunk_by(|a, b| a.arms.iter().take(stage + 1).eq(b.arms.iter().take(stage + 1))) {
            let (size, label) = (group.iter().map(tall).sum::<f64>(), label(group, stage));
            if group[0].arms.len() >= stage {
                let fill =
                    if let Some(Some(arm)) = group[0].arms.get(stage) { colour(open, arm) } else { FAINT };
                drawing.fill([left, top + 1.0], [COLUMN - 6.0, size - 2.0], fill.tint(0.4));
                drawing.paragraph(
                    [left + 6.0, top + (size - height(&label, COLUMN - 18.0)) / 2.0],
                    Anchor::Start,
                    &label,
                    COLUMN - 18.0,
                );
            }
            top += size;
        }
    }
    drawing
}
