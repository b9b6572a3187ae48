//! One job, from its claim to its end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use owlrx_base::invalid::{ErrorCode, Invalid};
use owlrx_engine::learn::control::{Control, Progress};
use owlrx_engine::model::request::FitRequest;
use tokio_util::sync::CancellationToken;

use super::inputs::{InputError, Inputs};
use crate::store;
use crate::store::jobs::{self, Claim, JobError};
use crate::store::models::NewModel;
use crate::store::pool::Pool;
use crate::store::trouble::{is_outage, is_too_slow};

const REPORT_EVERY: Duration = Duration::from_millis(250);
const LONGEST_REPORT: Duration = Duration::from_secs(3);
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// A job fails once the database has given up on its statements this often. The pause doubles each time.
const MOST_SETBACKS: i32 = 4;

/// What all the jobs of a process share.
#[derive(Debug)]
pub struct Runner {
    pub pool: Pool,
    pub threads: rayon::ThreadPool,
    pub stopping: CancellationToken,
}

enum End {
    Finished(Result<NewModel, JobError>),
    /// Cancelled, claimed by another worker, or interrupted by a shutdown.
    Stopped,
    /// The database failed it.
    SetBack(sqlx::Error),
}

impl From<Invalid> for End {
    fn from(invalid: Invalid) -> Self {
        if invalid.code == ErrorCode::Cancelled {
            return Self::Stopped;
        }
        Self::Finished(Err(JobError::new(invalid.code, invalid.to_string())))
    }
}

fn fitted(inputs: Inputs, control: &Control) -> Result<End, Invalid> {
    let (plan, source) = inputs.plan()?;
    let mut model = plan.fit(&source.sha256, control)?;
    model.summary.lineage = source.lineage;
    let overflow = "The fit overflowed. Use a larger lambda, or standardize.";
    model.check().map_err(|_| Invalid::new(ErrorCode::NumericalFailure, overflow))?;
    Ok(NewModel::new(&model)
        .map_or_else(|error| internal_failure(&error.to_string()), |new| End::Finished(Ok(new))))
}

fn internal_failure(cause: &str) -> End {
    tracing::error!(cause, "the job failed");
    let detail = "The fit failed through a fault in owlrx or its database. The worker's log has the cause, under this job's id.";
    End::Finished(Err(JobError::new(ErrorCode::InternalError, detail)))
}

impl Runner {
    #[tracing::instrument(name = "job", skip_all, fields(id = %claim.id, trace_id = claim.trace_id.map(|id| id.simple().to_string())))]
    pub async fn run(self: Arc<Self>, claim: Claim, request: store::Result<FitRequest>) {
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
            () = work => {}
            never = self.watch(claim, &control) => match never {},
        }
        tracing::info!(seconds = started.elapsed().as_secs_f64(), "the job ended");
    }

    /// Reports progress, which also shows that the worker lives, and stops a fit that is no longer wanted.
    async fn watch(&self, claim: Claim, control: &Control) -> std::convert::Infallible {
        let pool = self.pool.within(LONGEST_REPORT);
        let report = async {
            loop {
                tokio::time::sleep(REPORT_EVERY).await;
                if matches!(jobs::report(&pool, claim, &control.progress()).await, Ok(false)) {
                    break;
                }
            }
        };
        self.stopping.run_until_cancelled(report).await;
        control.cancel();
        std::future::pending().await
    }

    async fn fit(self: &Arc<Self>, request: FitRequest, control: &Arc<Control>) -> End {
        let inputs = match Inputs::load(&self.pool, request, f64::INFINITY).await {
            Ok(inputs) => inputs,
            Err(InputError::Invalid(invalid)) => return invalid.into(),
            Err(InputError::Store(error)) => return End::SetBack(error),
        };
        let (runner, control, span) = (self.clone(), control.clone(), tracing::Span::current());
        let fit = move || fitted(inputs, &control).unwrap_or_else(End::from);
        let outcome =
            tokio::task::spawn_blocking(move || runner.threads.install(|| span.in_scope(fit))).await;
        outcome.unwrap_or_else(|_| internal_failure("the fit panicked"))
    }

    /// Outlasts an outage of the database, so that finished work is not lost.
    async fn record(&self, mut claim: Claim, progress: Progress, mut end: End) {
        let mut pause = Duration::ZERO;
        if let End::SetBack(error) = &end {
            (end, pause) = match pause_after(error, &mut claim) {
                Some(pause) => (End::Stopped, pause),
                None => (given_up(error), pause),
            };
        }
        loop {
            let recorded = match &end {
                End::Finished(outcome @ Ok(_)) => {
                    let done = Progress { done: progress.total, total: progress.total, stage: "done".into() };
                    jobs::finish(&self.pool, claim, &done, outcome).await
                }
                End::Finished(outcome) => jobs::finish(&self.pool, claim, &progress, outcome).await,
                End::Stopped | End::SetBack(_) => jobs::release(&self.pool, claim, pause).await,
            };
            let Err(error) = recorded else { return };
            match pause_after(&error, &mut claim) {
                Some(pause) if !self.stopping.is_cancelled() => {
                    self.stopping.run_until_cancelled(tokio::time::sleep(pause)).await;
                }
                None if matches!(end, End::Finished(Ok(_))) => end = given_up(&error),
                // Its silence will have it recovered.
                _ => return,
            }
        }
    }
}

/// How long to wait before trying again; `None` if that is no use.
fn pause_after(error: &sqlx::Error, claim: &mut Claim) -> Option<Duration> {
    tracing::warn!(%error, "the database failed a job's statement");
    if is_outage(error) {
        return Some(RETRY_AFTER);
    }
    claim.setbacks += 1;
    (is_too_slow(error) && claim.setbacks < MOST_SETBACKS).then(|| RETRY_AFTER * (1 << (claim.setbacks - 1)))
}

fn given_up(error: &sqlx::Error) -> End {
    if !is_too_slow(error) {
        return internal_failure(&error.to_string());
    }
    let detail = format!(
        "The database gave up on this job's statements {MOST_SETBACKS} times. Raise its statement_timeout and OWLRX_DATABASE_TIMEOUT_SECONDS, and fit again."
    );
    End::Finished(Err(JobError::new(ErrorCode::DatabaseTimeout, detail)))
}
