//! The database that a command uses: the one at `DATABASE_URL`, or a private one.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use tokio_util::sync::CancellationToken;

use crate::store;
use crate::store::pool::Pool;
use crate::store::private::{PrivatePostgres, Purpose, default_data_dir};
use crate::store::roles::ServiceRole;

#[derive(clap::Args)]
#[command(next_help_heading = "Database")]
pub struct DatabaseArguments {
    /// The Postgres to use. Without it, owlrx runs a private one in the data directory.
    #[arg(long, env = "DATABASE_URL", hide_env_values = true, global = true)]
    database_url: Option<String>,
    /// Where the private Postgres keeps its data [default: ~/.local/share/owlrx; for root, /var/lib/owlrx].
    #[arg(long, env = "OWLRX_DATA_DIR", global = true)]
    data_dir: Option<PathBuf>,
    /// The size of the pool of connections. A process may open three more.
    #[arg(long, env = "OWLRX_DATABASE_CONNECTIONS", default_value_t = 16, value_parser = clap::value_parser!(u32).range(6..=1000), global = true)]
    database_connections: u32,
    /// The longest wait for one statement, in seconds.
    #[arg(long, env = "OWLRX_DATABASE_TIMEOUT_SECONDS", default_value_t = 20, value_parser = clap::value_parser!(u64).range(1..=86_400), global = true)]
    database_timeout_seconds: u64,
}

pub struct Database {
    pub pool: Pool,
    private: Option<Arc<Mutex<PrivatePostgres>>>,
}

impl DatabaseArguments {
    /// With its schema up to date.
    pub async fn open(&self, purpose: Purpose) -> Result<Database> {
        let database = self.reach(purpose).await?;
        database.migrate(None).await?;
        Ok(database)
    }

    /// With its schema as it is.
    pub async fn reach(&self, purpose: Purpose) -> Result<Database> {
        let (options, private) = match self.database_url.as_deref().filter(|url| !url.is_empty()) {
            Some(url) => (
                url.parse()
                    .context("DATABASE_URL is not of the form postgres://user:password@host/database")?,
                None,
            ),
            None => {
                let data_dir = self.data_dir.clone().unwrap_or_else(default_data_dir);
                tracing::info!(data_dir = %data_dir.display(), "using a private Postgres");
                // Not abandoned at a signal, which would leave the server running.
                let private = tokio::task::block_in_place(|| PrivatePostgres::start(&data_dir, purpose))?;
                (private.options(), Some(Arc::new(Mutex::new(private))))
            }
        };
        let deadline = Duration::from_secs(self.database_timeout_seconds);
        Ok(Database { pool: store::pool(options, self.database_connections, deadline), private })
    }
}

impl Database {
    pub async fn migrate(&self, role: Option<&ServiceRole>) -> Result<()> {
        store::migrate(&self.pool, role).await.map_err(|error| match role {
            Some(_) => error,
            None if is_denied(&error) => error.context(
                "this database role cannot bring the schema up to date; as the owner, run `owlrx migrate --service-role` with its name",
            ),
            None => error.context("cannot open the database"),
        })
    }

    /// Starts the private Postgres again whenever it dies, until `stopping`. It fails if that keeps failing.
    pub async fn keep_running(&self, stopping: &CancellationToken) -> Result<()> {
        // After a kill, its other processes take a moment to go.
        const MOST_FAILURES: usize = 20;
        let Some(private) = &self.private else { return Ok(()) };
        let mut failures = 0;
        while stopping.run_until_cancelled(tokio::time::sleep(Duration::from_millis(500))).await.is_some() {
            let private = private.clone();
            match tokio::task::spawn_blocking(move || {
                private.lock().unwrap_or_else(PoisonError::into_inner).revive()
            })
            .await?
            {
                Ok(()) => failures = 0,
                Err(error) if failures == MOST_FAILURES => return Err(error),
                Err(_) => failures += 1,
            }
        }
        Ok(())
    }

    pub async fn close(self) {
        self.pool.close().await;
    }
}

pub fn is_denied(error: &anyhow::Error) -> bool {
    error.chain().filter_map(|cause| cause.downcast_ref()).any(store::trouble::is_denied)
}
