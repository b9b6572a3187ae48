//! The table itself.

use owlrx_base::invalid::{ErrorCode, Invalid, quoted};

use super::column::{Column, Values};
use super::record::{Field, Record};
use super::{errors, names};

/// Named columns of equal length.
#[derive(Debug, Clone)]
pub struct Table {
    pub columns: Vec<Column>,
}

impl Table {
    pub fn n_rows(&self) -> usize {
        self.columns.first().map_or(0, Column::rows)
    }

    pub fn names(&self) -> Vec<&str> {
        self.columns.iter().map(|column| column.name.as_str()).collect()
    }

    /// A row as a patient.
    pub fn record(&self, row: usize) -> Record<'_> {
        let fields = self.columns.iter().map(|column| {
            let text = match &column.values {
                Values::Numbers(numbers) if !numbers.values[row].is_nan() => {
                    return (column.name.as_str().into(), Field::Number(numbers.values[row]));
                }
                Values::Numbers(numbers) => numbers.unreadable_at(row),
                Values::Text(labels) | Values::Dates(labels) => labels.label(row),
            };
            (column.name.as_str().into(), text.map_or(Field::Null, |text| Field::Text(text.into())))
        });
        Record(fields.collect())
    }

    /// Like [`Self::column`], for one whose values are labels or codes.
    pub fn labelled_column(&self, name: &str, field: &str) -> Result<&Column, Invalid> {
        let column = self.column(name, field)?;
        errors::check_labels(column).map_err(|invalid| invalid.in_field(field))?;
        Ok(column)
    }

    /// The column that the request's `field` names.
    pub fn column(&self, name: &str, field: &str) -> Result<&Column, Invalid> {
        let column = &self.columns[find_column(name, field, &self.names())?];
        // Among numbers, an error is refused like any other text, and only in the rows that are used.
        if !column.is_numeric() {
            errors::check_labels(column).map_err(|invalid| invalid.in_field(field))?;
        }
        Ok(column)
    }
}

pub fn find_column<S: AsRef<str>>(name: &str, field: &str, known: &[S]) -> Result<usize, Invalid> {
    find_column_of("The dataset", name, field, known)
}

pub(crate) fn find_column_of<S: AsRef<str>>(
    dataset: &str,
    name: &str,
    field: &str,
    known: &[S],
) -> Result<usize, Invalid> {
    names::find_name(name, known).ok_or_else(|| {
        let message = format!("{dataset} has no column {}. {}", quoted(name), names::suggestion(name, known));
        Invalid::field(ErrorCode::UnknownColumn, field, message)
    })
}
