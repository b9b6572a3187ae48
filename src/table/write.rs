//! A table as CSV, which stands in for the uploaded file of a simulated trial.

use std::fmt::Write;

use super::Table;
use super::column::Values;

impl Table {
    pub fn to_csv(&self) -> std::io::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(self.names())?;
        let mut number = String::new();
        for row in 0..self.n_rows() {
            for column in &self.columns {
                writer.write_field(match &column.values {
                    Values::Numbers(numbers) => {
                        number.clear();
                        write!(number, "{}", numbers.values[row]).map_err(std::io::Error::other)?;
                        &number
                    }
                    Values::Text(labels) | Values::Dates(labels) => labels.label(row).unwrap_or_default(),
                })?;
            }
            writer.write_record(None::<&[u8]>)?;
        }
        writer.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}
