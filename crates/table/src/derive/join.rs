//! Adding another table's columns to the rows that share its keys.

use std::collections::HashMap;

use owlrx_base::invalid::{ErrorCode, Invalid, listed, quoted};
use owlrx_base::warning::{Code, Warning};

use super::bytes::{all_text_bytes, check_growth, text_bytes};
use super::keys::Key;
use super::outcome::{Outcome, check_size};
use crate::column::MISSING;
use crate::frame::find_column_of;
use crate::names::find_name;
use crate::options::Limits;
use crate::{Column, Table, find_column};

pub fn apply(mut table: Table, other: &Table, on: &[String], limits: Limits) -> Result<Outcome, Invalid> {
    let partners = partners(&table, other, on)?;
    let unmatched = partners.iter().filter(|partner| **partner == MISSING).count();
    if unmatched == partners.len() {
        return Err(Invalid::new(
            ErrorCode::NoRowsMatched,
            format!("No row has a partner by {}. Check that both datasets write them alike.", listed(on)),
        ));
    }
    let mut warnings = Vec::new();
    if unmatched > 0 {
        let message = format!(
            "{unmatched} of {} rows have no partner by {}. They stay, with missing values.",
            partners.len(),
            listed(on)
        );
        warnings.push(Warning::new(Code::RowsUnmatched, message));
    }
    let added = added_columns(&table, other, &partners, &mut warnings);
    check_size(table.n_rows(), table.columns.len() + added.len(), limits)?;
    // Before the cells are copied.
    let before = all_text_bytes(&table);
    let more: usize = added.iter().map(|(_, column)| text_bytes(column, partners.iter().copied())).sum();
    check_growth(before, before + more, limits)?;
    table.columns.extend(added.into_iter().map(|(name, column)| Column { name, ..column.take(&partners) }));
    Ok(Outcome { table, warnings, unmatched: Some(unmatched) })
}

/// A cell of `own`, in the form in which it compares with `other`'s.
fn comparable<'a>(own: &'a Column, other: &Column, row: usize) -> Option<Key<'a>> {
    own.key(row).map(|key| if other.is_numeric() { key.as_number() } else { key })
}

/// For each row, its partner among the other table's, or [`MISSING`].
fn partners(table: &Table, other: &Table, on: &[String]) -> Result<Vec<u32>, Invalid> {
    if on.is_empty() {
        return Err(Invalid::new(
            ErrorCode::InvalidRequest,
            "on is empty. Name the columns that identify a row of the other dataset.",
        ));
    }
    // Each is the first of the other table's rows that agrees on all the keys so far.
    let (mut ours, mut theirs) = (vec![0; table.n_rows()], vec![0; other.n_rows()]);
    let mut last_key = None;
    for name in on {
        let own = &table.columns[find_column(name, "", &table.names())?];
        let foreign = &other.columns[find_column_of("The other dataset", name, "", &other.names())?];
        let mut first_rows = HashMap::new();
        for (row, first) in theirs.iter_mut().enumerate().filter(|(_, first)| **first != MISSING) {
            *first = comparable(foreign, own, row)
                .map_or(MISSING, |key| *first_rows.entry((*first, key)).or_insert(row as u32));
        }
        for (row, first) in ours.iter_mut().enumerate() {
            *first = comparable(own, foreign, row)
                .and_then(|key| first_rows.get(&(*first, key)).copied())
                .unwrap_or(MISSING);
        }
        last_key = Some(foreign);
    }
    let repeat = theirs.iter().enumerate().find(|(row, first)| ![*row as u32, MISSING].contains(first));
    if let Some(((row, first), key)) = repeat.zip(last_key) {
        let message = format!(
            "Rows {} and {} of the other dataset agree on {} ({}), so a row would have two partners. Filter, pick or widen that dataset first, or add a column to on.",
            first + 1,
            row + 1,
            listed(on),
            key.shown(row)
        );
        return Err(Invalid::new(ErrorCode::DuplicateKey, message).at_row(row + 1));
    }
    Ok(ours)
}

/// The other table's columns that say something new, each with the name that it gets.
fn added_columns<'a>(
    table: &Table,
    other: &'a Table,
    partners: &[u32],
    warnings: &mut Vec<Warning>,
) -> Vec<(String, &'a Column)> {
    let names = table.names();
    let mut taken: Vec<String> = names.iter().chain(&other.names()).map(|name| name.to_string()).collect();
    let mut added = Vec::new();
    for column in &other.columns {
        let Some(own) = find_name(&column.name, &names).map(|place| &table.columns[place]) else {
            added.push((column.name.clone(), column));
            continue;
        };
        let disagrees = |(row, partner): &(usize, &u32)| {
            **partner != MISSING
                && comparable(own, column, *row) != comparable(column, own, **partner as usize)
        };
        let count = partners.iter().enumerate().filter(disagrees).count();
        if count > 0 {
            let mut name = format!("{}.joined", column.name);
            while taken.contains(&name) {
                name.push_str(".joined");
            }
            let message = format!(
                "{} differs between the datasets in {count} rows. The other dataset's is now {}.",
                quoted(&own.name),
                quoted(&name)
            );
            warnings.push(Warning::field(Code::ColumnsDisagree, &own.name, message));
            taken.push(name.clone());
            added.push((name, column));
        }
    }
    added
}
