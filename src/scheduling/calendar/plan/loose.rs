//! Loose promises, which keep one share's jobs from filling the calendar. The jobs of a backlog, and jobs that wait for
//! their `not_before`, are booked from round times on. They then lie in dense blocks, with wide gaps for other shares'
//! jobs. Spread out evenly, they would leave no gap for a wide or a long job.

use crate::name::Name;
use crate::scheduling::calendar::clusters::ClusterBookings;
use crate::scheduling::calendar::shares::Shares;
use crate::scheduling::calendar::spec::JobSpec;
use crate::scheduling::model::{LATEST_END, Time};
use crate::scheduling::resources::dominant_part;

const HOUR: Time = 3600;
/// How many times as far apart the blocks of a backlog are as they are long.
const SPACING: Time = 8;
/// How many jobs of a share may be booked for exactly their `not_before` at a time.
const MAX_BOOKED_EXACTLY: usize = 4;

/// Whether a job may be booked for exactly the time from which it can start.
pub(super) fn may_be_exact(spec: &JobSpec, shares: &Shares, now: Time) -> bool {
    let has_too_many = |share: &Name| shares.holdings(share).booked_exactly >= MAX_BOOKED_EXACTLY;
    spec.not_before <= now || !spec.share.as_ref().is_some_and(has_too_many)
}

/// The seconds from now for which a job is not booked on a cluster, as its share has much waiting there.
pub(super) fn gap(spec: &JobSpec, on_cluster: &ClusterBookings, now: Time) -> Time {
    let Some(share) = &spec.share else { return 0 };
    let mut work = on_cluster.backlogs.work_of(share);
    // A job with a later `not_before` counts as backlog itself, or a large one could keep an idle
    // cluster from everyone.
    if spec.not_before > now {
        for (work, needed) in work.iter_mut().zip(spec.needs.amounts()) {
            *work += needed * f64::from(spec.duration);
        }
    }
    let cluster = &on_cluster.cluster;
    let backlog = dominant_part(work, cluster.capacity().amounts()) / cluster.speed.get();
    after_gap((backlog as Time).min(LATEST_END), now).min(LATEST_END.max(now)) - now
}

/// The round time from which a share's next job is booked, if its `backlog` is that many seconds of the whole
/// cluster. For example, 20 hours round up to 32 and make periods of 256 hours, and the job comes after this period
/// and the next.
fn after_gap(backlog: Time, now: Time) -> Time {
    if backlog <= HOUR {
        return now;
    }
    let period = SPACING * HOUR * backlog.div_ceil(HOUR).next_power_of_two();
    (now / period + 2) * period
}

/// The time from which a share's job is booked if it does not get exactly its `not_before`. That is a round time at
/// most twice as far off: at time 0, a `not_before` of 9,000 gives 16,384.
pub(super) fn after_not_before(spec: &JobSpec, now: Time) -> Time {
    if spec.share.is_none() || spec.not_before <= now {
        return now;
    }
    spec.not_before.next_multiple_of(1 << (spec.not_before - now).ilog2())
}
