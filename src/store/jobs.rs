//! Jobs: their requests, states and progress. The table is also the queue.

use std::time::Duration;

use chrono::{DateTime, Utc};
use owlrx_base::invalid::ErrorCode;
use owlrx_engine::learn::control::Progress;
use owlrx_engine::model::request::FitRequest;
use serde::{Deserialize, Serialize};
use sqlx::postgres::PgRow;
use sqlx::{FromRow, Row};
use utoipa::ToSchema;
use uuid::Uuid;

use super::mapping::stored_as_text;
use super::models::{self, NewModel};
use super::notices::{JOB_ENDED, JOB_QUEUED};
use super::pool::{Change, Connection, Pool, Rows, Via};
use super::schema::MIGRATION_LOCK;
use super::{Result, Window, from_json, to_json};

const MOST_CRASHES: i32 = 3;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, ToSchema, strum::EnumString, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[schema(as = JobStatus)]
pub enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

stored_as_text!(Status);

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

impl JobError {
    pub fn new(code: ErrorCode, detail: impl Into<String>) -> Self {
        Self { code: code.name().into(), detail: detail.into() }
    }
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Job {
    pub id: Uuid,
    pub created_at: DateTime<Utc>,
    /// That of its dataset.
    pub project: String,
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
    /// How often the database has given up on its statements.
    pub setbacks: i32,
    /// Of the request that queued the job.
    pub trace_id: Option<Uuid>,
}

impl FromRow<'_, PgRow> for Job {
    fn from_row(row: &PgRow) -> Result<Self> {
        Ok(Self {
            id: row.try_get("id")?,
            created_at: row.try_get("created_at")?,
            project: row.try_get("project")?,
            status: row.try_get("status")?,
            progress: from_json(row.try_get("progress")?)?,
            model_id: row.try_get("model_id")?,
            error: row.try_get::<Option<&str>, _>("error")?.map(from_json).transpose()?,
        })
    }
}

fn waiting() -> Result<String> {
    to_json(&Progress { done: 0, total: 0, stage: "queued".into() })
}

pub async fn insert(
    connection: &mut Connection,
    id: Uuid,
    project: &str,
    request: &FitRequest,
    trace_id: Option<Uuid>,
) -> Result<Job> {
    let query = sqlx::query_as(
        "INSERT INTO jobs (id, dataset_ids, request, progress, trace_id, project) VALUES ($1, $2, $3, $4, $5, $6) RETURNING *",
    );
    let job = query
        .bind(id)
        .bind(request.dataset_ids())
        .bind(to_json(request)?)
        .bind(waiting()?)
        .bind(trace_id)
        .bind(project)
        .one(&mut *connection)
        .await?;
    sqlx::query("SELECT pg_notify($1, '')").bind(JOB_QUEUED).run(connection).await?;
    Ok(job)
}

pub async fn get(pool: &Pool, id: Uuid) -> Result<Option<Job>> {
    let query = sqlx::query_as("SELECT * FROM jobs WHERE id = $1 AND reaches($2, project)");
    query.bind(id).bind(pool.reach().bound()).optional(pool).await
}

pub async fn list(pool: &Pool, window: Window) -> Result<Vec<Job>> {
    let query =
        sqlx::query_as("SELECT * FROM jobs WHERE id < $1 AND reaches($3, project) ORDER BY id DESC LIMIT $2");
    query.bind(window.before).bind(window.limit).bind(pool.reach().bound()).all(pool).await
}

/// In all projects, which share the queue.
pub async fn queued(executor: impl Into<Via<'_>>) -> Result<i64> {
    sqlx::query_scalar("SELECT count(*) FROM jobs WHERE status = 'queued'").one(executor).await
}

/// Makes others who add jobs wait for this transaction, so that the queue's bound is exact.
pub async fn lock_queue(connection: &mut Connection) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(MIGRATION_LOCK + 1).run(connection).await.map(drop)
}

/// For each status, how many jobs have it and how many seconds they ran.
pub async fn totals(pool: &Pool) -> Result<Vec<(String, i64, f64)>> {
    sqlx::query_as(
        "SELECT status, count(id), coalesce(extract(epoch FROM sum(seen_at - started_at)), 0)::float8
         FROM unnest(ARRAY['queued', 'running', 'succeeded', 'failed', 'cancelled']) AS status LEFT JOIN jobs USING (status) GROUP BY status").all(pool).await
}

/// An unfinished job that needs one of the datasets, if there is one.
pub async fn using(connection: &mut Connection, dataset_ids: &[Uuid]) -> Result<Option<Uuid>> {
    let query = sqlx::query_scalar(
        "SELECT id FROM jobs WHERE status IN ('queued', 'running') AND $1 && dataset_ids LIMIT 1",
    );
    query.bind(dataset_ids).optional(connection).await
}

/// The worker learns of it at its next report. A job that has ended stays as it is.
pub async fn cancel(pool: &Pool, id: Uuid) -> Result<()> {
    let query = sqlx::query(
        "UPDATE jobs SET status = 'cancelled' WHERE id = $1 AND reaches($3, project) AND status IN ('queued', 'running')
        RETURNING pg_notify($2, '')",
    );
    query.bind(id).bind(JOB_ENDED).bind(pool.reach().bound()).run(pool).await.map(drop)
}

/// The oldest job that is waiting, and whether a worker has died while running it.
pub async fn next(pool: &Pool) -> Result<Option<(Uuid, bool)>> {
    sqlx::query_as("SELECT id, crashes > 0 FROM jobs WHERE status = 'queued' AND (not_before IS NULL OR not_before <= now()) ORDER BY id LIMIT 1").optional(pool).await
}

/// `None` unless the job is still queued.
pub async fn claim(pool: &Pool, id: Uuid) -> Result<Option<(Claim, Result<FitRequest>)>> {
    let query = sqlx::query_as(
        "UPDATE jobs SET status = 'running', attempt = attempt + 1, started_at = now(), seen_at = now() WHERE id = $1 AND status = 'queued' RETURNING attempt, setbacks, trace_id, request",
    );
    let row: Option<(i32, i32, Option<Uuid>, String)> = query.bind(id).optional(pool).await?;
    Ok(row.map(|(attempt, setbacks, trace_id, request)| {
        (Claim { id, attempt, setbacks, trace_id }, from_json(&request))
    }))
}

/// False once the claim has lapsed.
pub async fn report(pool: &Pool, claim: Claim, progress: &Progress) -> Result<bool> {
    let query = sqlx::query(
        "UPDATE jobs SET progress = $3, seen_at = now() WHERE id = $1 AND attempt = $2 AND status = 'running'",
    );
    Ok(query.bind(claim.id).bind(claim.attempt).bind(to_json(progress)?).run(pool).await? > 0)
}

/// Ends the job and stores its model in one transaction, unless the claim has lapsed.
pub async fn finish(
    pool: &Pool,
    claim: Claim,
    progress: &Progress,
    outcome: &std::result::Result<NewModel, JobError>,
) -> Result<()> {
    let model_id = outcome.is_ok().then(Uuid::now_v7);
    let mut transaction = pool.begin().await?;
    let ended: Option<(String,)> = sqlx::query_as(
        "UPDATE jobs SET status = $3, progress = $4, model_id = $5, error = $6, seen_at = now()
        WHERE id = $1 AND attempt = $2 AND status = 'running' RETURNING project, pg_notify($7, '')",
    )
    .bind(claim.id)
    .bind(claim.attempt)
    .bind(if outcome.is_ok() { Status::Succeeded } else { Status::Failed })
    .bind(to_json(progress)?)
    .bind(model_id)
    .bind(outcome.as_ref().err().map(to_json).transpose()?)
    .bind(JOB_ENDED)
    .optional(&mut transaction)
    .await?;
    if let (Some((project,)), Some(model_id), Ok(model)) = (ended, model_id, outcome) {
        models::insert(&mut transaction, model_id, &project, Some(claim.id), model).await?;
    }
    transaction.commit().await
}

/// Hands a running job back to the queue, to wait there for `pause`. This does not count as a crash.
pub async fn release(pool: &Pool, claim: Claim, pause: Duration) -> Result<()> {
    let query = sqlx::query(
        "UPDATE jobs SET status = 'queued', progress = $3, seen_at = now(), not_before = now() + $4, setbacks = $5
         WHERE id = $1 AND attempt = $2 AND status = 'running'",
    );
    query
        .bind(claim.id)
        .bind(claim.attempt)
        .bind(waiting()?)
        .bind(pause)
        .bind(claim.setbacks)
        .run(pool)
        .await
        .map(drop)
}

/// A running job that has not reported for `silence` has lost its worker. It is queued again, or fails after its third crash.
pub async fn recover(pool: &Pool, silence: Duration) -> Result<()> {
    let error = JobError::new(
        ErrorCode::WorkerLost,
        format!(
            "The worker died {MOST_CRASHES} times while running this job, perhaps for lack of memory. Give workers more memory, or fit less data."
        ),
    );
    let query = sqlx::query(
        "UPDATE jobs SET crashes = crashes + 1, seen_at = now(), progress = $2,
             status = CASE WHEN crashes + 1 < $3 THEN 'queued' ELSE 'failed' END,
             error = CASE WHEN crashes + 1 >= $3 THEN $4 END
         WHERE id IN (SELECT id FROM jobs WHERE status = 'running' AND seen_at < now() - $1 FOR UPDATE SKIP LOCKED)",
    );
    query.bind(silence).bind(waiting()?).bind(MOST_CRASHES).bind(to_json(&error)?).run(pool).await.map(drop)
}

/// Fails on a standby, without the right to write, or behind a lock.
pub async fn check_writable(pool: &Pool) -> Result<()> {
    sqlx::query("INSERT INTO jobs SELECT * FROM jobs WHERE false").run(pool).await.map(drop)
}
