//! A connection outside the pool, for work that may rightly take long: migrations, backups and restores.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use sqlx::{ConnectOptions, PgConnection};

use super::pool::{Pool, Rows};

/// Asks the server, on other connections, whether it is still working for this one.
pub struct Watch {
    pool: Pool,
    backend: i32,
}

/// Connecting apart from the pool also gives the real error, not the pool's time-out.
pub async fn connect(pool: &Pool) -> Result<(PgConnection, Watch)> {
    const ABOUT: &str = "SELECT pg_backend_pid(), current_setting('server_encoding'),
        set_config('statement_timeout', '0', false), set_config('idle_in_transaction_session_timeout', '0', false),
        set_config('tcp_keepalives_idle', '10', false), set_config('tcp_keepalives_interval', '10', false)";
    let mut raw = pool.deadline.keep(pool.raw.connect_options().connect()).await?;
    let (backend, encoding): (i32, String) =
        pool.deadline.keep(sqlx::query_as(ABOUT).fetch_one(&mut raw)).await?;
    // SQL_ASCII stores whatever it is given.
    ensure!(
        ["UTF8", "SQL_ASCII"].contains(&encoding.as_str()),
        "the database's encoding is {encoding}, which cannot hold every label. Create one with CREATE DATABASE owlrx ENCODING 'UTF8' TEMPLATE template0"
    );
    Ok((raw, Watch { pool: pool.clone(), backend }))
}

impl Watch {
    /// Waits for as long as the server is at work on it.
    pub async fn over<T, E: Into<anyhow::Error>>(
        &self,
        wait: impl Future<Output = Result<T, E>>,
    ) -> Result<T> {
        let mut wait = std::pin::pin!(wait);
        let mut was_idle = false;
        loop {
            match self.pool.deadline.keep(async { Ok(wait.as_mut().await) }).await {
                Ok(outcome) => return outcome.map_err(Into::into),
                Err(_) if self.is_working().await => was_idle = false,
                Err(error) if was_idle => bail!(error),
                Err(_) => was_idle = true,
            }
        }
    }

    async fn is_working(&self) -> bool {
        let query = sqlx::query_scalar(
            "SELECT state = 'active' AND wait_event_type IS DISTINCT FROM 'Client' FROM pg_stat_activity WHERE pid = $1",
        );
        query.bind(self.backend).one(&self.pool.within(Duration::from_secs(3))).await.unwrap_or(false)
    }
}
