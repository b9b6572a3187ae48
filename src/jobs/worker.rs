//! A process's workers: they take tickets from the queue, and recover the jobs of workers that died.

use std::sync::Arc;
use std::time::{Duration, Instant};

use graphile_worker::{IntoTaskHandlerResult, TaskHandler, WorkerContext, WorkerOptions};
use sqlx::PgPool;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::run::Runner;
use crate::store::jobs;
use crate::store::queue::{self, Ticket};

/// A running job that has not reported for this long has lost its worker.
const SILENCE: Duration = Duration::from_secs(10);
const POLL_EVERY: Duration = Duration::from_secs(1);
/// How long running jobs get to stop and go back to the queue.
const GRACE: Duration = Duration::from_secs(8);

impl TaskHandler for Ticket {
    const IDENTIFIER: &'static str = queue::TASK;

    async fn run(self, context: WorkerContext) -> impl IntoTaskHandlerResult {
        let runner = context.get_ext::<Arc<Runner>>().ok_or("no runner")?;
        // As a task of its own, the job outlives a restart of the queue's worker.
        let job = runner.tasks.spawn(runner.clone().run(self.job_id));
        job.await.map_err(|error| error.to_string())?.map_err(|error| error.to_string())
    }
}

/// Runs up to `workers` jobs at once until `stopping`. They share one pool with a thread for each core.
pub async fn work(pool: PgPool, workers: u16, stopping: CancellationToken) -> anyhow::Result<()> {
    let threads = rayon::ThreadPoolBuilder::new()
        .thread_name(|index| format!("fit-{index}"))
        .start_handler(|_| yield_to_requests())
        .build()?;
    let runner = Arc::new(Runner {
        pool: pool.clone(),
        threads,
        stopping: stopping.clone(),
        workers,
        slots: Semaphore::new(workers.into()),
        tasks: TaskTracker::new(),
    });
    let take_tickets = async {
        // The queue's worker ends at its first database error, so it is started again.
        while !stopping.is_cancelled() {
            let options = WorkerOptions::default()
                .pg_pool(pool.clone())
                .schema(queue::SCHEMA)
                .concurrency(workers.into())
                .poll_interval(POLL_EVERY)
                .listen_os_shutdown_signals(false)
                .shutdown_signal(stopping.clone().cancelled_owned())
                .shutdown_grace_period(GRACE)
                .add_extension(runner.clone())
                .define_job::<Ticket>();
            let ended: anyhow::Result<()> = async { Ok(options.init().await?.run().await?) }.await;
            if let Err(error) = ended {
                tracing::warn!(%error, "the queue is out of reach; trying again");
                stopping.run_until_cancelled(tokio::time::sleep(POLL_EVERY)).await;
            }
        }
    };
    tokio::join!(take_tickets, stopping.run_until_cancelled(recover(&pool)));
    runner.tasks.close();
    if tokio::time::timeout(GRACE, runner.tasks.wait()).await.is_err() {
        tracing::warn!("a job did not stop in time; another worker will recover it");
    }
    Ok(())
}

/// Recommendations and Postgres come before fits. Only on Linux does a thread have a priority of its own.
fn yield_to_requests() {
    if cfg!(target_os = "linux")
        && let Err(error) = rustix::process::setpriority_process(None, 19)
    {
        tracing::warn!(%error, "cannot lower the priority of fits");
    }
}

async fn recover(pool: &PgPool) {
    // After an outage every job looks silent, so workers first get time to report again.
    let mut reachable_since = Instant::now();
    loop {
        tokio::time::sleep(POLL_EVERY).await;
        let outcome = if reachable_since.elapsed() > SILENCE / 3 {
            jobs::recover(pool, SILENCE).await
        } else {
            crate::store::ping(pool).await
        };
        if let Err(error) = outcome {
            tracing::warn!(%error, "cannot look for lost jobs");
            reachable_since = Instant::now();
        }
    }
}
