//! The library, as a program that depends on it uses it.

use stripsched::{Control, ErrorKind, NewCluster, NewJob, Options, Packer, Planner, Policy};

fn small_and_large(policy: Policy) -> Planner {
    Planner::new([("small", 4), ("large", 16)], policy).unwrap()
}

fn places(planner: &Planner, options: Options) -> Vec<(&str, u32, u64, u64)> {
    let slots = planner.finalize_with(options, &Control::default()).unwrap().slots;
    slots.iter().map(|slot| (slot.cluster, slot.first_processor, slot.start, slot.end)).collect()
}

#[test]
fn algorithm_2_keeps_the_wide_clusters_for_wide_jobs() {
    for (policy, third) in [(Policy::Algorithm1, "c"), (Policy::Algorithm2, "a")] {
        let mut planner = Planner::new([("a", 4), ("b", 4), ("c", 8)], policy).unwrap();
        assert_eq!([(); 3].map(|()| planner.submit(4, 100).unwrap().to_owned()), ["a", "b", third]);
    }
}

#[test]
fn bld_packs_the_widest_first_and_more_jobs_can_follow_a_finalize() {
    let mut planner = Planner::new([("only", 8)], Policy::Algorithm2).unwrap();
    planner.submit(2, 50).unwrap();
    assert_eq!(places(&planner, Options::new(Packer::Bld)), [("only", 0, 0, 50)]);
    planner.submit(6, 100).unwrap();
    assert_eq!(places(&planner, Options::new(Packer::Bld)), [("only", 6, 0, 50), ("only", 0, 0, 100)]);
    let timetable = planner.finalize(Packer::Bld).unwrap();
    assert_eq!((timetable.makespan, timetable.lower_bound, timetable.guarantee), (100, 100, Some(10)));
}

#[test]
fn a_reservation_counts_from_the_next_job_on_and_voids_the_guarantee() {
    let mut planner = small_and_large(Policy::Earliest);
    assert_eq!(planner.submit(1, 10).unwrap(), "small");
    planner.reserve("small", 0..4, 10..1000).unwrap();
    assert_eq!(planner.submit(1, 20).unwrap(), "large");

    let mut planner = small_and_large(Policy::Algorithm2);
    planner.reserve("large", 0..16, 0..60).unwrap();
    planner.submit(16, 10).unwrap();
    let timetable = planner.finalize(Packer::Bld).unwrap();
    assert_eq!((timetable.slots[0].start, timetable.guarantee), (60, None));
}

#[test]
fn only_reassign_empties_a_drained_cluster() {
    let mut planner = small_and_large(Policy::Algorithm2);
    planner.submit(4, 10).unwrap();
    planner.set_drained("small", true).unwrap();
    assert_eq!(planner.submit(1, 10).unwrap(), "large");
    let cluster_of_first = |reassign| places(&planner, Options::new(Packer::Bld).reassign(reassign))[0].0;
    assert_eq!([false, true].map(cluster_of_first), ["small", "large"]);
}

#[test]
fn a_refused_job_says_why_and_leaves_no_trace() {
    let clusters = [NewCluster::new("small", 4), NewCluster::new("large", 16).max_duration(60)];
    let mut planner = Planner::with_clusters(clusters, Policy::Balanced).unwrap();
    planner.set_drained("large", true).unwrap();
    let refused = [
        (NewJob::new(0, 1), ErrorKind::Invalid),
        (NewJob::new(1, 0), ErrorKind::Invalid),
        (NewJob::new(17, 1), ErrorKind::TooWide),
        (NewJob::new(16, 61), ErrorKind::TooLong),
        (NewJob::new(16, 60), ErrorKind::Drained),
        (NewJob::new(5, 1).clusters(["small"]), ErrorKind::Excluded),
        (NewJob::new(1, 1).clusters(["absent"]), ErrorKind::UnknownCluster),
    ];
    for (job, kind) in refused {
        assert_eq!(planner.submit_job(job.metadata("refused")).unwrap_err().kind(), kind);
    }
    planner.submit(1, 1).unwrap();
    let slots = planner.finalize(Packer::Best).unwrap().slots;
    assert_eq!((slots.len(), slots[0].metadata), (1, None));
}

#[test]
fn bad_clusters_and_reservations_are_refused() {
    let kind =
        |clusters: &[(&str, u32)]| Planner::new(clusters.iter().copied(), Policy::Algorithm2).err().map(|it| it.kind());
    assert_eq!(kind(&[("a", 4), ("a", 4)]), None);
    assert_eq!(kind(&[("a", 4), ("a", 8)]), Some(ErrorKind::ClusterExists));
    assert_eq!([kind(&[("", 4)]), kind(&[("a", 0)])], [Some(ErrorKind::Invalid); 2]);
    assert_eq!(Planner::new([], Policy::Algorithm2).unwrap().submit(1, 1).unwrap_err().kind(), ErrorKind::NoClusters);

    let mut planner = small_and_large(Policy::Algorithm2);
    assert_eq!(planner.reserve("small", 0..5, 0..1).unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!(planner.reserve("small", 0..4, 1..1).unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!(planner.reserve("absent", 0..1, 0..1).unwrap_err().kind(), ErrorKind::UnknownCluster);
}

#[test]
fn a_comparison_has_what_finalize_gives_and_both_can_be_cancelled() {
    let mut planner = small_and_large(Policy::Algorithm2);
    for job in [3, 9, 12] {
        planner.submit(job, 100 - job).unwrap();
    }
    let control = Control::default();
    for row in planner.compare(&control).unwrap().into_iter().filter(|row| row.policy == Policy::Algorithm2) {
        assert_eq!(row.makespan, planner.finalize_with(row.options, &control).unwrap().makespan);
    }
    control.cancel();
    assert_eq!(planner.compare(&control).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(planner.finalize_with(Options::new(Packer::Bld), &control).unwrap_err().kind(), ErrorKind::Cancelled);
}
