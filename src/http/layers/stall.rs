//! Ending a request whose body has stopped coming, or only trickles.

use std::time::Duration;

use axum::body::{Body, HttpBody};
use futures_util::StreamExt;
use tokio::time::{Instant, timeout_at};

/// Each of these bytes earns a second more.
const SLOWEST_BYTES_A_SECOND: f64 = 2048.0;

#[derive(Debug, thiserror::Error)]
#[error("the body stalled")]
pub struct Stalled;

pub fn watched(body: Body, patience: Duration) -> Body {
    if body.is_end_stream() {
        return body;
    }
    // The clock starts at the first read, since a handler may wait for other things before it.
    Body::from_stream(futures_util::stream::try_unfold(
        (body.into_data_stream(), None),
        move |(mut chunks, due): (_, Option<Instant>)| async move {
            let due = due.unwrap_or_else(|| Instant::now() + patience);
            let chunk =
                timeout_at(due, chunks.next()).await.map_err(|_| axum::Error::new(Stalled))?.transpose()?;
            Ok::<_, axum::Error>(chunk.map(|chunk| {
                let earned = Duration::from_secs_f64(chunk.len() as f64 / SLOWEST_BYTES_A_SECOND);
                (chunk, (chunks, Some((due + earned).min(Instant::now() + patience))))
            }))
        },
    ))
}
