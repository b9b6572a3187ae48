//! Jobs: their requests, states and progress.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::{PgConnection, PgExecutor, PgPool};
use utoipa::ToSchema;
use uuid::Uuid;

use super::models::{self, NewModel};
use super::{Result, Window, from_json, queue, to_json};
use crate::learn::control::Progress;
use crate::model::request::FitRequest;

/// Notified whenever a job ends.
pub const ENDED_CHANNEL: &str = "owlrx_job_ended";
const MOST_CRASHES: i32 = 3;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
#[schema(as = JobStatus)]
pub enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl Status {
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct JobError {
    pub code: String,
    pub detail: String,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Job {
    pub id: Uuid,
    pub created_at: DateTime<Utc>,
    pub status: Status,
    pub progress: Progress,
    /// Set once the job has succeeded.
    pub model_id: Option<Uuid>,
    /// Set once the job has failed.
    pub error: Option<JobError>,
}

/// A worker's right to run a job, good until the job is cancelled or claimed again.
#[derive(Debug, Clone, Copy)]
pub struct Claim {
    pub id: Uuid,
    attempt: i32,
}

type Row = (Uuid, DateTime<Utc>, Status, String, Option<Uuid>, Option<String>);

fn from_row((id, created_at, status, progress, model_id, error): Row) -> Result<Job> {
    Ok(Job {
        id,
        created_at,
        status,
        progress: from_json(&progress)?,
        model_id,
        error: error.as_deref().map(from_json).transpose()?,
    })
}

fn waiting() -> Result<String> {
    to_json(&Progress { done: 0, total: 0, stage: "queued".into() })
}

/// Call this in a transaction, so that a job and its ticket exist together or not at all.
pub async fn insert(
    pool: &PgPool,
    connection: &mut PgConnection,
    id: Uuid,
    request: &FitRequest,
) -> Result<Job> {
    let query = sqlx::query_as(
        "INSERT INTO jobs (id, dataset_ids, request, progress) VALUES ($1, $2, $3, $4) RETURNING id, created_at, status, progress, model_id, error",
    );
    let row = query
        .bind(id)
        .bind(request.dataset_ids())
        .bind(to_json(request)?)
        .bind(waiting()?)
        .fetch_one(&mut *connection)
        .await?;
    queue::push(pool, connection, id).await?;
    from_row(row)
}

pub async fn get(pool: &PgPool, id: Uuid) -> Result<Option<Job>> {
    let row =
        sqlx::query_as("SELECT id, created_at, status, progress, model_id, error FROM jobs WHERE id = $1")
            .bind(id)
            .fetch_optional(pool)
            .await?;
    row.map(from_row).transpose()
}

pub async fn list(pool: &PgPool, window: Window) -> Result<Vec<Job>> {
    let query = sqlx::query_as(
        "SELECT id, created_at, status, progress, model_id, error FROM jobs WHERE id < $1 ORDER BY id DESC LIMIT $2",
    );
    query.bind(window.before).bind(window.limit).fetch_all(pool).await?.into_iter().map(from_row).collect()
}

pub async fn queued(executor: impl PgExecutor<'_>) -> Result<i64> {
    sqlx::query_scalar("SELECT count(*) FROM jobs WHERE status = 'queued'").fetch_one(executor).await
}

/// Makes others who add jobs wait for this transaction, so that the queue's bound is exact.
pub async fn lock_queue(connection: &mut PgConnection) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock($1)")
        .bind(super::MIGRATION_LOCK + 1)
        .execute(connection)
        .await
        .map(drop)
}

/// For each status, how many jobs have it and how many seconds they ran.
pub async fn totals(pool: &PgPool) -> Result<Vec<(String, i64, f64)>> {
    sqlx::query_as(
        "SELECT status, count(id), coalesce(extract(epoch FROM sum(seen_at - started_at)), 0)::float8
         FROM unnest(ARRAY['queued', 'running', 'succeeded', 'failed', 'cancelled']) AS status LEFT JOIN jobs USING (status) GROUP BY status").fetch_all(pool).await
}

/// An unfinished job that needs the dataset, if there is one.
pub async fn using(connection: &mut PgConnection, dataset_id: Uuid) -> Result<Option<Uuid>> {
    let query = sqlx::query_scalar(
        "SELECT id FROM jobs WHERE status IN ('queued', 'running') AND $1 = ANY(dataset_ids) LIMIT 1",
    );
    query.bind(dataset_id).fetch_optional(connection).await
}

/// The worker learns of it at its next report. A job that has ended stays as it is.
pub async fn cancel(pool: &PgPool, id: Uuid) -> Result<()> {
    let query = sqlx::query(
        "UPDATE jobs SET status = 'cancelled' WHERE id = $1 AND status IN ('queued', 'running') RETURNING pg_notify($2, '')",
    );
    query.bind(id).bind(ENDED_CHANNEL).execute(pool).await.map(drop)
}

/// Whether a worker has died while running the job.
pub async fn has_crashed(pool: &PgPool, id: Uuid) -> Result<bool> {
    sqlx::query_scalar("SELECT EXISTS (SELECT FROM jobs WHERE id = $1 AND crashes > 0)")
        .bind(id)
        .fetch_one(pool)
        .await
}

/// `None` unless the job is still queued.
pub async fn claim(pool: &PgPool, id: Uuid) -> Result<Option<(Claim, Result<FitRequest>)>> {
    let query = sqlx::query_as(
        "UPDATE jobs SET status = 'running', attempt = attempt + 1, started_at = now(), seen_at = now() WHERE id = $1 AND status = 'queued' RETURNING attempt, request",
    );
    let row: Option<(i32, String)> = query.bind(id).fetch_optional(pool).await?;
    Ok(row.map(|(attempt, request)| (Claim { id, attempt }, from_json(&request))))
}

/// False once the claim has lapsed.
pub async fn report(pool: &PgPool, claim: Claim, progress: &Progress) -> Result<bool> {
    let query = sqlx::query(
        "UPDATE jobs SET progress = $3, seen_at = now() WHERE id = $1 AND attempt = $2 AND status = 'running'",
    );
    Ok(query.bind(claim.id).bind(claim.attempt).bind(to_json(progress)?).execute(pool).await?.rows_affected()
        > 0)
}

/// Ends the job and stores its model in one transaction, unless the claim has lapsed.
pub async fn finish(
    pool: &PgPool,
    claim: Claim,
    progress: &Progress,
    outcome: &std::result::Result<NewModel, JobError>,
) -> Result<()> {
    let model_id = outcome.is_ok().then(Uuid::now_v7);
    let mut transaction = pool.begin().await?;
    let ended = sqlx::query("UPDATE jobs SET status = $3, progress = $4, model_id = $5, error = $6, seen_at = now() WHERE id = $1 AND attempt = $2 AND status = 'running' RETURNING pg_notify($7, '')")
        .bind(claim.id)
        .bind(claim.attempt)
        .bind(if outcome.is_ok() { Status::Succeeded } else { Status::Failed })
        .bind(to_json(progress)?)
        .bind(model_id)
        .bind(outcome.as_ref().err().map(to_json).transpose()?)
        .bind(ENDED_CHANNEL)
        .execute(&mut *transaction)
        .await?;
    if let (1, Some(model_id), Ok(model)) = (ended.rows_affected(), model_id, outcome) {
        models::insert(&mut transaction, model_id, Some(claim.id), model).await?;
    }
    transaction.commit().await
}

/// Hands a running job back to the queue. This does not count as a crash.
pub async fn release(pool: &PgPool, claim: Claim) -> Result<()> {
    let mut transaction = pool.begin().await?;
    let query = sqlx::query(
        "UPDATE jobs SET status = 'queued', progress = $3, seen_at = now() WHERE id = $1 AND attempt = $2 AND status = 'running'",
    );
    if query
        .bind(claim.id)
        .bind(claim.attempt)
        .bind(waiting()?)
        .execute(&mut *transaction)
        .await?
        .rows_affected()
        > 0
    {
        queue::push(pool, &mut transaction, claim.id).await?;
    }
    transaction.commit().await
}

/// Deals with the jobs not seen for `silence`. A running one has lost its worker: it is queued
/// again, or fails after its third crash. A queued one gets a fresh ticket, in case its own was lost.
pub async fn recover(pool: &PgPool, silence: Duration) -> Result<()> {
    let error = JobError {
        code: "worker_lost".into(),
        detail: format!(
            "The worker died {MOST_CRASHES} times while running this job, perhaps for lack of memory. Give workers more memory, or fit less data."
        ),
    };
    let mut transaction = pool.begin().await?;
    let recovered: Vec<(Uuid, Status)> = sqlx::query_as(
        "WITH silent AS (
             SELECT id, crashes + (status = 'running')::integer AS crashes FROM jobs
             WHERE status IN ('queued', 'running') AND seen_at < now() - $1 FOR UPDATE SKIP LOCKED)
         UPDATE jobs SET crashes = silent.crashes, seen_at = now(), progress = $2,
             status = CASE WHEN silent.crashes < $3 THEN 'queued' ELSE 'failed' END,
             error = CASE WHEN silent.crashes >= $3 THEN $4 END
         FROM silent WHERE jobs.id = silent.id RETURNING jobs.id, jobs.status",
    )
    .bind(silence)
    .bind(waiting()?)
    .bind(MOST_CRASHES)
    .bind(to_json(&error)?)
    .fetch_all(&mut *transaction)
    .await?;
    for (id, _) in recovered.into_iter().filter(|(_, status)| *status == Status::Queued) {
        queue::push(pool, &mut transaction, id).await?;
    }
    transaction.commit().await
}
