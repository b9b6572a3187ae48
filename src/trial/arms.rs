//! Which arms are compared, and who received which.

use super::spec::Treatment;
use crate::invalid::{Invalid, listed, quoted};
use crate::table::Table;
use crate::table::column::Labels;
use crate::table::errors::check_labels;
use crate::table::names::find_label;

const MOST_ARMS: usize = 8;
const FEWEST_PATIENTS: usize = 5;

pub struct Arms {
    /// Sorted.
    pub labels: Vec<String>,
    /// In the order of the request.
    pub listed: Vec<String>,
    pub column: Labels,
    /// The arm, if any, of each level of the column.
    pub of_level: Vec<Option<usize>>,
}

impl Arms {
    /// The arms that the request asks for.
    pub fn choose(table: &Table, treatment: &Treatment) -> Result<Self, Invalid> {
        let column = labels_of(table, treatment)?;
        let listed_arms = match &treatment.arms {
            None => column.levels.clone(),
            Some(asked) => find_all(asked.iter().map(|label| &label.0), &column)?
                .into_iter()
                .map(|level| column.levels[level].clone())
                .collect(),
        };
        let field = if treatment.arms.is_some() { "treatment.arms" } else { "treatment.column" };
        if listed_arms.len() < 2 {
            let message = format!(
                "A rule needs at least two arms to choose between, but there is only one arm or none: [{}].",
                listed(&listed_arms)
            );
            return Err(Invalid::field("too_few_arms", field, message));
        }
        if listed_arms.len() > MOST_ARMS {
            let message = format!(
                "There are {} arms ({}), and the most is {MOST_ARMS}. List the ones to compare in treatment.arms.",
                listed_arms.len(),
                listed(&listed_arms)
            );
            return Err(Invalid::field("too_many_arms", field, message));
        }
        let labels: Vec<String> =
            column.levels.iter().filter(|level| listed_arms.contains(level)).cloned().collect();
        let of_level =
            column.levels.iter().map(|level| labels.iter().position(|label| label == level)).collect();
        Ok(Self { labels, listed: listed_arms, column, of_level })
    }

    /// The arms of an earlier trial, in another table.
    pub fn like(table: &Table, treatment: &Treatment, labels: &[String]) -> Result<Self, Invalid> {
        let column = labels_of(table, treatment)?;
        let levels = find_all(labels, &column)?;
        let of_level =
            (0..column.levels.len()).map(|level| levels.iter().position(|found| *found == level)).collect();
        Ok(Self { labels: labels.to_vec(), listed: labels.to_vec(), column, of_level })
    }

    pub fn check_sizes(&self, arm: &[usize]) -> Result<(), Invalid> {
        let small =
            self.labels.iter().zip(sizes(arm, self.labels.len())).filter(|(_, size)| *size < FEWEST_PATIENTS);
        Invalid::all(small.map(|(label, size)| {
            let message = format!("Arm {} has too few patients with an outcome: {size}, where a fit needs {FEWEST_PATIENTS}. Leave it out of treatment.arms, or add patients.", quoted(label));
            Invalid::field("too_few_patients", "treatment.arms", message)
        }))
    }
}

fn labels_of(table: &Table, treatment: &Treatment) -> Result<Labels, Invalid> {
    let column = table.column(&treatment.column, "treatment.column")?;
    check_labels(column).map_err(|invalid| invalid.in_field("treatment.column"))?;
    Ok(column.labels())
}

fn find_all<'a>(asked: impl IntoIterator<Item = &'a String>, column: &Labels) -> Result<Vec<usize>, Invalid> {
    let mut levels = Vec::new();
    for label in asked {
        let fault = |code, message: String| Invalid::field(code, "treatment.arms", message);
        let level = find_label(label, &column.levels).ok_or_else(|| {
            fault(
                "unknown_arm",
                format!("No patient is in arm {}. The arms are {}.", quoted(label), listed(&column.levels)),
            )
        })?;
        if levels.contains(&level) {
            return Err(fault(
                "duplicate_arm",
                format!("Arm {} is listed twice. List different arms.", quoted(label)),
            ));
        }
        levels.push(level);
    }
    Ok(levels)
}

pub fn sizes(arm: &[usize], arms: usize) -> Vec<usize> {
    let mut sizes = vec![0; arms];
    arm.iter().for_each(|&arm| sizes[arm] += 1);
    sizes
}
