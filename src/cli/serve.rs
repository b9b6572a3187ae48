//! `serve` and `worker`: from start to a clean stop.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::database::DatabaseArguments;
use super::demo;
use super::output::say;
use crate::http::{self, App};
use crate::jobs::worker;
use crate::store::keys;

/// How long open requests get to finish after a signal to stop.
const DRAIN: Duration = Duration::from_secs(25);

#[derive(clap::Args)]
pub struct ServeArguments {
    /// The address to listen on. Port 0 takes any free port.
    #[arg(long, env = "OWLRX_LISTEN", default_value = "127.0.0.1:8080")]
    listen: String,
    /// How many jobs run at once; each uses all cores. With 0, this process only serves the API.
    #[arg(long, env = "OWLRX_WORKERS", default_value_t = 2, value_parser = clap::value_parser!(u16).range(..=256))]
    workers: u16,
    /// The first admin key. Without it, one is made on the first start and shown once.
    #[arg(long, env = "OWLRX_ADMIN_KEY", hide_env_values = true)]
    admin_key: Option<String>,
    #[command(flatten)]
    settings: http::Settings,
    #[command(flatten)]
    database: DatabaseArguments,
}

#[derive(clap::Args)]
pub struct WorkerArguments {
    /// How many jobs run at once; each uses all cores.
    #[arg(long, env = "OWLRX_WORKERS", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..=256))]
    workers: u16,
    #[command(flatten)]
    database: DatabaseArguments,
}

/// Cancelled by SIGTERM or Ctrl-C.
fn stop_signal() -> Result<CancellationToken> {
    let stopping = CancellationToken::new();
    for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
        let (mut signal, stopping) = (signal(kind)?, stopping.clone());
        tokio::spawn(async move {
            signal.recv().await;
            tracing::info!("stopping");
            stopping.cancel();
        });
    }
    Ok(stopping)
}

pub async fn serve(arguments: ServeArguments, with_demo: bool) -> Result<()> {
    let admin_key = arguments.admin_key.as_deref().map(str::trim).filter(|key| !key.is_empty());
    ensure!(admin_key.is_none_or(str::is_ascii), "OWLRX_ADMIN_KEY must be ASCII, to fit in a header");
    if admin_key.is_some_and(|key| key.len() < 16) {
        tracing::warn!("OWLRX_ADMIN_KEY is short enough to guess; make one with `openssl rand -hex 24`");
    }
    let stopping = stop_signal()?;
    let listener = TcpListener::bind(&arguments.listen).await.with_context(|| {
        format!("cannot listen on {}; choose another address with --listen", arguments.listen)
    })?;
    let address = listener.local_addr()?;
    let database = arguments.database.open(false).await?;
    if let Some(key) = keys::ensure_admin(&database.pool, admin_key).await? {
        say(format_args!("Admin key, shown only this once: {key}"));
    }
    let app = App::open(database.pool.clone(), arguments.settings, stopping.clone()).await?;
    http::upkeep::start(&app);
    say(format_args!("owlrx is listening on http://{address}"));
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let server =
        axum::serve(listener, http::router(app)).with_graceful_shutdown(stopping.clone().cancelled_owned());
    let mut server = tokio::spawn(server.into_future());
    let api = async {
        stopping.cancelled().await;
        if tokio::time::timeout(DRAIN, &mut server).await.is_err() {
            tracing::warn!("some requests did not finish in time");
        }
        Ok(())
    };
    let workers = async {
        if arguments.workers > 0 {
            worker::work(database.pool.clone(), arguments.workers, stopping.clone()).await
        } else {
            Ok(())
        }
    };
    let demo = async {
        if with_demo {
            stopping.run_until_cancelled(demo::show(&database.pool, address)).await.unwrap_or(Ok(()))
        } else {
            Ok(())
        }
    };
    let outcome = tokio::try_join!(api, workers, demo);
    stopping.cancel();
    database.close().await;
    outcome.map(drop)
}

pub async fn work(arguments: WorkerArguments) -> Result<()> {
    let stopping = stop_signal()?;
    let database = arguments.database.open(true).await?;
    say("owlrx is waiting for jobs");
    let outcome = worker::work(database.pool.clone(), arguments.workers, stopping).await;
    database.close().await;
    outcome
}
