//! What each `Idempotency-Key` has already created.

use uuid::Uuid;

use super::Result;
use super::pool::{Change, Connection, Pool, Rows, Via};

/// The hash of the request that first used the key, and what it created.
pub async fn find<'a>(
    via: impl Into<Via<'a>>,
    key_id: Uuid,
    name: &'a str,
) -> Result<Option<([u8; 32], Uuid)>> {
    let query = sqlx::query_as(
        "SELECT request_sha256, resource_id FROM idempotency_keys WHERE key_id = $1 AND name = $2",
    );
    query.bind(key_id).bind(name).optional(via).await
}

/// False if the key is taken. This waits for another transaction that is taking it.
pub async fn take(
    connection: &mut Connection,
    key_id: Uuid,
    name: &str,
    request_sha256: [u8; 32],
    resource_id: Uuid,
) -> Result<bool> {
    let query = sqlx::query(
        "INSERT INTO idempotency_keys (key_id, name, request_sha256, resource_id) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
    );
    Ok(query.bind(key_id).bind(name).bind(request_sha256).bind(resource_id).run(connection).await? > 0)
}

pub async fn delete_expired(pool: &Pool) -> Result<()> {
    sqlx::query("DELETE FROM idempotency_keys WHERE created_at < now() - interval '24 hours'")
        .run(pool)
        .await
        .map(drop)
}
