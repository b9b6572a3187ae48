//! Helpers for the unit tests.

use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use crate::model::request::FitRequest;
use crate::table::Table;
use crate::trial::simulated::examples::{Example, Simulation};

/// Property tests draw the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(175), failure_persistence: None, ..Config::default() }
}

pub fn simulated(example: Example, patients: usize, covariates: usize, seed: u64) -> Table {
    Simulation { example, patients, covariates, contamination: 0.0, seed }.table()
}

/// A request for a simulated trial, without evaluation, with its top-level fields replaced by `changes`.
pub fn simulated_request(table: &Table, changes: Value) -> FitRequest {
    let mut request = json!({
        "dataset_id": uuid::Uuid::nil(),
        "treatment": {"column": "arm"},
        "outcome": {"column": "outcome", "better": "higher"},
        "covariates": table.names().into_iter().filter(|name| name.starts_with('x')).collect::<Vec<_>>(),
        "evaluate": false,
    });
    request.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    serde_json::from_value(request).unwrap()
}
