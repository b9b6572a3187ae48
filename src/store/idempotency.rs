//! What each `Idempotency-Key` has already created.

use sqlx::{PgConnection, PgExecutor, PgPool};
use uuid::Uuid;

use super::Result;

/// The hash of the request that first used the key, and what it created.
pub async fn find(
    executor: impl PgExecutor<'_>,
    key_id: Uuid,
    name: &str,
) -> Result<Option<([u8; 32], Uuid)>> {
    let query = sqlx::query_as(
        "SELECT request_sha256, resource_id FROM idempotency_keys WHERE key_id = $1 AND name = $2",
    );
    query.bind(key_id).bind(name).fetch_optional(executor).await
}

/// False if the key is taken. This waits for another transaction that is taking it.
pub async fn take(
    connection: &mut PgConnection,
    key_id: Uuid,
    name: &str,
    request_sha256: [u8; 32],
    resource_id: Uuid,
) -> Result<bool> {
    let query = sqlx::query(
        "INSERT INTO idempotency_keys (key_id, name, request_sha256, resource_id) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
    );
    Ok(query
        .bind(key_id)
        .bind(name)
        .bind(request_sha256)
        .bind(resource_id)
        .execute(connection)
        .await?
        .rows_affected()
        > 0)
}

pub async fn delete_expired(pool: &PgPool) -> Result<()> {
    sqlx::query("DELETE FROM idempotency_keys WHERE created_at < now() - interval '24 hours'")
        .execute(pool)
        .await
        .map(drop)
}
