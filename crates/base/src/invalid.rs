//! What every layer returns when the user's input is at fault.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::remedy::{Mendable, Remedy};

/// The kind of an error. Its name in snake case is part of the API.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, strum::IntoStaticStr)]
#[serde(into = "&'static str")]
#[strum(serialize_all = "snake_case")]
pub enum ErrorCode {
    AmbiguousDate,
    AmbiguousNumber,
    AmbiguousRow,
    AssumptionNotMet,
    AuditUnavailable,
    BadRequest,
    BreaksService,
    Cancelled,
    ChangedArms,
    ChangedLevels,
    ChangedOutcomes,
    ChangedStages,
    ColumnReused,
    ConstantOutcome,
    DatabaseTimeout,
    DatabaseUnavailable,
    DatasetDeleted,
    DatasetInUse,
    DateCovariate,
    DuplicateArm,
    DuplicateColumn,
    DuplicateCovariate,
    DuplicateKey,
    DuplicateValue,
    EmptyFile,
    ErrorCell,
    Forbidden,
    GridTooLarge,
    HorizonTooLong,
    IdempotencyKeyReused,
    IdentifierCovariate,
    InternalError,
    InvalidCovariate,
    InvalidDate,
    InvalidModel,
    InvalidPropensity,
    InvalidRequest,
    InvalidService,
    InvalidSetting,
    InvalidValueSet,
    IssuerTaken,
    NameTaken,
    OtherProject,
    JobEnded,
    JobTooLarge,
    KeysUnavailable,
    MalformedJson,
    MethodNotAllowed,
    MissingArm,
    MissingCluster,
    MissingCovariate,
    MissingKey,
    MissingPrefetch,
    ModelInUse,
    NegativeReward,
    NegativeTime,
    NewCovariates,
    NoArmsLeft,
    NoCovariates,
    NoHeader,
    NoOverlap,
    NoRowsLeft,
    NoRowsMatched,
    NoValues,
    NotEligible,
    NotFound,
    NotNumeric,
    NumberTooLarge,
    NumericalFailure,
    QueueFull,
    RaggedRow,
    RateLimited,
    RoundedReference,
    SeveralRowsPerPatient,
    StageNotReached,
    Tie,
    Timeout,
    TooFewArms,
    TooFewClusters,
    TooFewPatients,
    TooLarge,
    TooManyArms,
    TooManyColumns,
    TooManyLevels,
    TooManyPatients,
    TooManyRows,
    TooManyUploads,
    Unauthorized,
    UnknownArm,
    UnknownColumn,
    UnknownDataset,
    UnknownHistory,
    UnknownLevel,
    UnknownModel,
    UnknownOutcome,
    UnknownSheet,
    UnreadableFile,
    UnsupportedFormat,
    UnsupportedFormatVersion,
    ValueSetInUse,
    ValueSetTaken,
    WorkerLost,
    WrongEncoding,
}

impl ErrorCode {
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// One thing that is wrong with the input.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Fault {
    /// The request field or the column at fault.
    pub field: Option<String>,
    /// The row at fault, counted from 1.
    pub row: Option<usize>,
    /// The cause and the way out.
    pub message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remedy: Option<Box<Remedy>>,
}

impl Mendable for Fault {
    fn parts(&mut self) -> (&mut String, &mut Option<Box<Remedy>>) {
        (&mut self.message, &mut self.remedy)
    }
}

/// Input that cannot be used, with a stable code and every fault that was found.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{}", self.detail())]
pub struct Invalid {
    pub code: ErrorCode,
    pub faults: Vec<Fault>,
}

impl Invalid {
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Self {
        let fault = Fault { field: None, row: None, message: message.into(), remedy: None };
        Self { code, faults: vec![fault] }
    }

    pub fn field(code: ErrorCode, field: impl Into<String>, message: impl Into<String>) -> Self {
        Self::new(code, message).in_field(field)
    }

    pub fn in_field(mut self, field: impl Into<String>) -> Self {
        let field = field.into();
        for fault in &mut self.faults {
            fault.field = Some(field.clone());
        }
        self
    }

    pub fn at_row(mut self, row: usize) -> Self {
        for fault in &mut self.faults {
            fault.row = Some(row);
        }
        self
    }

    /// On its first fault.
    pub fn with_remedy(mut self, remedy: impl Into<Option<Remedy>>) -> Self {
        if let Some(fault) = self.faults.first_mut() {
            fault.offer(remedy.into());
        }
        self
    }

    /// Joins several errors under the code of the first, so that all can be mended in one go.
    pub fn all(errors: impl IntoIterator<Item = Self>) -> Result<(), Self> {
        let joined = errors.into_iter().reduce(|mut all, next| {
            all.faults.extend(next.faults);
            all
        });
        joined.map_or(Ok(()), Err)
    }

    fn detail(&self) -> String {
        const SHOWN: usize = 12;
        let mut messages: Vec<String> = self.faults.iter().take(SHOWN).map(|f| f.message.clone()).collect();
        if self.faults.len() > SHOWN {
            messages.push(format!("There are {} more.", self.faults.len() - SHOWN));
        }
        messages.join(" ")
    }
}

/// A user's text in a message: quoted, and cut if it is long.
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut shown: String =
        text.chars().take(LONGEST).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    if text.chars().nth(LONGEST).is_some() {
        shown.push('…');
    }
    format!("\"{shown}\"")
}

/// A list of users' texts in a message.
pub fn listed<S: AsRef<str>>(items: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 25;
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(SHOWN).map(|item| quoted(item.as_ref())).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
