//! Whether a service can feed a model: every covariate, level and arm is mapped, and every unit is known.

use owlrx_base::invalid::{ErrorCode, Invalid, listed, quoted};
use owlrx_base::warning::{Code, Warning};
use owlrx_engine::model::Summary;
use owlrx_engine::trial::covariate::Covariate;
use owlrx_engine::trial::patient::value_of;
use owlrx_engine::trial::spec::Label;
use owlrx_table::names::{find_label, find_name, has_word, is_no, is_yes, suggestion};
use owlrx_table::record::Field;

use super::codes::systems::{self, ICD_10_CM, NDC, RXNORM, SNOMED};
use super::codes::{Codes, Entry};
use super::service::{Hook, List, Mapping, Origin, PatientField, Service};
use super::time::{AGE_UNITS, age_unit};
use super::units::{Unit, is_name_of};

const GENDERS: [&str; 4] = ["male", "female", "other", "unknown"];
const PRESENCE: [&str; 2] = ["present", "absent"];

fn fault(field: impl AsRef<str>, words: impl AsRef<str>) -> Invalid {
    Invalid::field(
        ErrorCode::InvalidService,
        field.as_ref(),
        format!("{} {}", field.as_ref(), words.as_ref()),
    )
}

/// At publication, where whatever the model does not know is a slip.
pub fn check_new(service: &Service, summary: &Summary) -> Result<(), Invalid> {
    let mut faults = own_faults(service);
    faults.extend(impossible_codes(service));
    let mut mapped = Vec::new();
    for name in service.covariates.keys() {
        let field = format!("covariates.{name}");
        match find_name(name, &summary.covariates) {
            None => faults.push(fault(
                field,
                format!("is not a covariate of the model. {}", suggestion(name, &summary.covariates)),
            )),
            Some(place) if mapped.contains(&place) => faults.push(fault(field, "is mapped twice. Keep one.")),
            Some(place) => mapped.push(place),
        }
    }
    Invalid::all(faults.into_iter().chain(check_fit(service, summary).err()))
}

/// Also for a model that would take another's place, which may need fewer covariates.
pub fn check_fit(service: &Service, summary: &Summary) -> Result<(), Invalid> {
    if summary.stages.is_some() {
        return Err(fault(
            "model",
            "has several stages, and a call cannot tell which one a patient is at. Publish a model of one stage.",
        ));
    }
    let mut faults = Vec::new();
    let (labels, column) = (&summary.request.labels, &summary.request.treatment.column);
    for arm in summary.arms.iter().filter(|arm| service.arm_name(arm).or(labels.value(column, arm)).is_none())
    {
        faults.push(fault("arms", format!("lacks a name for the model's arm {}.", quoted(arm))));
    }
    for (field, arm) in
        service.arms.keys().map(|arm| ("arms", arm)).chain(service.exclude.keys().map(|arm| ("exclude", arm)))
    {
        if find_label(arm, &summary.arms).is_none() {
            faults.push(fault(
                format!("{field}.{arm}"),
                format!("is not among the model's arms, {}.", listed(&summary.arms)),
            ));
        }
    }
    for covariate in &summary.covariates {
        let field = format!("covariates.{}", covariate.name);
        faults.extend(match service.mapping(&covariate.name) {
            Some(mapping) => check_mapping(&field, mapping, covariate).err(),
            None => Some(fault(field, "is missing. Say where it comes from.")),
        });
    }
    Invalid::all(faults)
}

/// The usual code systems that an exclusion has no code of. An entry in one of those cannot be checked.
pub fn uncovered(service: &Service) -> Vec<Warning> {
    let exclusions = service
        .exclude
        .iter()
        .flat_map(|(arm, own)| own.lists().map(move |(list, codes)| (arm, list, codes)));
    let warning = |(arm, list, codes): (&String, List, &Codes)| {
        let usual: &[&str] = match list {
            List::Allergies => &[RXNORM, SNOMED],
            List::Conditions => &[SNOMED, ICD_10_CM],
            List::Medications => &[RXNORM, SNOMED, NDC],
        };
        let lacking = usual.iter().filter(|system| !codes.has_system(system));
        let lacking: Vec<String> =
            lacking.map(|system| format!("{} ({system})", systems::name(system))).collect();
        let message = format!(
            "The {} that rule out {} have no code of {}. For a patient with an entry that is coded only so, the card will ask for a check. If your records use such codes, add them.",
            list.name(),
            quoted(service.arm_name(arm).unwrap_or(arm)),
            lacking.join(" or ")
        );
        (!lacking.is_empty()).then(|| {
            Warning::field(Code::UncoveredSystems, format!("exclude.{arm}.{}", list.singular()), message)
        })
    };
    exclusions.filter_map(warning).collect()
}

/// Those that show without the model.
fn own_faults(service: &Service) -> Vec<Invalid> {
    let mut faults = Vec::new();
    let names = service.arms.iter().map(|(arm, name)| (format!("arms.{arm}"), name, 200));
    let names = names.chain(service.outcome.iter().map(|name| ("outcome".into(), name, 200)));
    for (field, text, longest) in
        [("title".into(), &service.title, 200), ("description".into(), &service.description, 2000)]
            .into_iter()
            .chain(names)
    {
        if text.trim().is_empty() || text.chars().count() > longest {
            faults.push(fault(field, format!("must have 1 to {longest} characters.")));
        }
    }
    if service.arms.values().collect::<std::collections::BTreeSet<_>>().len() < service.arms.len() {
        faults.push(fault("arms", "gives two arms one name. Tell them apart."));
    }
    let population = &service.applies_to;
    if population.order.is_some() && service.hook != Hook::OrderSelect {
        faults.push(fault("applies_to.order", "needs the hook order-select."));
    }
    if population.min_age.zip(population.max_age).is_some_and(|(least, most)| least > most) {
        faults.push(fault("applies_to.min_age", "is above max_age."));
    }
    if population
        .lists()
        .map(|(_, codes)| codes)
        .chain(&population.order)
        .any(|codes| codes.entries.is_empty())
    {
        faults.push(fault(
            "applies_to",
            "has an empty list of codes, which nobody matches. Fill it, or leave it out.",
        ));
    }
    for (arm, exclusion) in &service.exclude {
        if exclusion.lists().next().is_none() || exclusion.lists().any(|(_, codes)| codes.entries.is_empty())
        {
            faults
                .push(fault(format!("exclude.{arm}"), "needs codes under allergy, condition or medication."));
        } else if exclusion.ever && exclusion.condition.is_none() {
            faults.push(fault(
                format!("exclude.{arm}.ever"),
                "is only for conditions. List some, or leave it out.",
            ));
        }
    }
    faults
}

fn impossible_codes(service: &Service) -> Vec<Invalid> {
    let mut faults = Vec::new();
    for (field, codes) in service.clone().all_codes() {
        for entry in &codes.entries {
            let Entry::Code(token) = entry else { continue };
            let (system, code) = token.parts();
            if !systems::can_be_code(system, code) {
                let (code, system) = (quoted(code), systems::name(system));
                let words =
                    format!("has {code}, which is not a code of {system}. Give the code, not the name.");
                faults.push(fault(&field, words));
            }
        }
    }
    faults
}

/// The unit in the model's `labels`, and whether the mapping has it, if that can be told.
fn named_unit<'a>(mapping: &Mapping, covariate: &'a Covariate) -> Option<(&'a str, Option<bool>)> {
    let (named, mapped) = (covariate.unit.as_deref()?, mapping.unit.as_deref());
    let is_same = match mapping.origin()? {
        Origin::Patient(PatientField::Age) => age_unit(named).map(|unit| unit == mapped.unwrap_or("a")),
        _ => is_name_of(named, mapped?),
    };
    Some((named, is_same))
}

/// For each unit that the model names in words that are no known code.
pub fn unchecked_units(service: &Service, summary: &Summary) -> Vec<Warning> {
    let warning = |covariate: &Covariate| {
        let mapping = service.mapping(&covariate.name)?;
        let (named, None) = named_unit(mapping, covariate)? else { return None };
        let mapped = mapping.unit.as_deref().unwrap_or("a");
        let message = format!(
            "The model has {} in {}, and is given it in {}. owlrx cannot tell whether these are the same, so check it.",
            quoted(covariate.title()),
            quoted(named),
            quoted(mapped)
        );
        Some(Warning::field(Code::UncheckedUnit, format!("covariates.{}.unit", covariate.name), message))
    };
    summary.covariates.iter().filter_map(warning).collect()
}

fn check_mapping(field: &str, mapping: &Mapping, covariate: &Covariate) -> Result<(), Invalid> {
    let origin = mapping.origin().ok_or_else(|| {
        fault(field, "needs exactly one of patient, observation, condition and medication.")
    })?;
    if matches!(origin, Origin::Observation(codes) | Origin::List(_, codes) if codes.entries.is_empty()) {
        return Err(fault(field, "needs at least one code."));
    }
    if mapping.max_age_days.is_some() && !matches!(origin, Origin::Observation(_)) {
        return Err(fault(format!("{field}.max_age_days"), "is only for an observation."));
    }
    if mapping.optional && covariate.flag {
        return Err(fault(
            format!("{field}.optional"),
            "is not possible for a flag, where unknown would be read as \"no\".",
        ));
    }
    if let Some((named, Some(false))) = named_unit(mapping, covariate) {
        let words = format!("must be the trial's unit, which the model names as {}.", quoted(named));
        return Err(fault(format!("{field}.unit"), words));
    }
    let has_levels = covariate.levels.is_some() || !mapping.labels.is_empty();
    match origin {
        Origin::Patient(PatientField::Age) if has_levels => {
            Err(fault(field, "has levels, and an age is a number."))
        }
        Origin::Patient(PatientField::Age) => match mapping.unit.as_deref() {
            Some(unit) if !AGE_UNITS.contains(&unit) => Err(fault(
                format!("{field}.unit"),
                format!("must be one of {} for an age.", listed(AGE_UNITS)),
            )),
            _ => Ok(()),
        },
        Origin::Observation(_) if !has_levels => match mapping.unit.as_deref() {
            Some(unit) if Unit::parse(unit).is_some() => Ok(()),
            _ => Err(fault(
                format!("{field}.unit"),
                "must be the trial's unit, as a UCUM code that owlrx knows, such as kg, mm[Hg], mg/dL, or 1 for none.",
            )),
        },
        Origin::Observation(_) => check_labels(field, mapping, covariate, &[]),
        Origin::Patient(PatientField::Gender) => check_labels(field, mapping, covariate, &GENDERS),
        Origin::List(..) => check_labels(field, mapping, covariate, &PRESENCE),
    }
}

fn swaps_the_sexes(mapping: &Mapping, covariate: &Covariate) -> bool {
    let gives = |key: &str, words: &str| {
        mapping.labels.get(key).is_some_and(|Label(label)| {
            let name = covariate.value_names.get(label).unwrap_or(label);
            // A column such as "male" is named after what its yes means.
            has_word(if is_yes(name) { covariate.title() } else { name }, words)
        })
    };
    let denies = |key: &str| mapping.labels.get(key).is_some_and(|Label(label)| is_no(label));
    let (men, women) = ("male man men", "female woman women");
    // One letter alone is no proof: in Spanish, M is for a woman.
    let woman_as_man = gives("female", men) || gives("female", "m");
    let man_as_woman = gives("male", women) || gives("male", "f");
    let names_both = has_word(covariate.title(), men) && has_word(covariate.title(), women);
    (woman_as_man && man_as_woman)
        || (!names_both && gives("female", men) && denies("male"))
        || (!names_both && gives("male", women) && denies("female"))
}

/// `keys` are all that a record can give, if they are known.
fn check_labels(field: &str, mapping: &Mapping, covariate: &Covariate, keys: &[&str]) -> Result<(), Invalid> {
    if mapping.unit.is_some() {
        return Err(fault(format!("{field}.unit"), "is only for a number. This covariate takes labels."));
    }
    let field = format!("{field}.labels");
    if let Some(key) = mapping.labels.keys().find(|key| !keys.is_empty() && !keys.contains(&key.as_str())) {
        return Err(fault(field, format!("has {}, but its keys are among {}.", quoted(key), listed(keys))));
    }
    if mapping.labels.is_empty() || (keys == PRESENCE && mapping.labels.len() < 2) {
        return Err(fault(
            field,
            "must give the model's level for each value in the record, such as male and female, or present and absent.",
        ));
    }
    if keys == GENDERS && swaps_the_sexes(mapping, covariate) {
        return Err(fault(field, "takes women for men, and men for women. Swap the two."));
    }
    let levels: Vec<f64> = match (&covariate.levels, covariate.min.zip(covariate.max)) {
        (Some(levels), _) => (0..levels.len()).map(|level| level as f64).collect(),
        (None, Some((min, max))) if covariate.binary => vec![min, max],
        _ if keys.is_empty() => Vec::new(),
        _ => return Err(fault(field, "cannot give this covariate, which was a measurement in the trial.")),
    };
    let mut reached = Vec::new();
    for label in mapping.labels.values() {
        let value = value_of(&Field::Text(label.0.as_str().into()), covariate).ok();
        let known = value.filter(|value| levels.contains(value) || (levels.is_empty() && value.is_finite()));
        reached.push(known.ok_or_else(|| {
            fault(&field, format!("gives {}, which the trial did not have.", quoted(&label.0)))
        })?);
    }
    match levels.into_iter().find(|level| !reached.contains(level)) {
        Some(level) => {
            let name =
                covariate.levels.as_ref().map_or(level.to_string(), |levels| levels[level as usize].clone());
            Err(fault(field, format!("never gives the model's level {}. Map a value to it.", quoted(&name))))
        }
        None => Ok(()),
    }
}
