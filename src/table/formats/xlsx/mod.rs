//! Excel workbooks.

mod formulas;
mod merges;

use std::io::{Cursor, Read};

use calamine::{DataRef, Reader as _, SheetVisible, Style, Xlsx};

use crate::invalid::Invalid;
use crate::table::cells::{Cell, Cells, EMPTY};
use crate::table::errors::UNCALCULATED;
use crate::table::guess::layout::{self, Row, Widths};
use crate::table::reader::{Reader, damaged};
use formulas::Formulas;
use merges::Merges;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn broken(error: impl std::fmt::Display) -> Invalid {
    damaged("xlsx", error)
}

pub fn read(reader: &mut Reader<'_>, bytes: &[u8]) -> Result<Cells, Invalid> {
    let settings = check_archive(reader, bytes)?;
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(broken)?;
    reader.detected.sheets = workbook.sheet_names();
    let index = reader
        .chosen_sheet()?
        .or_else(|| data_sheet(&mut workbook))
        .ok_or_else(|| broken("it has no sheet"))?;
    reader.use_sheet(index);
    let name = &reader.detected.sheets[index];
    let mut merges = Merges::new(&workbook.merge_cells_by_sheet_name(name).map_err(broken)?);
    let formulas =
        Formulas::find(&mut workbook, name, formulas::awaits_calculation(&settings)).map_err(broken)?;
    reader.warnings.extend(formulas.warning());
    let mut sheet = workbook.worksheet_cells_reader(name).map_err(broken)?;
    // Only a reference needs its zeros. As a covariate, 007 is read as 7 again.
    let padded_widths: Vec<Option<usize>> =
        if reader.keeps_reference { sheet.styles().iter().map(padded_width).collect() } else { Vec::new() };
    let (limits, mut current) = (reader.limits, None::<Row<'_>>);
    let mut has_ended = false;
    let mut next_row = move || {
        while !has_ended && let Some((found, style)) = sheet.next_cell_with_style_id().map_err(broken)? {
            let (row, column) = found.get_position();
            let cell = match (cell(found.get_value()), padded_widths.get(style)) {
                _ if formulas.is_uncalculated((row, column)) => Cell::text(UNCALCULATED),
                (Cell::Number(value), Some(&Some(width)))
                    if value.fract() == 0.0 && (0.0..1e15).contains(&value) =>
                {
                    Cell::text(format!("{value:0width$}"))
                }
                (cell, _) => cell,
            };
            if cell.is_empty() {
                continue;
            }
            let (line, column) = (row as usize + 1, column as usize);
            limits.check_cells(0, column + 1)?;
            let finished = current.take_if(|current| current.line != line);
            let cells = &mut current.get_or_insert(Row::new(line, Vec::new())).cells;
            cells.resize(cells.len().max(column + 1), EMPTY);
            cells[column] = cell;
            if finished.is_some() {
                return Ok(finished);
            }
        }
        has_ended = true;
        Ok(current.take())
    };
    let rows = std::iter::from_fn(|| next_row().transpose());
    layout::read(reader, rows.map(|row| row.map(|row| merges.fill(row))), Widths::Ragged)
}

/// The width of a number format such as `000000`, which shows 123 as 000123.
fn padded_width(style: &Style) -> Option<usize> {
    let code = &style.number_format.as_ref()?.format_code;
    ((2..=40).contains(&code.len()) && code.bytes().all(|byte| byte == b'0')).then_some(code.len())
}

/// A workbook is a zip archive, whose stated sizes need not be true. Returns the workbook's own XML.
fn check_archive(reader: &Reader<'_>, bytes: &[u8]) -> Result<String, Invalid> {
    const SETTINGS: &str = "xl/workbook.xml";
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(broken)?;
    if archive.index_for_name(SETTINGS).is_none() {
        return Err(Invalid::new(
            "unsupported_format",
            "The file is a zip archive, but not an xlsx workbook. Send the file inside it, or save it as xlsx.",
        ));
    }
    let mut room = reader.limits.bytes;
    for index in 0..archive.len() {
        room -= reader.measure(archive.by_index(index).map_err(broken)?, room, "xlsx")?;
    }
    let mut settings = Vec::new();
    archive.by_name(SETTINGS).map_err(broken)?.read_to_end(&mut settings).map_err(broken)?;
    Ok(String::from_utf8_lossy(&settings).into_owned())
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
        DataRef::Int(value) => Cell::integer((*value).into()),
        DataRef::Float(value) => Cell::number(*value),
        DataRef::Bool(value) => Cell::text(if *value { "TRUE" } else { "FALSE" }),
        DataRef::SharedString(text) => Cell::text(text.to_string()),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Cell::text(text.clone())
        }
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let time = match (hour, minute, second, milli) {
                (0, 0, 0, 0) => String::new(),
                (.., 0) => format!(" {hour:02}:{minute:02}:{second:02}"),
                _ => format!(" {hour:02}:{minute:02}:{second:02}.{milli:03}"),
            };
            Cell::text(format!("{year:04}-{month:02}-{day:02}{time}"))
        }
        // #N/A then reads as missing, and #DIV/0! as a cell that is no number.
        DataRef::Error(error) => Cell::text(error.to_string()),
    }
}
