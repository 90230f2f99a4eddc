//! Random batches, reports, reservations and cancellations. After each, every pair of bookings is checked.

use fastrand::Rng;

use super::*;

fn overlap(a: &Booking, b: &Booking) -> bool {
    let (x, y) = (a.block, b.block);
    a.cluster == b.cluster && x.left.max(y.left) < x.right.min(y.right) && x.start.max(y.start) < x.end.min(y.end)
}

fn random_report(rng: &mut Rng, booking: &Booking, now: Time, is_honest: bool) -> Report {
    let near = |rng: &mut Rng| (now + rng.u64(..30)).saturating_sub(20);
    let Block { start, end, .. } = booking.block;
    match rng.u8(..4) {
        0 => Report { cluster: Some(booking.cluster), ..Report::of(State::Queued) },
        _ if is_honest && start > now => Report::of(State::Waiting),
        1 if is_honest && end > now => running(start, None),
        _ if is_honest => ended(now.min(end)),
        1 => running(start, Some(end + rng.u64(..20))),
        2 => Report { cluster: rng.bool().then(|| rng.usize(..3)), ..running(near(rng), None) },
        _ => Report { started_at: rng.bool().then(|| near(rng)), is_correction: rng.bool(), ..ended(near(rng)) },
    }
}

/// `before` is the calendar with the event recorded, and `after` with it replanned.
fn check(before: &Calendar, after: &Calendar, Replanning { at, reassign, .. }: Replanning, is_honest: bool) {
    let facts: Vec<_> = after.entries.iter().map(|(_, booking)| booking).filter(|it| it.state.is_fact()).collect();
    let is_overfilled = facts.iter().enumerate().any(|(nth, a)| facts[..nth].iter().any(|b| overlap(a, b)));
    assert!(!(is_honest && is_overfilled));
    assert_eq!(before.entries.iter().count(), after.entries.iter().count(), "a booking is lost");

    for (index, new) in after.entries.iter() {
        let (old, cluster) = (&before.entries[index], &after.grid[new.cluster]);
        assert!(new.block.right <= cluster.processors && new.block.processors() == old.block.processors());
        if new.state.is_fact() {
            assert_eq!((new.cluster, new.block.start, new.block.end), (old.cluster, old.block.start, old.block.end));
            continue;
        }
        assert_eq!(new.block.length(), cluster.speed.run_time(new.terms.duration));
        assert!(new.block.start >= new.terms.not_before);
        assert!(new.cluster == old.cluster || (reassign && new.state == State::Waiting && cluster.takes(new.shape())));
        assert!(new.block.start == old.block.start || new.block.start >= at, "{new:?} moved into the past");

        let was_hit = facts.iter().any(|fact| overlap(fact, old));
        let has_excuse = was_hit || (!is_honest && shares_numbers(after, old.cluster));
        assert!(has_excuse || new.block.start <= old.block.start.max(new.terms.promised), "{old:?} became {new:?}");
        assert!(was_hit || old.block.start >= at || new == old, "{old:?} had begun");
        for (other_index, other) in after.entries.iter() {
            let is_conflict = other.state == State::Reserved && !is_honest && new.block.start < at;
            assert!(other_index == index || is_conflict || !overlap(new, other), "{new:?} overlaps {other:?}");
        }
    }
}

fn shares_numbers(calendar: &Calendar, cluster: ClusterIndex) -> bool {
    let here: Vec<_> = calendar.entries.iter().map(|(_, it)| it).filter(|it| it.cluster == cluster).collect();
    here.iter().enumerate().any(|(nth, a)| here[..nth].iter().any(|b| overlap(a, b)))
}

/// By count, at each moment when a job that can still move starts or anything else does during it.
fn assert_no_job_overfills(calendar: &Calendar, at: Time) {
    let all: Vec<_> = calendar.entries.iter().map(|(_, booking)| booking).collect();
    for job in all.iter().filter(|job| job.is_movable(at)) {
        let here = || all.iter().filter(|other| other.cluster == job.cluster).map(|other| other.block);
        for time in here().map(|block| block.start).filter(|time| (job.block.start..job.block.end).contains(time)) {
            let busy: u32 =
                here().filter(|block| (block.start..block.end).contains(&time)).map(Block::processors).sum();
            assert!(busy <= calendar.grid[job.cluster].processors, "{job:?} overfills at {time}");
        }
    }
}

/// Honest users report only what the calendar has planned, or earlier ends. Returns how many jobs moved.
fn simulate(seed: u64, is_honest: bool) -> usize {
    let mut rng = Rng::with_seed(seed);
    let fast = Cluster { speed: 1.5.try_into().unwrap(), max_duration: Some(20), ..Cluster::new("b", 8) };
    let mut site = Site::new([Cluster::new("a", 5), fast, Cluster::new("c", 12)]);
    let (mut now, mut moved) = (100, 0);
    for _ in 0..60 {
        now += rng.u64(..8);
        let booked: Vec<_> = site.0.entries.iter().map(|(index, _)| index).collect();
        let mut recent = || booked.iter().rev().take(25).nth(rng.usize(..25)).copied();
        let chosen = [recent(), recent(), recent()];
        match rng.u8(..10) {
            0..3 => {
                let jobs: Vec<_> =
                    (0..rng.u8(1..6)).map(|_| (rng.u32(1..=12) / rng.u32(1..=3) + 1, rng.u32(1..40))).collect();
                let (policy, packer) = (rng.choice(Policy::ALL).unwrap(), rng.choice(Packer::ALL).unwrap());
                site.book(now + rng.u64(..3) * 10, policy, packer, &jobs);
            }
            3 if !is_honest => {
                let (cluster, start) = (rng.usize(..3), now + rng.u64(..60));
                site.reserve(cluster, rng.u32(1..=site.0.grid[cluster].processors), start, start + rng.u64(1..30));
            }
            4 => {
                let is_freeable =
                    |&index: &usize| matches!(site.0.entries[index].state, State::Waiting | State::Reserved);
                chosen[0].filter(is_freeable).into_iter().for_each(|index| site.0.set(index, None));
            }
            _ => {
                for job in chosen.into_iter().flatten() {
                    let booking = site.0.entries[job].clone();
                    let report = random_report(&mut rng, &booking, now, is_honest);
                    if booking.state != State::Reserved && site.0.report(job, &report, now).is_ok() {
                        assert_eq!(site.0.entries[job].state, booking.state.max(report.state));
                    }
                }
            }
        }
        let (before, replanning) = (site.0.clone(), Replanning { reassign: rng.u8(..3) == 0, ..Replanning::at(now) });
        moved += site.replan(replanning);
        check(&before, &site.0, replanning, is_honest);
        assert_no_job_overfills(&site.0, now);
    }
    moved
}

#[test]
fn among_honest_users_nothing_overlaps_and_no_job_gets_later() {
    assert!((0..60).map(|seed| simulate(seed, true)).sum::<usize>() > 300);
}

#[test]
fn facts_win_and_take_no_more_than_their_place() {
    assert!((0..100).map(|seed| simulate(seed, false)).sum::<usize>() > 500);
}
