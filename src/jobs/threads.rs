//! The threads that fit models. Recommendations and Postgres come before them.

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

/// One for each core.
pub fn fitting_threads() -> Result<ThreadPool, ThreadPoolBuildError> {
    ThreadPoolBuilder::new()
        .thread_name(|index| format!("fit-{index}"))
        .start_handler(|_| yield_to_requests())
        .build()
}

/// Only on Linux does a thread have a priority of its own.
fn yield_to_requests() {
    if cfg!(target_os = "linux")
        && let Err(error) = rustix::process::setpriority_process(None, 19)
    {
        tracing::warn!(%error, "cannot lower the priority of fits");
    }
}
