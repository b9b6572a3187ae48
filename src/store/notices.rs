//! Word from other processes that a job was queued or has ended. It only saves waiting: everyone also looks for themselves.

use std::time::Duration;

use sqlx::postgres::PgListener;
use tokio::sync::Notify;

use super::pool::Pool;

pub const JOB_QUEUED: &str = "owlrx_job_queued";
pub const JOB_ENDED: &str = "owlrx_job_ended";
/// After this long without a notice, the connection must show that it is alive.
const QUIET: Duration = Duration::from_secs(5);

/// Never ends.
pub async fn relay(pool: &Pool, channel: &str, waiters: &Notify) {
    loop {
        let lost = listen(&pool.apart().within(QUIET), channel, waiters).await;
        tracing::debug!(?lost, channel, "not listening");
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

async fn listen(own: &Pool, channel: &str, waiters: &Notify) -> sqlx::Result<()> {
    let mut listener = own.deadline.keep(PgListener::connect_with(&own.raw)).await?;
    own.deadline.keep(listener.listen(channel)).await?;
    loop {
        match tokio::time::timeout(QUIET, listener.recv()).await {
            Ok(notice) => notice.map(|_| waiters.notify_waiters())?,
            Err(_) => own.deadline.keep(sqlx::query("SELECT 1").execute(&mut listener)).await.map(drop)?,
        }
    }
}
