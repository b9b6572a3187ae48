//! Following a table's patients through the stages: who faced each decision, and who was lost on the way.

use std::collections::BTreeMap;
use std::ops::Range;

use super::legs::{Offer, offers, told_by_arms};
use crate::invalid::{Invalid, listed, quoted};
use crate::model::request::{FitRequest, LaterStage};
use crate::model::summary::{Branch, Stage};
use crate::numeric::linalg::beside;
use crate::table::column::{Labels, Values};
use crate::table::names::{find_label, find_name};
use crate::table::{Table, find_column};
use crate::trial::course::{Checkpoint, Course, History, Leg, NO_DECISION, in_words};
use crate::trial::covariate::Covariate;
use crate::trial::eligibility::{Condition, all_hold};
use crate::trial::{Assembled, Columns, Trial};
use crate::warning::{Code, Warning};

/// The arm, in a leg's own table, of the rows that are not in it.
const ELSEWHERE: &str = "(elsewhere)";
/// If more of a stage's patients have an outcome but no arm, they were not lost: they faced no decision.
const MOST_UNTREATED: f64 = 0.1;

/// Makes a leg's rows and trial from the place of its stage, its offer, the earlier arms' columns and its own table.
pub type Assemble<'a> =
    dyn FnMut(usize, &Offer, &[String], &Table) -> Result<(Vec<usize>, Trial), Invalid> + 'a;

pub struct Walk<'a> {
    request: &'a FitRequest,
    /// Its earlier arms are as the patients' histories have them.
    table: Table,
    /// Each patient's row.
    rows: Vec<usize>,
    /// Those who have not been lost.
    present: Vec<usize>,
    earlier_arms: Vec<String>,
    /// What a patient's history holds so far.
    covariates: Vec<Covariate>,
    pub course: Course,
    /// Without their branches' summaries.
    pub stages: Vec<Stage>,
    pub warnings: Vec<Warning>,
}

impl<'a> Walk<'a> {
    /// `known` are the stages of a model that is evaluated on this table.
    pub fn through(
        request: &'a FitRequest,
        table: &Table,
        first: &Assembled,
        known: Option<&[Stage]>,
        assemble: &mut Assemble<'_>,
    ) -> Result<Self, Invalid> {
        let mut walk = Self::new(request, table, first);
        walk.pass_arm(&request.treatment.column)?;
        for (index, stage) in request.later_stages.iter().enumerate() {
            walk.pass_stage(index, stage, known.map(|known| &known[index]), assemble)
                .map_err(|invalid| at_stage(invalid, index))?;
        }
        let outcome = walk.course.start.outcome.clone();
        walk.pass_checkpoint(walk.course.stages, 0..0, |patient| !outcome[patient].is_nan());
        Ok(walk)
    }

    fn new(request: &'a FitRequest, table: &Table, first: &Assembled) -> Self {
        let (start, everyone) = (first.trial.clone(), (0..first.rows.len()).collect::<Vec<_>>());
        let leg = Leg {
            stage: 0,
            histories: vec![Vec::new()],
            arms: start.arms.clone(),
            costs: start.costs.clone(),
            patients: everyone.clone(),
            trial: Some(start.clone()),
            carry: Vec::new(),
        };
        let course = Course {
            legs: vec![leg],
            paths: start.arm.iter().map(|&arm| vec![Some(start.arms[arm].clone())]).collect(),
            stages: 1 + request.later_stages.len(),
            whole: start.adjusted().into_owned(),
            checkpoints: Vec::new(),
            start,
        };
        let covariates = first.trial.covariates.clone();
        Self {
            request,
            table: table.clone(),
            rows: first.rows.clone(),
            present: everyone,
            earlier_arms: Vec::new(),
            covariates,
            course,
            stages: Vec::new(),
            warnings: Vec::new(),
        }
    }

    fn width(&self) -> usize {
        self.course.whole.covariates.len()
    }

    fn is_coded(&self, name: &str) -> bool {
        find_name(name, &self.request.categorical).is_some() || find_name(name, &self.earlier_arms).is_some()
    }

    /// A table's column with these labels for the patients, and the codes that it had.
    fn relabel(
        &self,
        table: &mut Table,
        name: &str,
        other_rows: Option<&str>,
        label: impl Fn(usize) -> Option<String>,
    ) -> Result<usize, Invalid> {
        let place = find_column(name, "treatment.column", &table.names())?;
        let mut cells = vec![other_rows.map(String::from); table.n_rows()];
        for (patient, &row) in self.rows.iter().enumerate() {
            cells[row] = label(patient).or(cells[row].take());
        }
        let column = &mut table.columns[place];
        let mut labels = Labels { coded: column.labels().coded, ..Labels::from_cells(cells.into_iter()) };
        labels.forget_unused_codes();
        column.values = Values::Text(labels);
        Ok(place)
    }

    /// Makes the latest arm part of the history. A patient who faced no decision has none, whatever their row says.
    fn pass_arm(&mut self, name: &str) -> Result<(), Invalid> {
        let stage = self.earlier_arms.len();
        let label = |patient: usize| {
            self.course.paths[patient].get(stage).map(|arm| arm.clone().unwrap_or(NO_DECISION.into()))
        };
        let mut table = Table { columns: std::mem::take(&mut self.table.columns) };
        let place = self.relabel(&mut table, name, None, label)?;
        self.table = table;
        self.earlier_arms.push(self.table.columns[place].name.clone());
        self.learn_column(name)
    }

    /// Adds a column to the history, and to what the chance of being lost may depend on.
    fn learn_column(&mut self, name: &str) -> Result<(), Invalid> {
        let column = self.table.column(name, "covariates")?;
        if self.covariates.iter().any(|known| known.name == column.name) {
            return Ok(());
        }
        let present: Vec<usize> = self.present.iter().map(|&patient| self.rows[patient]).collect();
        let (covariate, _) = Covariate::read(column, &present, self.is_coded(name))?;
        if !covariate.is_constant()
            && !self.course.whole.covariates.iter().any(|known| known.name == column.name)
        {
            let (whole, patients) = (&mut self.course.whole, self.rows.len());
            let added = Columns::new(
                vec![(covariate.clone(), covariate.values_or_gaps(column, &self.rows))],
                patients,
            );
            whole.values = beside(patients, &[std::mem::take(&mut whole.values), added.values]);
            whole.covariates.extend(added.covariates);
        }
        self.covariates.push(covariate);
        Ok(())
    }

    /// `unknown` are the columns that those who are lost here lack.
    fn pass_checkpoint(&mut self, before_stage: usize, unknown: Range<usize>, stays: impl Fn(usize) -> bool) {
        let has_stayed: Vec<bool> = self.present.iter().map(|&patient| stays(patient)).collect();
        let known = (0..self.width()).filter(|column| !unknown.contains(column)).collect();
        self.course.checkpoints.push(Checkpoint {
            before_stage,
            known,
            at_risk: self.present.clone(),
            has_stayed,
        });
        self.present.retain(|&patient| stays(patient));
    }

    fn conditions(&self, stage: &LaterStage) -> Result<Vec<Condition>, Invalid> {
        let each = stage.eligible.iter().flat_map(|conditions| &conditions.0);
        each.map(|(name, wanted)| {
            Condition::new(&self.table, name, wanted, self.is_coded(name))
                .map_err(|invalid| invalid.in_field("eligible"))
        })
        .collect()
    }

    /// For each patient; `None` if it is not known.
    fn eligibility(&self, conditions: &[Condition]) -> Result<Vec<Option<bool>>, Invalid> {
        let mut each = Vec::new();
        for condition in conditions {
            let values = condition
                .column
                .values_or_gaps(self.table.column(&condition.column.name, "eligible")?, &self.rows);
            each.push(values.into_iter().map(|value| condition.holds(value)).collect::<Vec<_>>());
        }
        Ok((0..self.rows.len()).map(|patient| all_hold(each.iter().map(|own| own[patient]))).collect())
    }

    /// Each patient's level of the stage's column, if it is among the arms that are compared.
    fn given_arms(&self, stage: &LaterStage, labels: &Labels) -> Result<Vec<Option<usize>>, Invalid> {
        let find = |label: &String| {
            let message = || {
                format!("No patient is in arm {}. The arms are {}.", quoted(label), listed(&labels.levels))
            };
            labels.find(label).ok_or_else(|| Invalid::field("unknown_arm", "treatment", message()))
        };
        let asked = stage
            .treatment
            .arms
            .as_ref()
            .map(|arms| arms.iter().map(|label| find(&label.0)).collect::<Result<Vec<_>, _>>())
            .transpose()?;
        for label in stage.treatment.costs.keys() {
            // Each branch keeps the costs of its own arms, which it knows by their labels.
            if find_label(label, &labels.levels).is_none() {
                return Err(Invalid::field(
                    "unknown_arm",
                    "treatment.costs",
                    format!("costs names {}, but the arms are {}.", quoted(label), listed(&labels.levels)),
                ));
            }
        }
        Ok(self
            .rows
            .iter()
            .map(|&row| {
                labels.code(row).filter(|level| asked.as_ref().is_none_or(|asked| asked.contains(level)))
            })
            .collect())
    }

    /// Patients are lost with nothing new known, with only their eligibility known, or with only the new covariates.
    fn pass_interim(
        &mut self,
        index: usize,
        stage: &LaterStage,
        conditions: &[Condition],
        is_eligible: &[Option<bool>],
        has_label: &[bool],
    ) -> Result<(), Invalid> {
        let mut new = stage
            .covariates
            .iter()
            .map(|name| self.table.column(name, "covariates"))
            .collect::<Result<Vec<_>, _>>()?;
        new.retain(|column| conditions.iter().all(|condition| condition.column.name != column.name));
        let has_news = |(&row, &has_label): (&usize, &bool)| {
            new.is_empty() || has_label || new.iter().any(|column| !column.values.is_missing(row))
        };
        let has_news: Vec<bool> = self.rows.iter().zip(has_label).map(has_news).collect();
        self.pass_checkpoint(index + 1, 0..0, |patient| is_eligible[patient].is_some() || has_news[patient]);

        let before = self.width();
        conditions.iter().try_for_each(|condition| self.learn_column(&condition.column.name))?;
        let of_conditions = before..self.width();
        self.pass_checkpoint(index + 1, 0..0, |patient| {
            is_eligible[patient] != Some(true) || has_news[patient]
        });

        stage.covariates.iter().try_for_each(|name| self.learn_column(name))?;
        self.pass_checkpoint(index + 1, of_conditions, |patient| is_eligible[patient].is_some());
        Ok(())
    }

    fn pass_stage(
        &mut self,
        index: usize,
        stage: &LaterStage,
        known: Option<&Stage>,
        assemble: &mut Assemble<'_>,
    ) -> Result<(), Invalid> {
        let conditions = known.map_or_else(|| self.conditions(stage), |known| Ok(known.eligible.clone()))?;
        let labels = self.table.labelled_column(&stage.treatment.column, "treatment.column")?.labels();
        let given = self.given_arms(stage, &labels)?;
        let has_label: Vec<bool> = self.rows.iter().map(|&row| labels.code(row).is_some()).collect();
        let is_eligible = told_by_arms(
            self.eligibility(&conditions)?,
            &has_label,
            &self.course.start.outcome,
            &self.present,
        );
        self.pass_interim(index, stage, &conditions, &is_eligible, &has_label)?;
        let facing: Vec<usize> =
            self.present.iter().copied().filter(|&patient| is_eligible[patient] == Some(true)).collect();
        self.check_untreated(index, stage, &is_eligible, &labels)?;
        let offers = self.offers(&facing, &given, &labels.levels, known)?;
        let mut has_arm = vec![false; self.rows.len()];
        for offer in &offers {
            let mut is_member = vec![false; self.rows.len()];
            facing.iter().for_each(|&patient| {
                is_member[patient] =
                    given[patient].is_some() && offer.after.contains(&self.course.paths[patient])
            });
            let arm_of = |patient: usize| {
                given[patient].filter(|_| is_member[patient]).map(|level| labels.levels[level].clone())
            };
            let leg = self.leg(index, stage, offer, arm_of, assemble)?;
            leg.patients.iter().for_each(|&patient| has_arm[patient] = true);
            self.course.legs.push(leg);
        }
        self.pass_checkpoint(index + 1, 0..0, |patient| {
            has_arm[patient] || is_eligible[patient] == Some(false)
        });
        for &patient in &self.present {
            self.course.paths[patient]
                .push(given[patient].filter(|_| has_arm[patient]).map(|level| labels.levels[level].clone()));
        }

        let is_offered = |level: &&String| offers.iter().any(|offer| offer.arms.contains(level));
        self.stages.push(Stage {
            arms: labels.levels.iter().filter(is_offered).cloned().collect(),
            covariates: self.covariates.clone(),
            earlier_arms: self.earlier_arms.clone(),
            eligible: conditions,
            branches: offers
                .into_iter()
                .map(|Offer { after, arms }| Branch { after, arms, summary: None })
                .collect(),
        });
        self.pass_arm(&stage.treatment.column)
    }

    /// Patients with an outcome but no arm count as lost, which is wrong if they simply faced no decision.
    fn check_untreated(
        &mut self,
        index: usize,
        stage: &LaterStage,
        is_eligible: &[Option<bool>],
        labels: &Labels,
    ) -> Result<(), Invalid> {
        let reached = |patient: &usize| {
            self.course.paths[*patient].len() == index + 1 && !self.course.start.outcome[*patient].is_nan()
        };
        let reached: Vec<usize> = (0..self.rows.len())
            .filter(reached)
            .filter(|&patient| is_eligible[patient] != Some(false))
            .collect();
        let count = reached
            .iter()
            .filter(|&&patient| is_eligible[patient].is_none() || labels.code(self.rows[patient]).is_none())
            .count();
        if count == reached.len() {
            return Err(Invalid::field(
                "stage_not_reached",
                "eligible",
                "Nobody with an outcome is eligible and has an arm. Check eligible, or remove the stage.",
            ));
        }
        let finding = format!(
            "{count} of {} patients have an outcome, but lack {} or what says whether they are eligible.",
            reached.len(),
            quoted(&stage.treatment.column)
        );
        let is_many = count as f64 > MOST_UNTREATED * reached.len() as f64;
        if is_many && stage.eligible.is_none() {
            return Err(Invalid::field(
                "missing_arm",
                "eligible",
                format!("{finding} If they faced no decision, say who does in eligible."),
            ));
        }
        if count > 0 {
            let message = format!(
                "Stage {}: {finding} They count as lost, and patients like them stand in for them.",
                index + 2
            );
            self.warnings.push(Warning::field(
                if is_many { Code::ManyMissingOutcomes } else { Code::RowsLeftOut },
                &stage.treatment.column,
                message,
            ));
        }
        Ok(())
    }

    fn offers(
        &self,
        facing: &[usize],
        given: &[Option<usize>],
        levels: &[String],
        known: Option<&Stage>,
    ) -> Result<Vec<Offer>, Invalid> {
        let mut counts = BTreeMap::<History, BTreeMap<usize, usize>>::new();
        for (patient, level) in facing.iter().filter_map(|&patient| Some((patient, given[patient]?))) {
            *counts.entry(self.course.paths[patient].clone()).or_default().entry(level).or_default() +=
                usize::from(!self.course.start.outcome[patient].is_nan());
        }
        if let Some(history) = facing
            .iter()
            .map(|&patient| &self.course.paths[patient])
            .find(|history| !counts.contains_key(*history))
        {
            let message = format!(
                "After {}, patients are eligible, but none has an arm, so nobody can stand in for them. If they faced no decision, add the earlier arms that did to eligible.",
                quoted(&in_words(history))
            );
            return Err(Invalid::field("missing_arm", "eligible", message));
        }
        let own = offers(&counts, levels)?;
        let Some(known) = known else { return Ok(own) };
        let is_known = |offer: &Offer, history: &History| {
            known.branches.iter().any(|branch| branch.after.contains(history) && branch.arms == offer.arms)
        };
        if let Some(history) =
            own.iter().find_map(|offer| offer.after.iter().find(|history| !is_known(offer, history)))
        {
            let message = format!(
                "After {}, these patients were offered other arms than the model's were. Keep only patients of the same design.",
                quoted(&in_words(history))
            );
            return Err(Invalid::field("unknown_history", "treatment.column", message));
        }
        Ok(own)
    }

    fn leg(
        &self,
        index: usize,
        stage: &LaterStage,
        offer: &Offer,
        arm_of: impl Fn(usize) -> Option<String>,
        assemble: &mut Assemble<'_>,
    ) -> Result<Leg, Invalid> {
        let cost = |arm: &String| {
            stage
                .treatment
                .costs
                .iter()
                .find(|(label, _)| find_label(label, &[arm]).is_some())
                .map_or(0.0, |(_, cost)| *cost)
        };
        let mut leg = Leg {
            stage: index + 1,
            histories: offer.after.clone(),
            arms: offer.arms.clone(),
            costs: offer.arms.iter().map(cost).collect(),
            patients: (0..self.rows.len()).filter(|&patient| arm_of(patient).is_some()).collect(),
            trial: None,
            carry: Vec::new(),
        };
        if offer.arms.len() > 1 {
            let mut table = self.table.clone();
            self.relabel(&mut table, &stage.treatment.column, Some(ELSEWHERE), arm_of)?;
            let (rows, trial) = assemble(index, offer, &self.earlier_arms, &table)?;
            leg.patients = rows.iter().map(|row| self.rows.partition_point(|other| other < row)).collect();
            leg.trial = Some(trial);
        }
        Ok(leg)
    }
}

fn at_stage(mut invalid: Invalid, index: usize) -> Invalid {
    for fault in &mut invalid.faults {
        fault.message.insert_str(0, &format!("At stage {}: ", index + 2));
        let own = fault.field.take().filter(|field| {
            ["treatment", "covariates", "eligible", "learner"].iter().any(|start| field.starts_with(start))
        });
        fault.field = Some(format!(
            "later_stages[{index}]{}",
            own.map(|field| format!(".{field}")).unwrap_or_default()
        ));
    }
    invalid
}
