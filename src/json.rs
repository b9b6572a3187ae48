//! Reading JSON into a type, with the path to any fault.
//!
//! serde compiles a type anew for each kind of reader, which lengthens the build. So requests and
//! stored documents all go through this one.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

#[derive(Debug, thiserror::Error)]
#[error("{}{}", self.place(), self.reason())]
pub struct Fault {
    /// Empty if the fault is in the document as a whole.
    pub path: String,
    pub error: serde_json::Error,
}

impl Fault {
    fn place(&self) -> String {
        if self.path.is_empty() { String::new() } else { format!("{}: ", self.path) }
    }

    /// Without the line and column, which the path says better.
    fn reason(&self) -> String {
        let message = self.error.to_string();
        message.rsplit_once(" at line ").map_or(&*message, |(reason, _)| reason).to_owned()
    }
}

pub fn from_bytes<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, Fault> {
    let mut reader = serde_json::Deserializer::from_slice(bytes);
    let parsed = serde_path_to_error::deserialize(&mut reader).map_err(|error| Fault {
        path: error.path().to_string().trim_start_matches('.').to_owned(),
        error: error.into_inner(),
    })?;
    reader.end().map_err(|error| Fault { path: String::new(), error })?;
    Ok(parsed)
}

pub fn from_value<T: DeserializeOwned>(value: &Value) -> Result<T, Fault> {
    from_bytes(value.to_string().as_bytes())
}
