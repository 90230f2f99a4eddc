//! Loose promises, which keep one share's jobs from filling the calendar. Those of a backlog, and those that wait for
//! their `not_before`, are booked from round times on. They then lie in dense blocks, with wide gaps for other shares'
//! jobs. Spread out evenly, they would leave no gap for a wide or a long one.

use crate::name::Name;
use crate::scheduling::calendar::clusters::ClusterBookings;
use crate::scheduling::calendar::shares::Shares;
use crate::scheduling::calendar::spec::JobSpec;
use crate::scheduling::model::{LATEST_END, Time};
use crate::scheduling::resources::dominant_part;

const HOUR: Time = 3600;
/// The blocks of a backlog are so many times as far apart as they are long.
const SPACING: Time = 8;
/// So many jobs of a share may be booked for exactly their `not_before`.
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
    // With `not_before`, a large job could otherwise keep an idle cluster from everyone.
    if spec.not_before > now {
        for (work, needed) in work.iter_mut().zip(spec.needs.amounts()) {
            *work += needed * f64::from(spec.duration);
        }
    }
    let cluster = &on_cluster.cluster;
    let backlog = dominant_part(work, cluster.capacity().amounts()) / cluster.speed.get();
    after_gap((backlog as Time).min(LATEST_END), now).min(LATEST_END.max(now)) - now
}

/// For a `backlog` of so many seconds of the whole cluster.
fn after_gap(backlog: Time, now: Time) -> Time {
    if backlog <= HOUR {
        return now;
    }
    let period = SPACING * HOUR * backlog.div_ceil(HOUR).next_power_of_two();
    (now / period + 2) * period
}

/// For a job that is not booked exactly: a round time that is at most twice as far off as its `not_before`.
pub(super) fn after_not_before(spec: &JobSpec, now: Time) -> Time {
    if spec.share.is_none() || spec.not_before <= now {
        return now;
    }
    spec.not_before.next_multiple_of(1 << (spec.not_before - now).ilog2())
}
