//! Accepting connections. axum's own server has no limit on the time that a request's headers take.

use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use hyper::server::conn::http1::Builder;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

/// How long open requests get to finish after a signal to stop.
const DRAIN: Duration = Duration::from_secs(25);

/// A connection is closed once it has gone without a whole set of headers for `patience`.
pub async fn run(mut listener: TcpListener, router: Router, patience: Duration, stopping: CancellationToken) {
    let (mut builder, connections) = (Builder::new(), GracefulShutdown::new());
    builder.timer(TokioTimer::new()).header_read_timeout(patience);
    while let Some((stream, _)) = stopping.run_until_cancelled(Listener::accept(&mut listener)).await {
        let _ = stream.set_nodelay(true);
        let connection =
            builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
        tokio::spawn(connections.watch(connection));
    }
    drop(listener);
    if tokio::time::timeout(DRAIN, connections.shutdown()).await.is_err() {
        tracing::warn!("some requests did not finish in time");
    }
}
