//! The terms that a fit's searches found, which an outlook weighs anew.

use super::search::Kept;
use crate::trial::encoding::Encoding;

pub struct Sketch {
    pub encoding: Encoding,
    /// One for each pair of arms.
    pub pairs: Vec<Found>,
}

pub struct Found {
    pub main: Vec<Kept>,
    /// From every stage of the search, so some are rivals.
    pub effect: Vec<Kept>,
}
