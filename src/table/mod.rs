//! Bytes to typed columns.

pub mod column;
pub mod names;
pub mod profile;
mod read;
pub mod record;
mod write;

pub use column::Column;
pub use read::read;

use crate::invalid::{Invalid, quoted};

/// Named columns of equal length.
#[derive(Debug, Clone)]
pub struct Table {
    pub(crate) columns: Vec<Column>,
}

impl Table {
    pub fn n_rows(&self) -> usize {
        self.columns.first().map_or(0, Column::rows)
    }

    pub(crate) fn names(&self) -> Vec<&str> {
        self.columns.iter().map(|column| column.name.as_str()).collect()
    }

    /// The column that the request's `field` names.
    pub(crate) fn column(&self, name: &str, field: &str) -> Result<&Column, Invalid> {
        Ok(&self.columns[find_column(name, field, &self.names())?])
    }
}

pub fn find_column<S: AsRef<str>>(name: &str, field: &str, known: &[S]) -> Result<usize, Invalid> {
    names::find_name(name, known).ok_or_else(|| {
        let message =
            format!("The dataset has no column {}. {}", quoted(name), names::suggestion(name, known));
        Invalid::field("unknown_column", field, message)
    })
}
