//! `demo`: fits a simulated trial, and shows how to ask for a recommendation.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use chrono::{Datelike, Utc};
use owlrx_base::json;
use owlrx_engine::model::Summary;
use owlrx_engine::model::words::Words;
use owlrx_engine::trial::simulated::demo;
use serde_json::{Value, json};
use uuid::Uuid;

use super::output::{progress_bar, say};
use crate::store::access::keys::{self, NewKey, Origin, Role};
use crate::store::access::projects::DEFAULT;
use crate::store::cds::services;
use crate::store::datasets::{self, NewDataset};
use crate::store::pool::Pool;
use crate::store::{aliases, jobs, models};
use owlrx_cds::check::check_new;
use owlrx_cds::codes::value_set::ValueSets;

/// Of its alias and its service.
const NAME: &str = "owlrx-demo";
const PATIENT: &str = r#"{"age": 76, "sbp": 165, "weight_kg": 80, "sex": "female"}"#;

pub async fn show(pool: &Pool, mut address: SocketAddr) -> Result<()> {
    say("\nFitting a SIMULATED trial of 6,000 made-up patients. It says nothing about any real treatment.");
    let (key_id, key, job_id) = queue_fit(pool).await?;
    let model_id = follow(pool, job_id).await?;
    let model = models::load(pool, model_id).await?.context("the demo's model has been deleted")?.model;
    let recommendation = model.answer(1, &serde_json::from_str(PATIENT)?, &[])?;
    publish(pool, model_id, &model.summary, key_id).await?;
    let hook_call = hook_call();
    let conclusions = Words::of(&model.summary).conclusions();
    if address.ip().is_unspecified() {
        address.set_ip(std::net::Ipv4Addr::LOCALHOST.into());
    }
    say(format_args!(
        "
{}
{}

Patient: {PATIENT}
Advice:  {}

Ask for it yourself:

curl http://{address}/v1/models/{NAME}/recommend -H 'Authorization: Bearer {key}' -H 'Content-Type: application/json' -d '{{\"covariates\": {PATIENT}}}'

Or as a health record would, by CDS Hooks:

curl http://{address}/cds-services/{NAME} -H 'Authorization: Bearer {key}' -d '{hook_call}'

Console:        http://{address}/#key={key}
API reference:  http://{address}/docs
Demo key:       {key} (good until the next demo)

Press Ctrl-C to stop.",
        conclusions.headline, conclusions.rule, recommendation.advice.text
    ));
    Ok(())
}

async fn publish(pool: &Pool, model_id: Uuid, summary: &Summary, key_id: Uuid) -> Result<()> {
    let service = json::from_value(&json!({
        "model": NAME,
        "hook": "patient-view",
        "title": "owlrx demo (simulated trial)",
        "description": "Chooses between two made-up treatments.",
        "arms": {"standard": "the standard drug", "new drug": "the new drug"},
        "covariates": {
            "age": {"patient": "age"},
            "sex": {"patient": "gender", "labels": {"female": "female", "male": "male"}},
            "weight_kg": {"observation": ["http://loinc.org|29463-7"], "unit": "kg", "max_age_days": 365},
            "sbp": {"observation": ["http://loinc.org|8480-6"], "unit": "mm[Hg]", "max_age_days": 90},
        },
    }))?;
    check_new(&service, summary)?;
    let mut transaction = pool.begin().await?;
    aliases::lock(&mut transaction, NAME).await?;
    let is_moved = aliases::point(&mut transaction, (NAME, DEFAULT), Some(model_id), key_id, false).await?;
    anyhow::ensure!(is_moved, "another project has the alias {NAME}");
    services::put(&mut transaction, (NAME, DEFAULT), service, &ValueSets::new(), None)
        .await?
        .with_context(|| format!("another project has the service {NAME}"))?;
    Ok(transaction.commit().await?)
}

/// For the same patient, who was weighed in pounds.
fn hook_call() -> Value {
    let today = Utc::now().date_naive();
    let search = |system: &str, code: &str, value: f64, unit: &str| {
        json!({"resourceType": "Bundle", "type": "searchset", "entry": [{"resource": {
            "resourceType": "Observation", "status": "final", "subject": {"reference": "Patient/1"}, "effectiveDateTime": today,
            "code": {"coding": [{"system": system, "code": code}]}, "valueQuantity": {"value": value, "code": unit},
        }}]})
    };
    json!({
        "hook": "patient-view",
        "hookInstance": Uuid::now_v7(),
        "context": {"userId": "Practitioner/1", "patientId": "1"},
        "prefetch": {
            "patient": {"resourceType": "Patient", "id": "1", "gender": "female", "birthDate": format!("{}-01-01", today.year() - 76)},
            "observation_29463_7": search("http://loinc.org", "29463-7", 176.4, "[lb_av]"),
            "observation_8480_6": search("http://loinc.org", "8480-6", 165.0, "mm[Hg]"),
        },
    })
}

/// Stores the trial and a key, and queues the fit. Gives the key's id, the key and the job's id.
async fn queue_fit(pool: &Pool) -> Result<(Uuid, String, Uuid)> {
    let (table, key) = (demo::table(6000), keys::generate());
    let new = NewDataset::simulated("demo trial".into(), table)?;
    let mut transaction = pool.begin().await?;
    let stored =
        keys::insert(&mut transaction, NewKey::unlimited("demo", Role::Analyst), Origin::Demo, &key, None)
            .await?;
    let dataset = datasets::insert(&mut transaction, Uuid::now_v7(), DEFAULT, new).await?;
    let request = json::from_value(&json!({
        "dataset_id": dataset.id,
        "name": "The new drug against stroke (simulated)",
        "treatment": {"column": "arm", "arms": ["standard", "new drug"], "control": "standard"},
        "outcome": {"column": "stroke", "event": "yes", "better": "lower"},
        "other_outcomes": [{"name": "bleed", "weight": 1, "column": "bleed", "event": "yes", "better": "lower"}],
        "covariates": ["age", "sbp", "weight_kg", "sex"],
        "population": "Made-up adults at risk of a stroke, who were followed for five years.",
        "labels": {
            "arm": {"values": {"standard": "the standard drug", "new drug": "the new drug"}},
            "stroke": {"name": "stroke"},
            "bleed": {"name": "major bleeding"},
            "age": {"name": "Age", "unit": "years"},
            "sbp": {"name": "Systolic pressure", "unit": "mmHg"},
            "weight_kg": {"name": "Weight", "unit": "kg"},
            "sex": {"name": "Sex"},
        },
    }))?;
    let job = jobs::insert(&mut transaction, Uuid::now_v7(), DEFAULT, &request, None).await?;
    transaction.commit().await?;
    Ok((stored.context("the demo's key is taken")?.id, key, job.id))
}

async fn follow(pool: &Pool, job_id: Uuid) -> Result<Uuid> {
    let bar = progress_bar();
    loop {
        let job = jobs::get(pool, job_id).await?.context("the demo's job has gone")?;
        bar.set_length(job.progress.total.max(1));
        bar.set_position(job.progress.done);
        bar.set_message(job.progress.stage);
        if job.status.has_ended() {
            bar.finish();
            return job
                .model_id
                .with_context(|| format!("the demo's fit ended without a model: {:?}", job.error));
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}
