//! Every warning: what it means, and who must see it.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::remedy::{Mendable, Remedy};

/// The last person on the way from a file to a patient who must see a warning.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Audience {
    /// Whoever sends a file. It is in the reply to that.
    Uploader,
    /// Whoever fits or evaluates a rule. It is on the model and in its report.
    Analyst,
    /// Whoever acts on a recommendation. It is on each one that it concerns.
    Clinician,
}

macro_rules! codes {
    ($($code:ident, $audience:ident, $meaning:literal;)*) => {
        /// The kind of a warning. Its name in snake case is part of the API.
        #[derive(Debug, Clone, PartialEq, strum::EnumString, strum::IntoStaticStr)]
        #[strum(serialize_all = "snake_case")]
        pub enum Code {
            $(#[doc = $meaning] $code,)*
            /// From a model that another release stored.
            #[strum(default)]
            Unknown(String),
        }

        impl Code {
            #[cfg(test)]
            const MEANINGS: &[(Self, &str)] = &[$((Self::$code, $meaning)),*];

            pub fn audience(&self) -> Audience {
                match self {
                    $(Self::$code => Audience::$audience,)*
                    // Better one doubt too many than a serious one withheld.
                    Self::Unknown(_) => Audience::Clinician,
                }
            }
        }
    };
}

codes! {
    CellsBlanked, Uploader, "`?missing=` blanked this many cells of a column";
    ColumnsDisagree, Uploader, "A column that both sides of a join have differs between them, so both are kept";
    DecimalMark, Uploader, "A point or comma could be a decimal mark or a thousands separator";
    DigitsAsCategories, Uploader, "A column of many different digits was read as categories, because it is stored as text or too long for numbers";
    DivisionByZero, Uploader, "A computed value has no finite result, and is missing";
    EncodingGuessed, Uploader, "The text is not Unicode, and its code page was guessed";
    ErrorCells, Uploader, "A column has formulas that were never calculated, or errors such as `#REF!` among its labels";
    HeaderJoined, Uploader, "Two rows were joined into one header";
    LabelsMerged, Uploader, "Labels or codes that differ only in spelling were read as one";
    LongTable, Uploader, "The table has several rows for each patient. `suggested_steps` may mend that";
    MergedCells, Uploader, "A merged cell gave its value to the cells that it covers, or its name to only one column";
    MixedColumn, Uploader, "A column of numbers and text was read as categories";
    NumbersWithUnits, Uploader, "A column's numbers have units or signs, so it was read as text";
    PartlyLabelled, Uploader, "Only some of a column's values have labels, and those became text";
    RoundedValues, Uploader, "A filter took values such as 4.0999999 for the 4.1 that it names";
    RowNames, Uploader, "The first column was taken for R's row names, and dropped";
    RowsSkipped, Uploader, "Rows of titles, units, totals or footnotes were dropped";
    RowsUnmatched, Uploader, "Rows found no partner in a join, and have missing values in its columns";
    SheetGuessed, Uploader, "The file has several sheets, and one was chosen";
    SimilarColumns, Uploader, "Columns' names differ only in letter case";
    SimilarLabels, Uploader, "Labels differ only in letter case, and were kept apart";
    StacksDiffer, Uploader, "Stacked datasets differ in a column: one lacks it, or has other labels, or another type or scale, or they share patients' ids";
    UnnamedColumn, Uploader, "A column without a name was given one";
    UnreadableCells, Uploader, "A numeric column has cells that are not numbers";
    VisitsMixed, Uploader, "A widened column kept its name, but its patients' values are from different visits";
    WeightsIgnored, Uploader, "An SPSS file weights its rows, but each counts once";
    ZeroFormulas, Uploader, "Every formula of the sheet gives 0, so it may never have been calculated";

    BlankAsNo, Analyst, "A column holds one label and blanks, and is read as a flag";
    BudgetUnused, Analyst, "The rule leaves much of a binding budget unused, because it cannot split the patients who come next";
    CensoringAssumption, Analyst, "What the estimates assume of censoring";
    ChanceCovariates, Analyst, "There is no sign that the effect differs, so the covariates in `importance` may be there by chance";
    ConstantCovariate, Analyst, "A covariate has one value or none, and was dropped";
    CovariateImputed, Analyst, "A covariate is missing for some of the trial's patients";
    EligibleAtStart, Analyst, "A column that says who faces a later stage is also taken as known before stage 1";
    InexactTree, Analyst, "The search for the tree tried a grid of cuts, not every one";
    NoDecision, Analyst, "Patients have an outcome but no arm at a later stage, as those who died first do. Their outcomes count";
    OverBudget, Analyst, "On these patients the rule exceeds its budget, so it is compared with a random choice of as many";
    RowsLeftOut, Analyst, "Rows have no outcome, or were left out for lack of an arm or of another arm in their stratum";
    SigmaOutsideTheory, Analyst, "A robust loss's σ is outside the range of the paper's theorem";
    TuningIgnored, Analyst, "`auto` and `tree` have no grid, so `tuning` was not used";
    UncheckedUnit, Analyst, "On a CDS service: the model names a unit that owlrx cannot compare with the mapping's";
    UncoveredSystems, Analyst, "On a CDS service: an exclusion has no code of a system that health records often use";
    UnseenLevel, Analyst, "Rows with a level that the training data never had were left out";

    AsTreated, Clinician, "The arm's column looks like the treatment received, and the file also has the one that was assigned";
    CensoringIgnored, Clinician, "A time is fitted as a plain number, though a column beside it looks like its status";
    ConstantRule, Clinician, "The rule gives everyone in the trial the same arm";
    DeathAsNoEvent, Clinician, "A label that means death counts as being spared a harmful event, or is a `competing` event that no weighted outcome counts";
    FarOffValue, Clinician, "One value stands far from the rest of its column. Recommendations have it for the outcome, and for a covariate that the rule uses";
    FewEvents, Clinician, "There are too few events for a reliable rule";
    FewLikeThis, Clinician, "Few of the trial's patients had this patient's level of a covariate. Only recommendations have it";
    HeavyCensoring, Clinician, "Few patients of an arm, or of some kind, were still followed at the horizon";
    HeavyTails, Clinician, "A few extreme outcomes decide which arm is better";
    IgnoredCovariate, Clinician, "The patient has keys that the model does not use";
    Imputed, Clinician, "One of the patient's covariates is unknown";
    KeepOwnRule, Clinician, "The rule has not been shown to beat one of `compare`, so that one should be kept";
    ManyMissingOutcomes, Clinician, "Over a quarter of an arm has no outcome, or some kind of patient almost never has one";
    Miscalibrated, Clinician, "The outcome model disagrees with the trial's own outcomes, or did not converge. `expected` and `benefit` are withheld where that is so";
    MissingDecides, Clinician, "An unknown covariate's plausible values lead to different arms, so it is worth measuring";
    NegativeBenefit, Clinician, "Patients like this one do clearly better on the next arm, net of costs";
    NegativeDuration, Clinician, "A duration is negative in some rows. A model has it if it uses that column";
    NoEvidence, Clinician, "The rule has not been shown to beat the best single arm. It says whether the effect differs all the same. A recommendation has it if it differs from that arm";
    NoOverlap, Clinician, "Patients like this one almost never got one of the two best arms, so there is no `benefit`";
    NotConverged, Clinician, "The solver stopped short of the optimum";
    OutOfRange, Clinician, "One of the patient's values is outside the trial's range";
    OutcomeLeak, Clinician, "Covariates all but rebuild the outcome, so one was probably measured after treatment";
    OwnWeights, Clinician, "The answer is for the patient's own `weights`, and the verdict for the fitted ones";
    PoorOverlap, Clinician, "For over 5% of the patients, some arm was almost never given. Recommendations have `no_overlap` instead, except from models of format 1";
    PossibleClusters, Clinician, "A column's groups each got one arm, and `cluster` is not set";
    PropensityMismatch, Clinician, "The given propensities do not fit the arms that patients got";
    RepeatedPatients, Clinician, "Rows repeat a patient, and `cluster` is not set";
    SeveralNonEvents, Clinician, "Several labels count as no event or as censoring; it gives their counts by arm. Recommendations have it for survival";
    StrataDiffer, Clinician, "The effect differs between strata, such as stacked trials, that are neither `cluster` nor a covariate";
    SuspectCode, Clinician, "A value such as −999, a −9 among positive numbers, or an arm such as −9 may stand for \"missing\"";
    SuspectCost, Clinician, "A cost is far larger than the risk itself, so it may be in percentage points";
    SuspectDirection, Clinician, "`better` goes against the outcome's name: it asks for more of a harm, for less of a good event, or for an earlier event that is not named like a good one";
    SuspectStatus, Clinician, "`event` looks like the code for censoring, as 1 is in ADaM's `CNSR`";
    SwappedDates, Clinician, "A spreadsheet swapped day and month where it could. A model has it if it uses a column that was computed from those dates";
    TrainingData, Clinician, "The patients that a rule is tuned or evaluated on include some that it was fitted to";
    UnadjustedColumn, Clinician, "A column that is not in the request, such as the period, predicts both the arm and the outcome, and looks like part of the design. At a later stage, it decides which arms were open";
    UnbalancedCovariate, Clinician, "The arms are said to be random, but a covariate predicts them";
    UnfilledForm, Clinician, "REDCap exported the checkboxes of forms that were never filled in as 0. A model has it if it uses one of them";
    UnlikeTrial, Clinician, "The patient's combination of values is unlike nearly everyone's in the trial. From `evaluate`: that is so of over a tenth of the target";
    UnmeasuredConfounding, Clinician, "The arms were not randomized, so the results assume that all confounders were measured";
    WeightOutOfRange, Clinician, "One of the patient's own `weights` is under a quarter of the fitted one or over four times it, where the advice was not evaluated";
}

impl Code {
    /// Whether it only says what was found, which the advice and the conclusions say better. No page shows it as an alarm.
    pub fn is_finding(&self) -> bool {
        matches!(self, Self::ConstantRule | Self::NoEvidence | Self::ChanceCovariates | Self::NegativeBenefit)
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Unknown(name) => name,
            known => known.into(),
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl Serialize for Code {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

impl<'de> Deserialize<'de> for Code {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self::from(String::deserialize(deserializer)?.as_str()))
    }
}

/// Something that did not stop the work, but that the user should know.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// A stable name for the kind of warning.
    #[schema(value_type = String, example = "out_of_range")]
    pub code: Code,
    /// The request field or the column concerned.
    pub field: Option<String>,
    pub message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remedy: Option<Box<Remedy>>,
}

impl Mendable for Warning {
    fn parts(&mut self) -> (&mut String, &mut Option<Box<Remedy>>) {
        (&mut self.message, &mut self.remedy)
    }
}

impl Warning {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, field: None, message: message.into(), remedy: None }
    }

    pub fn field(code: Code, field: impl Into<String>, message: impl Into<String>) -> Self {
        Self { field: Some(field.into()), ..Self::new(code, message) }
    }
}

#[cfg(test)]
mod tests {
    use super::{Audience, Code, Warning};

    const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/warnings.md");
    const TABLE_START: &str = "| Code | For | Meaning |\n| --- | --- | --- |\n";

    #[test]
    fn the_manual_lists_every_warning() {
        let row = |(code, meaning): &(Code, &str)| {
            let audience = match code.audience() {
                Audience::Uploader => "Uploader",
                Audience::Analyst => "Analyst",
                Audience::Clinician => "Clinician",
            };
            format!("| `{code}` | {audience} | {meaning} |\n")
        };
        let page = std::fs::read_to_string(PAGE).unwrap();
        let (introduction, _) = page.split_once(TABLE_START).unwrap();
        let expected =
            format!("{introduction}{TABLE_START}{}", Code::MEANINGS.iter().map(row).collect::<String>());
        if std::env::var_os("UPDATE_MANUAL").is_some() {
            std::fs::write(PAGE, &expected).unwrap();
        }
        assert!(std::fs::read_to_string(PAGE).unwrap() == expected, "run UPDATE_MANUAL=1 cargo test manual");
    }

    #[test]
    fn released_codes_keep_their_names() {
        const RELEASED: &str = "censoring_assumption constant_covariate constant_rule covariate_imputed decimal_mark \
            encoding_guessed far_off_value few_events heavy_censoring ignored_covariate imputed \
            labels_merged mixed_column negative_benefit no_evidence not_converged numbers_with_units \
            out_of_range poor_overlap propensity_mismatch repeated_patients row_names rows_left_out \
            rows_skipped several_non_events sheet_guessed sigma_outside_theory similar_columns \
            similar_labels suspect_code training_data tuning_ignored unlike_trial unmeasured_confounding \
            unnamed_column unreadable_cells unseen_level";
        for name in RELEASED.split(' ') {
            assert!(!matches!(Code::from(name), Code::Unknown(_)), "{name}");
        }
    }

    #[test]
    fn stored_codes_are_kept_whether_known_or_not() {
        for (name, code) in
            [("few_events", Code::FewEvents), ("from_later", Code::Unknown("from_later".into()))]
        {
            let stored = serde_json::json!({"code": name, "field": null, "message": "Take care."});
            let warning: Warning = serde_json::from_value(stored.clone()).unwrap();
            assert_eq!((&warning.code, serde_json::to_value(&warning).unwrap()), (&code, stored));
        }
    }
}
