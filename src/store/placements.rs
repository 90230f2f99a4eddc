//! A finalized batch's placements, packed many to a row: they are written once and mostly read whole.

use std::ops::Range;

use super::sql::{Sql, Value, damaged};
use super::{BatchKey, Session, StoreError, Transaction};
use crate::scheduling::{ClusterIndex, Placement, Position};

/// Part of the stored format.
const PLACEMENTS_PER_CHUNK: usize = 1024;
const CHUNKS_PER_STATEMENT: usize = 32;

fn encode(placement: &Placement) -> [u8; 16] {
    let Position { first_processor, start } = placement.position;
    (placement.cluster.0 as u128 | u128::from(first_processor) << 32 | u128::from(start) << 64).to_le_bytes()
}

fn decode(bytes: &[u8; 16]) -> Placement {
    let bits = u128::from_le_bytes(*bytes);
    let position = Position { first_processor: (bits >> 32) as u32, start: (bits >> 64) as u64 };
    Placement { cluster: ClusterIndex(bits as u32 as usize), position }
}

impl Session {
    /// A placement for each arrival, or fewer if the batch is being deleted. A cancelled job's means nothing.
    pub async fn placements_in(
        &mut self,
        batch: BatchKey,
        arrivals: Range<usize>,
    ) -> Result<Vec<Placement>, StoreError> {
        let chunks = arrivals.start / PLACEMENTS_PER_CHUNK..arrivals.end.div_ceil(PLACEMENTS_PER_CHUNK);
        let sql = Sql::new("SELECT data FROM placements WHERE batch = ? AND chunk >= ? AND chunk < ? ORDER BY chunk");
        let data = self
            .all(sql.bind(batch).bind(chunks.start).bind(chunks.end), |row| row.get::<Vec<u8>>("data"))
            .await?
            .concat();
        let (entries, []) = data.as_chunks() else { return Err(damaged("placements")) };
        Ok(entries.iter().skip(arrivals.start % PLACEMENTS_PER_CHUNK).take(arrivals.len()).map(decode).collect())
    }
}

impl Transaction<'_> {
    /// Takes one for each arrival. They overwrite whatever an interrupted finalize has left.
    /// On SQLite it commits in between, so call it before any write that readers could see.
    pub async fn save_placements(mut self, batch: BatchKey, placements: &[Placement]) -> Result<Self, StoreError> {
        let upsert = (
            "INSERT INTO placements (batch, chunk, data)",
            "ON CONFLICT (batch, chunk) DO UPDATE SET data = excluded.data",
        );
        let chunks: Vec<_> = placements.chunks(PLACEMENTS_PER_CHUNK).enumerate().collect();
        for (index, chunks) in chunks.chunks(CHUNKS_PER_STATEMENT).enumerate() {
            if index > 0 {
                self = self.commit_if_sqlite().await?;
            }
            self.insert(upsert, chunks, |&(chunk, placements)| -> [Value; 3] {
                [batch.into(), chunk.into(), placements.iter().flat_map(encode).collect::<Vec<_>>().into()]
            })
            .await?;
        }
        Ok(self)
    }

    /// Deletes the last few chunks. Returns whether there were any.
    pub(super) async fn delete_some_placements(&mut self, batch: BatchKey) -> Result<bool, StoreError> {
        let sql = Sql::new("DELETE FROM placements WHERE batch = ?")
            .then("AND chunk > (SELECT max(chunk) FROM placements WHERE batch = ?) - ? RETURNING chunk");
        Ok(!self.rows(sql.bind(batch).bind(batch).bind(CHUNKS_PER_STATEMENT)).await?.is_empty())
    }
}
