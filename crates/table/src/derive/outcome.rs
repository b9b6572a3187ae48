//! What a step gives, and the checks on a table that grows.

use owlrx_base::invalid::{ErrorCode, Invalid, quoted};
use owlrx_base::warning::Warning;

use crate::names::{find_name, trimmed};
use crate::options::Limits;
use crate::{Column, Table};

pub struct Outcome {
    pub table: Table,
    pub warnings: Vec<Warning>,
    /// The rows for which a join found no partner.
    pub unmatched: Option<usize>,
}

impl From<Table> for Outcome {
    fn from(table: Table) -> Self {
        Self { table, warnings: Vec::new(), unmatched: None }
    }
}

/// Call this before the columns are built.
pub fn check_size(rows: usize, columns: usize, limits: Limits) -> Result<(), Invalid> {
    if limits.check_columns(columns).is_err() {
        let message = format!(
            "The result would have {columns} columns, and the limit is {}. Filter first, or raise OWLRX_MAX_COLUMNS.",
            limits.columns
        );
        return Err(Invalid::new(ErrorCode::TooManyColumns, message));
    }
    limits.check_cells(rows, columns).map_err(|_| {
        let message = format!("The result would have {rows} rows of {columns} columns, more than an upload may. Filter first, or raise OWLRX_MAX_ROWS and OWLRX_MAX_UPLOAD_MIB.");
        Invalid::new(ErrorCode::TooManyRows, message)
    })
}

/// Adds the column that `build` makes under the name in a step's `as`.
pub fn add_column(
    table: &mut Table,
    name: &str,
    limits: Limits,
    build: impl FnOnce(&Table) -> Result<Column, Invalid>,
) -> Result<(), Invalid> {
    let name = trimmed(name);
    if name.is_empty() || name.len() > 1000 || name.contains(char::is_control) {
        return Err(Invalid::new(
            ErrorCode::InvalidRequest,
            "as must be a name of one line and at most 1,000 bytes.",
        ));
    }
    if find_name(name, &table.names()).is_some() {
        return Err(Invalid::new(
            ErrorCode::DuplicateColumn,
            format!("There is already a column {}. Give the new column another name.", quoted(name)),
        ));
    }
    check_size(table.n_rows(), table.columns.len() + 1, limits)?;
    let column = build(table)?;
    table.columns.push(Column { name: name.into(), ..column });
    Ok(())
}
