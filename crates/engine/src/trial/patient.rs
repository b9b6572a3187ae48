//! A patient's values, matched to a model's covariates by name.

use owlrx_base::invalid::{ErrorCode, Invalid, listed, quoted};
use owlrx_base::warning::{Code, Warning};
use owlrx_table::names::{find_name, is_missing, nearest, plain_number, trimmed};
use owlrx_table::record::{Field, Record};

use super::covariate::Covariate;
use super::numbers::LARGEST;

pub struct Patient {
    /// In the order of the covariates: numbers, the indexes of levels, and NaN where missing.
    pub values: Vec<f64>,
    pub warnings: Vec<Warning>,
}

impl AsRef<str> for Covariate {
    fn as_ref(&self) -> &str {
        &self.name
    }
}

impl Patient {
    pub fn read(record: &Record<'_>, covariates: &[Covariate]) -> Result<Self, Invalid> {
        let (fields, extra) = match_keys(record, covariates)?;
        let mut patient = Self { values: Vec::with_capacity(covariates.len()), warnings: Vec::new() };
        let has_no_values =
            fields.iter().flatten().zip(covariates).all(|(field, covariate)| is_blank(field, covariate));
        let (mut absent, mut unreadable) = (Vec::new(), Vec::new());
        for (covariate, field) in covariates.iter().zip(fields) {
            match field.map(|field| value_of(field, covariate)) {
                None => absent.push(missing_key(covariate, &extra)),
                Some(Err(fault)) => unreadable.push(fault),
                Some(Ok(value)) => {
                    patient.warnings.extend(caution(value, covariate));
                    patient.values.push(value);
                }
            }
        }
        Invalid::all(absent.into_iter().chain(unreadable))?;
        if has_no_values && !covariates.iter().all(|covariate| covariate.flag) {
            return Err(Invalid::field(
                ErrorCode::NoValues,
                "covariates",
                "Every covariate is unknown, so there is nothing to recommend from. Give at least one value.",
            ));
        }
        if let Some(first) = extra.first() {
            let message = format!("The model does not use {}, so that was ignored.", listed(&extra));
            patient.warnings.push(Warning::field(Code::IgnoredCovariate, *first, message));
        }
        Ok(patient)
    }
}

type Matched<'r, 'a> = (Vec<Option<&'r Field<'a>>>, Vec<&'r str>);

/// Each covariate's field, and the keys that name none.
fn match_keys<'r, 'a>(record: &'r Record<'a>, covariates: &[Covariate]) -> Result<Matched<'r, 'a>, Invalid> {
    let (mut fields, mut extra) = (vec![None; covariates.len()], Vec::new());
    for (position, (key, field)) in record.0.iter().enumerate() {
        // Apps mostly send the keys in the model's order, which saves the search.
        let in_order = covariates.get(position).is_some_and(|covariate| covariate.name == *key);
        match if in_order { Some(position) } else { find_name(key, covariates) } {
            None => extra.push(key.as_ref()),
            Some(index) if fields[index].replace(field).is_some() => {
                let name = &covariates[index].name;
                return Err(Invalid::field(
                    ErrorCode::DuplicateCovariate,
                    name,
                    format!("{} is given twice. Send it once.", quoted(name)),
                ));
            }
            Some(_) => {}
        }
    }
    Ok((fields, extra))
}

fn missing_key(covariate: &Covariate, extra: &[&str]) -> Invalid {
    let slip = nearest(&covariate.name, &extra[..extra.len().min(100)])
        .map(|key| format!(" Did you mean it by {}?", quoted(key)));
    let message = format!(
        "{} is missing. Send its value, or null {}.{}",
        quoted(&covariate.name),
        if covariate.flag { "for \"no\"" } else { "if it is unknown" },
        slip.unwrap_or_default()
    );
    Invalid::field(ErrorCode::MissingCovariate, &covariate.name, message)
}

fn is_blank(field: &Field<'_>, covariate: &Covariate) -> bool {
    match field {
        Field::Null => true,
        Field::Text(text) => {
            is_missing(trimmed(text))
                && !covariate.levels.iter().flatten().any(|level| level == trimmed(text))
        }
        _ => false,
    }
}

pub fn value_of(field: &Field<'_>, covariate: &Covariate) -> Result<f64, Invalid> {
    let name = &covariate.name;
    let text = match (field, &covariate.levels) {
        _ if is_blank(field, covariate) => return Ok(covariate.blank()),
        (Field::Number(number), None) if number.abs() <= LARGEST => return Ok(*number),
        (Field::Bool(value), None)
            if covariate.binary && (covariate.min, covariate.max) == (Some(0.0), Some(1.0)) =>
        {
            return Ok(f64::from(*value));
        }
        (Field::Text(text), _) => trimmed(text).to_string(),
        (Field::Number(number), _) => number.to_string(),
        (Field::Bool(value), _) => value.to_string(),
        (Field::Null | Field::List(_) | Field::Nested, _) => {
            return Err(Invalid::field(
                ErrorCode::InvalidCovariate,
                name,
                format!("{} is a list or an object. Send a single value.", quoted(name)),
            ));
        }
    };
    match &covariate.levels {
        Some(levels) => covariate.level(&text).ok_or_else(|| {
            let message = format!(
                "No patient in the trial had {} = {}. The known levels are {}.",
                quoted(name),
                quoted(&text),
                listed(levels)
            );
            Invalid::field(ErrorCode::UnknownLevel, name, message)
        }),
        None => plain_number(&text).filter(|number| number.abs() <= LARGEST).ok_or_else(|| {
            let rule = match plain_number(&text) {
                Some(_) => format!("below {LARGEST:e} in size"),
                None => "such as 41 or 2.5, with a point and no comma or unit".into(),
            };
            let message = format!("{} must be a number {rule}, but is {}.", quoted(name), quoted(&text));
            Invalid::field(ErrorCode::NotNumeric, name, message)
        }),
    }
}

fn caution(value: f64, covariate: &Covariate) -> Option<Warning> {
    let (name, title) = (&covariate.name, || quoted(covariate.title()));
    if value.is_nan() {
        let message =
            format!("{} is unknown, so its likely values in the trial's patients were used.", title());
        return Some(Warning::field(Code::Imputed, name, message));
    }
    let (min, max) = covariate.min.zip(covariate.max)?;
    let message = if value < min || value > max {
        let unit = covariate.unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
        format!("{} is {value}, outside the trial's range of {min} to {max}{unit}. Check its units.", title())
    } else if covariate.binary && value != min && value != max {
        format!("{} is {value}, but in the trial it was always {min} or {max}.", title())
    } else {
        return None;
    };
    Some(Warning::field(Code::OutOfRange, name, message))
}
