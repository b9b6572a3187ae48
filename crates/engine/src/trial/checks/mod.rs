//! What may be wrong with a trial, though each of its values is readable.

pub mod balance;
pub mod leak;
pub mod meaning;
pub mod overlap;
pub mod score_test;
pub mod screening;
pub mod status;
