//! Losses, kernels, solvers and regressions: arrays in, arrays out.
//!
//! This crate is internal: only the `owlrx` crate's items are stable.

pub mod effort;
pub mod groups;
pub mod kernels;
pub mod linalg;
pub mod loss;
pub mod parallel;
pub mod products;
pub mod simd;
pub mod solvers;
pub mod stats;
#[cfg(test)]
mod tests;
