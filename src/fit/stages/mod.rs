//! A request with several stages, from its table to its model.

mod check;
mod legs;
pub mod plan;
mod run;
pub mod validation;
mod walk;
