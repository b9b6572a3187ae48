//! FHIR ValueSets, as terminology servers export them. One that may lack some of its codes is refused.
//!
//! It must list them all, as an expansion or in `compose`. Filters, or one page of an expansion, will not do. A stored set
//! never changes.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use owlrx_base::invalid::{ErrorCode, Invalid, quoted};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::systems::{self, canonical};
use crate::fhir::Meta;

const EXPAND: &str = "Expand it on a terminology server, with $expand, and send the whole result.";

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ValueSet)]
pub struct Description {
    pub id: Uuid,
    pub created_at: DateTime<Utc>,
    pub project: String,
    /// What a service names it by. It is never called.
    pub url: String,
    pub version: Option<String>,
    pub title: Option<String>,
    pub n_codes: usize,
    pub systems: Vec<String>,
    /// One of its codes, as `system|code`, for a sample patient.
    pub example: Option<String>,
}

pub struct ValueSet {
    pub description: Description,
    /// By system.
    pub codes: BTreeMap<String, BTreeSet<String>>,
}

/// By the names that a service has for them.
pub type ValueSets = BTreeMap<String, ValueSet>;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Resource {
    resource_type: String,
    url: String,
    version: Option<String>,
    name: Option<String>,
    title: Option<String>,
    meta: Meta,
    compose: Compose,
    expansion: Option<Expansion>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Compose {
    include: Vec<Part>,
    exclude: Vec<Part>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Part {
    system: String,
    concept: Vec<Member>,
    filter: Vec<IgnoredAny>,
    value_set: Vec<IgnoredAny>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Expansion {
    total: Option<usize>,
    parameter: Vec<Parameter>,
    offset: usize,
    next: Option<IgnoredAny>,
    extension: Vec<Extension>,
    contains: Vec<Member>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Extension {
    url: String,
    value_boolean: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Parameter {
    name: String,
    value_integer: Option<usize>,
}

/// One without a code only heads others.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Member {
    system: String,
    code: Option<String>,
    contains: Vec<Member>,
}

fn fault(field: &str, words: impl AsRef<str>) -> Invalid {
    Invalid::field(ErrorCode::InvalidValueSet, field, format!("{field} {}", words.as_ref()))
}

impl Expansion {
    /// Each with its system.
    fn codes(&self) -> Result<Vec<(&str, &str)>, Invalid> {
        let (mut codes, mut pending, mut count) = (Vec::new(), Vec::from_iter(&self.contains), 0);
        while let Some(member) = pending.pop() {
            codes.extend(member.code.as_deref().map(|code| (member.system.as_str(), code)));
            pending.extend(&member.contains);
            count += 1;
        }
        let is_cut = |own: &Extension| {
            own.value_boolean != Some(false)
                && (own.url.ends_with("-toocostly") || own.url.ends_with("-unclosed"))
        };
        let fills_a_page =
            self.parameter.iter().any(|own| own.name == "count" && own.value_integer == Some(count));
        if self.total.map_or(fills_a_page, |total| total > count)
            || self.offset > 0
            || self.next.is_some()
            || self.extension.iter().any(is_cut)
        {
            return Err(fault("expansion", format!("has {count} codes, and may have more. {EXPAND}")));
        }
        Ok(codes)
    }
}

impl Compose {
    fn codes(&self) -> Result<Vec<(&str, &str)>, Invalid> {
        let excluded = BTreeSet::from_iter(listed_codes(&self.exclude, "exclude")?);
        Ok(listed_codes(&self.include, "include")?
            .into_iter()
            .filter(|own| !excluded.contains(own))
            .collect())
    }
}

fn listed_codes<'a>(parts: &'a [Part], name: &str) -> Result<Vec<(&'a str, &'a str)>, Invalid> {
    let is_a_rule =
        |part: &Part| part.concept.is_empty() || !part.filter.is_empty() || !part.value_set.is_empty();
    if let Some(place) = parts.iter().position(is_a_rule) {
        let words = format!(
            "is a filter, a whole system or another value set, and owlrx knows no terminology. {EXPAND}"
        );
        return Err(fault(&format!("compose.{name}[{place}]"), words));
    }
    let of_part = |part: &'a Part| {
        part.concept.iter().map(|own| (canonical(&part.system), own.code.as_deref().unwrap_or_default()))
    };
    Ok(parts.iter().flat_map(of_part).collect())
}

impl TryFrom<Resource> for ValueSet {
    type Error = Invalid;

    fn try_from(resource: Resource) -> Result<Self, Invalid> {
        let Resource { resource_type, url, version, name, title, meta, compose, expansion } = resource;
        if resource_type != "ValueSet" {
            return Err(fault("resourceType", "must be ValueSet. Send one, outside any Bundle."));
        }
        let is_plain =
            |text: &str| !text.trim().is_empty() && text.len() <= 500 && !text.contains(char::is_control);
        for (field, text) in [("url", Some(&url)), ("version", version.as_ref())] {
            if text.is_some_and(|text| !is_plain(text) || (field == "url" && text.contains('|'))) {
                return Err(fault(field, "must have 1 to 500 characters, on one line, and a url no |."));
            }
        }
        if meta.is_abridged() && expansion.as_ref().is_none_or(|own| own.total.is_none()) {
            return Err(fault("meta", format!("says that parts were left out. {EXPAND}")));
        }
        let (field, all) = match expansion.as_ref().filter(|own| !own.contains.is_empty()) {
            Some(expansion) => ("expansion", expansion.codes()?),
            None => ("compose", compose.codes()?),
        };
        if all.is_empty() {
            return Err(fault(field, format!("lists no codes. {EXPAND}")));
        }
        let mut codes = BTreeMap::<String, BTreeSet<String>>::new();
        for (system, code) in all {
            if !is_plain(system) || !is_plain(code) {
                return Err(fault(
                    field,
                    "has an entry without its system or its code. Give both, or take it out.",
                ));
            }
            if !systems::can_be_code(system, code.trim()) {
                let (code, system) = (quoted(code), systems::name(system));
                let words = format!(
                    "has {code}, which is not a code of {system}, and would match no record. Correct it."
                );
                return Err(fault(field, words));
            }
            codes.entry(canonical(system).into()).or_default().insert(code.into());
        }
        let description = Description {
            id: Uuid::now_v7(),
            created_at: Utc::now(),
            project: String::new(),
            url,
            version,
            title: title.or(name).map(|title| title.chars().take(200).collect()),
            n_codes: codes.values().map(BTreeSet::len).sum(),
            systems: codes.keys().cloned().collect(),
            example: codes.iter().find_map(|(system, own)| Some(format!("{system}|{}", own.first()?))),
        };
        Ok(Self { description, codes })
    }
}
