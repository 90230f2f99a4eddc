//! Batches' jobs that run past their ends.
//!
//! Such a job has most likely ended in time, and its report is on the way. To extend it could displace the next job for
//! good, so it has a minute's grace. It has no grace on a cluster where single jobs wait, as they keep their order.

use std::collections::BTreeSet;

use crate::name::Name;
use crate::scheduling::calendar::bookings::Bookings;
use crate::scheduling::calendar::job::JobKey;
use crate::scheduling::calendar::lifecycle;
use crate::scheduling::calendar::overrun::extended_end;
use crate::scheduling::calendar::room::Counted;
use crate::scheduling::calendar::slot::MINUTE;
use crate::scheduling::model::Time;

struct Overrun {
    key: JobKey,
    cluster: Name,
    booked_end: Time,
    extended_end: Time,
    has_grace: bool,
}

fn overruns(bookings: &Bookings, now: Time) -> Vec<Overrun> {
    let mut found = Vec::new();
    for (cluster, on_cluster) in bookings.clusters.all() {
        for key in on_cluster.past_their_ends(now).filter(|&key| !bookings.job(key).is_single()) {
            let job = bookings.job(key);
            let Some(extended_end) = extended_end(job, on_cluster.cluster.speed, now) else { continue };
            let booked_end = job.block().end;
            let has_grace = on_cluster.queue.is_empty() && now <= booked_end + MINUTE;
            found.push(Overrun { key, cluster: cluster.clone(), booked_end, extended_end, has_grace });
        }
    }
    found
}

pub(in crate::scheduling::calendar) fn has_overrun_to_extend(bookings: &Bookings, now: Time) -> bool {
    overruns(bookings, now).iter().any(|overrun| !overrun.has_grace)
}

/// Extends the overrunning batches' jobs that have no grace, and returns the clusters where such a job has
/// `keep_order`. The job's own setting counts because any change can be the first to notice an overrun.
pub(super) fn extend_overruns(bookings: &mut Bookings, now: Time) -> BTreeSet<Name> {
    let mut keeping_order = BTreeSet::new();
    for overrun in overruns(bookings, now).into_iter().filter(|overrun| !overrun.has_grace) {
        let job = bookings.job(overrun.key).clone();
        if job.run().is_some_and(|run| run.keep_order) {
            keeping_order.insert(overrun.cluster);
        }
        bookings.set_job(overrun.key, Some(lifecycle::overrunning(job, overrun.extended_end)));
    }
    keeping_order
}

/// Calls `book` while the batches' jobs that are past their ends hold their room, as they may still be running.
pub(in crate::scheduling::calendar) fn holding_room_of_grace(
    bookings: &mut Bookings,
    now: Time,
    book: impl FnOnce(&mut Bookings),
) {
    let overruns = overruns(bookings, now);
    for Overrun { key, cluster, booked_end, extended_end, .. } in &overruns {
        let (job, clusters) = bookings.job_and_clusters(*key);
        clusters.on_mut(cluster).room.add(Counted::Both, *booked_end..*extended_end, job.spec.needs);
    }
    book(bookings);
    for Overrun { key, cluster, booked_end, extended_end, .. } in &overruns {
        let (job, clusters) = bookings.job_and_clusters(*key);
        clusters.on_mut(cluster).room.remove(Counted::Both, *booked_end..*extended_end, job.spec.needs);
    }
}
