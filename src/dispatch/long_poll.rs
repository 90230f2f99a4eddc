//! Waiting for the service's news on another thread, so that the dispatcher can watch its cluster meanwhile.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::api::Api;

const SECONDS_PER_REQUEST: u64 = 10;
/// A service that is stopping or away answers at once, and is not asked again sooner than this.
const MIN_REQUEST_TIME: Duration = Duration::from_secs(1);

pub(super) struct LongPoll {
    api: Api,
    /// The request that is not answered yet. It outlasts a round that leaves the cursor as it is, so that requests do
    /// not pile up.
    open: Option<Request>,
}

struct Request {
    cursor: String,
    has_news: Receiver<bool>,
}

impl LongPoll {
    pub fn new(api: Api) -> Self {
        Self { api, open: None }
    }

    /// Whether the service has news since the `cursor`. Waits no longer than the `timeout` for them.
    pub fn has_news(&mut self, cursor: &str, timeout: Duration) -> bool {
        let still_useful = self.open.take().filter(|request| request.cursor == cursor);
        let request = still_useful.unwrap_or_else(|| self.send(cursor));
        let answer = request.has_news.recv_timeout(timeout);
        if answer == Err(RecvTimeoutError::Timeout) {
            self.open = Some(request);
        }
        answer == Ok(true)
    }

    fn send(&self, cursor: &str) -> Request {
        let api = self.api.clone();
        let known = cursor.to_string();
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || {
            let began = Instant::now();
            let has_news = api.wait_for_news(&known, SECONDS_PER_REQUEST).is_ok_and(|news| news.cursor != known);
            if !has_news {
                thread::sleep(MIN_REQUEST_TIME.saturating_sub(began.elapsed()));
            }
            sender.send(has_news).ok();
        });
        Request { cursor: cursor.into(), has_news: receiver }
    }
}
