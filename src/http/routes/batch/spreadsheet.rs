//! A batch's results as CSV that is safe to open in a spreadsheet.

use super::result::BatchResult;
use crate::table::names::plain_number;

pub const HEADER: &str = "row,reference,recommendation_id,treatment,score,verdict,benefit,benefit_lower,benefit_upper,warnings,error\n";

/// `first` is the index of the first result in the batch.
pub fn rows(first: usize, results: &[BatchResult]) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (row, result) in (first + 1..).zip(results) {
        let mut cells: [String; 11] = Default::default();
        cells[0] = row.to_string();
        match result {
            BatchResult::Refused { error, reference } => {
                cells[1] = reference.clone().unwrap_or_default();
                cells[10] = error.detail().into();
            }
            BatchResult::Answered(answer) => {
                let recommendation = &answer.recommendation;
                cells[1] = answer.reference.clone().unwrap_or_default();
                cells[2] = answer.recommendation_id.to_string();
                cells[3] = recommendation.treatment.clone();
                cells[4] = recommendation.score.to_string();
                cells[5] = serde_json::to_value(recommendation.verdict)?.as_str().unwrap_or_default().into();
                if let Some(benefit) = &recommendation.benefit {
                    [cells[6], cells[7], cells[8]] =
                        [benefit.effect.estimate, benefit.effect.lower, benefit.effect.upper]
                            .map(|value| value.to_string());
                }
                cells[9] = recommendation
                    .warnings
                    .iter()
                    .map(|warning| format!("{}: {}", warning.code, warning.message))
                    .collect::<Vec<_>>()
                    .join(" ");
            }
        }
        writer.write_record(cells.map(inert))?;
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

/// Puts an apostrophe before whatever a spreadsheet would run as a formula. Where lists are separated
/// by semicolons, it starts a new cell at each of those too.
fn inert(cell: String) -> String {
    if plain_number(&cell).is_some() {
        return cell;
    }
    let (mut safe, mut starts_cell) = (String::with_capacity(cell.len()), true);
    for c in cell.chars() {
        if starts_cell && "=+-@＝＋－＠".contains(c) {
            safe.push('\'');
        }
        starts_cell = ";\t\r\n".contains(c) || (starts_cell && (c == '"' || c.is_whitespace()));
        safe.push(c);
    }
    safe
}
