//! A checked request, carried from a table to a model.

mod describe;
pub mod file;
pub mod plan;
mod run;
pub mod size;
mod stages;
#[cfg(test)]
mod tests;
pub mod validation;
pub mod work;
