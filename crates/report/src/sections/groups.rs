//! Effects by baseline risk and by the request's groups, each as a forest plot and a table.

use std::collections::BTreeMap;

use owlrx_engine::evaluate::effects::Effect;
use owlrx_engine::evaluate::estimate::Estimate;
use owlrx_engine::evaluate::evaluation::Evaluation;
use owlrx_engine::evaluate::groups::{Groups, Level};
use owlrx_engine::model::words::{Words, count, p_value, percent};
use owlrx_engine::trial::covariate::Setting;
use owlrx_table::names::find_name;

use super::calibration;
use super::wording::{capitalized, control_first};
use crate::document::{Document, Table};
use crate::plots::colour;
use crate::plots::forest::{Axis, Cell, Panel, Row, forest};

/// As many as fit on a page.
const MOST_ROWS: usize = 30;
const QUARTERS: [&str; 4] = ["Lowest risk", "Second quarter", "Third quarter", "Highest risk"];

/// Some columns' levels, under their names. A column without a name has no heading.
struct Named<'a> {
    name: Option<String>,
    groups: &'a Groups,
    levels: Vec<(String, &'a Level)>,
}

/// One outcome's effects of one arm.
struct Contrast<'a> {
    words: Words<'a>,
    /// Unless it is the first.
    outcome: Option<&'a str>,
    arm: &'a String,
    evaluation: &'a Evaluation,
}

impl Contrast<'_> {
    /// The ratio first, where there is one.
    fn panels<T>(&self, ratio: T, difference: T) -> Vec<T> {
        self.words.ratio().map(|_| ratio).into_iter().chain([difference]).collect()
    }

    fn cells(&self, effect: Option<&Effect>, shrunken: Option<Estimate>) -> Vec<Cell> {
        let Some(Effect { difference, ratio }) = effect else {
            return self.panels(Cell::default(), Cell::text("too few patients"));
        };
        let difference = Cell::of(&self.words, *difference).with_shrunken(&self.words, shrunken);
        self.panels(ratio.map_or(Cell::text("too few events"), Cell::of_ratio), difference)
    }

    fn rows(&self, columns: &[Named<'_>], shows_shrunken: bool) -> Vec<Row> {
        let (own, mut rows) = (colour(&self.words.summary.arms, self.arm), Vec::new());
        for Named { name, groups, levels } in columns {
            let test = |value: Option<f64>| {
                Cell::text(value.filter(|_| self.outcome.is_none()).map(p_value).unwrap_or_default())
            };
            rows.extend(name.iter().map(|name| {
                Row::heading(name, self.panels(test(groups.relative_p_value), test(groups.p_value)))
            }));
            for (label, level) in levels {
                let effects = self
                    .outcome
                    .map_or(Some(&level.effects), |name| Some(&level.outcomes.get(name)?.effects));
                let shrunken =
                    level.shrunken.get(self.arm).filter(|_| shows_shrunken && self.outcome.is_none());
                let cells = self.cells(effects.and_then(|all| all.get(self.arm)), shrunken.copied());
                rows.push(Row::new(format!("{label} (n\u{a0}=\u{a0}{})", count(level.n as f64)), own, cells));
            }
        }
        let overall = self.cells(self.words.results(self.evaluation).2.get(self.arm), None);
        rows.push(Row::heading("All patients", overall));
        rows
    }

    fn figures(&self, report: &mut Document, columns: &[Named<'_>], shows_shrunken: bool, about: &str) {
        let (words, arm) = (&self.words, self.words.arm(self.arm));
        let [for_ratio, for_difference] = words.sides_of_benefit();
        let panel = |title: String, side: &str, axis| Panel {
            title: format!("{title}. To the {side}, {arm} is better."),
            axis,
        };
        let ratio = capitalized(words.ratio().map_or("", |kind| kind.in_words()));
        let panels = self.panels(
            panel(ratio, for_ratio, Axis::Ratios),
            panel(words.axis("Difference"), for_difference, Axis::Differences),
        );
        let start =
            format!("{arm} against {}, for the {}", words.arm(words.summary.control()), words.measure());
        let rows = self.rows(columns, shows_shrunken);
        for (place, rows) in rows.chunks(rows.len().div_ceil(rows.len().div_ceil(MOST_ROWS))).enumerate() {
            let caption =
                if place == 0 { format!("{start}, {about}") } else { format!("{start}, continued.") };
            report.figure(caption, [forest(rows, &panels)]);
        }
    }
}

fn contrasts<'a>(
    words: Words<'a>,
    outcome: Option<&'a str>,
    evaluation: &'a Evaluation,
) -> impl Iterator<Item = Contrast<'a>> {
    control_first(words.summary).into_iter().skip(1).map(move |arm| Contrast {
        words,
        outcome,
        arm,
        evaluation,
    })
}

/// A row for each arm of each level.
fn table(words: &Words<'_>, columns: &[Named<'_>]) -> Table {
    let titles = ["Group and arm", "n", "Events"].map(String::from).into_iter();
    let means = ["Observed and adjusted", "Expected", "Shrunken difference"].map(|title| words.axis(title));
    let mut table = Table::new(titles.chain(means).chain(["Given it by the rule".into()]));
    for Named { name, levels, .. } in columns {
        for (label, level) in levels {
            table.row(
                name.as_ref().map_or(label.clone(), |name| format!("{name}: {label}")),
                [count(level.n as f64)],
            );
            for arm in control_first(words.summary) {
                let figure = |all: &BTreeMap<String, Estimate>| all.get(arm).map(|own| words.interval(*own));
                let cells = [
                    level.n_by_arm.get(arm).map(|own| count(*own as f64)),
                    level.events.as_ref().and_then(|all| Some(count(*all.get(arm)?))),
                    figure(&level.arms),
                    level
                        .expected
                        .get(arm)
                        .zip(level.arms.get(arm))
                        .map(|(own, observed)| words.rounder(*observed)(*own)),
                    figure(&level.shrunken),
                    level.share_recommended.get(arm).map(|share| percent(*share)),
                ];
                table.indented(words.arm(arm), cells.map(Option::unwrap_or_default));
            }
        }
    }
    table.note = "The observed mean is adjusted to what the whole group would have had on that arm, so it can differ from the events' share. It has its 95% interval. Expected is what models that never saw these patients told them. Both are left out for an arm with fewer than five patients. The last column is the share of the group to whom the rule gives the arm.".into();
    table
}

fn of_first_stage(words: &Words<'_>) -> &'static str {
    if words.summary.stages.is_some() {
        " These are the effects of the first arm, if the later stages follow their rules."
    } else {
        ""
    }
}

pub fn by_risk(report: &mut Document, words: &Words<'_>) {
    const TITLE: &str = "Benefit by baseline risk";
    let Some(evaluation) = words.summary.own_evaluation() else { return };
    let Some(groups) = &evaluation.by_risk else {
        return calibration::by_baseline(report, words, evaluation, TITLE);
    };
    let (control, test) =
        (words.arm(words.summary.control()), |value: Option<f64>| value.map_or("no test".into(), p_value));
    let ratio = words
        .ratio()
        .map(|kind| format!(", and {} for the {}", test(groups.relative_p_value), kind.in_words()));
    report.heading(TITLE);
    report.paragraph(format!(
        "The patients are in quarters by the outcome expected for them on {control}, from the best to the worst. Whether the effect varies over the quarters: {} for the difference{}.{}{}",
        test(groups.p_value),
        ratio.clone().unwrap_or_default(),
        if ratio.is_some() { " Where the ratio is the same for all, the difference still grows with the risk." } else { "" },
        of_first_stage(words)
    ));
    let columns = [Named {
        name: None,
        groups,
        levels: QUARTERS.map(String::from).into_iter().zip(&groups.levels).collect(),
    }];
    contrasts(*words, None, evaluation)
        .for_each(|own| own.figures(report, &columns, false, "by baseline risk, with 95% intervals."));
    report.table(format!("The {}, by baseline risk.", words.measure()), table(words, &columns));
}

pub fn by_columns(report: &mut Document, words: &Words<'_>) {
    let Some(evaluation) = words.summary.own_evaluation().filter(|own| !own.groups.is_empty()) else {
        return;
    };
    let is_planned = |groups: &Groups| find_name(&groups.column, &words.summary.request.modifiers).is_some();
    report.heading("Subgroups");
    report.paragraph(format!(
        "Each p-value is for a difference between a column's levels in any arm's effect, and is corrected for the number of columns and arms. Judge a subgroup by that test, not by whether its own interval crosses the line. A shrunken difference is drawn towards the other levels' as far as chance could explain the gap, and is usually the better guess.{}",
        of_first_stage(words)
    ));
    for (title, planned) in
        [("Planned in advance", true), ("Not planned as modifiers, so exploratory", false)]
    {
        let chosen = evaluation.groups.iter().filter(|groups| is_planned(groups) == planned);
        let columns: Vec<Named<'_>> = chosen.map(|groups| named(words, groups)).collect();
        if columns.is_empty() {
            continue;
        }
        report.subheading(title);
        if planned {
            report.paragraph("The finding has each modifier's own test, which uses its exact values. The tests here are of its groups.");
        }
        let about = "by subgroup. The forest plot has 95% intervals";
        let first = format!("{about}, and each hollow point is the shrunken difference.");
        contrasts(*words, None, evaluation).for_each(|own| own.figures(report, &columns, true, &first));
        for (name, other) in words.others() {
            contrasts(other, Some(name), evaluation)
                .for_each(|own| own.figures(report, &columns, false, &format!("{about}.")));
        }
        report.table(format!("The {}, by subgroup.", words.measure()), table(words, &columns));
    }
}

fn named<'a>(words: &Words<'a>, groups: &'a Groups) -> Named<'a> {
    let level = |level: &'a Level| (words.value(&groups.column, &Setting::Level(level.level.clone())), level);
    Named {
        name: Some(words.column_with_unit(&groups.column)),
        groups,
        levels: groups.levels.iter().map(level).collect(),
    }
}
