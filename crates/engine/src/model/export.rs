//! A model as a document that any later version of owlrx can import.

use owlrx_base::invalid::{ErrorCode, Invalid};
use owlrx_base::json;
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use super::{FORMAT_VERSION, Model};

const CHECKSUM: &str = "sha256";
const NOT_A_MODEL: &str =
    "This is not an exported model, or it is cut short. Export the model again, and use that file.";
/// One for each pair of eight arms. Each takes a table far larger than its JSON.
const MOST_TABULATED_KERNELS: usize = 28;
const MOST_BRANCHES: usize = 16;

fn invalid(field: &str, message: impl Into<String>) -> Invalid {
    Invalid::field(ErrorCode::InvalidModel, field, message)
}

/// Hashes the content and not its layout, so that another program may reformat the document.
fn digest(value: &Value, hash: &mut Sha256) {
    let mut tagged = |tag: u8, length: usize, bytes: &[u8]| {
        [&[tag][..], &(length as u64).to_le_bytes(), bytes].iter().for_each(|part| hash.update(part))
    };
    match value {
        Value::Null => tagged(b'0', 0, &[]),
        Value::Bool(value) => tagged(b'b', usize::from(*value), &[]),
        Value::Number(number) => tagged(b'n', 0, &(number.as_f64().unwrap_or_default() + 0.0).to_le_bytes()),
        Value::String(text) => tagged(b's', text.len(), text.as_bytes()),
        Value::Array(items) => {
            tagged(b'[', items.len(), &[]);
            items.iter().for_each(|item| digest(item, hash));
        }
        Value::Object(fields) => {
            tagged(b'{', fields.len(), &[]);
            for (key, value) in fields.iter().collect::<std::collections::BTreeMap<_, _>>() {
                digest(&Value::String(key.clone()), hash);
                digest(value, hash);
            }
        }
    }
}

fn checksum(document: &Value) -> String {
    let mut hash = Sha256::new();
    digest(document, &mut hash);
    hex::encode(hash.finalize())
}

/// Anywhere in the rule: each is an object with a `kernel`.
fn tabulated_kernels(part: &Value) -> usize {
    match part {
        Value::Array(items) => items.iter().map(tabulated_kernels).sum(),
        Value::Object(fields) => match fields.get("kernel") {
            Some(kernel) => {
                usize::from(!kernel.is_object() || kernel["alpha"].as_f64().is_some_and(|alpha| alpha != 1.5))
            }
            None => fields.values().map(tabulated_kernels).sum(),
        },
        _ => 0,
    }
}

// Inlining leaves serde's code for a whole model to the caller's crate, which has it anyway. Here it would be compiled a
// second time, and optimized.
impl Model {
    #[inline]
    pub fn export(&self) -> serde_json::Result<Vec<u8>> {
        let mut document = serde_json::to_value(self)?;
        document[CHECKSUM] = checksum(&document).into();
        serde_json::to_vec(&document)
    }

    #[inline]
    pub fn import(bytes: &[u8]) -> Result<Self, Invalid> {
        let mut fields: Map<String, Value> =
            serde_json::from_slice(bytes).map_err(|_| invalid("format_version", NOT_A_MODEL))?;
        let stated = fields.remove(CHECKSUM);
        let document = Value::Object(fields);
        if document["format_version"].is_null() {
            return Err(Invalid::field(ErrorCode::UnsupportedFormatVersion, "format_version", NOT_A_MODEL));
        }
        if !document["format_version"]
            .as_u64()
            .is_some_and(|version| (1..=FORMAT_VERSION.into()).contains(&version))
        {
            let message = format!(
                "This owlrx reads format_version 1 to {FORMAT_VERSION}, and the document has {:.20}. Export it again, or upgrade owlrx.",
                document["format_version"].to_string()
            );
            return Err(Invalid::field(ErrorCode::UnsupportedFormatVersion, "format_version", message));
        }
        let rules = 1 + document["rule"]["later"].as_array().map_or(0, Vec::len).min(MOST_BRANCHES);
        if tabulated_kernels(&document["rule"]) > rules * MOST_TABULATED_KERNELS {
            return Err(invalid(
                "rule.contrasts",
                "The rule has more kernels than any fit makes. Export the model again.",
            ));
        }
        let model: Self = json::from_value(&document).map_err(|error| {
            invalid(
                &error.path,
                format!("The model is damaged ({:.300}). Export it again.", error.to_string()),
            )
        })?;
        model.check()?;
        // A generated client drops nulls and spells out defaults, which changes the document but not the model.
        let matches = |content: &Value| stated == Some(checksum(content).into());
        if !matches(&document) && !serde_json::to_value(&model).is_ok_and(|own| matches(&own)) {
            return Err(invalid(
                CHECKSUM,
                "The model does not match its sha256, so it was changed after its export. Export it again.",
            ));
        }
        Ok(model.opened())
    }
}
