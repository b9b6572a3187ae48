//! The UCUM units of clinical values, and the conversions between them that are safe.
//!
//! Plain UCUM takes moles, percentages and ratios for pure numbers, and so turns an HbA1c of 7% into 70 mmol/mol,
//! where the truth is 53. Here nothing cancels: units convert only if they measure the same things above and below the line.
//!
//! Words in braces must agree, unless they only name what is counted: `mL/min/{1.73_m2}` is not `mL/min`.

use owlrx_table::names::is_in;

/// Each with what it measures, its size, and whether it takes a prefix.
const ATOMS: &[(&str, &str, f64, bool)] = &[
    ("g", "mass", 1.0, true),
    ("[lb_av]", "mass", 453.592_37, false),
    ("[oz_av]", "mass", 28.349_523_125, false),
    ("[stone_av]", "mass", 6_350.293_18, false),
    ("m", "length", 1.0, true),
    ("[in_i]", "length", 0.0254, false),
    ("[in_us]", "length", 100.0 / 3937.0, false),
    ("[ft_i]", "length", 0.3048, false),
    ("L", "volume", 1e-3, true),
    ("l", "volume", 1e-3, true),
    ("s", "time", 1.0, true),
    ("min", "time", 60.0, false),
    ("h", "time", 3600.0, false),
    ("d", "time", 86_400.0, false),
    ("wk", "time", 604_800.0, false),
    ("mo", "time", 2_629_800.0, false),
    ("a", "time", 31_557_600.0, false),
    ("m[Hg]", "pressure", 133_322.0, true),
    ("m[H2O]", "pressure", 9806.65, true),
    ("Pa", "pressure", 1.0, true),
    ("mol", "moles", 1.0, true),
    ("eq", "equivalents", 1.0, true),
    ("osm", "osmoles", 1.0, true),
    ("U", "activity", 1.0, true),
    ("kat", "activity", 6e7, true),
    ("[IU]", "international units", 1.0, true),
    ("[iU]", "international units", 1.0, true),
    ("cal", "energy", 4.184, true),
    ("J", "energy", 1.0, true),
    ("W", "power", 1.0, true),
    ("V", "voltage", 1.0, true),
    ("Hz", "frequency", 1.0, true),
    ("deg", "angle", 1.0, false),
    ("[pH]", "pH", 1.0, false),
    ("%", "percent", 1.0, false),
];
const PREFIXES: &[(&str, f64)] = &[
    ("k", 1e3),
    ("d", 1e-1),
    ("c", 1e-2),
    ("m", 1e-3),
    ("u", 1e-6),
    ("n", 1e-9),
    ("p", 1e-12),
    ("f", 1e-15),
];
/// Each with its size in kelvins, and where its zero is.
const TEMPERATURES: &[(&str, f64, f64)] =
    &[("K", 1.0, 0.0), ("Cel", 1.0, 273.15), ("[degF]", 5.0 / 9.0, 459.67 * 5.0 / 9.0)];
/// What records often write instead of the code.
const SPELLINGS: &[(&str, &str)] = &[
    ("mmHg", "mm[Hg]"),
    ("mm Hg", "mm[Hg]"),
    ("lb", "[lb_av]"),
    ("lbs", "[lb_av]"),
    ("mEq/L", "meq/L"),
    ("IU/L", "[IU]/L"),
    ("mIU/L", "m[IU]/L"),
    ("mL/min/1.73m2", "mL/min/{1.73_m2}"),
    ("mL/min/1.73 m2", "mL/min/{1.73_m2}"),
    ("°C", "Cel"),
    ("°F", "[degF]"),
];
const LONGEST: usize = 60;

#[derive(Default)]
pub struct Unit {
    /// What is measured, with its power.
    measures: Vec<(&'static str, i32)>,
    size: f64,
    zero: f64,
    /// The words in braces.
    notes: String,
}

impl Unit {
    pub fn parse(code: &str) -> Option<Self> {
        let code = &*code.replace(['µ', 'μ'], "u").replace('²', "2").replace('³', "3");
        let code = SPELLINGS.iter().find(|(spelling, _)| *spelling == code).map_or(code, |(_, code)| code);
        if code.is_empty() || code.len() > LONGEST {
            return None;
        }
        let (code, notes) = without_notes(code)?;
        if let Some(&(_, size, zero)) = TEMPERATURES.iter().find(|(own, ..)| *own == code) {
            return Some(Self { measures: vec![("temperature", 1)], size, zero, notes });
        }
        let mut unit = Self { size: 1.0, notes, ..Self::default() };
        let mut sign = 1;
        for term in code.split_inclusive(['.', '/']) {
            unit.multiply(term.trim_end_matches(['.', '/']), sign)?;
            sign = if term.ends_with('/') { -1 } else { 1 };
        }
        unit.measures.sort_unstable();
        // "1.73" would be one times 73.
        let has_decimal = code
            .as_bytes()
            .windows(3)
            .any(|own| own[0].is_ascii_digit() && own[1] == b'.' && own[2].is_ascii_digit());
        (unit.size.is_normal() && !has_decimal).then_some(unit)
    }

    fn multiply(&mut self, term: &str, sign: i32) -> Option<()> {
        if let Some(power) = term.strip_prefix("10*").or(term.strip_prefix("10^")) {
            self.size *= 10_f64.powi(sign * i32::from(power.parse::<i8>().ok()?));
            return Some(());
        }
        let symbol = term.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-');
        let digits = &term[symbol.len()..];
        if symbol.is_empty() {
            self.size *=
                if digits.is_empty() { 1.0 } else { f64::from(digits.parse::<u32>().ok()?).powi(sign) };
            return Some(());
        }
        let power = sign * if digits.is_empty() { 1 } else { i32::from(digits.parse::<i8>().ok()?) };
        let (measure, size) = atom(symbol)?;
        self.size *= size.powi(power);
        self.measures.push(if measure == "volume" { ("length", 3 * power) } else { (measure, power) });
        Some(())
    }

    /// `None` if the two do not measure the same.
    pub fn convert(&self, value: f64, to: &Self) -> Option<f64> {
        // UCUM ignores notes, but a D-dimer in {FEU} is twice one in {DDU}, and a rate for each {1.73_m2} is no clearance.
        const ONLY_COUNTS: &str =
            "cell cells beat beats hb breath breaths count copies score ratio inr ph pack packs";
        let may_be_left_out =
            |own: &Self, other: &Self| other.notes.is_empty() && is_in(ONLY_COUNTS, &own.notes);
        let notes_differ = self.notes != to.notes && !may_be_left_out(self, to) && !may_be_left_out(to, self);
        if self.measures != to.measures || notes_differ {
            return None;
        }
        let is_same = (self.size, self.zero) == (to.size, to.zero);
        Some(if is_same { value } else { (value * self.size + self.zero - to.zero) / to.size })
    }
}

/// Whether a unit's name for readers is that of this code. `None` if either is not known.
pub fn is_name_of(name: &str, code: &str) -> Option<bool> {
    // Such a name often leaves out the words in braces, and writes U for international units.
    let plain = |text: &str| {
        let mut unit = Unit { notes: String::new(), ..Unit::parse(text)? };
        let international = unit.measures.iter_mut().filter(|own| own.0 == "international units");
        international.for_each(|own| own.0 = "activity");
        unit.measures.sort_unstable();
        Some(unit)
    };
    Some(plain(code)?.convert(1.0, &plain(name)?).is_some_and(|factor| (factor - 1.0).abs() < 1e-9))
}

fn without_notes(code: &str) -> Option<(String, String)> {
    let mut parts = code.split('{');
    let (mut bare, mut notes) = (parts.next()?.to_string(), String::new());
    for part in parts {
        let (note, rest) = part.split_once('}')?;
        notes.extend(note.to_lowercase().chars().filter(char::is_ascii_alphanumeric));
        bare.push_str(rest);
    }
    Some((bare, notes))
}

fn atom(symbol: &str) -> Option<(&'static str, f64)> {
    [("", 1.0)].iter().chain(PREFIXES).find_map(|(prefix, factor)| {
        let rest = symbol.strip_prefix(prefix)?;
        let (_, measure, size, _) = ATOMS
            .iter()
            .find(|(own, .., takes_prefix)| *own == rest && (*takes_prefix || prefix.is_empty()))?;
        Some((*measure, factor * size))
    })
}

#[cfg(test)]
mod tests {
    use super::{Unit, is_name_of};

    fn convert(value: f64, from: &str, to: &str) -> Option<f64> {
        Unit::parse(from).unwrap().convert(value, &Unit::parse(to).unwrap())
    }

    #[test]
    fn conversions_match_the_tables() {
        for (value, from, to, expected) in [
            (70.0, "kg", "[lb_av]", 154.3236),
            (70.0, "[in_i]", "cm", 177.8),
            (16.0, "kPa", "mmHg", 120.0102),
            (98.6, "[degF]", "Cel", 37.0),
            (13.5, "g/dL", "g/L", 135.0),
            (0.35, "10*9/L", "{cells}/mm3", 350.0),
            (250.0, "10*3/uL", "10*9/L", 250.0),
            (1.0, "ukat/L", "U/L", 60.0),
            (1.0, "mL/s", "mL/min", 60.0),
            (25.0, "kg/m2", "kg.m-2", 25.0),
            (3.0, "{score}", "1", 3.0),
        ] {
            assert!((convert(value, from, to).unwrap() - expected).abs() < 1e-4, "{from} to {to}");
        }
    }

    #[test]
    fn a_name_for_readers_is_compared_with_a_code() {
        for (name, code, is_same) in [
            ("µmol/L", "umol/L", Some(true)),
            ("µmol/L", "mg/dL", Some(false)),
            ("μmol/l", "mmol/L", Some(false)),
            ("°F", "Cel", Some(false)),
            ("kg/m²", "kg/m2", Some(true)),
            ("mL/min/1.73m2", "mL/min/{1.73_m2}", Some(true)),
            ("mU/L", "m[IU]/L", Some(true)),
            ("micromoles", "mg/dL", None),
        ] {
            assert_eq!(is_name_of(name, code), is_same, "{name}");
        }
    }

    #[test]
    fn what_depends_on_the_substance_is_not_converted() {
        for (from, to) in [
            ("%", "mmol/mol"),
            ("%", "1"),
            ("mg/dL", "mmol/L"),
            ("mg/g", "mmol/mol"),
            ("meq/L", "mmol/L"),
            ("mol/L", "/L"),
            ("ng{FEU}/mL", "ng{DDU}/mL"),
            ("mL/min/{1.73_m2}", "mL/min"),
            ("mL/min", "mL/min/{1.73_m2}"),
        ] {
            assert_eq!(convert(7.0, from, to), None, "{from} to {to}");
        }
        assert!(
            ["", "pounds", "KG", "m{", "mL/min/1.73", "10*999", "0", "Cel/h"]
                .iter()
                .all(|code| Unit::parse(code).is_none())
        );
    }
}
