//! The fixed sequences of arms that a trial with several stages can judge.

use crate::invalid::Invalid;
use crate::trial::course::{Course, Leg};

const MOST: usize = 512;

/// For each stage, the arm that is given. It is none if nobody faces that decision after the earlier arms, and
/// several if those who skipped an earlier stage have no open arm in common with the rest.
#[derive(Clone, Default)]
pub struct Sequence(pub Vec<Vec<String>>);

impl Sequence {
    pub fn label(&self) -> String {
        let stage = |arms: &Vec<String>| if arms.is_empty() { "-".into() } else { arms.join("+") };
        self.0.iter().map(stage).collect::<Vec<_>>().join("/")
    }

    /// Its arm among the leg's. `None` if none of its patients gets there.
    pub fn arm_in(&self, leg: &Leg) -> Option<usize> {
        self.0[leg.stage].iter().find_map(|arm| leg.arms.iter().position(|open| open == arm))
    }

    fn reaches(&self, leg: &Leg) -> bool {
        let is_own = |history: &Vec<Option<String>>| {
            history.iter().zip(&self.0).all(|(arm, own)| arm.as_ref().is_none_or(|arm| own.contains(arm)))
        };
        leg.stage == self.0.len() && leg.histories.iter().any(is_own)
    }

    fn continuations(&self, course: &Course) -> Vec<Self> {
        let legs: Vec<&Leg> = course.legs.iter().filter(|leg| self.reaches(leg)).collect();
        let common = legs
            .iter()
            .take(1)
            .flat_map(|leg| &leg.arms)
            .filter(|arm| legs.iter().all(|leg| leg.arms.contains(arm)));
        let mut choices: Vec<Vec<String>> = common.map(|arm| vec![arm.clone()]).collect();
        if choices.is_empty() {
            choices.push(Vec::new());
            for leg in legs {
                let extended = |chosen: Vec<String>| match chosen.iter().any(|arm| leg.arms.contains(arm)) {
                    true => vec![chosen],
                    false => {
                        leg.arms.iter().map(|arm| [&chosen[..], std::slice::from_ref(arm)].concat()).collect()
                    }
                };
                choices = choices.into_iter().flat_map(extended).take(MOST + 1).collect();
            }
        }
        choices.into_iter().map(|arms| Self([&self.0[..], &[arms]].concat())).collect()
    }
}

pub fn sequences(course: &Course) -> Result<Vec<Sequence>, Invalid> {
    let mut all = vec![Sequence::default()];
    for _ in 0..course.stages {
        all = all.iter().flat_map(|sequence| sequence.continuations(course)).take(MOST + 1).collect();
    }
    if all.len() > MOST {
        let message = format!(
            "The stages make over {MOST} fixed sequences, too many to compare with. List fewer arms in some stage's treatment.arms."
        );
        return Err(Invalid::field("too_many_arms", "later_stages", message));
    }
    let mut labels: Vec<String> = all.iter().map(Sequence::label).collect();
    labels.sort_unstable();
    if labels.windows(2).any(|pair| pair[0] == pair[1]) {
        return Err(Invalid::field(
            "duplicate_arm",
            "later_stages",
            "Two sequences would have one label, as the arms' labels hold \"/\". Recode the arms.",
        ));
    }
    Ok(all)
}
