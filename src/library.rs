//! The library's whole public surface besides the command. It speaks the API's JSON, so it is as stable.

use serde_json::Value;

use crate::fit::work::Work;
use crate::invalid::Invalid;
use crate::learn::control::Control;
use crate::model::request::FitRequest;

/// Input that cannot be used. Its text gives the cause and the way out.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Invalid);

impl Error {
    /// The API's stable name for this kind of error.
    pub fn code(&self) -> &str {
        self.0.code
    }
}

fn invalid(error: impl ToString) -> Error {
    Error(Invalid::new("invalid_request", error.to_string()))
}

/// A treatment rule, fitted and served with no server or database.
///
/// ```
/// # fn main() -> Result<(), owlrx::Error> {
/// use serde_json::json;
///
/// let trial = include_bytes!("../tests/reference/trial.csv");
/// let model = owlrx::Model::fit(trial, json!({
///     "treatment": {"column": "arm"},
///     "outcome": {"column": "outcome", "better": "higher"},
///     "covariates": ["x1", "x2", "x3"],
/// }))?;
/// let copy = owlrx::Model::import(&model.export()?)?;
/// let patient = json!({"x1": 0.9, "x2": -0.5, "x3": 0.0});
/// assert_eq!(copy.recommend(&patient)?["treatment"], "new");
/// # Ok(()) }
/// ```
#[derive(Debug, Clone)]
pub struct Model(crate::model::Model);

impl Model {
    /// Fits a file in any format that an upload takes. `request` is that of `POST /v1/fits`, without
    /// dataset ids.
    pub fn fit(file: &[u8], mut request: Value) -> Result<Self, Error> {
        request
            .as_object_mut()
            .ok_or_else(|| invalid("The request must be an object."))?
            .insert("dataset_id".into(), uuid::Uuid::nil().to_string().into());
        let request: FitRequest = serde_path_to_error::deserialize(request).map_err(invalid)?;
        if request.tuning_dataset_id().is_some() {
            return Err(invalid("The library has no stored datasets. Tune by folds."));
        }
        let plan = Work::new(request, &crate::table::read(file).map_err(Error)?, None).map_err(Error)?;
        let sha256 = hex::encode(<sha2::Sha256 as sha2::Digest>::digest(file));
        let model = plan.fit(&sha256, &Control::default()).map_err(invalid)?;
        model.check().map(|()| Self(model)).map_err(Error)
    }

    /// Reads a document from [`Self::export`] or from `GET /v1/models/{id}/export`.
    pub fn import(document: &[u8]) -> Result<Self, Error> {
        crate::model::Model::import(document).map(Self).map_err(Error)
    }

    /// The model as JSON. Its `summary` has the fields of `GET /v1/models/{id}`.
    pub fn export(&self) -> Result<Vec<u8>, Error> {
        self.0.export().map_err(invalid)
    }

    /// The answer for an object of covariates, with the fields of the `recommend` route but for its ids.
    pub fn recommend(&self, covariates: &Value) -> Result<Value, Error> {
        self.recommend_at(1, covariates)
    }

    /// The same at any stage, from 1. `covariates` then hold the whole history, earlier arms included.
    pub fn recommend_at(&self, stage: usize, covariates: &Value) -> Result<Value, Error> {
        let record = serde::Deserialize::deserialize(covariates).map_err(invalid)?;
        serde_json::to_value(self.0.answer(stage, &record, &[]).map_err(Error)?).map_err(invalid)
    }
}
