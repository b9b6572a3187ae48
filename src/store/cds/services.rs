//! The models that are published to health records, and every version of each service.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::postgres::PgRow;
use sqlx::{FromRow, Row};
use utoipa::ToSchema;
use uuid::Uuid;

use super::value_sets;
use crate::store::access::people::Person;
use crate::store::access::reach::Reach;
use crate::store::events::{self, Action};
use crate::store::pool::{Change, Connection, Pool, Rows};
use crate::store::{Result, from_json, to_json};
use owlrx_cds::changes::changes;
use owlrx_cds::codes::value_set::{Description, ValueSets};
use owlrx_cds::service::Service;

#[derive(Serialize, ToSchema)]
#[schema(as = CdsVersion)]
pub struct Version {
    /// From 1. A card's record in the audit trail has it as `service_version`.
    pub version: i32,
    pub created_at: DateTime<Utc>,
    /// Who published it. Null for the command line.
    pub key_id: Option<Uuid>,
    pub key_name: Option<String>,
    /// If `key_id` is that of someone who signed in.
    pub person: Option<Person>,
    /// That of its model.
    pub project: String,
    /// From the version before, with dropped exclusions first.
    pub changes: Vec<String>,
    pub definition: Service,
    /// Those that its names stood for.
    pub value_sets: BTreeMap<String, Description>,
}

impl FromRow<'_, PgRow> for Version {
    fn from_row(row: &PgRow) -> Result<Self> {
        Ok(Self {
            version: row.try_get("version")?,
            created_at: row.try_get("created_at")?,
            key_id: row.try_get("key_id")?,
            key_name: row.try_get("name")?,
            person: row.try_get("person")?,
            project: row.try_get("project")?,
            changes: from_json(row.try_get("changes")?)?,
            definition: from_json(row.try_get("definition")?)?,
            value_sets: from_json(row.try_get("value_sets")?)?,
        })
    }
}

/// Newest first, from the version `latest` down.
pub async fn history(
    connection: &mut Connection,
    id: &str,
    latest: i32,
    limit: Option<i64>,
) -> Result<Vec<Version>> {
    let query = sqlx::query_as(
        "SELECT own.*, keys.name, person(key_id) FROM cds_service_versions own LEFT JOIN keys ON keys.id = key_id
        WHERE service_id = $1 AND version <= $2 AND reaches($4, project) ORDER BY version DESC LIMIT $3",
    );
    query.bind(id).bind(latest).bind(limit).bind(connection.reach().bound()).all(connection).await
}

/// The last version up to `latest`, with its codes resolved by those of its value sets that still exist.
pub async fn load(
    connection: &mut Connection,
    id: &str,
    latest: i32,
) -> Result<Option<(Version, ValueSets)>> {
    let Some(mut version) = history(&mut *connection, id, latest, Some(1)).await?.pop() else {
        return Ok(None);
    };
    let mut sets = ValueSets::new();
    for (name, description) in &version.value_sets {
        sets.extend(value_sets::load(connection, description.id).await?.map(|set| (name.clone(), set)));
    }
    version.definition.resolve(&sets);
    Ok(Some((version, sets)))
}

/// By each service's id, its present version and its project.
pub async fn versions(pool: &Pool) -> Result<BTreeMap<String, (i32, String)>> {
    let query = sqlx::query_as("SELECT id, version, project FROM cds_services WHERE reaches($1, project)");
    let rows = query.bind(pool.reach().bound()).all(pool).await?;
    Ok(rows.into_iter().map(|(id, version, project)| (id, (version, project))).collect())
}

/// With their ids, in order. Their codes are not resolved.
pub async fn all(connection: &mut Connection) -> Result<Vec<(String, Service)>> {
    let query =
        sqlx::query_as("SELECT id, definition FROM cds_services WHERE reaches($1, project) ORDER BY id");
    let rows: Vec<(String, String)> = query.bind(connection.reach().bound()).all(connection).await?;
    rows.into_iter().map(|(id, definition)| Ok((id, from_json(&definition)?))).collect()
}

/// Gives its version, which is a new one if anything changed, and the changes. Call this in a transaction, and roll that
/// back after `None`, which means that another project has the id.
pub async fn put(
    connection: &mut Connection,
    (id, project): (&str, &str),
    mut service: Service,
    sets: &ValueSets,
    by: Option<Uuid>,
) -> Result<Option<(i32, Vec<String>)>> {
    sqlx::query("SELECT pg_advisory_xact_lock(hashtext('service ' || $1))")
        .bind(id)
        .run(&mut *connection)
        .await?;
    service.resolve(sets);
    // That of a deleted service too, so that an exclusion cannot be dropped unseen by publishing anew.
    let query = sqlx::query_as(
        "SELECT version, project FROM cds_service_versions WHERE service_id = $1 ORDER BY version DESC LIMIT 1",
    );
    let (last, last_project): (i32, String) =
        query.bind(id).optional(&mut *connection).await?.unwrap_or((0, project.into()));
    // Health records may still call a deleted id, so only one who reaches its last project may give it to another.
    if !connection.reach().has(&last_project) {
        return Ok(None);
    }
    let before = if last_project == project { load(connection, id, last).await? } else { None };
    let changes = before
        .as_ref()
        .map_or(Vec::new(), |(old, its_sets)| changes((&old.definition, its_sets), (&service, sets)));
    let version = match &before {
        Some((old, its_sets)) if changes.is_empty() && its_sets.len() == sets.len() => old.version,
        _ => last + 1,
    };
    let definition = to_json(&service)?;
    let descriptions: BTreeMap<_, _> = sets.iter().map(|(name, set)| (name, &set.description)).collect();
    let query = sqlx::query(
        "INSERT INTO cds_service_versions VALUES ($1, $2, now(), $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING",
    );
    let query = query.bind(id).bind(version).bind(by).bind(&definition).bind(to_json(&descriptions)?);
    query.bind(to_json(&changes)?).bind(project).run(&mut *connection).await?;

    let model_id: Option<Uuid> = service.model.parse().ok();
    let query = sqlx::query(
        "INSERT INTO cds_services (id, model_id, alias, definition, version, project) VALUES ($1, $2, $3, $4, $5, $6)
        ON CONFLICT (id) DO UPDATE SET model_id = $2, alias = $3, definition = $4, version = $5, updated_at = now()
        WHERE cds_services.project = $6",
    );
    let alias = model_id.is_none().then_some(&service.model);
    let query = query.bind(id).bind(model_id).bind(alias).bind(&definition).bind(version).bind(project);
    if query.run(&mut *connection).await? == 0 {
        return Ok(None);
    }
    sqlx::query("DELETE FROM cds_service_value_sets WHERE service_id = $1")
        .bind(id)
        .run(&mut *connection)
        .await?;
    let query = sqlx::query("INSERT INTO cds_service_value_sets SELECT DISTINCT $1, unnest($2::uuid[])");
    query
        .bind(id)
        .bind(Vec::from_iter(descriptions.values().map(|own| own.id)))
        .run(&mut *connection)
        .await?;

    let detail = match &changes[..] {
        [] => service.model.clone(),
        _ => format!("{} This is version {version}, of the model {}.", changes.join(" "), service.model)
            .replace('\0', ""),
    };
    events::record(connection, by, Action::ServicePublished, id, &Reach::only(project), Some(detail)).await?;
    Ok(Some((version, changes)))
}

/// False if there is no such service. Call this in a transaction.
pub async fn delete(connection: &mut Connection, id: &str, by: Uuid) -> Result<bool> {
    let query = sqlx::query_scalar(
        "DELETE FROM cds_services WHERE id = $1 AND reaches($2, project) RETURNING project",
    );
    let deleted: Option<String> =
        query.bind(id).bind(connection.reach().bound()).optional(&mut *connection).await?;
    let Some(project) = deleted else { return Ok(false) };
    events::record(connection, Some(by), Action::ServiceDeleted, id, &Reach::only(&project), None)
        .await
        .map(|()| true)
}
