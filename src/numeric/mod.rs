//! Losses, kernels, solvers and regressions: arrays in, arrays out.

pub mod effort;
pub mod groups;
pub mod kernels;
pub mod linalg;
pub mod loss;
pub mod products;
pub mod simd;
pub mod solvers;
pub mod stats;
#[cfg(test)]
mod tests;
