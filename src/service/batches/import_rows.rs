//! Writing an import's rows: another thread makes each piece while the database takes the one before.

use std::borrow::Cow;
use std::sync::Arc;
use std::thread;

use tokio::sync::mpsc;
use tokio::task::spawn_blocking;

use super::Result;
use crate::formats::input::JobFile;
use crate::intake::AssignedFile;
use crate::store::{BatchKey, Insertion, Transaction};

/// Other batches can write between the pieces. The rows stay unseen until the batch's totals count them.
pub(super) async fn write_jobs<'a>(
    mut transaction: Transaction<'a>,
    batch: BatchKey,
    file: &Arc<JobFile>,
    assigned: &Arc<AssignedFile>,
) -> Result<Transaction<'a>> {
    let rows = NewRows { batch, file: file.clone(), assigned: assigned.clone(), with_ids: transaction.needs_ids() };
    let is_brief = assigned.new_jobs.len() < rows.per_piece();
    let (sender, mut pieces) = mpsc::channel(1);
    let making = spawn_blocking(move || rows.make(|piece| sender.blocking_send(piece).ok()));
    loop {
        let piece;
        (transaction, piece) = if is_brief {
            (transaction, pieces.recv().await)
        } else {
            transaction.commit_if_sqlite_then(pieces.recv()).await?
        };
        let Some(piece) = piece else { break };
        transaction.apply(piece).await?;
    }
    // The pieces also end if their thread panics.
    making.await?;
    Ok(transaction)
}

struct NewRows {
    batch: BatchKey,
    file: Arc<JobFile>,
    assigned: Arc<AssignedFile>,
    with_ids: bool,
}

impl NewRows {
    fn per_piece(&self) -> usize {
        self.assigned.intake.totals.jobs_per_piece()
    }

    /// The jobs in arrival order, and then their ids, for as long as `send` takes them.
    fn make(&self, send: impl Fn(Insertion) -> Option<()>) {
        thread::scope(|scope| {
            let sorting = self.with_ids.then(|| scope.spawn(|| self.in_order_of_ids()));
            for piece in self.assigned.new_jobs.chunks(self.per_piece()) {
                let records: Vec<_> = piece.iter().map(|&job| self.assigned.record(&self.file, job)).collect();
                send(Insertion::of_jobs(self.batch, &records))?;
            }
            let order = sorting?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            let mut pieces = order.chunks(self.per_piece());
            pieces.try_for_each(|piece| send(Insertion::of_ids(self.batch, piece, |&nth| self.id_of(nth))))
        });
    }

    /// The id and the arrival of the nth new job.
    fn id_of(&self, nth: u32) -> (Cow<'_, str>, usize) {
        let (place, accepted) = self.assigned.new_jobs[nth as usize];
        let arrival = accepted.arrival as usize;
        let given = self.file.jobs[place as usize].job.id.as_deref();
        (given.map_or_else(|| self.assigned.intake.generate_id(arrival).to_string().into(), Cow::from), arrival)
    }

    /// Random ids would each touch another page of their table; in order they fill one page after the other.
    fn in_order_of_ids(&self) -> Vec<u32> {
        let keyed = (0..self.assigned.new_jobs.len() as u32).map(|nth| {
            let (id, _) = self.id_of(nth);
            (first_bytes(&id), id, nth)
        });
        let mut keyed: Vec<_> = keyed.collect();
        keyed.sort_unstable();
        keyed.iter().map(|&(.., nth)| nth).collect()
    }
}

/// Settles most comparisons of random ids without fetching them from memory.
fn first_bytes(id: &str) -> u32 {
    u32::from_be_bytes(std::array::from_fn(|index| id.as_bytes().get(index).copied().unwrap_or(0)))
}
