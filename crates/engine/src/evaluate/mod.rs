//! What a rule is worth, judged on patients whom it never saw.
//!
//! `adjustments` makes up for the trial's design, `out_of_fold` repeats the whole fit without each fold, and `value`
//! turns that into AIPW estimates, with the intervals of `variance`. `evaluation` gathers them, and gives the verdict.
//! With several outcomes, all of that is done for their weighted sum, and `trade_off` tries other weights.
//! `groups`, `compared` and `population` are other means of the same scores, so they need no new fit.

pub mod adjustments;
pub mod calibration;
pub mod compared;
pub mod curves;
pub mod effects;
pub mod estimate;
pub mod evaluation;
pub mod groups;
mod hazard_ratio;
pub mod heterogeneity;
mod marginal_link;
pub mod means;
pub mod out_of_fold;
pub mod population;
pub mod quintiles;
pub mod served;
pub mod spending;
pub mod tails;
pub mod trade_off;
pub mod value;
mod variance;
