//! Losses, kernels, solvers and regressions: arrays in, arrays out.

pub mod centres;
pub mod evidence;
pub mod gram;
mod hinge;
mod irco;
pub mod kernel;
pub mod landmarks;
pub mod lasso;
mod lbfgs;
pub mod linalg;
mod line_search;
pub mod loss;
mod matern;
pub mod newton;
pub mod nystrom;
mod point;
pub mod regression;
pub mod simd;
pub mod solve;
pub mod space;
pub mod stats;
#[cfg(test)]
mod tests;
