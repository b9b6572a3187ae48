//! Results as plots and pages.

pub mod chart;
