//! Each row's outcome.

use super::numbers::numbers;
use super::spec::Outcome;
use crate::invalid::Invalid;
use crate::table::Table;

/// The outcome at `rows`, NaN where it is missing.
pub fn read(table: &Table, spec: &Outcome, rows: &[usize]) -> Result<Vec<f64>, Invalid> {
    let column = table.column(&spec.column, "outcome.column")?;
    let mut values = numbers(column, rows, "outcome.column", "")?;
    if let Some(baseline) = &spec.baseline {
        let baseline = numbers(table.column(baseline, "outcome.baseline")?, rows, "outcome.baseline", "")?;
        values.iter_mut().zip(baseline).for_each(|(value, baseline)| *value -= baseline);
    }
    Ok(values)
}
