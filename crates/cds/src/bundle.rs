//! The reply to a search, and the signs that it is not whole.
//!
//! The signs are another page, fewer entries than its `total`, a resource of another type, a label such as `REDACTED`, and any
//! error or warning other than a lone "nothing found".

use owlrx_table::names::{is_in, words};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::fhir::Concept;

/// What became of a search, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Arrival {
    Whole,
    Part,
    Failed,
    NotSent,
}

/// What a search may bring along, and says nothing of the patient's lists.
pub const COMPANIONS: &str = "Patient Practitioner PractitionerRole RelatedPerson Organization Location Encounter Provenance Medication Substance Specimen Device";

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Bundle<'a> {
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(borrow)]
    pub entry: Vec<Entry<'a>>,
    link: Vec<Link>,
    pub total: usize,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Entry<'a> {
    pub full_url: Option<String>,
    #[serde(borrow)]
    pub resource: Option<&'a RawValue>,
    pub modifier_extension: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Link {
    relation: Option<String>,
    url: Option<String>,
}

impl Bundle<'_> {
    /// A single page may name itself as the first and the last.
    pub fn is_only_page(&self) -> bool {
        let url_of = |relation: &str| {
            self.link.iter().find(|link| link.relation.as_deref() == Some(relation)).map(|link| &link.url)
        };
        let is_harmless =
            |link: &Link| matches!(link.relation.as_deref(), Some("self" | "first" | "last" | "describedby"));
        self.link.iter().all(is_harmless)
            && url_of("first")
                .zip(url_of("last").or(url_of("self")))
                .is_none_or(|(first, last)| first == last)
    }
}

#[derive(Deserialize)]
pub struct OperationOutcome {
    #[serde(default)]
    issue: Vec<Issue>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Issue {
    severity: String,
    code: String,
    details: Concept,
    diagnostics: Option<String>,
}

impl OperationOutcome {
    /// An empty search can hold a mere note that nothing was found. Anything else may mean that something was held back.
    pub fn only_says_none(&self) -> bool {
        !self.issue.is_empty() && self.issue.iter().all(Issue::only_says_none)
    }
}

impl Issue {
    fn only_says_none(&self) -> bool {
        /// Epic's code for a search with no results.
        const NO_RESULTS: &str = "4101";
        const LONGEST_NOTE: usize = 200;
        /// Any other word, as in "no data could be retrieved", may tell of a failure.
        const PLAIN: &str = "no none result results match matches matching resource resources data records entries found \
            request search query return returns returned the this for was were there are";
        let says_none = |text: &str| {
            let words = if text.len() <= LONGEST_NOTE { words(text) } else { Vec::new() };
            words.iter().any(|word| is_in("no none", word)) && words.iter().all(|word| is_in(PLAIN, word))
        };
        let mut texts = self.details.texts().chain(self.diagnostics.as_deref());
        let has_words = self.details.coding.is_empty() || self.details.texts().next().is_some();
        is_in("information warning", &self.severity)
            && is_in("not-found informational processing", &self.code)
            && (self.details.has_code(&[NO_RESULTS]) || (has_words && texts.all(says_none)))
    }
}
