//! The covariates that a model needs, and their values in a table.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::numbers::numbers;
use super::screening;
use crate::invalid::{Invalid, quoted};
use crate::numeric::stats::{position_of_max, quantile, sorted};
use crate::table::column::{Column, Values};
use crate::table::names::find_label;
use crate::table::profile::few_distinct;
use crate::warning::{Code, Warning};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CovariateType {
    Numeric,
    Categorical,
}

/// A covariate as the trial had it: enough to build a form.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Covariate {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: CovariateType,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// Whether a numeric covariate only ever took the values `min` and `max`.
    pub binary: bool,
    /// The labels of a categorical covariate.
    pub levels: Option<Vec<String>>,
    /// How many of the trial's patients lacked it.
    pub missing: usize,
}

/// A covariate's value: a number, or a level.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Setting {
    Number(f64),
    Level(String),
}

const FIELD: &str = "covariates";
const OR_CATEGORICAL: &str = " If its values are categories, list it in categorical.";

impl Covariate {
    /// Describes `rows` of the column, and gives their values.
    pub fn read(column: &Column, rows: &[usize], coded: bool) -> Result<(Self, Vec<f64>), Invalid> {
        screening::check_column(column, coded)?;
        let mut covariate = Self {
            name: column.name.clone(),
            kind: CovariateType::Numeric,
            min: None,
            max: None,
            binary: false,
            levels: None,
            missing: 0,
        };
        let values = if coded || matches!(column.values, Values::Text(_)) {
            let labels = column.labels();
            let mut seen = vec![false; labels.levels.len()];
            rows.iter().filter_map(|&row| labels.code(row)).for_each(|code| seen[code] = true);
            let kept: Vec<usize> = (0..seen.len()).filter(|&code| seen[code]).collect();
            covariate.kind = CovariateType::Categorical;
            covariate.levels = Some(kept.iter().map(|&code| labels.levels[code].clone()).collect());
            let index = |code: usize| kept.partition_point(|&other| other < code) as f64;
            rows.iter().map(|&row| labels.code(row).map_or(f64::NAN, index)).collect()
        } else {
            let values = numbers(column, rows, FIELD, OR_CATEGORICAL)?;
            let present = || values.iter().copied().filter(|value| !value.is_nan());
            (covariate.min, covariate.max) = (present().reduce(f64::min), present().reduce(f64::max));
            covariate.binary = few_distinct(present(), 2).is_some();
            values
        };
        covariate.missing = values.iter().filter(|value| value.is_nan()).count();
        if let Some(levels) = &covariate.levels {
            screening::check_levels(&covariate.name, levels, rows.len() - covariate.missing, coded)?;
        }
        Ok((covariate, values))
    }

    /// This covariate's values in another table; `None` for a level that the trial never had.
    pub fn values_in(&self, column: &Column, rows: &[usize]) -> Result<Vec<Option<f64>>, Invalid> {
        let Some(levels) = &self.levels else {
            return Ok(numbers(column, rows, FIELD, "")?.into_iter().map(Some).collect());
        };
        let labels = column.labels();
        let index: Vec<Option<f64>> =
            labels.levels.iter().map(|label| find_label(label, levels).map(|index| index as f64)).collect();
        Ok(rows.iter().map(|&row| labels.code(row).map_or(Some(f64::NAN), |code| index[code])).collect())
    }

    pub fn imputation_warning(&self, patients: usize) -> Option<Warning> {
        let message = format!(
            "{} is missing for {} of {patients} patients, and was imputed.",
            quoted(&self.name),
            self.missing
        );
        (self.missing > 0).then(|| Warning::field(Code::CovariateImputed, &self.name, message))
    }

    pub fn setting(&self, value: f64) -> Setting {
        self.levels
            .as_ref()
            .and_then(|levels| levels.get(value as usize))
            .map_or(Setting::Number(value), |level| Setting::Level(level.clone()))
    }

    /// The median, or the commonest level.
    pub fn typical(&self, values: impl Iterator<Item = f64>) -> f64 {
        let values = sorted(values.filter(|value| !value.is_nan()).collect());
        match &self.levels {
            Some(levels) => position_of_max(
                (0..levels.len())
                    .map(|level| values.iter().filter(|value| **value == level as f64).count() as f64),
            ) as f64,
            None if values.is_empty() => self.min.unwrap_or(0.0),
            None => quantile(&values, 0.5),
        }
    }

    pub fn is_constant(&self) -> bool {
        self.levels.as_ref().map_or(self.min == self.max, |levels| levels.len() < 2)
    }
}
