//! A checked request, carried from a table to a model.

mod describe;
pub mod plan;
mod run;
pub mod size;
#[cfg(test)]
mod tests;
pub mod validation;
