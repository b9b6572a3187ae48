//! Keys and models in memory, so that a recommendation needs no query to find them.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use moka::sync::Cache;
use sqlx::PgPool;
use uuid::Uuid;

use super::error::{ApiError, ApiResult};
use super::{App, Settings};
use crate::learn::model::Model;
use crate::store::keys::{self, Caller, Hash};
use crate::store::{self, models};

const REFRESH_EVERY: Duration = Duration::from_secs(1);
/// No key is trusted on older word than this, which bounds how long a revoked one lives.
const OLDEST: Duration = Duration::from_secs(4);

#[derive(Default)]
struct Snapshot {
    /// When the reading began.
    taken: Option<Instant>,
    callers: HashMap<Hash, Caller>,
}

pub struct Directory {
    pool: PgPool,
    snapshot: RwLock<Snapshot>,
    refreshing: tokio::sync::Mutex<()>,
    models: Cache<Uuid, (Arc<Model>, usize)>,
}

#[derive(Clone)]
pub struct Served {
    pub id: Uuid,
    pub model: Arc<Model>,
}

pub fn unknown_model() -> ApiError {
    ApiError::not_found("There is no such model. GET /v1/models lists them.")
}

impl Directory {
    pub fn new(pool: PgPool, settings: &Settings) -> Self {
        let weigher = |_: &Uuid, (_, bytes): &(Arc<Model>, usize)| u32::try_from(*bytes).unwrap_or(u32::MAX);
        let models =
            Cache::builder().max_capacity(u64::from(settings.model_cache_mib) << 20).weigher(weigher).build();
        Self { pool, snapshot: RwLock::default(), refreshing: tokio::sync::Mutex::default(), models }
    }

    fn read<T>(&self, look: impl FnOnce(&Snapshot) -> T) -> T {
        look(&self.snapshot.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// Reads the database anew. Callers who wait together share one reading.
    pub async fn refresh(&self) -> store::Result<()> {
        let asked = Instant::now();
        let reading = async {
            let _turn = self.refreshing.lock().await;
            if self.read(|snapshot| snapshot.taken > Some(asked)) {
                return Ok(());
            }
            let taken = Some(Instant::now());
            let callers = keys::active(&self.pool).await?.into_iter().collect();
            let cached: Vec<Uuid> = self.models.iter().map(|(id, _)| *id).collect();
            models::deleted(&self.pool, &cached).await?.iter().for_each(|id| self.models.invalidate(id));
            *self.snapshot.write().unwrap_or_else(PoisonError::into_inner) = Snapshot { taken, callers };
            Ok(())
        };
        tokio::time::timeout(OLDEST, reading).await.unwrap_or(Err(sqlx::Error::PoolTimedOut))
    }

    /// Looks in the snapshot, and in a new one if that is too old or lacks the answer.
    async fn find<T>(&self, look: impl Fn(&Snapshot) -> Option<T>) -> store::Result<Option<T>> {
        let is_fresh = |snapshot: &Snapshot| snapshot.taken.is_some_and(|taken| taken.elapsed() < OLDEST);
        if let Some(found) = self.read(|snapshot| look(snapshot).filter(|_| is_fresh(snapshot))) {
            return Ok(Some(found));
        }
        Box::pin(self.refresh()).await?;
        Ok(self.read(look))
    }

    pub async fn caller(&self, secret: &str) -> store::Result<Option<Caller>> {
        let hash = keys::hash(secret);
        self.find(|snapshot| snapshot.callers.get(&hash).copied()).await
    }

    pub async fn model_id(&self, id: &str) -> ApiResult<Uuid> {
        id.parse().map_err(|_| unknown_model())
    }

    pub async fn model(&self, id: &str) -> ApiResult<Served> {
        let id = self.model_id(id).await?;
        if let Some((model, _)) = self.models.get(&id) {
            return Ok(Served { id, model });
        }
        let (model, bytes) = Box::pin(models::load(&self.pool, id)).await?.ok_or_else(unknown_model)?;
        let model = Arc::new(model);
        self.models.insert(id, (model.clone(), bytes));
        Ok(Served { id, model })
    }

    pub fn forget(&self, id: Uuid) {
        self.models.invalidate(&id);
    }
}

pub async fn keep_fresh(app: App) {
    while !app.pool.is_closed() {
        if let Err(error) = app.directory.refresh().await {
            tracing::warn!(%error, "cannot refresh the keys");
        }
        tokio::time::sleep(REFRESH_EVERY).await;
    }
}
