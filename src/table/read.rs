//! Recognising a file by its content, and handing it to its reader.

use std::borrow::Cow;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::Table;
use super::cells::Cells;
use super::formats::{decode, delimited, json, parquet, xlsx, xpt};
use super::guess::typing;
use super::options::{Detected, Format, Limits, ReadOptions};
use crate::invalid::{Invalid, Warning, listed, quoted};

const GZIP: &[u8] = b"\x1f\x8b";

pub struct Reading {
    pub table: Table,
    pub detected: Detected,
    pub warnings: Vec<Warning>,
}

/// What the readers are told, and what they find.
pub struct Reader<'a> {
    pub(super) options: &'a ReadOptions,
    pub(super) limits: Limits,
    /// Whether an empty row before the last patient counts as a row.
    pub(super) keep_empty_rows: bool,
    /// Columns that stay as written, if the file has them.
    pub(super) as_text: &'a [&'a str],
    pub(super) detected: Detected,
    pub(super) warnings: Vec<Warning>,
}

pub(super) fn unreadable(message: impl Into<String>) -> Invalid {
    Invalid::new("unreadable_file", message)
}

pub(super) fn damaged(kind: &str, cause: impl std::fmt::Display) -> Invalid {
    let cause: String = cause.to_string().chars().take(200).collect();
    unreadable(format!("The {kind} file is damaged or cut short ({cause}). Export it again."))
}

/// Reads a file with the default limits and no overrides.
pub fn read(bytes: &[u8]) -> Result<Table, Invalid> {
    Ok(Reader::new(&ReadOptions::default(), Limits::DEFAULT).read(bytes)?.table)
}

impl<'a> Reader<'a> {
    pub fn new(options: &'a ReadOptions, limits: Limits) -> Self {
        Self {
            options,
            limits,
            keep_empty_rows: false,
            as_text: &[],
            detected: Detected::default(),
            warnings: Vec::new(),
        }
    }

    /// For files of patients, whose results must stay beside their rows.
    pub fn keeping_empty_rows(self) -> Self {
        Self { keep_empty_rows: true, ..self }
    }

    pub fn keeping_as_text(self, names: &'a [&'a str]) -> Self {
        Self { as_text: names, ..self }
    }

    pub fn read(mut self, bytes: &[u8]) -> Result<Reading, Invalid> {
        self.detected.gzip = bytes.starts_with(GZIP);
        let bytes = if self.detected.gzip { Cow::Owned(self.gunzip(bytes)?) } else { Cow::Borrowed(bytes) };
        let cells = self.cells(&bytes)?;
        drop(bytes);
        let table = typing::table(&mut self, cells)?;
        Ok(Reading { table, detected: self.detected, warnings: self.warnings })
    }

    fn gunzip(&self, bytes: &[u8]) -> Result<Vec<u8>, Invalid> {
        let unpack = || flate2::bufread::MultiGzDecoder::new(bytes);
        // Measuring first takes no memory, so a small file that unpacks hugely costs none.
        let mut unpacked = Vec::with_capacity(self.measure(unpack(), self.limits.bytes, "gzip")?);
        unpack().read_to_end(&mut unpacked).map_err(|error| damaged("gzip", error))?;
        Ok(unpacked)
    }

    /// The length of a stream, which must be at most `room`.
    pub(super) fn measure(&self, stream: impl Read, room: usize, kind: &str) -> Result<usize, Invalid> {
        let length = std::io::copy(&mut stream.take(room as u64 + 1), &mut std::io::sink())
            .map_err(|error| damaged(kind, error))?;
        if length > room as u64 { Err(self.limits.too_large()) } else { Ok(length as usize) }
    }

    fn cells(&mut self, bytes: &[u8]) -> Result<Cells, Invalid> {
        let format = self.options.format.map_or_else(|| binary_format(bytes), |format| Ok(Some(format)))?;
        let (kind, read): (_, fn(&mut Self, &[u8]) -> _) = match format {
            Some(Format::Xlsx) => ("xlsx", xlsx::read),
            Some(Format::Xpt) => ("SAS transport", xpt::read),
            Some(Format::Parquet) => ("Parquet", parquet::read),
            _ => return self.text_cells(bytes, format),
        };
        self.detected.format = format.unwrap_or_default();
        // The crates for these formats panic on some damaged files.
        catch_unwind(AssertUnwindSafe(|| read(self, bytes)))
            .unwrap_or_else(|_| Err(damaged(kind, "its structure is invalid")))
    }

    fn text_cells(&mut self, bytes: &[u8], format: Option<Format>) -> Result<Cells, Invalid> {
        let text = decode::text(self, bytes)?;
        // DOS programs end a file with Ctrl-Z.
        let text = text.trim_end_matches('\u{1a}');
        let start = text.chars().filter(|c| !c.is_whitespace()).take(9).collect::<String>().to_lowercase();
        let is_json = ["[{", "[]", "[[", "{\"", "{}"].iter().any(|opening| start.starts_with(opening));
        if format.is_none()
            && ["<?xml", "<html", "<!doctype", "<table"].iter().any(|opening| start.starts_with(opening))
        {
            return Err(unreadable("The file is HTML or XML. Save it as CSV or xlsx."));
        }
        if format.map_or(is_json, |format| format != Format::Csv) {
            json::read(self, text)
        } else {
            delimited::read(self, text)
        }
    }

    /// The position of the sheet or member that the options name, if they name one.
    pub(super) fn chosen_sheet(&self) -> Result<Option<usize>, Invalid> {
        let sheets = &self.detected.sheets;
        let find = |name: &String| {
            let numbered =
                || name.parse::<usize>().ok()?.checked_sub(1).filter(|index| *index < sheets.len());
            let unknown = || format!("The file has no sheet {}. It has {}.", quoted(name), listed(sheets));
            super::names::find_name(name, sheets)
                .or_else(numbered)
                .ok_or_else(|| Invalid::field("unknown_sheet", "sheet", unknown()))
        };
        self.options.sheet.as_ref().map(find).transpose()
    }

    pub(super) fn use_sheet(&mut self, index: usize) {
        let name = &self.detected.sheets[index];
        if self.options.sheet.is_none() && self.detected.sheets.len() > 1 {
            let (name, all) = (quoted(name), listed(&self.detected.sheets));
            self.warnings.push(Warning::field(
                "sheet_guessed",
                "sheet",
                format!("Read {name}, out of {all}. Choose another with ?sheet=."),
            ));
        }
        self.detected.sheet = Some(name.clone());
    }
}

/// Whether a few bytes of it can hold very many rows.
pub fn is_packed(bytes: &[u8]) -> bool {
    bytes.starts_with(GZIP) || matches!(binary_format(bytes), Ok(Some(Format::Xlsx | Format::Parquet)))
}

/// `None` for text.
fn binary_format(bytes: &[u8]) -> Result<Option<Format>, Invalid> {
    const UNSUPPORTED: [(&[u8], &str); 7] = [
        (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook"),
        (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", "a SAS dataset (sas7bdat)"),
        (b"**COMPRESSED**", "from SAS's PROC CPORT, not its XPORT engine"),
        (b"$FL2", "an SPSS file"),
        (b"<stata_dta>", "a Stata file"),
        (b"X\n\0\0", "an R data file"),
        (b"%PDF-", "a PDF"),
    ];
    if let Some((_, kind)) = UNSUPPORTED.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(Invalid::new(
            "unsupported_format",
            format!("The file is {kind}. Export it as CSV, xlsx, SAS transport (xpt) or Parquet."),
        ));
    }
    Ok(match bytes {
        [b'P', b'K', 3, 4, ..] => Some(Format::Xlsx),
        // A text file can start with a column called PAR1, but goes on in printable characters.
        [b'P', b'A', b'R', b'1', next, ..] if *next == 0x15 || bytes.ends_with(b"PAR1") => {
            Some(Format::Parquet)
        }
        _ => bytes.starts_with(b"HEADER RECORD*******LIB").then_some(Format::Xpt),
    })
}
