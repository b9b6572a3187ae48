//! What the rules of several stages are worth together, beside every fixed sequence.

pub mod attrition;
pub mod cross_fitting;
mod scores;
pub mod sequences;
pub mod worth;
