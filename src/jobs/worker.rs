//! A process's workers: they take jobs from the queue, and recover those of workers that died.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, Semaphore};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::run::Runner;
use super::threads::fitting_threads;
use crate::store::notices::{self, JOB_QUEUED};
use crate::store::pool::Pool;
use crate::store::{self, jobs};

/// A running job that has not reported for this long has lost its worker.
const SILENCE: Duration = Duration::from_secs(10);
const POLL_EVERY: Duration = Duration::from_secs(1);
const LONGEST_POLL: Duration = Duration::from_secs(3);
/// How long running jobs get to stop and go back to the queue.
const GRACE: Duration = Duration::from_secs(8);

/// When the workers last could write to their queue.
#[derive(Clone)]
pub struct Pulse(Arc<Mutex<Instant>>);

impl Pulse {
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(Instant::now())))
    }

    fn beat(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now();
    }

    pub fn is_steady(&self) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).elapsed() < SILENCE
    }
}

/// Runs up to `workers` jobs at once until `stopping`. They share one pool with a thread for each core.
pub async fn work(
    pool: Pool,
    workers: u16,
    pulse: &Pulse,
    stopping: &CancellationToken,
) -> anyhow::Result<()> {
    let runner =
        Arc::new(Runner { pool: pool.clone(), threads: fitting_threads()?, stopping: stopping.clone() });
    let queue = Queue {
        pool: pool.within(LONGEST_POLL),
        runner,
        workers,
        slots: Arc::new(Semaphore::new(workers.into())),
        tasks: TaskTracker::new(),
    };
    let queued = Notify::new();
    let all = async {
        tokio::join!(
            queue.take_jobs(&queued),
            recover(&queue.pool, pulse),
            notices::relay(&pool, JOB_QUEUED, &queued)
        )
    };
    stopping.run_until_cancelled(all).await;
    queue.tasks.close();
    if tokio::time::timeout(GRACE, queue.tasks.wait()).await.is_err() {
        tracing::warn!("a job did not stop in time; another worker will recover it");
    }
    Ok(())
}

struct Queue {
    pool: Pool,
    runner: Arc<Runner>,
    workers: u16,
    /// One for each worker.
    slots: Arc<Semaphore>,
    tasks: TaskTracker,
}

impl Queue {
    async fn take_jobs(&self, queued: &Notify) {
        loop {
            let notice = queued.notified();
            match self.take_job().await {
                Ok(true) => {}
                Ok(false) => drop(tokio::time::timeout(POLL_EVERY, notice).await),
                Err(error) => {
                    tracing::warn!(%error, "the queue is out of reach; trying again");
                    tokio::time::sleep(POLL_EVERY).await;
                }
            }
        }
    }

    /// False if none is waiting.
    async fn take_job(&self) -> anyhow::Result<bool> {
        let mut slots = self.slots.clone().acquire_owned().await?;
        let Some((id, has_crashed)) = jobs::next(&self.pool).await? else { return Ok(false) };
        if has_crashed {
            // It runs alone, so that it cannot take others down a second time.
            slots.merge(self.slots.clone().acquire_many_owned(u32::from(self.workers) - 1).await?);
        }
        // As a task of its own, a claim is never abandoned halfway at a stop.
        let (runner, pool, tasks) = (self.runner.clone(), self.pool.clone(), self.tasks.clone());
        let claimed = self.tasks.spawn(async move {
            if let Some((claim, request)) = jobs::claim(&pool, id).await? {
                tasks.spawn(async move {
                    runner.run(claim, request).await;
                    drop(slots);
                });
            }
            store::Result::Ok(true)
        });
        Ok(claimed.await??)
    }
}

async fn recover(pool: &Pool, pulse: &Pulse) {
    // After an outage every job looks silent, so workers first get time to report again.
    let mut reachable_since = Instant::now();
    loop {
        tokio::time::sleep(POLL_EVERY).await;
        let outcome = if reachable_since.elapsed() > SILENCE / 2 {
            jobs::recover(pool, SILENCE).await
        } else {
            jobs::check_writable(pool).await
        };
        match outcome {
            Ok(()) => pulse.beat(),
            Err(error) => {
                tracing::warn!(%error, "cannot look for lost jobs");
                reachable_since = Instant::now();
            }
        }
    }
}
