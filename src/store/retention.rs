//! Deleting old audit records without holding up new ones.

use std::time::Instant;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::pool::{Pool, Rows};
use super::{Result, first_id_at};

/// Each goes on from the last id, and so never passes over the dead rows again. Replicas skip each other's rows.
const STEPS: [&str; 3] = [
    "DELETE FROM cds_cards WHERE id = ANY(ARRAY(
        SELECT id FROM cds_cards WHERE id >= $1 AND id < $2 ORDER BY id LIMIT 2000 FOR UPDATE SKIP LOCKED)) RETURNING id",
    "DELETE FROM recommendations WHERE id = ANY(ARRAY(
        SELECT id FROM recommendations WHERE id >= $1 AND id < $2 ORDER BY id LIMIT 2000 FOR UPDATE SKIP LOCKED)) RETURNING id",
    "DELETE FROM events WHERE id = ANY(ARRAY(
        SELECT id FROM events WHERE id >= $1 AND id < $2 ORDER BY id LIMIT 2000 FOR UPDATE SKIP LOCKED)) RETURNING id",
];

pub async fn delete_before(pool: &Pool, time: DateTime<Utc>) -> Result<()> {
    for step in STEPS {
        let mut from = Some(Uuid::nil());
        while let Some(first) = from {
            let started = Instant::now();
            from = sqlx::query_scalar(step)
                .bind(first)
                .bind(first_id_at(time))
                .all(pool)
                .await?
                .into_iter()
                .max();
            // It takes at most a quarter of one connection's time.
            tokio::time::sleep(3 * started.elapsed()).await;
        }
    }
    Ok(())
}
