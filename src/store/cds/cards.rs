//! Which service gave each recommendation, and what the clinician made of it.

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::store::Result;
use crate::store::mapping::stored_as_row;
use crate::store::pool::{Change, Pool, Rows};

#[derive(Serialize, ToSchema)]
#[schema(as = CdsTally)]
pub struct Tally {
    /// Those that recommended an arm.
    pub cards: i64,
    pub accepted: i64,
    pub overridden: i64,
}

stored_as_row!(Tally: cards, accepted, overridden);

pub struct Decision {
    pub card: Uuid,
    pub is_accepted: bool,
    pub at: DateTime<Utc>,
}

/// Nothing is stored if the service has just been deleted.
pub async fn insert(pool: &Pool, id: Uuid, service_id: &str) -> Result<()> {
    let query = sqlx::query(
        "INSERT INTO cds_cards (id, service_id) SELECT $1, id FROM cds_services WHERE id = $2 FOR KEY SHARE",
    );
    query.bind(id).bind(service_id).run(pool).await.map(drop)
}

/// A card's latest decision stands, however often and in whatever order they come. Other services' cards are left alone.
pub async fn decide(pool: &Pool, service_id: &str, decisions: &[Decision]) -> Result<()> {
    let query = sqlx::query(
        "UPDATE cds_cards SET is_accepted = latest.is_accepted, decided_at = latest.at
        FROM (SELECT DISTINCT ON (card) * FROM unnest($2::uuid[], $3::boolean[], $4::timestamptz[]) AS own (card, is_accepted, at)
            ORDER BY card, at DESC) latest
        WHERE id = latest.card AND service_id = $1 AND (decided_at IS NULL OR decided_at <= latest.at)",
    );
    query
        .bind(service_id)
        .bind(decisions.iter().map(|own| own.card).collect::<Vec<_>>())
        .bind(decisions.iter().map(|own| own.is_accepted).collect::<Vec<_>>())
        .bind(decisions.iter().map(|own| own.at).collect::<Vec<_>>())
        .run(pool)
        .await
        .map(drop)
}

pub async fn tally(pool: &Pool, service_id: &str) -> Result<Tally> {
    let query = sqlx::query_as(
        "SELECT count(*) AS cards, count(*) FILTER (WHERE is_accepted) AS accepted, count(*) FILTER (WHERE NOT is_accepted) AS overridden
        FROM cds_cards WHERE service_id = $1",
    );
    query.bind(service_id).one(pool).await
}
