//! Names for models, and where each has pointed.

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::Result;
use super::events::{self, Action};
use super::mapping::stored_as_row;
use super::pool::{Change, Connection, Pool, Rows, Via};

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = AliasMove)]
pub struct Move {
    pub moved_at: DateTime<Utc>,
    /// Null where the alias was deleted.
    pub model_id: Option<Uuid>,
    pub key_id: Uuid,
    pub forced: bool,
}

stored_as_row!(Move: moved_at, model_id, key_id, forced);

/// Every alias with its model, by name.
pub async fn all(pool: &Pool) -> Result<Vec<(String, Uuid)>> {
    sqlx::query_as("SELECT name, model_id FROM aliases ORDER BY name").all(pool).await
}

/// Newest first.
pub async fn history<'a>(via: impl Into<Via<'a>>, name: &'a str) -> Result<Vec<Move>> {
    sqlx::query_as("SELECT * FROM alias_moves WHERE name = $1 ORDER BY position DESC")
        .bind(name)
        .all(via)
        .await
}

/// Makes other changes to aliases wait for this transaction, and says where the alias points now.
pub async fn lock(connection: &mut Connection, name: &str) -> Result<Option<Uuid>> {
    sqlx::query("LOCK TABLE aliases IN SHARE ROW EXCLUSIVE MODE").run(&mut *connection).await?;
    sqlx::query_scalar("SELECT model_id FROM aliases WHERE name = $1").bind(name).optional(connection).await
}

/// Points a locked alias at a model, or with `None` deletes it.
pub async fn point(
    connection: &mut Connection,
    name: &str,
    model_id: Option<Uuid>,
    key_id: Uuid,
    forced: bool,
) -> Result<()> {
    let (change, action) = match model_id {
        Some(id) => (
            sqlx::query("INSERT INTO aliases VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET model_id = $2")
                .bind(name)
                .bind(id),
            Action::AliasMoved,
        ),
        None => (sqlx::query("DELETE FROM aliases WHERE name = $1").bind(name), Action::AliasDeleted),
    };
    change.run(&mut *connection).await?;
    let history =
        sqlx::query("INSERT INTO alias_moves (name, model_id, key_id, forced) VALUES ($1, $2, $3, $4)");
    history.bind(name).bind(model_id).bind(key_id).bind(forced).run(&mut *connection).await?;
    events::record(connection, Some(key_id), action, name, model_id.map(|id| id.to_string())).await
}

pub fn is_name(name: &str) -> bool {
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    is_plain && name.len() <= 64 && name != "import" && name.parse::<Uuid>().is_err()
}
