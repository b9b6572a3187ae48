//! Value sets. None changes once it is stored.

use uuid::Uuid;

use crate::store::access::reach::Reach;
use crate::store::events::{self, Action};
use crate::store::pool::{Change, Connection, Pool, Rows};
use crate::store::{Result, Window, from_json, to_json};
use owlrx_cds::codes::value_set::{Description, ValueSet};

/// False if its project has one with its url and version.
pub async fn insert(pool: &Pool, ValueSet { description, codes }: &ValueSet, by: Uuid) -> Result<bool> {
    let mut transaction = pool.begin().await?;
    let query = sqlx::query("INSERT INTO value_sets VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING")
        .bind(description.id)
        .bind(&description.url)
        .bind(description.version.as_deref().unwrap_or_default())
        .bind(to_json(description)?)
        .bind(to_json(codes)?)
        .bind(&description.project);
    let is_new = query.run(&mut transaction).await? > 0;
    if is_new {
        let (project, url) = (Reach::only(&description.project), Some(description.url.clone()));
        events::record(&mut transaction, Some(by), Action::ValueSetUploaded, description.id, &project, url)
            .await?;
    }
    transaction.commit().await.map(|()| is_new)
}

pub async fn list(pool: &Pool, window: Window) -> Result<Vec<Description>> {
    let query = sqlx::query_scalar(
        "SELECT description FROM value_sets WHERE id < $1 AND reaches($3, project) ORDER BY id DESC LIMIT $2",
    );
    let rows: Vec<String> =
        query.bind(window.before).bind(window.limit).bind(pool.reach().bound()).all(pool).await?;
    rows.iter().map(|own| from_json(own)).collect()
}

pub async fn load(connection: &mut Connection, id: Uuid) -> Result<Option<ValueSet>> {
    let query =
        sqlx::query_as("SELECT description, codes FROM value_sets WHERE id = $1 AND reaches($2, project)");
    let row: Option<(String, String)> =
        query.bind(id).bind(connection.reach().bound()).optional(connection).await?;
    row.map(|(description, codes)| {
        Ok(ValueSet { description: from_json(&description)?, codes: from_json(&codes)? })
    })
    .transpose()
}

/// By `url|version`, or the newest with a url. It cannot be deleted until the transaction ends.
pub async fn hold(transaction: &mut Connection, project: &str, name: &str) -> Result<Option<ValueSet>> {
    let (url, version) = name.split_once('|').map_or((name, None), |(url, version)| (url, Some(version)));
    let query = sqlx::query_scalar(
        "SELECT id FROM value_sets WHERE project = $3 AND url = $1 AND ($2::text IS NULL OR version = $2)
        ORDER BY id DESC LIMIT 1 FOR KEY SHARE",
    );
    match query.bind(url).bind(version).bind(project).optional(&mut *transaction).await? {
        Some(id) => load(transaction, id).await,
        None => Ok(None),
    }
}

/// It deletes nothing if services use the set, and gives their ids. `None` if there is no such set.
pub async fn delete(pool: &Pool, id: Uuid, by: Uuid) -> Result<Option<Vec<String>>> {
    let mut transaction = pool.begin().await?;
    let query = sqlx::query_as(
        "SELECT url, project FROM value_sets WHERE id = $1 AND reaches($2, project) FOR UPDATE",
    );
    let Some((url, project)): Option<(String, String)> =
        query.bind(id).bind(pool.reach().bound()).optional(&mut transaction).await?
    else {
        return Ok(None);
    };
    let query = sqlx::query_scalar(
        "SELECT service_id FROM cds_service_value_sets WHERE value_set_id = $1 ORDER BY 1",
    );
    let users: Vec<String> = query.bind(id).all(&mut transaction).await?;
    if users.is_empty() {
        sqlx::query("DELETE FROM value_sets WHERE id = $1").bind(id).run(&mut transaction).await?;
        events::record(
            &mut transaction,
            Some(by),
            Action::ValueSetDeleted,
            id,
            &Reach::only(&project),
            Some(url),
        )
        .await?;
    }
    transaction.commit().await.map(|()| Some(users))
}
