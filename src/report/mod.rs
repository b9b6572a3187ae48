//! Results as plots and pages. maud escapes every name and label.

pub mod chart;
mod outlook_plots;
mod page;
mod rule_plots;
mod sources;
mod stages;
mod tuning_plot;
mod value_plots;
pub mod words;

pub use page::{page, style_source};
