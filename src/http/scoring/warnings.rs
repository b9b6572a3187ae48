//! Which of the reader's warnings each patient's result repeats.

use owlrx_base::warning::{Code, Warning};
use owlrx_engine::trial::covariate::Covariate;
use owlrx_table::names::{REFERENCE, find_name};

pub const EXCLUDE: &str = "exclude";
pub const WEIGHTS: &str = "weights";

/// The outcome whose weight is in a column such as `weights.bleed`.
pub fn weighed_by(column: &str) -> Option<&str> {
    column.split_once('.').filter(|(start, _)| start.eq_ignore_ascii_case(WEIGHTS)).map(|(_, name)| name)
}

/// Whether a result depends on the column.
pub fn is_used(column: &str, covariates: &[Covariate]) -> bool {
    find_name(column, covariates).is_some()
        || find_name(column, &[REFERENCE, EXCLUDE]).is_some()
        || weighed_by(column).is_some()
}

/// Whether the values that were scored may not be those that were meant. Many clients read only the results.
pub fn bears_on_results(warning: &Warning, covariates: &[Covariate]) -> bool {
    match warning.code {
        Code::EncodingGuessed | Code::RowNames | Code::RowsSkipped | Code::SheetGuessed => true,
        // A patient whom these concern has an error or a warning of their own.
        Code::CellsBlanked | Code::ErrorCells | Code::SuspectCode | Code::UnreadableCells => false,
        // The model says which covariates are categories, and which labels they have.
        Code::DigitsAsCategories | Code::MixedColumn | Code::SimilarLabels => false,
        _ => warning.field.as_ref().is_none_or(|column| is_used(column, covariates)),
    }
}
