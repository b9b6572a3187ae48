//! One job, from its claim to its end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::PgPool;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use uuid::Uuid;

use super::inputs::{InputError, Inputs};
use crate::invalid::Invalid;
use crate::learn::control::{Control, Progress};
use crate::model::request::FitRequest;
use crate::store::jobs::{self, Claim, JobError};
use crate::store::models::NewModel;
use crate::store::{self, is_outage};

const REPORT_EVERY: Duration = Duration::from_millis(250);
const RETRY_AFTER: Duration = Duration::from_millis(500);

/// What all the jobs of a process share.
#[derive(Debug)]
pub struct Runner {
    pub pool: PgPool,
    pub threads: rayon::ThreadPool,
    pub stopping: CancellationToken,
    pub workers: u16,
    /// One for each worker.
    pub slots: Semaphore,
    pub tasks: TaskTracker,
}

enum End {
    Finished(Result<NewModel, JobError>),
    /// Cancelled, claimed by another worker, or interrupted by a shutdown.
    Stopped,
}

impl From<Invalid> for End {
    fn from(invalid: Invalid) -> Self {
        Self::Finished(Err(JobError { code: invalid.code.into(), detail: invalid.to_string() }))
    }
}

fn internal_failure(cause: &str) -> End {
    tracing::error!(cause, "the job failed");
    let detail = "The fit failed through a fault in owlrx or its database. The worker's log has the cause, under this job's id.";
    End::Finished(Err(JobError { code: "internal_error".into(), detail: detail.into() }))
}

impl Runner {
    #[tracing::instrument(name = "job", skip(self))]
    pub async fn run(self: Arc<Self>, id: Uuid) -> store::Result<()> {
        // A job whose worker once died runs alone, so that it cannot take others down a second time.
        let needed = if jobs::has_crashed(&self.pool, id).await? { self.workers } else { 1 };
        let _slots = self.slots.acquire_many(needed.into()).await;
        if self.stopping.is_cancelled() {
            return Ok(());
        }
        let Some((claim, request)) = jobs::claim(&self.pool, id).await? else {
            return Ok(());
        };
        let (control, started) = (Arc::new(Control::default()), Instant::now());
        control.enter("loading");
        let work = async {
            let end = match request {
                Ok(request) => self.fit(request, &control).await,
                Err(error) => internal_failure(&error.to_string()),
            };
            self.record(claim, control.progress(), end).await
        };
        tokio::select! {
            recorded = work => recorded?,
            never = self.watch(claim, &control) => match never {},
        }
        tracing::info!(seconds = started.elapsed().as_secs_f64(), "the job ended");
        Ok(())
    }

    /// Reports progress, which also shows that the worker lives, and stops a fit that is no longer wanted.
    async fn watch(&self, claim: Claim, control: &Control) -> std::convert::Infallible {
        loop {
            tokio::time::sleep(REPORT_EVERY).await;
            if self.stopping.is_cancelled()
                || matches!(jobs::report(&self.pool, claim, &control.progress()).await, Ok(false))
            {
                control.cancel();
            }
        }
    }

    async fn fit(self: &Arc<Self>, request: FitRequest, control: &Arc<Control>) -> End {
        let inputs = match Inputs::load(&self.pool, request, f64::INFINITY).await {
            Ok(inputs) => inputs,
            Err(InputError::Invalid(invalid)) => return invalid.into(),
            Err(InputError::Store(error)) if is_outage(&error) => return End::Stopped,
            Err(InputError::Store(error)) => return internal_failure(&error.to_string()),
        };
        let (runner, control, span) = (self.clone(), control.clone(), tracing::Span::current());
        let fit = move || match inputs.plan().map(|(plan, sha256)| plan.fit(&sha256, &control)) {
            Err(invalid) => invalid.into(),
            Ok(Err(_cancelled)) => End::Stopped,
            Ok(Ok(model)) => match model.check() {
                Ok(()) => NewModel::new(&model).map_or_else(
                    |error| internal_failure(&error.to_string()),
                    |model| End::Finished(Ok(model)),
                ),
                Err(_) => Invalid::new(
                    "numerical_failure",
                    "The fit overflowed. Use a larger lambda, or standardize.",
                )
                .into(),
            },
        };
        let outcome =
            tokio::task::spawn_blocking(move || runner.threads.install(|| span.in_scope(fit))).await;
        outcome.unwrap_or_else(|_| internal_failure("the fit panicked"))
    }

    /// Outlasts an outage of the database, so that finished work is not lost.
    async fn record(&self, claim: Claim, progress: Progress, end: End) -> store::Result<()> {
        loop {
            let recorded = match &end {
                End::Stopped => jobs::release(&self.pool, claim).await,
                End::Finished(outcome @ Ok(_)) => {
                    jobs::finish(
                        &self.pool,
                        claim,
                        &Progress { done: progress.total, total: progress.total, stage: "done".into() },
                        outcome,
                    )
                    .await
                }
                End::Finished(outcome) => jobs::finish(&self.pool, claim, &progress, outcome).await,
            };
            match recorded {
                Err(error) if is_outage(&error) && !self.stopping.is_cancelled() => {
                    tokio::time::sleep(RETRY_AFTER).await
                }
                other => return other,
            }
        }
    }
}
