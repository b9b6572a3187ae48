//! Each decision of a request with stages, as a request of one stage, and the patients who faced it.

use std::collections::BTreeMap;

use owlrx_base::invalid::{ErrorCode, Invalid, listed, quoted};
use owlrx_table::names::{find_label, find_name};

use crate::model::request::FitRequest;
use crate::model::summary::{Branch, Stage};
use crate::trial::regime::Situation;
use crate::trial::spec::{Label, Propensity};

/// One for each fold of the cross-fitting.
const FEWEST_PATIENTS: usize = 5;
/// Each branch is a whole fit.
const MOST_BRANCHES: usize = 16;

/// Some situations, and the arms that were open in each of them.
pub struct Offer {
    pub after: Vec<Situation>,
    pub arms: Vec<String>,
}

/// A patient who faced a decision.
pub struct Faced<'a> {
    pub situation: &'a Situation,
    /// The level of the stage's column, unless they were lost first.
    pub arm: Option<usize>,
    pub has_outcome: bool,
}

/// `known` is this stage of a model that is evaluated on these patients.
pub fn offers(
    patients: &[Faced<'_>],
    levels: &[String],
    known: Option<&Stage>,
) -> Result<Vec<Offer>, Invalid> {
    let mut counts = BTreeMap::<Situation, BTreeMap<usize, usize>>::new();
    for (own, level) in patients.iter().filter_map(|own| Some((own, own.arm?))) {
        *counts.entry(own.situation.clone()).or_default().entry(level).or_default() +=
            usize::from(own.has_outcome);
    }
    if let Some(Faced { situation, .. }) = patients.iter().find(|own| !counts.contains_key(own.situation)) {
        let message = format!(
            "After {situation}, patients are eligible, but none has an arm, so nobody can stand in for them. If they faced no decision, add the earlier arms that did to eligible."
        );
        return Err(Invalid::field(ErrorCode::MissingArm, "eligible", message));
    }
    let offers = grouped(&counts, levels)?;
    let is_known = |offer: &Offer, situation: &Situation| {
        let is_alike =
            |branch: &Branch| branch.arms == offer.arms && branch.situations().any(|own| own == *situation);
        known.is_none_or(|stage| stage.branches.iter().any(is_alike))
    };
    if let Some(situation) =
        offers.iter().find_map(|offer| offer.after.iter().find(|own| !is_known(offer, own)))
    {
        let message = format!(
            "After {situation}, these patients were offered other arms than the model's were. Keep only patients of the same design."
        );
        return Err(Invalid::field(ErrorCode::UnknownHistory, "treatment.column", message));
    }
    Ok(offers)
}

/// `counts` has, for each situation and each level of the stage's column, the patients with an outcome.
fn grouped(
    counts: &BTreeMap<Situation, BTreeMap<usize, usize>>,
    levels: &[String],
) -> Result<Vec<Offer>, Invalid> {
    let mut offers: Vec<Offer> = Vec::new();
    for (situation, own) in counts {
        if let Some((arm, count)) = own.iter().find(|(_, count)| **count < FEWEST_PATIENTS) {
            let message = format!(
                "After {situation}, arm {} has too few patients with an outcome: {count}, where a fit needs {FEWEST_PATIENTS}. Leave an arm out of treatment.arms, or add patients.",
                quoted(&levels[*arm])
            );
            return Err(Invalid::field(ErrorCode::TooFewPatients, "treatment.arms", message));
        }
        let arms: Vec<String> = own.keys().map(|&arm| levels[arm].clone()).collect();
        match offers.iter_mut().find(|offer| offer.arms == arms) {
            Some(offer) => offer.after.push(situation.clone()),
            None => offers.push(Offer { after: vec![situation.clone()], arms }),
        }
    }
    if offers.iter().all(|offer| offer.arms.len() < 2) {
        let message = format!(
            "After every history only one arm was given, out of {}, so there is nothing to choose. Remove the stage.",
            listed(levels)
        );
        return Err(Invalid::field(ErrorCode::TooFewArms, "treatment.column", message));
    }
    if offers.len() > MOST_BRANCHES {
        let message = format!(
            "The histories have {} different sets of open arms, and the most is {MOST_BRANCHES}. List fewer arms.",
            offers.len()
        );
        return Err(Invalid::field(ErrorCode::TooManyArms, "treatment.column", message));
    }
    Ok(offers)
}

/// Where exactly the eligible have an arm, having one settles an eligibility that was not recorded, and so does
/// having an outcome without one.
pub fn told_by_arms(
    is_eligible: Vec<Option<bool>>,
    has_arm: &[bool],
    outcome: &[f64],
    present: &[usize],
) -> Vec<Option<bool>> {
    let was_followed = |patient: usize| has_arm[patient] || !outcome[patient].is_nan();
    let agrees = |&patient: &usize| {
        !was_followed(patient) || is_eligible[patient].is_none_or(|own| own == has_arm[patient])
    };
    if !present.iter().all(agrees) {
        return is_eligible;
    }
    is_eligible
        .iter()
        .enumerate()
        .map(|(patient, own)| own.or(was_followed(patient).then_some(has_arm[patient])))
        .collect()
}

/// Without the later stages, and the codes and modifiers that only they have.
pub fn first_request(request: &FitRequest) -> FitRequest {
    let first = FitRequest { later_stages: Vec::new(), ..request.clone() };
    if request.later_stages.is_empty() { first } else { with_own_codes(first) }
}

fn with_own_codes(mut request: FitRequest) -> FitRequest {
    let own = [&request.covariates[..], &request.adjust_for].concat();
    request.categorical.retain(|name| find_name(name, &own).is_some());
    request.modifiers.retain(|name| find_name(name, &own).is_some());
    request
}

/// For the later stage at `index`, whose earlier arms are in the columns `earlier_arms`.
pub fn later_request(
    request: &FitRequest,
    index: usize,
    offer: &Offer,
    earlier_arms: &[String],
) -> FitRequest {
    let stage = &request.later_stages[index];
    let varying = earlier_arms.iter().enumerate().filter(|(place, _)| {
        offer.after.iter().any(|own| own.history[*place] != offer.after[0].history[*place])
    });
    let varying: Vec<String> = varying.map(|(_, name)| name.clone()).collect();
    let by = stage
        .arms_by
        .iter()
        .enumerate()
        .filter(|(place, _)| offer.after.iter().any(|own| own.by[*place] != offer.after[0].by[*place]));
    let strata: Vec<String> = varying.iter().chain(by.map(|(_, name)| name)).cloned().collect();
    let is_open = |label: &String| find_label(label, &offer.arms).is_some();
    let mut treatment = stage.treatment.clone();
    let listed: Vec<Label> = treatment.arms.into_iter().flatten().filter(|label| is_open(&label.0)).collect();
    treatment.arms = Some(if listed.len() == offer.arms.len() {
        listed
    } else {
        offer.arms.iter().cloned().map(Label).collect()
    });
    treatment.control = treatment.control.filter(|label| is_open(&label.0));
    treatment.costs.retain(|label, _| is_open(label));
    match &mut treatment.propensity {
        Some(Propensity::Allocation(ratio)) => ratio.retain(|label, _| is_open(label)),
        Some(Propensity::Strata(names)) => names.extend(
            strata.iter().filter(|name| find_name(name, stage.treatment.strata()).is_none()).cloned(),
        ),
        // Each arm's share is counted within each situation.
        None | Some(Propensity::Estimate(false)) if !strata.is_empty() => {
            treatment.propensity = Some(Propensity::Strata(strata))
        }
        _ => {}
    }
    let mut covariates = [&request.covariates[..], &varying].concat();
    covariates.extend(request.later_stages[..=index].iter().flat_map(|stage| stage.covariates.clone()));
    for name in request.later_stages[..=index].iter().flat_map(|stage| &stage.arms_by) {
        if [&covariates, &request.adjust_for].iter().all(|names| find_name(name, names).is_none()) {
            covariates.push(name.clone());
        }
    }
    with_own_codes(FitRequest {
        treatment,
        covariates,
        learner: stage.learner.clone().or(request.learner.clone()),
        later_stages: Vec::new(),
        name: None,
        groups: None,
        ..request.clone()
    })
}
