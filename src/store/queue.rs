//! The queue, which graphile_worker keeps. It only carries tickets: the `jobs` table holds the
//! truth, so a ticket that is lost or delivered twice does no harm.

use graphile_worker::{JobKeyMode, JobSpec, WorkerUtils};
use serde::{Deserialize, Serialize};
use sqlx::{PgConnection, PgPool};
use uuid::Uuid;

use sqlx::Result;

pub const SCHEMA: &str = "owlrx_queue";
pub const TASK: &str = "fit";

#[derive(Debug, Serialize, Deserialize)]
pub struct Ticket {
    pub job_id: Uuid,
}

pub async fn migrate(pool: &PgPool) -> anyhow::Result<()> {
    Ok(WorkerUtils::new(pool.clone(), SCHEMA).migrate().await?)
}

/// Adds a ticket in the caller's transaction. One that is still waiting keeps its place.
pub async fn push(pool: &PgPool, connection: &mut PgConnection, job_id: Uuid) -> Result<()> {
    let spec = JobSpec {
        job_key: Some(job_id.to_string()),
        job_key_mode: Some(JobKeyMode::PreserveRunAt),
        ..JobSpec::default()
    };
    let added = WorkerUtils::new(pool.clone(), SCHEMA)
        .with_executor(connection)
        .add_raw_job(TASK, Ticket { job_id }, spec)
        .await;
    added.map(drop).map_err(|error| sqlx::Error::Protocol(error.to_string()))
}
