//! SAS transport files, versions 5 and 8.

use sas_xport::sas::xport::{XportDataset, XportReader, XportValue};

use super::decode;
use crate::invalid::Invalid;
use crate::table::cells::{Cell, Cells};
use crate::table::reader::{Reader, damaged};

const SECONDS_FROM_1960_TO_1970: f64 = 315_619_200.0;

fn broken(error: impl std::fmt::Display) -> Invalid {
    damaged("SAS transport", error)
}

/// SAS stores dates as numbers, and only their display format tells. This is their unit in seconds.
fn time_unit(format: &str) -> Option<f64> {
    const SECONDS: [&str; 9] =
        ["DATETIME", "DATEAMPM", "E8601DT", "B8601DT", "IS8601DT", "TIME", "TOD", "HHMM", "E8601TM"];
    const DAYS: [&str; 12] = [
        "DATE", "YYMM", "MMDDYY", "DDMMYY", "MMYY", "MONYY", "WEEKDAT", "WORDDAT", "E8601DA", "B8601DA",
        "IS8601DA", "JULIAN",
    ];
    let format = format.to_uppercase();
    [(&SECONDS[..], 1.0), (&DAYS[..], 86_400.0)]
        .into_iter()
        .find(|(names, _)| names.iter().any(|name| format.starts_with(name)))
        .map(|(_, unit)| unit)
}

fn next_member(mut member: XportDataset<&[u8]>) -> Result<Option<XportDataset<&[u8]>>, Invalid> {
    member.skip_to_end().and_then(|()| member.next_dataset()).map_err(broken)
}

pub fn read(reader: &mut Reader<'_>, bytes: &[u8]) -> Result<Cells, Invalid> {
    if !bytes.len().is_multiple_of(80) {
        return Err(broken("it does not end on a whole 80-byte record"));
    }
    let mut options = XportReader::options();
    // The format does not name its encoding. SAS on Windows writes WLATIN1.
    match decode::asked(reader)? {
        Some(encoding) => options.encoding(encoding),
        None => options.encoding(encoding_rs::UTF_8).add_fallback_encoding(encoding_rs::WINDOWS_1252),
    };
    let first = || options.from_reader(bytes).and_then(XportReader::next_dataset).map_err(broken);
    let mut member = first()?;
    while let Some(current) = member {
        // Records of no length would never end.
        if current.schema().variables().iter().all(|variable| variable.value_length() == 0) {
            return Err(broken("a dataset has no variables"));
        }
        reader.detected.sheets.push(current.schema().dataset_name().into());
        member = next_member(current)?;
    }
    let index = reader.chosen_sheet()?.unwrap_or(0);
    let member = (0..index).try_fold(first()?, |member, _| member.map_or(Ok(None), next_member))?;
    let mut member = member.ok_or_else(|| broken("it holds no dataset"))?;
    reader.use_sheet(index);
    let variables = member.schema().variables();
    let units: Vec<Option<f64>> =
        variables.iter().map(|variable| time_unit(variable.full_format())).collect();
    let mut cells =
        Cells::new(variables.iter().map(|variable| variable.full_name().trim().into()), reader.limits)?;
    while let Some(record) = member.next_record().map_err(broken)? {
        for (column, (value, unit)) in record.iter().zip(&units).enumerate() {
            let cell = match (value, unit) {
                (XportValue::Character(text), _) => Cell::text(text.trim_end_matches('\0')),
                (XportValue::Number(value), None) => Cell::number(*value),
                (XportValue::Number(value), Some(unit)) => {
                    Cell::moment(value * unit - SECONDS_FROM_1960_TO_1970)
                }
            };
            cells.set(column, &cell)?;
        }
        cells.end_row()?;
    }
    Ok(cells)
}
