//! Counts the bytes that answers hold in memory, from before they are built until they are sent or dropped.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{Mutex, watch};
use tokio::time::{Instant, timeout_at};

use crate::service::{Busy, Gate, Limit};

/// No answer counts for more bytes than this, so that a single huge answer leaves room for the next.
pub(super) const MAX_CHARGE: usize = 64 << 20;
/// About what a job of a schedule or a booking takes in memory, without its metadata.
pub(super) const BYTES_PER_JOB: usize = 256;
/// A budget that stays full and unchanged for this long is held by slow readers, so waiting for it is no use.
const PATIENCE: Duration = Duration::from_secs(10);

/// Lets answers begin, in their order of arrival, while less than its limit is in use.
pub(super) struct Budget {
    when_full: Busy,
    usage: watch::Sender<Usage>,
    queue: Gate,
    head_of_queue: Mutex<()>,
}

#[derive(Clone, Copy)]
struct Usage {
    bytes: usize,
    changed_at: Instant,
}

impl Budget {
    pub fn new(when_full: Busy, max_waiting: usize) -> Arc<Self> {
        Arc::new(Self {
            when_full,
            usage: watch::Sender::new(Usage { bytes: 0, changed_at: Instant::now() }),
            queue: Gate::new(Limit::WaitingAnswers, max_waiting),
            head_of_queue: Mutex::new(()),
        })
    }

    async fn wait_for_room(&self) -> Result<(), Busy> {
        let mut changes = self.usage.subscribe();
        loop {
            let usage = *changes.borrow_and_update();
            if usage.bytes < self.when_full.most {
                return Ok(());
            }
            if timeout_at(usage.changed_at + PATIENCE, changes.changed()).await.is_err() {
                return Err(self.when_full);
            }
        }
    }

    fn replace(&self, old_bytes: usize, new_bytes: usize) {
        self.usage.send_modify(|usage| {
            usage.bytes = usage.bytes - old_bytes + new_bytes;
            usage.changed_at = Instant::now();
        });
    }
}

/// One answer's bytes in its budgets. Dropping the charge gives them back.
pub(super) struct Charge {
    bytes: usize,
    budgets: Vec<Arc<Budget>>,
}

impl Charge {
    /// Waits for room in each budget.
    pub async fn when_there_is_room(bytes: usize, budgets: &[Arc<Budget>]) -> Result<Self, Busy> {
        let mut charge = Self::regardless(bytes, &[]);
        for budget in budgets {
            let _place = budget.queue.enter()?;
            let _turn = budget.head_of_queue.lock().await;
            budget.wait_for_room().await?;
            budget.replace(0, charge.bytes);
            charge.budgets.push(budget.clone());
        }
        Ok(charge)
    }

    /// Charges the budgets without waiting, and overdraws them if they are full.
    pub fn regardless(bytes: usize, budgets: &[Arc<Budget>]) -> Self {
        let mut charge = Self { bytes: 0, budgets: budgets.to_vec() };
        charge.resize(bytes);
        charge
    }

    /// Corrects the estimate that the answer began with.
    pub fn resize(&mut self, bytes: usize) {
        let bytes = bytes.min(MAX_CHARGE);
        for budget in &self.budgets {
            budget.replace(self.bytes, bytes);
        }
        self.bytes = bytes;
    }

    /// Returns the same text, which holds the charge for as long as it lives. Ending the charge with the body would be
    /// too early, as hyper keeps the text until it is sent.
    pub fn attach_to(mut self, text: Bytes) -> Bytes {
        self.resize(text.len());
        self.keep_with(text)
    }

    /// Ties the whole charge to the last piece of an answer, which so keeps the charge for all pieces.
    pub fn keep_with(self, text: Bytes) -> Bytes {
        Bytes::from_owner(ChargedText { text, _charge: self })
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.resize(0);
    }
}

struct ChargedText {
    text: Bytes,
    _charge: Charge,
}

impl AsRef<[u8]> for ChargedText {
    fn as_ref(&self) -> &[u8] {
        &self.text
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;

    use futures_util::FutureExt;

    use super::*;

    fn budget(bytes: usize, max_waiting: usize) -> [Arc<Budget>; 1] {
        [Budget::new(Limit::PageBytesOfToken.reached(bytes), max_waiting)]
    }

    fn has_room(budgets: &[Arc<Budget>]) -> bool {
        matches!(Charge::when_there_is_room(1, budgets).now_or_never(), Some(Ok(_)))
    }

    #[tokio::test]
    async fn a_text_is_charged_until_its_last_piece_is_dropped() {
        let budgets = budget(10, 1);
        let text = Charge::regardless(1, &budgets).attach_to(vec![0; 10].into());
        let last_piece = text.slice(9..);
        drop(text);
        assert!(!has_room(&budgets));
        drop(last_piece);
        assert!(has_room(&budgets));
    }

    #[tokio::test]
    async fn a_huge_answer_leaves_room_for_the_next() {
        let budgets = budget(2 * MAX_CHARGE, 1);
        let _huge = Charge::regardless(usize::MAX, &budgets);
        assert!(has_room(&budgets));
    }

    #[tokio::test]
    async fn a_full_queue_refuses_and_a_smaller_charge_lets_the_queue_go_on() {
        let budgets = budget(10, 1);
        let mut first = Charge::regardless(10, &budgets);
        let mut second = pin!(Charge::when_there_is_room(1, &budgets));
        assert!(second.as_mut().now_or_never().is_none());
        assert!(matches!(Charge::when_there_is_room(1, &budgets).now_or_never(), Some(Err(_))));
        first.resize(9);
        assert!(second.await.is_ok());
    }

    #[tokio::test]
    async fn giving_up_on_the_second_budget_frees_the_first() {
        let own = budget(1, 1);
        let shared = budget(1, 1);
        let _other = Charge::regardless(1, &shared);
        assert!(!has_room(&[own[0].clone(), shared[0].clone()]));
        assert!(has_room(&own));
    }
}
