//! Reading what real Slurm has printed, for the jobs that tests/system/record_slurm.py describes.

use std::collections::HashMap;

use super::*;
use crate::client::Outcome;
use crate::dispatch::system::Program;

const VERSIONS: [&str; 2] = ["22.05", "24.11"];
const MARK: &str = "|mark|";

fn recorded(version: &str, name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/fixtures/slurm/{version}/{name}.txt", env!("CARGO_MANIFEST_DIR")))
        .unwrap()
}

/// The recorded site, with one text replaced in its listings.
fn site_with(version: &str, (old, new): (&str, &str)) -> (Config, Partition) {
    let listing = |name| recorded(version, name).replace(old, new);
    let config = Config::parse(&listing("config")).unwrap();
    let partition = Partition::parse(&listing("partition"), &listing("node"), None, &config).unwrap();
    (config, partition)
}

fn partition(version: &str) -> Partition {
    site_with(version, ("", "")).1
}

fn by_name(jobs: Vec<LocalJob>) -> HashMap<String, LocalJob> {
    jobs.into_iter().map(|job| (job.name.clone(), job)).collect()
}

fn queue(version: &str) -> HashMap<String, LocalJob> {
    let view = View { partition: &partition(version), user: "0", reservation: None, now: 0 };
    by_name(view.jobs(&recorded(version, "squeue"), MARK).unwrap())
}

fn resources(processors: u64, memory: u64, gpus: u64) -> Resources {
    Resources { processors, memory, gpus }
}

fn assert_ends(jobs: &HashMap<String, LocalJob>) {
    let end = |name: &str| match &jobs[name].stage {
        Stage::Ended(end) => (end.outcome, end.exit_code, end.reason.as_str(), end.start.is_some()),
        stage => panic!("{name} is {stage:?}"),
    };
    assert_eq!(end("succeeds"), (Outcome::Succeeded, Some(0), "COMPLETED", true));
    assert_eq!(end("exits"), (Outcome::Failed, Some(3), "FAILED with exit code 3", true));
    assert_eq!(end("killed"), (Outcome::Failed, Some(137), "FAILED by signal 9", true));
    assert_eq!(end("withdrawn"), (Outcome::Cancelled, None, "CANCELLED", false));
}

#[test]
fn ends_read_the_same_in_every_version_and_in_the_accounts() {
    VERSIONS.iter().for_each(|version| assert_ends(&queue(version)));
    let accounts = by_name(accounting::parse(&recorded("22.05", "sacct")));
    assert_ends(&accounts);
    assert!(!accounts.contains_key("gpu"), "a job that the accounts show as running has no known end");
}

#[test]
fn jobs_take_room_while_they_run_or_are_in_line() {
    for jobs in VERSIONS.map(queue) {
        let room = |name: &str| (jobs[name].resources, jobs[name].time_limit);
        assert_eq!(room("runs|with\na break"), (resources(4, 400, 1), Some(1800)));
        assert_eq!(room("gpu"), (resources(2, 1536, 1), Some(300)));
        assert_eq!([room("in-line").0, room("array").0], [resources(8, 1024, 2), resources(8, 1024, 0)]);
        assert!(["held", "too-long", "exits"].iter().all(|name| room(name).0.is_empty()));
        assert!(matches!(jobs["in-line"].stage, Stage::Pending { expected_start: Some(_) }));
        let stages = ["array", "held", "too-long", "too-large"].map(|name| jobs[name].stage.clone());
        let refused = Stage::Refused("BadConstraints".into());
        assert_eq!(stages, [Stage::Pending { expected_start: None }, Stage::Held, Stage::Unrunnable, refused]);
    }
}

#[test]
fn patterns_in_an_outputs_path_are_filled_in() {
    for jobs in VERSIONS.map(queue) {
        let outputs = ["exits", "succeeds"].map(|name| jobs[name].output.clone().unwrap());
        assert_eq!(outputs, ["/home/grid/slurm-2.out", "/home/grid/out-succeeds-0001-%-root-%N"]);
    }
}

#[test]
fn a_node_limit_counts_only_if_the_job_breaks_it_and_has_waited() {
    let listing = recorded("22.05", "squeue").replace("PartitionTimeLimit", "PartitionNodeLimit");
    let stage = |limit, now| {
        let partition = site_with("22.05", ("MinNodes=0", limit)).1;
        let view = View { partition: &partition, user: "0", reservation: None, now };
        by_name(view.jobs(&listing, MARK).unwrap())["too-long"].stage.clone()
    };
    assert!(stage("MinNodes=0", Time::MAX).is_pending() && stage("MinNodes=2", 0).is_pending());
    assert_eq!(stage("MinNodes=2", Time::MAX), Stage::Unrunnable);
}

#[test]
fn a_strange_listing_is_not_an_empty_queue() {
    let (whole, partition) = (recorded("24.11", "squeue"), partition("24.11"));
    let view = View { partition: &partition, user: "0", reservation: None, now: 0 };
    for listing in ["JOBID PARTITION NAME\n", &whole[..whole.len() - 20], &whole.replacen(MARK, "", 1)] {
        assert!(view.jobs(listing, MARK).is_err(), "{listing}");
    }
    assert_eq!(view.jobs("", MARK), Ok(Vec::new()));
}

#[test]
fn a_partition_is_read_with_its_nodes_and_reservations() {
    for version in VERSIONS {
        let partition = partition(version);
        let rooms = [partition.total(), partition.allocated(), partition.out_of_service()];
        assert_eq!(rooms, [resources(16, 32_768, 4), resources(6, 1936, 2), resources(8, 16_384, 2)]);
        assert_eq!((partition.cores(), partition.max_time, partition.closed()), (8, Some(3600), None));
        let listing = recorded(version, "reservation");
        let reserved: Vec<_> =
            partition.reservations(&listing).map(|own| (own.resources, own.end - own.start)).collect();
        assert_eq!(reserved, [(resources(8, 16_384, 2), 3600), (resources(2, 0, 0), 3600)]);
        assert_eq!(partition.share(resources(12, 30, 3), "node[1-3]"), resources(8, 20, 2));
        for change in [("State=UP", "State=DRAIN"), ("State=MIXED", "State=MIXED+NOT_RESPONDING")] {
            assert!(site_with(version, change).1.closed().is_some(), "{change:?}");
        }
    }
}

/// The command for a job of 3 processors and an hour, on the recorded site with one change.
fn sbatch(change: (&str, &str), given: &str, script: &str, memory: u64, gpus: u64) -> String {
    let (config, partition) = site_with("24.11", change);
    let options = SbatchOptions::new(None, None, given, script).unwrap();
    Sbatch { options: &options, config: &config, partition: &partition, reservations: &[], cpus_per_processor: 2 }
        .describe(&Submission {
            name: "name".into(),
            resources: resources(3, memory, gpus),
            start: 0,
            duration: 3600,
            time_limit: 4020,
            variables: Vec::new(),
            program: Program::Script("/job.sh".into()),
        })
}

#[test]
fn memory_is_asked_for_in_one_way_that_the_site_and_the_script_allow() {
    let asked = |change, given, script, memory| {
        let command = sbatch(change, given, script, memory, 0);
        command.split(' ').filter(|word| word.starts_with("--mem")).collect::<Vec<_>>().join(" ")
    };
    let same = ("", "");
    assert_eq!(asked(same, "", "", 0), "--mem-per-cpu=2048M");
    assert_eq!(asked(same, "--mem=1G", "", 0), "--mem=1G");
    assert_eq!(asked(same, "", "#SBATCH --mem 1G", 0), "");
    assert_eq!(asked(("DefMemPerNode=UNLIMITED", "DefMemPerCPU=100"), "", "", 0), "");
    assert_eq!(asked(same, "--mem=1G", "true\n#SBATCH --mem=1G", 601), "--mem-per-cpu=101M");
    assert_eq!(asked(same, "", "#!/bin/sh\n\n#SBATCH --mem=1G", 601), "--mem=601M");
    assert_eq!(asked(("RealMemory=16384", "RealMemory=1"), "", "", 601), "");
}

#[test]
fn gpus_and_padding_follow_the_site() {
    let tail = " --cpus-per-task=2 --ntasks=3 --time=60 /job.sh\n";
    assert!(sbatch(("", ""), "", "", 0, 2).ends_with(&format!("--gpus=2{tail}")));
    assert!(sbatch(("cons_tres", "cons_res"), "", "", 0, 2).ends_with(&format!("--gres=gpu:2 --nodes=1{tail}")));
    assert!(sbatch(("MaxTime=01:00:00", "MaxTime=UNLIMITED"), "", "", 0, 0).contains("--time=67 /job.sh"));
}
