//! Clusters that come, change and go, and their heartbeats.

use super::bookings::Bookings;
use crate::name::Name;
use crate::scheduling::grid::{Cluster, Heartbeat};
use crate::scheduling::model::Time;

/// Adds or replaces a cluster, and returns its name.
pub(super) fn set_cluster(bookings: &mut Bookings, cluster: Cluster) -> Name {
    let name = Name::trusted(&cluster.name);
    let resized: Vec<_> = bookings.reservations_on(&name).map(|(key, it)| (key, it.resized_for(&cluster))).collect();
    for (key, reservation) in resized {
        bookings.set_reservation(key, Some(reservation));
    }
    bookings.clusters.set(&name, Some(cluster));
    name
}

pub(super) fn delete_cluster(bookings: &mut Bookings, name: &Name) {
    let reservations: Vec<_> = bookings.reservations_on(name).map(|(key, _)| key).collect();
    for key in reservations {
        bookings.set_reservation(key, None);
    }
    bookings.clusters.set(name, None);
}

/// Records a cluster's heartbeat. Returns whether that has changed which jobs the cluster takes.
pub(super) fn set_heartbeat(bookings: &mut Bookings, name: &Name, heartbeat: Heartbeat, now: Time) -> bool {
    let cluster = &mut bookings.clusters.on_mut(name).cluster;
    let before = (cluster.is_online(), cluster.runs_scripts());
    // While an old and a new dispatcher share a cluster, the old one could take any job.
    let of_other_sender = cluster.heartbeat.as_ref().and_then(|last| last.without_scripts_until);
    cluster.heartbeat = Some(Heartbeat {
        has_run_out: heartbeat.valid_until <= now,
        without_scripts_until: heartbeat.without_scripts_until.or(of_other_sender.filter(|&until| until > now)),
        ..heartbeat
    });
    (cluster.is_online(), cluster.runs_scripts()) != before
}

/// Lets heartbeats run out as the clock passes them, and hold again if the clock is set back to a time that they
/// covered. Returns the clusters that have gone on or off line.
pub(super) fn follow_clock(bookings: &mut Bookings, now: Time) -> Vec<Name> {
    let mut changed = Vec::new();
    for (name, on_cluster) in bookings.clusters.all_mut() {
        let Some(heartbeat) = &mut on_cluster.cluster.heartbeat else { continue };
        let was_sent_by_now = heartbeat.valid_until <= now + Time::from(heartbeat.valid_for);
        let has_run_out = heartbeat.valid_until <= now || (heartbeat.has_run_out && !was_sent_by_now);
        if has_run_out != heartbeat.has_run_out {
            heartbeat.has_run_out = has_run_out;
            changed.push(name.clone());
        }
    }
    changed
}

/// Gives each online cluster its `valid_for` again from `time`, unless its heartbeat is from a replay. Returns the
/// clusters whose heartbeats were renewed.
pub(super) fn renew_heartbeats(bookings: &mut Bookings, time: Time) -> Vec<Name> {
    let mut renewed = Vec::new();
    for (name, on_cluster) in bookings.clusters.all_mut() {
        let Some(heartbeat) = &mut on_cluster.cluster.heartbeat else { continue };
        if !heartbeat.has_run_out && !heartbeat.is_replayed {
            heartbeat.valid_until = heartbeat.valid_until.max(time + Time::from(heartbeat.valid_for));
            renewed.push(name.clone());
        }
    }
    renewed
}
