//! Fits straight from a file, with requests and answers in the API's JSON.

#[path = "../../../../tests/common/mod.rs"]
mod common;

use std::ops::Deref;

pub use common::*;
use owlrx_base::invalid::Invalid;
use owlrx_engine::fit::file::FilePlan;
use owlrx_engine::fit::target::Whom;
use owlrx_engine::learn::control::Control;
use owlrx_engine::model::Model;
use owlrx_engine::model::stage::Wishes;
use owlrx_engine::model::words::Words;
use owlrx_engine::trial::questions::Asked;
use owlrx_engine::trial::simulated::examples::{Example, Simulation};
use owlrx_engine::trial::spec::Label;
use owlrx_table::Reader;
use owlrx_table::options::{Limits, ReadOptions};
use serde_json::{Value, json};

pub const EXAMPLE_4: Example = Example::Disc { smooth: true };

/// The paper's Example 4, with the columns `x1`…, `arm` and `outcome`.
pub fn example_4(patients: usize, covariates: usize, seed: u64) -> String {
    let table = Simulation { example: EXAMPLE_4, patients, covariates, contamination: 0.0, seed }.table();
    String::from_utf8(table.to_csv().unwrap()).unwrap()
}

/// Arm 1 is better by 1 for everyone. `x1` gives the cell to write for a row's true value.
pub fn main_effect(x1: impl Fn(usize, f64) -> f64) -> String {
    trial(HEADER, 300, |i, draws| {
        let (x, arm) = (draws.normal(), i % 2);
        let outcome = 2.0 * x + arm as f64 + draws.normal();
        format!("{},{},{},{arm},{outcome}", x1(i, x), draws.normal(), draws.normal())
    })
}

/// Three normal covariates as cells, and the first of them.
pub fn covariates(draws: &mut Draws) -> (f64, String) {
    let [x1, x2, x3] = [(); 3].map(|()| draws.normal());
    (x1, format!("{x1},{x2},{x3}"))
}

pub fn poisson(mean: f64, draws: &mut Draws) -> usize {
    let waits = std::iter::repeat_with(|| -draws.unit().ln());
    waits
        .scan(0.0, |time, wait| Some(*time + wait).inspect(|next| *time = *next))
        .take_while(|time| *time < mean)
        .count()
}

pub fn linear() -> Value {
    json!({"method": "rwl", "kernel": {"name": "linear"}, "lambda": [0.1, 1]})
}

fn plan(file: &[u8], request: Value) -> Result<FilePlan, Invalid> {
    FilePlan::new(file, (&ReadOptions::default(), owlrx_table::options::Limits::DEFAULT), request)
        .map(|(plan, _)| plan)
}

#[track_caller]
pub fn fit(file: &str, request: Value) -> Fitted {
    fit_bytes(file.as_bytes(), request)
}

#[track_caller]
pub fn fit_bytes(file: &[u8], request: Value) -> Fitted {
    Fitted::new(plan(file, request).unwrap().fit(&Control::default()).unwrap())
}

#[track_caller]
pub fn fit_fault(name: &str, changes: Value) -> Fitted {
    let (file, request) = fault(name, changes);
    fit(&file, request)
}

/// Of a request that must be refused before any fitting, which is when the API answers 422.
#[track_caller]
pub fn refusal(file: &str, request: Value) -> Refusal {
    Refusal(plan(file.as_bytes(), request).err().expect("the request was accepted"))
}

#[track_caller]
pub fn fault_refusal(name: &str, changes: Value) -> Refusal {
    let (file, request) = fault(name, changes);
    refusal(&file, request)
}

/// Of a request that must be accepted, and then fail in the fit.
#[track_caller]
pub fn failure(file: &str, request: Value) -> Refusal {
    Refusal(plan(file.as_bytes(), request).unwrap().fit(&Control::default()).map(drop).unwrap_err())
}

#[derive(Debug)]
#[must_use]
pub struct Refusal(Invalid);

impl Refusal {
    /// Checks the code, and that the message has all of `words`.
    #[track_caller]
    pub fn is(&self, code: &str, words: &[&str]) {
        let message = self.0.to_string();
        assert_eq!(self.0.code.name(), code, "{message}");
        assert!(words.iter().all(|word| message.contains(word)), "{message} lacks one of {words:?}");
    }
}

/// A model. Indexing it reads its summary, which has the fields of `GET /v1/models/{id}`.
pub struct Fitted {
    model: Model,
    summary: Value,
}

impl Deref for Fitted {
    type Target = Value;

    fn deref(&self) -> &Value {
        &self.summary
    }
}

impl Fitted {
    fn new(model: Model) -> Self {
        let mut document: Value = String::from_utf8(model.export().unwrap()).unwrap().parse().unwrap();
        Self { model, summary: document["summary"].take() }
    }

    /// The model's `in_words`.
    pub fn in_words(&self) -> Value {
        serde_json::to_value(Words::of(&self.model.summary).conclusions()).unwrap()
    }

    /// After an export and an import.
    pub fn copy(&self) -> Self {
        Self::new(Model::import(&self.model.export().unwrap()).unwrap())
    }

    /// With the fields of `?explain=true` if `explains`.
    fn ask(&self, stage: usize, patient: &Value, exclude: &[&str], explains: bool) -> Result<Value, Refusal> {
        let patient = patient.to_string();
        let record = serde_json::from_str(&patient).unwrap();
        let exclude: Vec<Label> = exclude.iter().map(|arm| Label(arm.to_string())).collect();
        let answer = self.model.answer(stage, &record, &exclude).map_err(Refusal)?;
        let fields = serde_json::to_value(&answer).unwrap();
        if !explains {
            return Ok(fields);
        }
        let explanation = self.model.explain(stage, &record, &answer).map_err(Refusal)?;
        Ok(explanation.map_or(fields.clone(), |own| with(fields, serde_json::to_value(own).unwrap())))
    }

    /// At any stage, from 1, without the arms in `exclude`.
    pub fn answer(&self, stage: usize, patient: &Value, exclude: &[&str]) -> Result<Value, Refusal> {
        self.ask(stage, patient, exclude, false)
    }

    #[track_caller]
    pub fn explain(&self, stage: usize, patient: &Value, exclude: &[&str]) -> Value {
        self.ask(stage, patient, exclude, true).unwrap()
    }

    #[track_caller]
    pub fn recommend(&self, patient: &Value) -> Value {
        self.recommend_at(1, patient)
    }

    #[track_caller]
    pub fn recommend_at(&self, stage: usize, history: &Value) -> Value {
        self.answer(stage, history, &[]).unwrap()
    }

    /// With the patient's own weights, with curves, and with the fields of `?explain=true`.
    pub fn weigh(&self, patient: &Value, weights: &Value) -> Result<Value, Refusal> {
        let (patient, weights) = (patient.to_string(), weights.to_string());
        let (record, weights) =
            (serde_json::from_str(&patient).unwrap(), serde_json::from_str(&weights).unwrap());
        let wishes = Wishes { weights: Some(&weights), curves: true, ..Wishes::default() };
        let answer = self.model.answer_with(wishes, 1, &record, &[]).map_err(Refusal)?;
        let explanation = self.model.explain(1, &record, &answer).unwrap();
        Ok(with(serde_json::to_value(&answer).unwrap(), serde_json::to_value(explanation).unwrap()))
    }

    pub fn recommend_each(&self, patients: &Value) -> Vec<Value> {
        items(patients).iter().map(|patient| self.recommend(patient)).collect()
    }

    /// The fixed rule's value on the patients in `file`. They count as seen by their values, not by the file's hash.
    #[track_caller]
    pub fn validate(&self, file: &str) -> Value {
        self.try_validate(file).unwrap()
    }

    pub fn try_validate(&self, file: &str) -> Result<Value, Refusal> {
        self.validate_with(file, &json!({}))
    }

    /// `more` has the route's other fields, with the `target` as a file.
    pub fn validate_with(&self, file: &str, more: &Value) -> Result<Value, Refusal> {
        let read = |file: &str| {
            Reader::new(&ReadOptions::default(), Limits::DEFAULT).read(file.as_bytes()).unwrap().table
        };
        let groups: Option<Vec<_>> = serde_json::from_value(more["groups"].clone()).unwrap();
        let compare: Option<Vec<_>> = serde_json::from_value(more["compare"].clone()).unwrap();
        let asked = Asked { groups: groups.as_deref(), compare: &compare.unwrap_or_default() };
        let target = more["target"].as_str().map(read);
        let whom = more["weights"].as_str().map(Whom::Weighted).or(target.as_ref().map(Whom::Target));
        let validation = self.model.validate(
            &read(file),
            ("", &[]),
            asked,
            whom.unwrap_or_default(),
            f64::INFINITY,
            &Control::default(),
        );
        Ok(serde_json::to_value(validation.map_err(Refusal)?).unwrap())
    }
}
