//! The columns that might show which rows belong together, judged by their names and profiles alone.

use crate::table::profile::{ColumnProfile, ColumnType};
use crate::trial::checks::screening::words;

const MOST_COLUMNS: usize = 30;
/// In a very long table fewer columns are looked at, down to this many.
const FEWEST_COLUMNS: usize = 4;
const MOST_CELLS: usize = 20_000_000;
const FEWEST_GROUPS: usize = 4;

/// What a column's name suggests, the most telling first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hint {
    Patient,
    /// The start of an interval of follow-up.
    Start,
    Cluster,
    None,
}

pub fn hint(name: &str) -> Hint {
    const PATIENT: &str = "id pid rid ptid ptno patid patno patnum patient patientid subject subjectid subj subjid usubjid participant person record recordid mrn pidnum seqn";
    const NUMBER: &str = "no nr num number code key unique study";
    const START: &str = "start tstart begin";
    const CLUSTER: &str = "cluster clinic site siteid centre center hospital practice ward facility school village community family household";
    let words = words(name);
    let is_in = |list: &str, word: &String| list.split(' ').any(|listed| listed == word);
    let has = |list: &str| words.iter().any(|word| is_in(list, word));
    if has(PATIENT) && words.iter().all(|word| is_in(PATIENT, word) || is_in(NUMBER, word)) {
        Hint::Patient
    } else if has(START) {
        Hint::Start
    } else if has(CLUSTER) {
        Hint::Cluster
    } else {
        Hint::None
    }
}

fn could_group(column: &ColumnProfile, rows: usize) -> bool {
    match (column.kind, column.min.zip(column.max)) {
        (ColumnType::Categorical, _) => {
            column.n_levels.is_some_and(|levels| (FEWEST_GROUPS..rows - column.missing).contains(&levels))
        }
        (ColumnType::Numeric, Some((min, max))) => {
            let are_codes = min.fract() == 0.0
                && max.fract() == 0.0
                && column.values.as_ref().is_none_or(|values| values.len() >= FEWEST_GROUPS);
            are_codes || hint(&column.name) != Hint::None
        }
        _ => false,
    }
}

/// Their places, the likeliest first. Any subset of the table that has them all gives the same columns.
pub fn candidates(columns: &[ColumnProfile], rows: usize) -> Vec<usize> {
    let mut places: Vec<usize> =
        (0..columns.len()).filter(|&place| could_group(&columns[place], rows)).collect();
    places.sort_by_cached_key(|&place| hint(&columns[place].name));
    places.truncate((MOST_CELLS / rows.max(1)).clamp(FEWEST_COLUMNS, MOST_COLUMNS));
    places
}
