//! Another table's rows below this one's, with a column that says where each came from.

use std::collections::{BTreeMap, HashSet};

use owlrx_base::invalid::{ErrorCode, Invalid, listed, quoted};
use owlrx_base::warning::{Code, Warning};

use super::outcome::{Outcome, add_column, check_size};
use crate::column::{Labels, MISSING, Numbers, Values};
use crate::names::find_name;
use crate::options::Limits;
use crate::{Column, Table};

/// Two trials' medians of one measurement differ by less than this factor, unless their units do.
const OTHER_UNIT: f64 = 2.0;

/// A table, and the name of its dataset.
#[derive(Clone, Copy)]
pub struct Named<'a> {
    pub name: &'a str,
    pub table: &'a Table,
}

/// A table that already has the column `source` keeps its values, so that a third can be stacked on two.
pub fn apply(top: Named<'_>, bottom: Named<'_>, source: &str, limits: Limits) -> Result<Outcome, Invalid> {
    let mut upper = top.table.clone();
    let taken = label_rows(&mut upper, source, top.name, limits)?;
    let names =
        [bottom.name.to_string()].into_iter().chain((2..).map(|count| format!("{} ({count})", bottom.name)));
    let name = names.into_iter().find(|name| !taken.contains(name)).unwrap_or_default();
    let mut lower = bottom.table.clone();
    if let Some(shared) =
        label_rows(&mut lower, source, &name, limits)?.iter().find(|own| taken.contains(own))
    {
        let message = format!(
            "Both datasets already have {} in {}, so their rows could not be told apart. Give the new column another name.",
            quoted(shared),
            quoted(source)
        );
        return Err(Invalid::new(ErrorCode::DuplicateColumn, message));
    }

    let (above, below) = (upper.n_rows(), lower.n_rows());
    let partners: Vec<Option<usize>> =
        lower.columns.iter().map(|own| find_name(&own.name, &upper.names())).collect();
    let shared: HashSet<usize> = partners.iter().flatten().copied().collect();
    if shared.len() < 2 {
        let message = "The datasets have no column in common. Give their columns the same names first.";
        return Err(Invalid::new(ErrorCode::UnknownColumn, message));
    }
    check_size(above + below, upper.columns.len() + lower.columns.len() - shared.len(), limits)?;
    let (mut lower, source) =
        (lower.columns.into_iter().map(Some).collect::<Vec<_>>(), find_name(source, &upper.names()));
    let (mut columns, mut warnings, mut lone) = (Vec::new(), Vec::new(), Vec::new());
    for (place, own) in upper.columns.into_iter().enumerate() {
        let partner =
            partners.iter().position(|partner| *partner == Some(place)).and_then(|place| lower[place].take());
        match &partner {
            Some(other) if Some(place) != source => warnings.extend(difference(&own, other)),
            Some(_) => {}
            None => lone.push(own.name.clone()),
        }
        let other = partner.unwrap_or_else(|| own.take(&vec![MISSING; below]));
        columns.push(stacked(own, other));
    }
    for other in lower.into_iter().flatten() {
        lone.push(other.name.clone());
        columns.push(stacked(other.take(&vec![MISSING; above]), other));
    }
    if !lone.is_empty() {
        let message = format!(
            "Only one of the datasets has {}. The other's rows have missing values there.",
            listed(&lone)
        );
        warnings.push(Warning::new(Code::StacksDiffer, message));
    }
    Ok(Outcome { table: Table { columns }, warnings, unmatched: None })
}

/// It returns the column's labels.
fn label_rows(table: &mut Table, source: &str, name: &str, limits: Limits) -> Result<Vec<String>, Invalid> {
    if let Some(place) = find_name(source, &table.names()) {
        return Ok(table.columns[place].labels().levels);
    }
    add_column(table, source, limits, |table| {
        let labels = Labels::sorted(vec![name.into()], vec![0; table.n_rows()]);
        Ok(Column { name: String::new(), label: None, values: Values::Text(labels) })
    })?;
    Ok(vec![name.into()])
}

fn is_empty(column: &Column) -> bool {
    (0..column.rows()).all(|row| column.values.is_missing(row))
}

fn stacked(mut upper: Column, mut lower: Column) -> Column {
    // A column without values has no type of its own.
    if is_empty(&lower) {
        lower.values = upper.take(&vec![MISSING; lower.rows()]).values;
    } else if is_empty(&upper) {
        upper.values = lower.take(&vec![MISSING; upper.rows()]).values;
    }
    let values = match (&upper.values, &lower.values) {
        (Values::Numbers(own), Values::Numbers(other)) => {
            let moved = other.unreadable.iter().map(|(row, text)| (row + own.values.len(), text.clone()));
            Values::Numbers(Numbers {
                values: [&own.values[..], &other.values].concat(),
                unreadable: own.unreadable.iter().cloned().chain(moved).collect(),
                padded_to: own.padded_to.max(other.padded_to),
                coded: BTreeMap::new(),
            })
        }
        (Values::Dates(own), Values::Dates(other)) => Values::Dates(stacked_labels(own, other)),
        _ => Values::Text(stacked_labels(&upper.labels(), &lower.labels())),
    };
    Column { name: upper.name, label: upper.label.or(lower.label), values }
}

/// A file's code is kept unless the other file has it for another label.
fn stacked_labels(own: &Labels, other: &Labels) -> Labels {
    let cells =
        [own, other].into_iter().flat_map(|labels| (0..labels.codes.len()).map(|row| labels.label(row)));
    let agrees = |(code, label): &(&String, &String)| {
        [own, other].iter().all(|labels| labels.coded.get(*code).is_none_or(|same| same == *label))
    };
    let coded = own.coded.iter().chain(&other.coded).filter(agrees);
    let coded: BTreeMap<String, String> = coded.map(|(code, label)| (code.clone(), label.clone())).collect();
    Labels { coded, ..Labels::from_cells(cells) }
}

/// Whether the same name may not mean the same in both.
fn difference(own: &Column, other: &Column) -> Option<Warning> {
    const FEW_LABELS: usize = 10;
    if is_empty(own) || is_empty(other) {
        return None;
    }
    let name = quoted(&own.name);
    let [first, second] = [own, other]
        .map(|column| (0..column.rows()).filter_map(|row| column.key(row)).collect::<HashSet<_>>());
    let (shared, fewer) = (first.intersection(&second).count(), first.len().min(second.len()));
    let are_ids = [first.len(), second.len()] == [own.rows(), other.rows()] && fewer > FEW_LABELS;
    let message = if are_ids && 2 * shared > fewer {
        format!(
            "{name} looks like an id, and {shared} of its values are in both datasets. If those are the same people, they now count twice. If not, make a new id with the derive step combine."
        )
    } else if own.is_numeric() != other.is_numeric() {
        format!(
            "{name} holds numbers in one dataset and text in the other, and is now text. Recode one of them first."
        )
    } else if first.len().max(second.len()) <= FEW_LABELS && shared < fewer {
        let [first, second] = [own, other].map(|column| listed(column.labels().levels));
        format!(
            "{name} has {first} in one dataset, and {second} in the other. If some mean the same, recode them."
        )
    } else {
        let are_ids_apart = are_ids && median(own)?.fract() == 0.0;
        let [low, high] = [median(own)?, median(other)?];
        (!are_ids_apart && fewer > FEW_LABELS && low.max(high) > OTHER_UNIT * low.min(high)).then(|| format!(
            "The median of {name} is {low} in one dataset and {high} in the other. If their units differ, convert one with the derive step compute."
        ))?
    };
    Some(Warning::field(Code::StacksDiffer, &own.name, message))
}

/// Of a measurement that is always positive. Any other's ratio says nothing of its unit.
fn median(column: &Column) -> Option<f64> {
    let Values::Numbers(numbers) = &column.values else { return None };
    let mut values: Vec<f64> = numbers.values.iter().copied().filter(|value| !value.is_nan()).collect();
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied().filter(|_| values[0] > 0.0)
}
