//! The usual code systems, each of which has several spellings.

pub const RXNORM: &str = "http://www.nlm.nih.gov/research/umls/rxnorm";
pub const SNOMED: &str = "http://snomed.info/sct";
pub const ICD_10_CM: &str = "http://hl7.org/fhir/sid/icd-10-cm";
pub const NDC: &str = "http://hl7.org/fhir/sid/ndc";
const ATC: &str = "http://www.whocc.no/atc";
/// They have only drugs.
pub const OF_DRUGS: [&str; 3] = [RXNORM, NDC, ATC];

/// The URL, OID and name, from HL7's list of code systems.
const KNOWN: [[&str; 3]; 12] = [
    [RXNORM, "2.16.840.1.113883.6.88", "RxNorm"],
    [SNOMED, "2.16.840.1.113883.6.96", "SNOMED CT"],
    ["http://loinc.org", "2.16.840.1.113883.6.1", "LOINC"],
    [ICD_10_CM, "2.16.840.1.113883.6.90", "ICD-10-CM"],
    ["http://hl7.org/fhir/sid/icd-10", "2.16.840.1.113883.6.3", "ICD-10"],
    ["http://hl7.org/fhir/sid/icd-9-cm", "2.16.840.1.113883.6.103", "ICD-9-CM"],
    [NDC, "2.16.840.1.113883.6.69", "NDC"],
    [ATC, "2.16.840.1.113883.6.73", "ATC"],
    ["http://fdasis.nlm.nih.gov", "2.16.840.1.113883.4.9", "UNII"],
    ["http://hl7.org/fhir/sid/cvx", "2.16.840.1.113883.12.292", "CVX"],
    ["http://www.ama-assn.org/go/cpt", "2.16.840.1.113883.6.12", "CPT"],
    ["http://unitsofmeasure.org", "2.16.840.1.113883.6.8", "UCUM"],
];

fn known(system: &str) -> Option<&'static [&'static str; 3]> {
    let system = system.trim().trim_end_matches('/');
    let (oid, address) = (system.strip_prefix("urn:oid:"), system.split_once("://").map(|(_, rest)| rest));
    let is_at = |url: &str| address.is_some_and(|own| own.eq_ignore_ascii_case(&url["http://".len()..]));
    KNOWN.iter().find(|[url, own, _]| oid == Some(own) || is_at(url))
}

/// Its URL, if it is a known one.
pub fn canonical(system: &str) -> &str {
    known(system).map_or(system, |[url, ..]| url)
}

pub fn name(system: &str) -> &str {
    known(system).map_or(system, |[.., name]| name)
}

/// A code of a canonical system, spelt so that it can be compared. ICD's come with and without their point.
pub fn comparable(system: &str, code: &str) -> String {
    match known(system) {
        Some([.., name]) if name.starts_with("ICD") => code.trim().to_ascii_uppercase().replace('.', ""),
        Some(_) => code.trim().to_ascii_uppercase(),
        None => code.into(),
    }
}

/// Whether a code of a canonical system names one thing, so that it rules out being another.
pub fn is_specific(system: &str, code: &str) -> bool {
    /// "Unknown", "other", "not asked", "allergy to drug", "substance", "transfer-degraded entry" and their like.
    const VAGUE: &str = "261665006 74964007 1631000175102 416098002 419199007 419511003 420134006 418038007 609328004 62014003 \
        410942007 373873005 763158003 105590001 196461000000101 196471000000108 196421000000109 196411000000103 \
        59037007 473011001 418634005 416093006 281647001 782197009 373068000 55607006 64572001 404684003 282291009";
    /// ICD's "allergy to other drugs", "allergy, unspecified", "adverse effect of a drug" and their like, by how they start.
    const VAGUE_ICD: &str = "Z888 Z889 T784 T886 T887 T5090 T5099 R69 V148 V149 99520 99527 9953";
    let is_vague_icd = name(system).starts_with("ICD")
        && VAGUE_ICD.split(' ').any(|vague| comparable(system, code).starts_with(vague));
    let is_number =
        !code.is_empty() && !code.starts_with('0') && code.bytes().all(|byte| byte.is_ascii_digit());
    match system {
        SNOMED => is_number && VAGUE.split_whitespace().all(|vague| vague != code),
        RXNORM => is_number,
        _ if is_vague_icd => false,
        _ => {
            let is_a_blank = system.ends_with("/data-absent-reason") || system.ends_with("NullFlavor");
            !system.is_empty() && !code.is_empty() && code.trim() == code && !is_a_blank
        }
    }
}

/// Whether this can be a code of the system at all. A drug's name in a code's place would match no record.
pub fn can_be_code(system: &str, code: &str) -> bool {
    match name(system) {
        // An expression that refines or joins concepts.
        "SNOMED CT" if code.contains([':', '+']) => code.starts_with(|sign: char| sign.is_ascii_digit()),
        "RxNorm" | "SNOMED CT" => code.bytes().all(|byte| byte.is_ascii_digit()),
        // Its chapters are Roman numerals.
        "ICD-10" if code.bytes().all(|byte| b"IVX".contains(&byte)) => true,
        // ATC's main groups are single letters.
        "LOINC" | "ICD-10-CM" | "ICD-10" | "ICD-9-CM" | "NDC" | "ATC" => {
            code.len() == 1 || code.bytes().any(|byte| byte.is_ascii_digit())
        }
        _ => true,
    }
}
