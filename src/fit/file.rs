//! A fit straight from a file, for the library and the command line.

use serde_json::Value;
use sha2::{Digest, Sha256};

use super::work::Work;
use crate::invalid::Invalid;
use crate::json;
use crate::learn::control::Control;
use crate::model::Model;
use crate::model::request::FitRequest;
use crate::table::Reader;
use crate::table::options::{Limits, ReadOptions};
use crate::warning::Warning;

pub struct FilePlan {
    work: Work,
    sha256: String,
}

fn invalid(error: impl ToString) -> Invalid {
    Invalid::new("invalid_request", error.to_string())
}

impl FilePlan {
    /// `request` is that of `POST /v1/fits`, without dataset ids. The warnings are those of reading the file.
    pub fn new(
        file: &[u8],
        options: &ReadOptions,
        mut request: Value,
    ) -> Result<(Self, Vec<Warning>), Invalid> {
        let fields = request.as_object_mut().ok_or_else(|| invalid("The request must be an object."))?;
        fields.insert("dataset_id".into(), uuid::Uuid::nil().to_string().into());
        let request: FitRequest = json::from_value(&request).map_err(invalid)?;
        if request.tuning_dataset_id().is_some() {
            return Err(invalid("Without a server there are no stored datasets. Tune by folds."));
        }
        let reading = Reader::new(options, Limits::DEFAULT).read(file)?;
        let work = Work::new(request, &reading.table, None)?;
        Ok((Self { work, sha256: hex::encode(Sha256::digest(file)) }, reading.warnings))
    }

    pub fn fit(self, control: &Control) -> Result<Model, Invalid> {
        let model = self.work.fit(&self.sha256, control).map_err(invalid)?;
        model.check().map(|()| model)
    }
}
