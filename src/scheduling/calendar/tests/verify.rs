//! The rules of docs/jobs.md and docs/calendar.md that hold between any two changes.

use super::model::{
    Holders, bookings_on, clusters, first_fit, held_times, is_from_before_a_shrink, is_in_queue, may_wait_on,
};
use super::*;

/// "An unreported overrun moves others after a minute's grace, or at once on a cluster where single jobs wait."
pub(super) const GRACE: Time = 60;

/// Panics if a rule is broken.
pub(super) fn verify(calendar: &Calendar) {
    verify_all_but_the_order(calendar);
    clusters(calendar).for_each(|cluster| verify_against_fresh_plan(calendar, cluster));
}

/// Checks all rules but the comparison with a fresh plan. That suits queues that are so long that a small gain is not
/// passed down to their ends.
pub(super) fn verify_all_but_the_order(calendar: &Calendar) {
    let now = calendar.clock().time;
    for cluster in clusters(calendar) {
        let has_run_out = cluster.heartbeat.as_ref().is_some_and(|heartbeat| heartbeat.valid_until <= now);
        assert!(!(has_run_out && cluster.is_online()), "{cluster:?} is online without a heartbeat");
    }
    let grid: Vec<_> = clusters(calendar).map(|cluster| Holders::as_planned(calendar, cluster)).collect();
    for (key, job) in calendar.jobs_in(..) {
        assert!(job.place.is_none() || is_in_queue(job), "{key:?} has a place in no queue: {job:?}");
        let has_backoff_over = job.backoffs().any(|(_, until)| until <= now);
        assert!(job.state().is_fixed() || !has_backoff_over, "{key:?} keeps off a cluster for too long: {job:?}");
        match job.state() {
            State::Running => verify_running_job(calendar, key, job),
            State::Ended | State::Reserved => {}
            State::Waiting | State::Queued if job.is_single() => verify_single_job(calendar, key, job, &grid),
            State::Waiting | State::Queued => verify_batch_job(calendar, key, job, &grid),
        }
    }
    verify_indexes(calendar);
    let waiting =
        || calendar.jobs_in(..).filter(|(_, job)| job.is_single() && !job.is_array() && job.state() == State::Waiting);
    assert_eq!(calendar.waiting_count(), waiting().count());
    assert_eq!(
        calendar.count_without_cluster(),
        waiting().filter(|(_, job)| job.slot.is_none() && !job.is_blocked()).count()
    );
}

fn verify_indexes(calendar: &Calendar) {
    for (name, on_cluster) in calendar.bookings.clusters.all() {
        let mut queue = BTreeSet::new();
        let mut queued = BTreeSet::new();
        let mut running = BTreeSet::new();
        let mut numbered = BTreeSet::new();
        let mut rest = on_cluster.room.planned.clone();
        for (key, Booking { state, is_single, needs, slot, .. }) in bookings_on(calendar, name) {
            if is_single && state < State::Running {
                queue.extend(key.job());
            }
            if state == State::Queued {
                queued.extend(key.job());
            }
            if state == State::Running {
                running.extend(key.job().map(|key| (slot.end, key)));
            }
            numbered.extend((!is_single).then_some(key));
            assert!(needs.fits(rest.used_at(slot.start)), "{name}'s timeline lacks {key:?}");
            rest.remove(held_times(&slot), needs);
        }
        assert_eq!(on_cluster.queue.iter().map(|turn| turn.key).collect::<BTreeSet<_>>(), queue);
        assert_eq!(on_cluster.due.len() + on_cluster.not_due.len(), queue.len());
        assert_eq!(on_cluster.queued, queued);
        assert_eq!((&on_cluster.running, &on_cluster.numbered), (&running, &numbered));
        assert_eq!(rest.peak(0..Time::MAX), Resources::default(), "{name}'s timeline holds more than its jobs");
    }
}

/// Plans a cluster's queue from the facts alone: due jobs first, then each of the others from its place on, in turn.
fn verify_against_fresh_plan(calendar: &Calendar, cluster: &Cluster) {
    let now = calendar.clock().time;
    let on_cluster = calendar.jobs_in(..).filter(|(_, job)| job.cluster().is_some_and(|name| **name == cluster.name));
    let places = on_cluster.filter_map(|(key, job)| Some((job.place.as_ref()?, key)));
    let mut queue: Vec<_> =
        places.filter(|(place, _)| !place.is_due()).map(|(it, key)| (it.current().start, key)).collect();
    queue.sort_unstable();

    let mut holders = Holders::as_planned(calendar, cluster).without(|key| queue.iter().any(|turn| turn.1 == key));
    for (wanted, key) in queue {
        let job = calendar.job(key).unwrap();
        let run_time = job.block().length();
        let start = first_fit(&[&holders], key, job, wanted.max(now), run_time);
        assert_eq!(job.block().start, start, "{key:?} is not where a fresh plan has it: {job:?}");
        holders.add(key, start..start + run_time, job.spec.needs);
    }
}

fn verify_running_job(calendar: &Calendar, key: JobKey, job: &Job) {
    let has_queue = calendar.jobs_in(..).any(|(_, other)| is_in_queue(other) && other.cluster() == job.cluster());
    let grace = if job.is_single() || has_queue { 0 } else { GRACE };
    assert!(job.block().end + grace >= calendar.clock().time, "{key:?} runs without room: {job:?}");
}

fn verify_single_job(calendar: &Calendar, key: JobKey, job: &Job, grid: &[Holders]) {
    let now = calendar.clock().time;
    if job.state() == State::Waiting && job.is_blocked() {
        return assert!(job.slot.is_none() && job.place.is_none(), "{key:?} is blocked and booked: {job:?}");
    }
    let Some(slot) = &job.slot else {
        let has_nowhere_to_go = !clusters(calendar).any(|cluster| may_wait_on(cluster, job));
        return assert!(job.state() == State::Waiting && has_nowhere_to_go, "{key:?} has no slot: {job:?}");
    };
    let home = verify_room(key, job, grid, now);
    let place = job.place.as_ref().unwrap();
    assert!(job.promised_start.is_some(), "{key:?} has no promise: {job:?}");
    assert_eq!(place.current().cluster, slot.cluster, "{key:?} has its place elsewhere: {job:?}");
    assert_eq!(place.is_due(), slot.start <= now, "{key:?} is due at the wrong time: {job:?}");
    assert!(slot.start + Time::from(slot.slack) >= now, "{key:?} is planned in the past: {job:?}");
    let holds_until_next_minute = slot.start + Time::from(slot.slack) <= (now / 60 + 1) * 60;
    assert!(slot.slack == 0 || holds_until_next_minute, "{key:?} holds too much: {job:?}");
    if job.state() == State::Queued {
        return;
    }
    assert!(may_wait_on(home, job), "{key:?} waits on a cluster that does not take it: {job:?}");
    assert_eq!(slot.end - slot.start, home.speed.run_time(job.spec.duration), "{key:?} has a wrong run time: {job:?}");
    let could_go_back = calendar.cluster(&place.booked.cluster).is_some_and(|booked| may_wait_on(booked, job));
    assert!(!(place.cause() == Some(Cause::Diverted) && could_go_back), "{key:?} is diverted for nothing: {job:?}");
    let is_past_its_end = |other: &Job| other.state() == State::Running && other.block().end < now;
    for holders in grid.iter().filter(|holders| slot.start > now && holders.could_start(key, job, now)) {
        let mut on_cluster =
            calendar.jobs_in(..).filter(|(_, it)| it.cluster().is_some_and(|it| **it == holders.cluster.name));
        assert!(on_cluster.any(|(_, other)| is_past_its_end(other)), "{key:?} waits while it could start: {job:?}");
    }
}

fn verify_batch_job(calendar: &Calendar, key: JobKey, job: &Job, grid: &[Holders]) {
    let now = calendar.clock().time;
    if job.block().start < now || is_from_before_a_shrink(calendar, &Booking::of_job(job).unwrap()) {
        return;
    }
    let home = verify_room(key, job, grid, now);
    for (other_key, other) in bookings_on(calendar, &home.name).into_iter().filter(|(_, other)| !other.is_single) {
        let is_apart = !job.block().overlaps(&other.block()) || is_from_before_a_shrink(calendar, &other);
        assert!(other_key.job() == Some(key) || is_apart, "{key:?} has the processors of {other_key:?}: {job:?}");
    }
}

/// Checks that a job whose times the calendar has chosen has room for them. Returns the job's cluster.
fn verify_room<'a>(key: JobKey, job: &Job, grid: &[Holders<'a>], now: Time) -> &'a Cluster {
    let slot = job.slot.as_ref().expect("a planned job has a slot");
    let home = grid.iter().find(|holders| holders.cluster.name == *slot.cluster);
    let home = home.unwrap_or_else(|| panic!("{key:?} is planned on a deleted cluster: {job:?}"));
    assert!(slot.start >= job.spec.not_before, "{key:?} is planned before it may start: {job:?}");
    assert!(home.leave_room_for(key, job, slot.start.max(now)..held_times(slot).end), "{key:?} overfills: {job:?}");
    home.cluster
}
