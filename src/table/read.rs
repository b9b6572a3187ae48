//! Recognising a file by its content, and handing it to its reader.

use std::borrow::Cow;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::Table;
use super::cells::Cells;
use super::formats::{decode, delimited, json, parquet, xlsx, xpt};
use super::guess::typing;
use super::options::{Detected, Format, Limits, ReadOptions};
use super::reader::{Reader, damaged, unreadable};
use crate::invalid::Invalid;
use crate::warning::Warning;

const GZIP: &[u8] = b"\x1f\x8b";

pub struct Reading {
    pub table: Table,
    pub detected: Detected,
    pub warnings: Vec<Warning>,
}

/// Reads a file with the default limits and no overrides.
pub fn read(bytes: &[u8]) -> Result<Table, Invalid> {
    Ok(Reader::new(&ReadOptions::default(), Limits::DEFAULT).read(bytes)?.table)
}

impl Reader<'_> {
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
    let kind = match bytes {
        // Before Stata 13, a file starts with its format's number, its byte order and its type.
        [102..=115, 0..=2, 1, ..] => Some("a Stata file, in the format of Stata 12 or earlier"),
        _ => UNSUPPORTED.iter().find(|(start, _)| bytes.starts_with(start)).map(|(_, kind)| *kind),
    };
    if let Some(kind) = kind {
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
