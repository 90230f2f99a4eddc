//! Bodies that keep their charge until they are sent. A large one goes piece by piece.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use axum::body::Body;
use axum::http::Version;
use axum::http::header::CONTENT_LENGTH;
use axum::response::Response;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;

use super::budget::Charge;
use super::{ApiError, Result};

const CHUNK_BYTES: usize = 256 << 10;
const LARGE_BYTES: usize = 4 << 20;

/// Whether an answer made from this many bytes is streamed.
pub(super) fn is_large(source_bytes: usize) -> bool {
    source_bytes >= LARGE_BYTES
}

/// Answers with what `render` writes, and streams it if it is large. `render` holds about `source_bytes` of memory, and
/// must write the same each time.
pub(super) async fn body(
    render: impl Fn(&mut dyn Write) -> io::Result<()> + Send + 'static,
    source_bytes: usize,
    mut charge: Charge,
    version: Version,
) -> Result<Response> {
    let render = move |out: &mut dyn Write| {
        let mut out = BufWriter::with_capacity(CHUNK_BYTES, out);
        render(&mut out)?;
        out.flush()
    };
    if !is_large(source_bytes) {
        return whole(render, charge).await;
    }
    charge.resize(source_bytes);
    if version >= Version::HTTP_11 {
        return Ok(Response::new(streamed(render, charge)));
    }
    // HTTP/1.0 has no last chunk, so only a length tells a whole body from a cut one. nginx speaks it by default.
    let mut counter = Counter(0);
    let (length, render, charge) =
        off_the_runtime(move || render(&mut counter).map(|()| (counter.0, render, charge))).await?;
    let mut response = Response::new(streamed(render, charge));
    response.headers_mut().insert(CONTENT_LENGTH, length.into());
    Ok(response)
}

/// Answers with a small text in one piece. What `render` holds is freed before the text is sent.
pub(super) async fn whole(
    render: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
    charge: Charge,
) -> Result<Response> {
    let text = off_the_runtime(move || {
        let mut text = Vec::new();
        render(&mut text)?;
        Ok(charge.attach_to(text.into()))
    });
    Ok(Response::new(text.await?.into()))
}

/// Answers with a text that is already written, as it could not be written twice alike. The header with its length lets
/// the client tell a whole body from a cut one.
pub(super) fn from_pieces(mut pieces: Vec<Bytes>, mut charge: Charge) -> Response {
    // hyper would drop an empty last piece at once, and the charge with it.
    pieces.retain(|piece| !piece.is_empty());
    let length: usize = pieces.iter().map(Bytes::len).sum();
    charge.resize(length);
    if let Some(last) = pieces.pop() {
        pieces.push(charge.keep_with(last));
    }
    let mut response = Response::new(Body::from_stream(stream::iter(pieces).map(io::Result::Ok)));
    response.headers_mut().insert(CONTENT_LENGTH, length.into());
    response
}

async fn off_the_runtime<T: Send + 'static>(work: impl FnOnce() -> io::Result<T> + Send + 'static) -> Result<T> {
    spawn_blocking(work).await.map_err(ApiError::internal)?.map_err(ApiError::internal)
}

fn streamed(render: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static, charge: Charge) -> Body {
    let (sender, mut receiver) = mpsc::channel(4);
    // The rendering outlasts the body if the client leaves, and the body outlasts the rendering if it reads slowly.
    let charge = Arc::new(charge);
    let charge_of_rendering = charge.clone();
    let rendering = spawn_blocking(move || {
        let _charge = charge_of_rendering;
        render(&mut ChannelWriter(sender))
    });
    // A failure has to break the connection, or half a file would pass for the whole.
    let ending = stream::once(async move {
        let _charge = charge;
        rendering.await?.map(|()| Bytes::new())
    });
    Body::from_stream(stream::poll_fn(move |context| receiver.poll_recv(context)).map(Ok).chain(ending))
}

struct ChannelWriter(mpsc::Sender<Bytes>);

impl Write for ChannelWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.blocking_send(Bytes::copy_from_slice(bytes)).map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Counter(usize);

impl Write for Counter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
