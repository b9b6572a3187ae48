//! All SQL, a file for each table, and the private Postgres.

pub mod aliases;
pub mod datasets;
pub mod events;
pub mod idempotency;
pub mod jobs;
pub mod keys;
pub mod models;
pub mod private;
pub mod queue;
pub mod recommendations;

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, PgPool};
use uuid::Uuid;

pub type Result<T> = sqlx::Result<T>;

/// Any number will do, as long as every replica takes the same one. This spells "owlrx".
const MIGRATION_LOCK: i64 = 0x6f_776c_7278;

/// "Recorded before it is answered" must hold even where the server's default is to commit lazily.
const DURABLE: &str = "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// Connects, and brings the schema up to date. Replicas that start together take turns.
pub async fn open(options: PgConnectOptions, connections: u32) -> anyhow::Result<PgPool> {
    let options = options.disable_statement_logging();
    // Connecting apart from the pool gives the real error, not the pool's time-out.
    let mut connection = options.connect().await?;
    sqlx::query("SELECT pg_advisory_lock($1)").bind(MIGRATION_LOCK).execute(&mut connection).await?;
    sqlx::migrate!().run(&mut connection).await?;
    let pool = PgPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(Duration::from_secs(3))
        .after_connect(|connection, _| {
            Box::pin(async { sqlx::query(DURABLE).execute(connection).await.map(drop) })
        })
        .connect_lazy_with(options);
    queue::migrate(&pool).await?;
    connection.close().await?;
    Ok(pool)
}

pub async fn ping(pool: &PgPool) -> Result<()> {
    sqlx::query("SELECT 1").execute(pool).await.map(drop)
}

/// Whether the database is out of reach for now, so that trying again may work.
pub fn is_outage(error: &sqlx::Error) -> bool {
    use sqlx::Error::{Database, Io, PoolClosed, PoolTimedOut, Protocol, Tls};
    match error {
        // The SQLSTATE classes of connections, conflicts, resources and shutdowns; and a read-only standby.
        Database(error) => error.code().is_some_and(|code| {
            ["08", "40", "53", "57", "25006"].iter().any(|class| code.starts_with(class))
        }),
        other => matches!(other, Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed),
    }
}

/// Part of a list, newest first. Ids grow with time, so the last one seen is the cursor.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    pub before: Uuid,
    pub limit: i64,
}

/// The least id that can be made at this time.
fn first_id_at(time: chrono::DateTime<chrono::Utc>) -> Uuid {
    Uuid::from_u128((time.timestamp_millis().clamp(0, (1 << 48) - 1) as u128) << 80)
}

fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|error| sqlx::Error::Encode(error.into()))
}

fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(unreadable)
}

/// serde's own message can quote the stored data, which must stay out of the logs.
fn unreadable(error: serde_json::Error) -> sqlx::Error {
    sqlx::Error::Decode(format!("stored JSON is unreadable at column {}", error.column()).into())
}

async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|_| sqlx::Error::WorkerCrashed)?
}
