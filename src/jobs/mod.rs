//! From the queue to the blocking pool, with progress, cancellation and recovery.

pub mod inputs;
mod run;
pub mod threads;
pub mod worker;
