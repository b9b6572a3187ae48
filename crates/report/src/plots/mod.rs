//! The report's kinds of figure.

pub mod flow;
pub mod forest;
pub mod points;
pub mod rule;
pub mod survival;
pub mod tuning;

use owlrx_engine::model::words::Words;

use super::drawing::{COLOURS, Colour, Pen};

pub fn colour(arms: &[String], arm: &str) -> Colour {
    COLOURS[arms.iter().position(|other| other == arm).unwrap_or(0) % COLOURS.len()]
}

/// For a legend: the name and the colour of each of these arms.
pub fn swatches<'a>(
    words: &'a Words<'a>,
    arms: impl IntoIterator<Item = &'a String>,
) -> impl Iterator<Item = (String, Pen)> {
    arms.into_iter().map(|arm| (words.arm(arm).into(), Pen::new(colour(&words.summary.arms, arm), 9.0)))
}
