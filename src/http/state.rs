//! What every handler shares. All of it is a cache or a handle, so replicas need only the database.

use std::ops::Deref;
use std::sync::Arc;

use axum::http::Method;
use metrics_exporter_prometheus::PrometheusHandle;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::Settings;
use super::directory::Directory;
use super::jwt::keys::Keyring;
use super::layers::overload::Gates;
use super::recorder::Recorder;
use crate::store::events::{self, Action};
use crate::store::keys::Caller;
use crate::store::pool::Pool;

#[derive(Clone)]
pub struct App(Arc<Shared>);

pub struct Shared {
    pub pool: Pool,
    pub settings: Settings,
    pub(super) directory: Directory,
    pub(super) gates: Gates,
    pub(super) keyring: Keyring,
    pub(super) recorder: Recorder,
    pub(super) metrics: PrometheusHandle,
    pub(super) job_ended: Notify,
    pub(super) stopping: CancellationToken,
}

impl Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl App {
    /// Records that patients' data leaves. A HEAD request takes none.
    pub(super) async fn record_reading(
        &self,
        method: &Method,
        caller: Caller,
        action: Action,
        subject: Uuid,
        detail: Option<String>,
    ) -> sqlx::Result<()> {
        if method == Method::HEAD {
            return Ok(());
        }
        events::record(&mut self.pool.acquire().await?, Some(caller.key_id), action, subject, detail).await
    }

    pub async fn open(pool: Pool, settings: Settings, stopping: CancellationToken) -> anyhow::Result<Self> {
        let directory = Directory::new(pool.clone(), &settings);
        directory.refresh().await?;
        let (gates, recorder, metrics) =
            (Gates::new(&settings), Recorder::start(pool.clone()), super::metrics::install()?);
        Ok(Self(Arc::new(Shared {
            keyring: Keyring::new(settings.jwks_ca_file.as_deref())?,
            pool,
            settings,
            directory,
            gates,
            recorder,
            metrics,
            job_ended: Notify::new(),
            stopping,
        })))
    }
}
