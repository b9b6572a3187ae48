//! Who faces a later decision, in a form that holds for the trial's rows and for new patients alike.

use owlrx_base::invalid::Invalid;
use owlrx_numeric::stats::sort_by_number;
use owlrx_table::Table;
use owlrx_table::derive::filter::matches;
use owlrx_table::derive::step::Conditions;
use owlrx_table::names::{is_stored_as, is_within};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::covariate::Covariate;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = EligibilityCondition)]
pub struct Condition {
    pub column: Covariate,
    /// The numbers, or the places of the levels, that meet it. Null for a range.
    pub values: Option<Vec<f64>>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// Whether a missing value meets it.
    pub missing: bool,
}

impl Condition {
    pub fn new(table: &Table, name: &str, wanted: &Value, is_coded: bool) -> Result<Self, Invalid> {
        let meets = matches(table, &Conditions(Map::from_iter([(name.into(), wanted.clone())])))?;
        let rows: Vec<usize> = (0..table.n_rows()).collect();
        let (column, values) = Covariate::read(table.column(name, "")?, &rows, is_coded)?;
        let met = || values.iter().zip(&meets).filter(|(_, meets)| **meets).map(|(value, _)| *value);
        let is_range = wanted.is_object() && column.levels.is_none();
        let mut listed: Vec<f64> = met().filter(|value| !value.is_nan()).collect();
        sort_by_number(&mut listed, |value| *value);
        listed.dedup();
        Ok(Self {
            column,
            values: (!is_range).then_some(listed),
            min: wanted["min"].as_f64(),
            max: wanted["max"].as_f64(),
            missing: met().any(f64::is_nan),
        })
    }

    /// `None` if the value is missing, and that leaves it open.
    pub fn holds(&self, value: f64) -> Option<bool> {
        match &self.values {
            _ if value.is_nan() => self.missing.then_some(true),
            Some(values) => {
                Some(values.iter().any(|own| is_stored_as(*own, value) || is_stored_as(value, *own)))
            }
            None => Some(is_within(value, [self.min.unwrap_or(f64::MIN), self.max.unwrap_or(f64::MAX)])),
        }
    }
}

/// One failed condition settles it, whatever is unknown of the others.
pub fn all_hold(each: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut all = Some(true);
    for own in each {
        match own {
            Some(false) => return Some(false),
            None => all = None,
            Some(true) => {}
        }
    }
    all
}
