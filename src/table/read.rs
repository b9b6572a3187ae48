//! Comma, tab or space separated text, and JSON rows.

use super::Table;
use super::column::{Column, Labels, Values};
use super::names::{is_missing, plain_number, trimmed};
use super::record::{Field, Record};
use crate::invalid::{Invalid, quoted};

type Cells = Vec<(String, Vec<String>)>;

pub fn read(bytes: &[u8]) -> Result<Table, Invalid> {
    let text = trimmed(std::str::from_utf8(bytes).map_err(|_| unreadable("The file is not UTF-8 text."))?);
    let cells = if text.starts_with('[') { json_cells(text)? } else { delimited_cells(text)? };
    if cells.first().is_none_or(|(_, cells)| cells.is_empty()) {
        return Err(unreadable("The file has no rows of data."));
    }
    Ok(Table { columns: cells.into_iter().map(|(name, cells)| typed(name, &cells)).collect() })
}

fn unreadable(message: impl Into<String>) -> Invalid {
    Invalid::new("unreadable_file", message)
}

fn delimited_cells(text: &str) -> Result<Cells, Invalid> {
    let header = text.lines().next().unwrap_or_default();
    let delimiter = [b'\t', b','].into_iter().find(|byte| header.as_bytes().contains(byte)).unwrap_or(b' ');
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).from_reader(text.as_bytes());
    let mut columns = Cells::new();
    for (row, record) in reader.records().enumerate() {
        let record = record.map_err(|error| unreadable(error.to_string()).at_row(row))?;
        if row == 0 {
            columns = record.iter().map(|name| (trimmed(name).into(), Vec::new())).collect();
        } else {
            columns.iter_mut().zip(&record).for_each(|((_, cells), cell)| cells.push(trimmed(cell).into()));
        }
    }
    Ok(columns)
}

fn json_cells(text: &str) -> Result<Cells, Invalid> {
    let records: Vec<Record<'_>> =
        serde_json::from_str(text).map_err(|error| unreadable(error.to_string()))?;
    let mut columns = Cells::new();
    for (row, record) in records.iter().enumerate() {
        for (key, field) in &record.0 {
            let index = columns.iter().position(|(name, _)| name == key).unwrap_or_else(|| {
                columns.push((key.to_string(), vec![String::new(); records.len()]));
                columns.len() - 1
            });
            columns[index].1[row] = match field {
                Field::Null => String::new(),
                Field::Bool(value) => value.to_string(),
                Field::Number(value) => value.to_string(),
                Field::Text(text) => trimmed(text).into(),
                Field::Nested => {
                    return Err(
                        unreadable(format!("{} holds a list or an object.", quoted(key))).at_row(row + 1)
                    );
                }
            };
        }
    }
    Ok(columns)
}

fn typed(name: String, cells: &[String]) -> Column {
    let present = || cells.iter().map(|cell| Some(cell).filter(|cell| !is_missing(cell)));
    match present().map(|cell| cell.map_or(Some(f64::NAN), |cell| plain_number(cell))).collect() {
        Some(values) => Column::numbers(name, values),
        None => Column { name, values: Values::Text(Labels::from_cells(present())) },
    }
}
