//! Sections 2 and 3 of the paper (Wang, arXiv 2603.10204): the Ψ-transform, and bounds on the excess risk.

mod envelope;
pub mod psi;
pub mod rates;
#[cfg(test)]
mod tests;
