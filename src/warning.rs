//! Warnings.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Something that did not stop the work, but that the user should know.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// A stable name for the kind of warning.
    #[schema(example = "out_of_range")]
    pub code: String,
    /// The request field or the column concerned.
    pub field: Option<String>,
    pub message: String,
}

impl Warning {
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.into(), field: None, message: message.into() }
    }

    pub fn field(code: &str, field: impl Into<String>, message: impl Into<String>) -> Self {
        Self { field: Some(field.into()), ..Self::new(code, message) }
    }
}
