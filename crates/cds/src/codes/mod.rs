//! A service's lists of codes, in which a value set can stand for many.

pub mod systems;
pub mod value_set;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use owlrx_base::invalid::quoted;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use systems::{canonical, comparable, is_specific};
use utoipa::ToSchema;
use value_set::{ValueSet, ValueSets};

use super::fhir::{Coding, Concept};
use super::truth::Truth;

/// More would make a search's address too long.
const MOST_SEARCHED: usize = 100;
/// More are counted, not named.
const MOST_NAMED: usize = 5;

/// A code with its system, such as `http://loinc.org|8480-6`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "String")]
#[schema(as = CdsToken, example = "http://loinc.org|8480-6")]
pub struct Token(String);

impl TryFrom<String> for Token {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        // It goes into a search as it is.
        let is_plain = text.len() <= 200
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~:/|*".contains(&byte));
        match text.split_once('|') {
            Some((system, code))
                if is_plain && system.contains(':') && !code.is_empty() && !code.contains('|') =>
            {
                Ok(Self(text))
            }
            _ => Err("a code is written as system|code, such as http://loinc.org|8480-6"),
        }
    }
}

impl Token {
    pub fn text(&self) -> &str {
        &self.0
    }

    /// The system and the code.
    pub fn parts(&self) -> (&str, &str) {
        self.0.split_once('|').unwrap_or_default()
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, try_from = "Value")]
#[schema(as = CdsCode)]
pub enum Entry {
    Code(Token),
    #[schema(title = "CdsValueSetName")]
    Set {
        /// Its `url`, for the one that was uploaded last when the service is published, or `url|version`.
        value_set: String,
    },
}

impl TryFrom<Value> for Entry {
    type Error = &'static str;

    fn try_from(json: Value) -> Result<Self, Self::Error> {
        match (&json, json["value_set"].as_str()) {
            (Value::String(text), _) => text.clone().try_into().map(Self::Code),
            (Value::Object(fields), Some(url)) if fields.len() == 1 && !url.contains(char::is_control) => {
                Ok(Self::Set { value_set: url.into() })
            }
            _ => Err(r#"write a code as system|code, or a value set as {"value_set": "its url"}"#),
        }
    }
}

impl Entry {
    pub fn value_set(&self) -> Option<&str> {
        match self {
            Self::Code(_) => None,
            Self::Set { value_set } => Some(value_set),
        }
    }

    /// Each with its system. There are none for a value set that is not among these.
    pub fn codes<'a>(&'a self, sets: &'a ValueSets) -> Vec<(&'a str, &'a str)> {
        match self {
            Self::Code(token) => vec![token.parts()],
            Self::Set { value_set } => {
                let by_system = sets.get(value_set).into_iter().flat_map(|set| &set.codes);
                by_system
                    .flat_map(|(system, codes)| codes.iter().map(|code| (system.as_str(), code.as_str())))
                    .collect()
            }
        }
    }

    pub fn words(&self, sets: &ValueSets) -> String {
        match (self, self.value_set().and_then(|name| sets.get(name))) {
            (Self::Code(token), _) => format!("{} {}", systems::name(token.parts().0), token.parts().1),
            (Self::Set { .. }, Some(ValueSet { description: own, .. })) => {
                let (title, systems) = (
                    own.title.as_ref().unwrap_or(&own.url),
                    own.systems.iter().map(|own| systems::name(own)),
                );
                let noun = if own.n_codes == 1 { "code" } else { "codes" };
                let version =
                    own.version.as_ref().map_or(String::new(), |version| format!("version {version}, "));
                format!(
                    "the value set {} ({version}{} {noun} of {})",
                    quoted(title),
                    own.n_codes,
                    in_brief(systems.collect())
                )
            }
            (Self::Set { value_set }, None) => format!("the value set {}", quoted(value_set)),
        }
    }
}

pub fn in_brief(all: Vec<impl AsRef<str>>) -> String {
    let named = Vec::from_iter(all.iter().take(MOST_NAMED).map(AsRef::as_ref)).join(", ");
    if all.len() > MOST_NAMED { format!("{named} and {} more", all.len() - MOST_NAMED) } else { named }
}

/// Until [`Self::resolve`] is called it lists no system, so that every entry of a record is unclear.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Codes {
    pub entries: Vec<Entry>,
    #[serde(skip)]
    resolved: Arc<Resolved>,
}

#[derive(Debug, Default)]
struct Resolved {
    /// In the spellings that are compared.
    by_system: BTreeMap<String, HashSet<String>>,
    searched: Option<Vec<Token>>,
    words: String,
}

impl Codes {
    pub fn resolve(&mut self, sets: &ValueSets) {
        let all: Vec<(&str, &str)> = self.entries.iter().flat_map(|entry| entry.codes(sets)).collect();
        let mut by_system = BTreeMap::<String, HashSet<String>>::new();
        for (system, code) in &all {
            by_system.entry(canonical(system).into()).or_default().insert(comparable(system, code));
        }
        let tokens = all.iter().map(|(system, code)| format!("{system}|{code}").try_into().ok());
        let searched =
            (all.len() <= MOST_SEARCHED.max(self.entries.len())).then(|| tokens.collect()).flatten();
        let words = in_brief(self.entries.iter().map(|entry| entry.words(sets)).collect());
        self.resolved = Arc::new(Resolved { by_system, searched, words });
    }

    /// `None` if a search cannot name them all.
    pub fn searched(&self) -> Option<&[Token]> {
        self.resolved.searched.as_deref()
    }

    pub fn words(&self) -> &str {
        &self.resolved.words
    }

    pub fn has_system(&self, system: &str) -> bool {
        self.resolved.by_system.contains_key(canonical(system))
    }

    pub fn system_names(&self) -> String {
        in_brief(self.resolved.by_system.keys().map(|system| systems::name(system)).collect())
    }

    pub fn contains(&self, system: &str, code: &str) -> bool {
        self.resolved
            .by_system
            .get(canonical(system))
            .is_some_and(|codes| codes.contains(&comparable(system, code)))
    }

    pub(super) fn matching<'a>(&self, concept: &'a Concept) -> Option<&'a Coding> {
        concept.coding.iter().find(|coding| self.contains(&coding.system, &coding.code))
    }

    /// Whether the concept is one of these. It takes another code, in a system that is listed here, to show that it is not.
    pub(super) fn include(&self, concept: &Concept) -> Truth {
        let is_another =
            |own: &Coding| self.has_system(&own.system) && is_specific(canonical(&own.system), &own.code);
        match self.matching(concept) {
            Some(_) => Truth::Yes,
            None if concept.coding.iter().any(is_another) => Truth::No,
            None => Truth::Unclear,
        }
    }
}
