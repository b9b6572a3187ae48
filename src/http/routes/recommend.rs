//! A recommendation for one patient.

use axum::extract::{Path, Request, State};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::models::ModelPath;
use crate::http::App;
use crate::http::directory::Served;
use crate::http::error::{ApiResult, blocking};
use crate::http::extract::{self, LARGEST_JSON, Query, parse_json_quickly, short_text};
use crate::invalid::Invalid;
use crate::model::explain::Explanation;
use crate::model::recommend::Recommendation;
use crate::model::summary::Interface;
use crate::store::keys::Caller;
use crate::store::recommendations::{NewRecord, Records};
use crate::table::names::{find_label, find_name};
use crate::table::record::Record;
use crate::trial::covariate::Covariate;
use crate::trial::spec::Label;
use crate::warning::Warning;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RecommendRequest<'a> {
    /// The patient's values, by name.
    #[serde(borrow)]
    #[schema(value_type = Object, example = json!({"age": 41, "wtkg": 72.5, "karnof": 100, "cd40": 350, "cd80": 900}))]
    covariates: Record<'a>,
    /// Arms that the patient cannot take.
    #[serde(default)]
    exclude: Vec<Label>,
    /// For a model of several stages: the decision that is faced. `covariates` then hold the whole history, earlier arms included.
    #[serde(default = "first_stage")]
    #[schema(default = 1, minimum = 1)]
    stage: usize,
    /// The caller's own id for this request, kept in the audit trail.
    #[schema(max_length = 200, example = "visit-1042")]
    reference: Option<String>,
}

fn first_stage() -> usize {
    1
}

#[derive(Serialize, ToSchema)]
pub struct Answer {
    pub recommendation_id: Uuid,
    pub model_id: Uuid,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    #[serde(flatten)]
    pub recommendation: Recommendation,
    #[serde(flatten)]
    #[schema(value_type = Explanation)]
    pub explanation: Option<Explanation>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct ExplainQuery {
    /// Add `contributions`, `baseline` and `baseline_patient`.
    explain: Option<bool>,
}

/// Answers patients with one model, and gathers their records for the trail.
pub struct Desk<'a> {
    app: &'a App,
    served: &'a Served,
    caller: Caller,
    stage: usize,
    pub records: Records,
    /// Doubts about the file that the patients came in, which each answer repeats.
    pub file_warnings: &'a [Warning],
}

impl<'a> Desk<'a> {
    pub fn new(app: &'a App, served: &'a Served, caller: Caller, stage: usize) -> Self {
        Self { app, served, caller, stage, records: Records::default(), file_warnings: &[] }
    }

    /// The answer must not be sent before [`Self::records`] are written.
    pub fn answer(
        &mut self,
        patient: &Record<'_>,
        exclude: &[Label],
        reference: Option<String>,
    ) -> Result<Answer, Invalid> {
        let (model, settings) = (&self.served.model, &self.app.settings);
        let mut answer = Answer {
            recommendation: model.answer(self.stage, patient, exclude)?,
            recommendation_id: Uuid::now_v7(),
            model_id: self.served.id,
            explanation: None,
            reference,
        };
        answer.recommendation.warnings.extend_from_slice(self.file_warnings);
        let recommendation = &answer.recommendation;
        self.served.counters.count(recommendation);
        if settings.audit {
            let Interface { covariates, arms } = model.interface(self.stage)?;
            let is_excluded = |(place, _): &(usize, &String)| {
                exclude.iter().any(|label| find_label(&label.0, arms) == Some(*place))
            };
            let excluded = (!exclude.is_empty()).then(|| {
                json!(arms.iter().enumerate().filter(is_excluded).map(|(_, arm)| arm).collect::<Vec<_>>())
                    .to_string()
            });
            let covariates = settings.audit_covariates.then(|| used_values(patient, covariates).to_string());
            self.records.push(&NewRecord {
                id: answer.recommendation_id,
                key_id: self.caller.key_id,
                model_id: answer.model_id,
                stage: self.stage,
                treatment: &recommendation.treatment,
                score: recommendation.score,
                warning_codes: &recommendation
                    .warnings
                    .iter()
                    .map(|warning| warning.code.name())
                    .collect::<Vec<_>>()
                    .join(" "),
                reference: answer.reference.as_deref(),
                excluded: excluded.as_deref(),
                covariates: covariates.as_deref(),
            });
        }
        Ok(answer)
    }
}

/// The model's covariates as they were sent. Other keys, which may name the patient, are never kept.
fn used_values(patient: &Record<'_>, covariates: &[Covariate]) -> Value {
    patient
        .0
        .iter()
        .filter_map(|(key, field)| {
            Some((covariates[find_name(key, covariates)?].name.clone(), field.to_json()))
        })
        .collect()
}

/// Recommend a treatment for a patient
#[utoipa::path(post, path = "/v1/models/{id}/recommend", tag = "recommendations", params(ModelPath, ExplainQuery), request_body = RecommendRequest,
    responses((status = 200, description = "The recommendation", body = Answer)))]
pub async fn one(
    State(app): State<App>,
    Extension(caller): Extension<Caller>,
    Path(path): Path<ModelPath>,
    Query(query): Query<ExplainQuery>,
    request: Request,
) -> ApiResult<Json<Answer>> {
    let served = app.directory.model(&path.id).await?;
    let body = extract::body(request, LARGEST_JSON).await?;
    let request: RecommendRequest<'_> = parse_json_quickly(&body)?;
    request.reference.iter().try_for_each(|reference| short_text("reference", reference))?;
    let mut desk = Desk::new(&app, &served, caller, request.stage);
    let mut answer = desk.answer(&request.covariates, &request.exclude, request.reference)?;
    if query.explain == Some(true) {
        // It takes up to a thousand scores, too many for an async thread.
        let (served, body, ranking) = (served.clone(), body.clone(), answer.recommendation.ranking.clone());
        let explain = move || {
            Ok(served.model.explain(
                request.stage,
                &parse_json_quickly::<RecommendRequest<'_>>(&body)?.covariates,
                &ranking,
            )?)
        };
        answer.explanation = blocking(explain).await?;
    }
    app.recorder.record(desk.records).await?;
    Ok(Json(answer))
}
