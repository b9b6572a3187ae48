//! Parquet files with flat columns.

use parquet::basic::{LogicalType, Repetition};
use parquet::column::page::Page;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use crate::invalid::{Invalid, quoted};
use crate::table::cells::{Cell, Cells, EMPTY};
use crate::table::options::Limits;
use crate::table::reader::{Reader, damaged};

fn broken(error: impl std::fmt::Display) -> Invalid {
    damaged("Parquet", error)
}

pub fn read(reader: &mut Reader<'_>, bytes: &[u8]) -> Result<Cells, Invalid> {
    let file = SerializedFileReader::new(bytes::Bytes::copy_from_slice(bytes)).map_err(broken)?;
    let metadata = file.metadata().file_metadata();
    let fields = metadata.schema().get_fields();
    if let Some(nested) = fields
        .iter()
        .find(|field| field.is_group() || field.get_basic_info().repetition() == Repetition::REPEATED)
    {
        return Err(Invalid::field(
            "unreadable_file",
            nested.name(),
            format!("{} holds lists or structures. Flatten it, or leave it out.", quoted(nested.name())),
        ));
    }
    reader.limits.check_cells(usize::try_from(metadata.num_rows()).map_err(broken)?, fields.len())?;
    check_pages(&file, reader.limits)?;
    // The row reader passes nanosecond times on as plain integers.
    let is_time = |field: &parquet::schema::types::TypePtr| {
        matches!(
            field.get_basic_info().logical_type_ref(),
            Some(LogicalType::Timestamp { .. } | LogicalType::Time { .. })
        )
    };
    let times: Vec<bool> = fields.iter().map(is_time).collect();
    let mut cells = Cells::new(fields.iter().map(|field| field.name().trim().into()), reader.limits)?;
    for row in file.get_row_iter(None).map_err(broken)? {
        for (column, ((_, field), is_time)) in row.map_err(broken)?.get_column_iter().zip(&times).enumerate()
        {
            cells.set(column, &cell(field, *is_time))?;
        }
        cells.end_row()?;
    }
    Ok(cells)
}

/// The decoders reserve memory by the counts in each page, so those are checked first.
fn check_pages(file: &impl FileReader, limits: Limits) -> Result<(), Invalid> {
    let stated = file
        .metadata()
        .row_groups()
        .iter()
        .flat_map(|group| group.columns())
        .fold(0_i64, |sum, chunk| sum.saturating_add(chunk.uncompressed_size()));
    let mut room = limits.bytes;
    if stated > room as i64 {
        return Err(limits.too_large());
    }
    for index in 0..file.num_row_groups() {
        let group = file.get_row_group(index).map_err(broken)?;
        for column in 0..group.num_columns() {
            for page in group.get_column_page_reader(column).map_err(broken)? {
                let page = page.map_err(broken)?;
                room = room.checked_sub(page.buffer().len()).ok_or_else(|| limits.too_large())?;
                let most = if matches!(page, Page::DictionaryPage { .. }) {
                    8 * page.buffer().len()
                } else {
                    limits.rows
                };
                if page.num_values() as usize > most {
                    return Err(broken("a page claims more values than it can hold"));
                }
            }
        }
    }
    Ok(())
}

fn cell(field: &Field, is_time: bool) -> Cell<'_> {
    match field {
        Field::Null => EMPTY,
        Field::Long(nanoseconds) if is_time => Cell::moment(*nanoseconds as f64 / 1e9),
        Field::Double(value) => Cell::number(*value),
        Field::Long(value) => Cell::number(*value as f64),
        Field::Int(value) => Cell::number(f64::from(*value)),
        // Through its shortest decimal, so that 0.1 stays 0.1.
        Field::Float(value) => Cell::number(value.to_string().parse().unwrap_or(f64::NAN)),
        Field::Str(text) => Cell::text(text.as_str()),
        Field::Bytes(bytes) => Cell::text(String::from_utf8_lossy(bytes.data())),
        Field::Date(days) => Cell::moment(f64::from(*days) * 86_400.0),
        Field::TimestampMillis(time) => Cell::moment(*time as f64 / 1e3),
        Field::TimestampMicros(time) => Cell::moment(*time as f64 / 1e6),
        other => {
            let text = other.to_string();
            text.parse().map_or_else(|_| Cell::text(text.clone()), Cell::number)
        }
    }
}
