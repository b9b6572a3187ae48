//! The small simulated trials in `tests/files/faults`, each of which once went wrong.

use serde_json::{Value, json};

use super::{Client, with};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/files/faults");

impl Client {
    /// The named request, on a fresh upload of its file: `yblank_survival` is for `yblank.csv`.
    pub fn fault_request(&self, name: &str, changes: Value) -> Value {
        let read = |file: &str| std::fs::read_to_string(format!("{FOLDER}/{file}"));
        let file = read(&format!("{name}.csv"))
            .or_else(|_| read(&format!("{}.csv", name.split('_').next().unwrap())));
        let requests: Value = read("requests.json").unwrap().parse().unwrap();
        with(with(requests[name].clone(), changes), json!({"dataset_id": self.upload(file.unwrap())["id"]}))
    }

    pub fn fit_fault(&self, name: &str, changes: Value) -> Value {
        self.fit(&self.fault_request(name, changes))
    }
}
