//! Connections: accepting them within limits, timing them out, and closing them in good order.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::response::{IntoResponse, Response};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutStream;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::{ApiError, observe};
use crate::service::{Error, Limit, Service};

/// How many connections past the limit can be sent their refusal at once. Any more are closed unanswered.
const MAX_REFUSALS: usize = 256;
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(2);
/// How many answered connections can wait for their clients to close. Any more are closed at once.
const MAX_LINGERING: usize = 256;
const LINGER: Duration = Duration::from_secs(2);
const MAX_HEADER_BYTES: usize = 128 << 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ConnectionLimits {
    pub max_connections: usize,
    /// How long a request's head may take to arrive, from the connection's start or its last answer.
    pub header_timeout: Duration,
    /// How long a client may go without taking any more of an answer.
    pub idle_timeout: Duration,
}

/// Serves until `stop`, and then until the requests in flight are answered.
pub(crate) async fn serve(
    listener: TcpListener,
    router: Router,
    service: Arc<Service>,
    limits: ConnectionLimits,
    stop: CancellationToken,
) {
    let places = Arc::new(Semaphore::new(limits.max_connections));
    let refusals = Arc::new(Semaphore::new(MAX_REFUSALS));
    let lingering = Arc::new(Semaphore::new(MAX_LINGERING));
    let refusing = Router::new().fallback(async move || too_many_connections(limits.max_connections));
    let connections = TaskTracker::new();
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        let stream = match accepted {
            Ok((stream, _)) => stream,
            Err(error) => {
                // The cause is mostly a lack of file descriptors, which takes a moment to pass.
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let (service, stop) = (service.clone(), stop.child_token());
        if let Ok(place) = places.clone().try_acquire_owned() {
            let router = router.clone();
            let lingering = lingering.clone();
            connections.spawn(async move {
                service.metrics().connections.inc();
                let answered = converse(stream, router, limits, stop).await;
                service.metrics().connections.dec();
                // The place is free before the client closes, so that refused requests cannot use the places up.
                drop(place);
                if let Some(stream) = answered
                    && let Ok(_place) = lingering.try_acquire()
                {
                    linger(stream).await;
                }
            });
            continue;
        }
        service.metrics().connections_refused.inc();
        if let Ok(place) = refusals.clone().try_acquire_owned() {
            let refusing = refusing.clone();
            let refusal = timeout(REFUSAL_TIMEOUT, async move {
                if let Some(stream) = converse(stream, refusing, limits, stop).await {
                    linger(stream).await;
                }
            });
            connections.spawn(async move { (refusal.await, drop(place)) });
        }
    }
    drop(listener);
    connections.close();
    connections.wait().await;
}

/// Serves the requests of one connection. Returns the stream if it should [`linger`].
async fn converse(
    mut stream: TcpStream,
    router: Router,
    limits: ConnectionLimits,
    stop: CancellationToken,
) -> Option<TcpStream> {
    stream.set_nodelay(true).ok();

    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(limits.header_timeout).max_buf_size(MAX_HEADER_BYTES);
    let outcome = {
        let mut timed = TimeoutStream::new(&mut stream);
        timed.set_write_timeout(Some(limits.idle_timeout));
        let timed = pin!(timed);
        let mut connection = pin!(builder.serve_connection(TokioIo::new(timed), TowerToHyperService::new(router)));
        tokio::select! {
            outcome = connection.as_mut() => outcome,
            () = stop.cancelled() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    };
    if let Err(error) = outcome {
        tracing::debug!(%error, "a connection ended early");
        return None;
    }
    if stop.is_cancelled() { None } else { Some(stream) }
}

/// Waits briefly for the client to close. Closing with part of a refused body unread would reset the connection, and
/// the client might never see the answer.
async fn linger(mut stream: TcpStream) {
    stream.shutdown().await.ok();
    timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await.ok();
}

fn too_many_connections(most: usize) -> Response {
    let problem = ApiError::from(Error::Busy(Limit::Connections.reached(most)));
    let mut response = problem.clone().into_response();
    let id = observe::new_request_id();
    problem.fill(&mut response, &id);
    observe::add_headers(&mut response, &id, true);
    response
}
