//! What a new version of a service changes, in words. What no longer rules an arm out comes first.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::codes::value_set::ValueSets;
use super::codes::{Entry, Token, in_brief, systems};
use super::service::Service;

/// A service whose codes are resolved, and those of its value sets that still exist.
pub type Side<'a> = (&'a Service, &'a ValueSets);

pub fn changes(old: Side<'_>, new: Side<'_>) -> Vec<String> {
    let dropped = exclusions_only_in(old, new)
        .into_iter()
        .map(|(arm, cause)| format!("Dropped an exclusion: {arm} is no longer ruled out by {cause}."));
    let added = exclusions_only_in(new, old)
        .into_iter()
        .map(|(arm, cause)| format!("Added an exclusion: {arm} is now ruled out by {cause}."));
    let mut all: Vec<String> = dropped.chain(added).collect();
    for (name, set) in new.1 {
        if old.1.get(name).is_some_and(|before| before.description.id != set.description.id) {
            all.push(format!("Now uses {}.", Entry::Set { value_set: name.clone() }.words(new.1)));
        }
    }
    let mut fields = [json!(old.0), json!(new.0)];
    // Those that were spelt otherwise have not been told of.
    if !all.is_empty() {
        fields.iter_mut().for_each(|own| own["exclude"] = Value::Null);
    }
    all.extend(differences(&[], &fields[0], &fields[1]));
    all
}

/// Each arm's name, and what rules it out on the one side alone.
fn exclusions_only_in((service, sets): Side<'_>, (other, _): Side<'_>) -> Vec<(String, String)> {
    let mut found = Vec::new();
    for (arm, exclusion) in &service.exclude {
        // If the names were swapped, the exclusion now belongs to another treatment.
        let namesake =
            other.arms.iter().find(|(_, name)| service.arm_name(arm) == Some(name)).map(|(arm, _)| arm);
        let (name, counterpart) = (
            service.arm_name(arm).map_or(format!("arm {arm}"), String::from),
            other.exclusion(namesake.unwrap_or(arm)),
        );
        for (list, codes) in exclusion.lists() {
            let kept =
                counterpart.and_then(|own| own.lists().find(|(own, _)| *own == list)).map(|(_, codes)| codes);
            let lost = |entry: &Entry| {
                let all = entry.codes(sets);
                let lost: Vec<_> = all
                    .iter()
                    .filter(|(system, code)| kept.is_none_or(|kept| !kept.contains(system, code)))
                    .collect();
                let is_still_listed = kept.is_some_and(|kept| kept.entries.contains(entry));
                match lost.len() {
                    0 if !all.is_empty() || is_still_listed => None,
                    count if count == all.len() => Some(entry.words(sets)),
                    _ => {
                        let lost =
                            lost.iter().map(|(system, code)| format!("{} {code}", systems::name(system)));
                        Some(format!("{} of {}", in_brief(lost.collect()), entry.words(sets)))
                    }
                }
            };
            let lost: Vec<String> = codes.entries.iter().filter_map(lost).collect();
            if !lost.is_empty() {
                found.push((name.clone(), format!("a matching {} ({})", list.singular(), in_brief(lost))));
            }
        }
        if exclusion.ever && counterpart.is_some_and(|own| own.condition.is_some() && !own.ever) {
            found.push((name, "past conditions".into()));
        }
    }
    found
}

fn in_words(value: &Value) -> String {
    match value {
        Value::Array(items) => in_brief(items.iter().map(in_words).collect()),
        Value::Object(fields) => {
            let each =
                fields.iter().map(|(name, own)| format!("{} {}", name.replace('_', " "), in_words(own)));
            format!("({})", Vec::from_iter(each).join("; "))
        }
        Value::String(text) => match Token::try_from(text.clone()) {
            Ok(token) => Entry::Code(token).words(&ValueSets::default()),
            Err(_) => value.to_string(),
        },
        _ => value.to_string(),
    }
}

fn differences(path: &[&str], old: &Value, new: &Value) -> Vec<String> {
    let field = format!("“{}”", path.join(": ").replace('_', " "));
    let shown = |value: &Value| in_words(value).chars().take(300).collect::<String>();
    match (old, new) {
        _ if old == new => Vec::new(),
        (Value::Object(before), Value::Object(after)) => {
            let keys: BTreeSet<&String> = before.keys().chain(after.keys()).collect();
            let within = |key: &String| differences(&[path, &[key]].concat(), &old[key], &new[key]);
            keys.into_iter().flat_map(within).collect()
        }
        (Value::Null, _) => vec![format!("Set {field} to {}.", shown(new))],
        (_, Value::Null) => vec![format!("Removed {field}, which was {}.", shown(old))],
        _ => vec![format!("Changed {field} from {} to {}.", shown(old), shown(new))],
    }
}
