//! The models that are published to health records.

use uuid::Uuid;

use crate::cds::service::Service;
use crate::store::events::{self, Action};
use crate::store::pool::{Change, Connection, Rows, Via};
use crate::store::{Result, from_json, to_json};

/// With their ids, in order.
pub async fn all<'a>(via: impl Into<Via<'a>>) -> Result<Vec<(String, Service)>> {
    let rows: Vec<(String, String)> =
        sqlx::query_as("SELECT id, definition FROM cds_services ORDER BY id").all(via).await?;
    rows.into_iter().map(|(id, definition)| Ok((id, from_json(&definition)?))).collect()
}

pub async fn get<'a>(via: impl Into<Via<'a>>, id: &'a str) -> Result<Option<Service>> {
    let definition: Option<String> = sqlx::query_scalar("SELECT definition FROM cds_services WHERE id = $1")
        .bind(id)
        .optional(via)
        .await?;
    definition.as_deref().map(from_json).transpose()
}

/// Call this in a transaction.
pub async fn put(connection: &mut Connection, id: &str, service: &Service, by: Option<Uuid>) -> Result<()> {
    let model_id: Option<Uuid> = service.model.parse().ok();
    let query = sqlx::query(
        "INSERT INTO cds_services (id, model_id, alias, definition) VALUES ($1, $2, $3, $4)
        ON CONFLICT (id) DO UPDATE SET model_id = $2, alias = $3, definition = $4, updated_at = now()",
    );
    let alias = model_id.is_none().then_some(&service.model);
    query.bind(id).bind(model_id).bind(alias).bind(to_json(service)?).run(&mut *connection).await?;
    events::record(connection, by, Action::ServicePublished, id, Some(service.model.clone())).await
}

/// False if there is no such service. Call this in a transaction.
pub async fn delete(connection: &mut Connection, id: &str, by: Uuid) -> Result<bool> {
    if sqlx::query("DELETE FROM cds_services WHERE id = $1").bind(id).run(&mut *connection).await? == 0 {
        return Ok(false);
    }
    events::record(connection, Some(by), Action::ServiceDeleted, id, None).await.map(|()| true)
}
