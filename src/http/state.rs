//! What every handler shares. All of it is a cache or a handle, so replicas need only the database.

use std::ops::Deref;
use std::sync::Arc;

use metrics_exporter_prometheus::PrometheusHandle;
use sqlx::PgPool;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::Settings;
use super::directory::Directory;
use super::layers::overload::Gates;
use super::recorder::Recorder;

#[derive(Clone)]
pub struct App(Arc<Shared>);

pub struct Shared {
    pub pool: PgPool,
    pub settings: Settings,
    pub(super) directory: Directory,
    pub(super) gates: Gates,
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
    pub async fn open(pool: PgPool, settings: Settings, stopping: CancellationToken) -> anyhow::Result<Self> {
        let directory = Directory::new(pool.clone(), &settings);
        directory.refresh().await?;
        let (gates, recorder, metrics) =
            (Gates::new(&settings), Recorder::start(pool.clone()), super::metrics::install()?);
        Ok(Self(Arc::new(Shared {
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
