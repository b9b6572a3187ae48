//! A running owlrx, and builders for the data and requests that tests send it.

mod client;
mod database;
mod faults;
mod process;
mod proxy;

use std::ops::Deref;
use std::time::{Duration, Instant};

pub use client::{Client, Reply};
pub use process::{Process, owlrx};
pub use proxy::Proxy;
use serde_json::{Value, json};
use tempfile::TempDir;

pub const ADMIN_KEY: &str = "a-key-for-the-tests-alone";
pub const TRIAL: &str = include_str!("../../reference/trial.csv");

pub struct TestApp {
    pub process: Process,
    pub client: Client,
    pub data_dir: TempDir,
}

/// In /tmp, where Postgres can reach it even if the tests run as root.
pub fn temp_dir() -> TempDir {
    tempfile::Builder::new().prefix("owlrx-test-").tempdir_in("/tmp").unwrap()
}

pub fn trials_dir() -> std::path::PathBuf {
    std::path::absolute(
        std::env::var("OWLRX_TRIALS_DIR").expect("set OWLRX_TRIALS_DIR to the folder of the public trials"),
    )
    .unwrap()
}

impl TestApp {
    pub fn start() -> Self {
        Self::with(&[])
    }

    pub fn with(settings: &[(&str, &str)]) -> Self {
        let data_dir = temp_dir();
        let (process, client) = Process::serve(
            owlrx("serve").env("OWLRX_DATA_DIR", data_dir.path()).envs(settings.iter().copied()),
        );
        Self { process, client, data_dir }
    }

    /// Stops the process, and with it the database, if they are running, and starts them again.
    pub fn restart(&mut self) {
        self.process.terminate();
        (self.process, self.client) =
            Process::serve(owlrx("serve").env("OWLRX_DATA_DIR", self.data_dir.path()));
    }

    pub fn database_url(&self) -> String {
        format!(
            "postgres://owlrx@localhost/postgres?host={}/postgres",
            self.data_dir.path().canonicalize().unwrap().display()
        )
    }

    /// Another process on the same database.
    pub fn beside(&self, subcommand: &str) -> std::process::Command {
        let mut command = owlrx(subcommand);
        command.env("DATABASE_URL", self.database_url());
        command
    }
}

impl Deref for TestApp {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

/// `base` with its top-level fields replaced by those of `changes`.
pub fn with(mut base: Value, changes: Value) -> Value {
    base.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    base
}

/// A quick request for a dataset shaped like [`TRIAL`].
pub fn request(dataset: &Value, changes: Value) -> Value {
    let base = json!({
        "dataset_id": dataset["id"],
        "treatment": {"column": "arm"},
        "outcome": {"column": "outcome", "better": "higher"},
        "covariates": ["x1", "x2", "x3"],
        "learner": {"method": "rwl", "lambda": 0.01, "bandwidth": 1},
        "evaluate": false,
    });
    with(base, changes)
}

/// Like [`request`], with the default learner and evaluation.
pub fn default_request(dataset: &Value, changes: Value) -> Value {
    request(dataset, with(json!({"learner": null, "evaluate": true}), changes))
}

/// A request that keeps a worker busy for minutes.
pub fn slow_request(app: &Client) -> Value {
    let (header, rows) = TRIAL.split_once('\n').unwrap();
    let dataset = app.upload(format!("{header}\n{}", rows.repeat(25)));
    let learner = json!({"method": "rwl", "loss": {"name": "ccave", "sigma": [0.6, 0.7, 0.8, 0.9]}, "lambda": [1e-5, 1e-6, 1e-7]});
    request(&dataset, json!({"learner": learner, "tuning": {"folds": 20}, "evaluate": true}))
}

/// [`TRIAL`] with each cell passed through `edit`, which gets the row from 1 and the column's name.
pub fn edited_trial(edit: impl Fn(usize, &str, &str) -> Option<String>) -> String {
    let (header, rows) = TRIAL.split_once('\n').unwrap();
    let row = |(index, line): (usize, &str)| {
        let cells = header
            .split(',')
            .zip(line.split(','))
            .map(|(name, cell)| edit(index + 1, name, cell).unwrap_or(cell.into()));
        cells.collect::<Vec<_>>().join(",") + "\n"
    };
    format!("{header}\n{}", rows.lines().enumerate().map(row).collect::<String>())
}

/// A trial of `n` rows from `row`, which gets the row's number, and draws from a seeded stream.
pub fn trial(header: &str, n: usize, row: impl Fn(usize, &mut Draws) -> String) -> String {
    let mut draws = Draws(rand::SeedableRng::seed_from_u64(n as u64));
    format!("{header}\n{}", (0..n).map(|i| row(i, &mut draws) + "\n").collect::<String>())
}

pub struct Draws(rand_pcg::Pcg64);

impl Draws {
    /// Between 0 and 1.
    pub fn unit(&mut self) -> f64 {
        rand::RngExt::random(&mut self.0)
    }

    pub fn normal(&mut self) -> f64 {
        rand::RngExt::sample(&mut self.0, rand_distr::StandardNormal)
    }
}

pub fn patient() -> Value {
    json!({"x1": 0.5, "x2": -0.2, "x3": 0.1})
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is not a list"))
}

/// The path of a dataset, job or model.
pub fn path(collection: &str, resource: &Value) -> String {
    format!("/v1/{collection}/{}", text(&resource["id"]))
}

pub fn warning_codes(reply: &Value) -> Vec<&str> {
    items(&reply["warnings"]).iter().map(|warning| text(&warning["code"])).collect()
}

pub fn column<'a>(dataset: &'a Value, name: &str) -> &'a Value {
    items(&dataset["columns"])
        .iter()
        .find(|column| column["name"] == name)
        .unwrap_or_else(|| panic!("no column {name} in {dataset}"))
}

#[track_caller]
pub fn assert_close(value: &Value, expected: f64, tolerance: f64) {
    assert!((number(value) - expected).abs() <= tolerance, "{value} is not within {tolerance} of {expected}");
}

/// The limit only keeps a broken test from hanging.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(90);
    while !holds() {
        assert!(Instant::now() < deadline, "the condition never held");
        std::thread::sleep(Duration::from_millis(30));
    }
}

#[track_caller]
pub fn near(estimate: &Value, truth: f64) {
    assert_close(&estimate["estimate"], truth, 3.0 * number(&estimate["se"]));
}

/// The reply's first warning with this code.
#[track_caller]
pub fn warning<'a>(reply: &'a Value, code: &str) -> &'a Value {
    let found = items(&reply["warnings"]).iter().find(|warning| warning["code"] == code);
    found.unwrap_or_else(|| panic!("no {code} in {}", reply["warnings"]))
}
