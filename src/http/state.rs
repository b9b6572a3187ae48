//! What every handler shares. All of it is a cache or a handle, so replicas need only the database.

use std::ops::Deref;
use std::sync::Arc;

use sqlx::PgPool;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::directory::Directory;
use crate::table::options::Limits;

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "API")]
pub struct Settings {
    /// The largest upload, in MiB, also after decompression.
    #[arg(long, env = "OWLRX_MAX_UPLOAD_MIB", default_value_t = (Limits::DEFAULT.bytes >> 20) as u32, value_parser = clap::value_parser!(u32).range(1..=2000))]
    pub max_upload_mib: u32,
    /// The most rows in a file.
    #[arg(long, env = "OWLRX_MAX_ROWS", default_value_t = Limits::DEFAULT.rows as u32)]
    pub max_rows: u32,
    /// The most columns in a file.
    #[arg(long, env = "OWLRX_MAX_COLUMNS", default_value_t = Limits::DEFAULT.columns as u32)]
    pub max_columns: u32,
    /// The most patients in a JSON batch.
    #[arg(long, env = "OWLRX_MAX_BATCH", default_value_t = 10_000)]
    pub max_batch: usize,
    /// Memory for cached models, in MiB.
    #[arg(long, env = "OWLRX_MODEL_CACHE_MIB", default_value_t = 512)]
    pub model_cache_mib: u32,
}

impl Settings {
    pub fn limits(&self) -> Limits {
        Limits {
            bytes: (self.max_upload_mib as usize) << 20,
            rows: self.max_rows as usize,
            columns: self.max_columns as usize,
        }
    }
}

#[derive(Clone)]
pub struct App(Arc<Shared>);

pub struct Shared {
    pub pool: PgPool,
    pub settings: Settings,
    pub(super) directory: Directory,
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
    /// Also starts the tasks that keep the caches fresh. They end with the runtime.
    pub async fn start(
        pool: PgPool,
        settings: Settings,
        stopping: CancellationToken,
    ) -> anyhow::Result<Self> {
        let directory = Directory::new(pool.clone(), &settings);
        directory.refresh().await?;
        let app = Self(Arc::new(Shared { pool, settings, directory, job_ended: Notify::new(), stopping }));
        tokio::spawn(super::directory::keep_fresh(app.clone()));
        tokio::spawn(super::jobs::listen(app.clone()));
        Ok(app)
    }
}
