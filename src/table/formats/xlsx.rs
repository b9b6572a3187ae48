//! Excel workbooks.

use std::io::Cursor;

use calamine::{DataRef, Reader as _, SheetVisible, Xlsx};

use crate::invalid::Invalid;
use crate::table::cells::{Cell, Cells, EMPTY};
use crate::table::guess::layout::{self, Row, Widths};
use crate::table::reader::{Reader, damaged};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn broken(error: impl std::fmt::Display) -> Invalid {
    damaged("xlsx", error)
}

pub fn read(reader: &mut Reader<'_>, bytes: &[u8]) -> Result<Cells, Invalid> {
    check_archive(reader, bytes)?;
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(broken)?;
    reader.detected.sheets = workbook.sheet_names();
    let index = reader
        .chosen_sheet()?
        .or_else(|| data_sheet(&mut workbook))
        .ok_or_else(|| broken("it has no sheet"))?;
    reader.use_sheet(index);
    let mut sheet = workbook.worksheet_cells_reader(&reader.detected.sheets[index]).map_err(broken)?;
    let (limits, mut current) = (reader.limits, None::<Row<'_>>);
    let mut has_ended = false;
    let mut next_row = move || {
        while !has_ended && let Some(found) = sheet.next_cell().map_err(broken)? {
            let (cell, (row, column)) = (cell(found.get_value()), found.get_position());
            if cell.is_empty() {
                continue;
            }
            let (line, column) = (row as usize + 1, column as usize);
            limits.check_cells(0, column + 1)?;
            let finished = current.take_if(|current| current.line != line);
            let cells = &mut current.get_or_insert(Row { line, cells: Vec::new() }).cells;
            cells.resize(cells.len().max(column + 1), EMPTY);
            cells[column] = cell;
            if finished.is_some() {
                return Ok(finished);
            }
        }
        has_ended = true;
        Ok(current.take())
    };
    layout::read(reader, std::iter::from_fn(|| next_row().transpose()), Widths::Ragged)
}

/// A workbook is a zip archive, whose stated sizes need not be true.
fn check_archive(reader: &Reader<'_>, bytes: &[u8]) -> Result<(), Invalid> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(broken)?;
    if archive.index_for_name("xl/workbook.xml").is_none() {
        return Err(Invalid::new(
            "unsupported_format",
            "The file is a zip archive, but not an xlsx workbook. Send the file inside it, or save it as xlsx.",
        ));
    }
    let mut room = reader.limits.bytes;
    for index in 0..archive.len() {
        room -= reader.measure(archive.by_index(index).map_err(broken)?, room, "xlsx")?;
    }
    Ok(())
}

/// The first visible sheet with anything like the most numbers: notes and code books have few.
fn data_sheet(workbook: &mut Workbook<'_>) -> Option<usize> {
    const LOOKED_AT: usize = 20_000;
    let sheets = workbook.sheets_metadata().to_vec();
    let weigh = |sheet: &calamine::Sheet| {
        let Some(mut cells) = (sheet.visible == SheetVisible::Visible)
            .then(|| workbook.worksheet_cells_reader(&sheet.name).ok())
            .flatten()
        else {
            return 0;
        };
        let found = std::iter::from_fn(|| cells.next_cell().ok().flatten())
            .take(LOOKED_AT)
            .map(|found| cell(found.get_value()));
        found
            .map(|cell| if matches!(cell, Cell::Number(_)) { 10 } else { usize::from(!cell.is_empty()) })
            .sum()
    };
    let weights: Vec<usize> = sheets.iter().map(weigh).collect();
    let most = weights.iter().max()?;
    weights.iter().position(|weight| 3 * weight >= *most)
}

fn cell(value: &DataRef<'_>) -> Cell<'static> {
    match value {
        DataRef::Empty => EMPTY,
        DataRef::Int(value) => Cell::number(*value as f64),
        DataRef::Float(value) => Cell::number(*value),
        DataRef::Bool(value) => Cell::text(if *value { "TRUE" } else { "FALSE" }),
        DataRef::SharedString(text) => Cell::text(text.to_string()),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Cell::text(text.clone())
        }
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
            let time = if (hour, minute, second) == (0, 0, 0) {
                String::new()
            } else {
                format!(" {hour:02}:{minute:02}:{second:02}")
            };
            Cell::text(format!("{year:04}-{month:02}-{day:02}{time}"))
        }
        // #N/A then reads as missing, and #DIV/0! as a cell that is no number.
        DataRef::Error(error) => Cell::text(error.to_string()),
    }
}
