//! The database that a command uses: the one at `DATABASE_URL`, or a private one.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use sqlx::PgPool;

use crate::store;
use crate::store::private::{PrivatePostgres, default_data_dir};

#[derive(clap::Args)]
#[command(next_help_heading = "Database")]
pub struct DatabaseArguments {
    /// The Postgres to use. Without it, owlrx runs a private one in the data directory.
    #[arg(long, env = "DATABASE_URL", hide_env_values = true, global = true)]
    database_url: Option<String>,
    /// Where the private Postgres keeps its data [default: ~/.local/share/owlrx; for root, /var/lib/owlrx].
    #[arg(long, env = "OWLRX_DATA_DIR", global = true)]
    data_dir: Option<PathBuf>,
    /// The most connections that this process opens.
    #[arg(long, env = "OWLRX_DATABASE_CONNECTIONS", default_value_t = 16, value_parser = clap::value_parser!(u32).range(6..=1000), global = true)]
    database_connections: u32,
}

pub struct Database {
    pub pool: PgPool,
    _private: Option<PrivatePostgres>,
}

impl DatabaseArguments {
    /// With `share`, a private Postgres that another owlrx runs is used too.
    pub async fn open(&self, share: bool) -> Result<Database> {
        let (options, private) = match self.database_url.as_deref().filter(|url| !url.is_empty()) {
            Some(url) => (
                url.parse()
                    .context("DATABASE_URL is not of the form postgres://user:password@host/database")?,
                None,
            ),
            None => {
                let data_dir = self.data_dir.clone().unwrap_or_else(default_data_dir);
                tracing::info!(data_dir = %data_dir.display(), "using a private Postgres");
                let private =
                    tokio::task::spawn_blocking(move || PrivatePostgres::start(&data_dir, share)).await??;
                (private.options(), Some(private))
            }
        };
        let pool =
            store::open(options, self.database_connections).await.context("cannot open the database")?;
        Ok(Database { pool, _private: private })
    }
}

impl Database {
    pub async fn close(self) {
        if tokio::time::timeout(Duration::from_secs(2), self.pool.close()).await.is_err() {
            tracing::debug!("some connections were still in use");
        }
    }
}
