//! A batch's results as CSV that is safe to open in a spreadsheet.

use super::result::BatchResult;
use crate::table::write::inert;
use crate::warning::Warning;

pub const HEADER: &str = "row,reference,recommendation_id,treatment,score,verdict,benefit,benefit_lower,benefit_upper,warnings,error\n";

/// `first` is the index of the first result in the batch. CSV has no place for warnings about the whole file,
/// so the batch's first row gets those of `file_warnings` that it lacks.
pub fn rows(first: usize, results: &[BatchResult], file_warnings: &[Warning]) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (row, result) in (first + 1..).zip(results) {
        let mut cells: [String; 11] = Default::default();
        cells[0] = row.to_string();
        let warnings = match result {
            BatchResult::Refused { error, reference, warnings } => {
                cells[1] = reference.clone().unwrap_or_default();
                cells[10] = error.detail().into();
                warnings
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
                &recommendation.warnings
            }
        };
        let mut warnings: Vec<&Warning> = warnings.iter().collect();
        if row == 1 {
            let lacking: Vec<&Warning> =
                file_warnings.iter().filter(|warning| !warnings.contains(warning)).collect();
            warnings.extend(lacking);
        }
        let texts: Vec<String> =
            warnings.iter().map(|warning| format!("{}: {}", warning.code, warning.message)).collect();
        cells[9] = texts.join(" ");
        writer.write_record(cells.map(inert))?;
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}
