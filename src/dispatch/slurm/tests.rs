//! Reading what real Slurm has printed, for the jobs that tests/system/record_slurm.py describes.

use std::collections::HashMap;

use super::*;
use crate::client::Outcome;
use crate::dispatch::launcher::Setup;
use crate::dispatch::system::{Pending, Program};
use crate::formats::RunOptions;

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
    let view = View { partition: &partition(version), user: "0", reservation: None };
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
        assert!(matches!(jobs["in-line"].stage, Stage::Pending(Pending { expected_start: Some(_), .. })));
        assert!(matches!(jobs["array"].stage, Stage::Pending(Pending { expected_start: None, fault: None, .. })));
        let too_long = &jobs["too-long"].stage;
        assert!(matches!(too_long, Stage::Pending(Pending { fault: Some(Cause::Job), .. })));
        let stages = ["held", "taken-back-and-cancelled", "too-large"].map(|name| jobs[name].stage.clone());
        let refused = Stage::Refused("BadConstraints".into());
        assert_eq!(stages, [Stage::Held, Stage::Withdrawn, refused]);
        let LocalJob { stage: Stage::TakenBack { certain_at }, submitted, .. } = jobs["taken-back"] else { panic!() };
        assert!((6..=8).contains(&(certain_at - submitted)));
    }
}

#[test]
fn patterns_in_an_outputs_path_are_filled_in() {
    for jobs in VERSIONS.map(queue) {
        let outputs = ["exits", "succeeds"].map(|name| jobs[name].output.clone().unwrap());
        assert_eq!(outputs, ["/home/grid/slurm-2.out", "/home/grid/out-succeeds-0001-%-root-%N"]);
    }
}

/// A recorded job, with texts replaced in the listing of the queue.
fn changed_job(name: &str, partition: &Partition, changes: &[(&str, &str)]) -> LocalJob {
    let listing = changes.iter().fold(recorded("22.05", "squeue"), |listing, (old, new)| listing.replace(old, new));
    let view = View { partition, user: "0", reservation: None };
    by_name(view.jobs(&listing, MARK).unwrap())[name].clone()
}

fn fault_with(partition: &Partition, changes: &[(&str, &str)]) -> Option<Cause> {
    match changed_job("too-long", partition, changes).stage {
        Stage::Pending(pending) => pending.fault,
        stage => panic!("the job is {stage:?}"),
    }
}

#[test]
fn a_node_limit_counts_only_if_the_job_breaks_it() {
    let fault = |limit| {
        fault_with(&site_with("22.05", ("MinNodes=0", limit)).1, &[("PartitionTimeLimit", "PartitionNodeLimit")])
    };
    assert_eq!([fault("MinNodes=0"), fault("MinNodes=2")], [None, Some(Cause::Unknown)]);
}

#[test]
fn a_users_limit_is_a_fault_only_of_a_job_that_breaks_it_alone() {
    let partition = partition("22.05");
    let fault = |reason, others| fault_with(&partition, &[("PartitionTimeLimit", reason), ("RUNNING", others)]);
    assert_eq!(fault("QOSMaxCpuPerUserLimit", "RUNNING"), None);
    assert_eq!(fault("QOSMaxCpuPerUserLimit", "COMPLETED"), Some(Cause::Unknown));
    assert_eq!(fault("QOSMaxJobsPerUserLimit", "COMPLETED"), None);
    assert_eq!(fault("QOSMinCpuNotSatisfied", "RUNNING"), Some(Cause::Job));
}

#[test]
fn a_job_that_a_sibling_runs_has_not_ended_and_takes_no_room() {
    let revoked = changed_job("gpu", &partition("22.05"), &[("RUNNING", "REVOKED")]);
    assert!(matches!(revoked.stage, Stage::Running { .. }) && revoked.resources.is_empty(), "{revoked:?}");
}

#[test]
fn whole_nodes_are_noticed_in_the_words_of_each_version() {
    let is_exclusive = |words| site_with("24.11", ("OverSubscribe=NO", words)).1.is_exclusive;
    let settings = ["OverSubscribe=EXCLUSIVE", "OverSubscribe=NO Exclusive=NODE", "OverSubscribe=NO Exclusive=NO"];
    assert_eq!(settings.map(is_exclusive), [true, true, false]);
}

#[test]
fn a_strange_listing_is_not_an_empty_queue() {
    let (whole, partition) = (recorded("24.11", "squeue"), partition("24.11"));
    let view = View { partition: &partition, user: "0", reservation: None };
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
        assert_eq!((partition.cores(), partition.max_time(), partition.closed()), (8, Some(3600), None));
        let listing = recorded(version, "reservation");
        let reserved: Vec<_> =
            partition.reservations(&listing).map(|own| (own.resources, own.end - own.start)).collect();
        assert_eq!(reserved, [(resources(8, 16_384, 2), 3600), (resources(2, 0, 0), 3600)]);
        assert_eq!(partition.share(resources(12, 30, 3), "node[1-3]"), resources(8, 20, 2));
        for change in [("State=UP", "State=DRAIN"), ("State=MIXED", "State=MIXED+NOT_RESPONDING")] {
            assert!(site_with(version, change).1.closed().is_some(), "{change:?}");
        }
        assert_eq!(site_with(version, ("State=MIXED", "State=MIXED+NOT_RESPONDING+POWERING_UP")).1.closed(), None);
        assert_eq!(partition.largest_node(), resources(8, 16_384, 2));
    }
}

/// A job of 3 processors and an hour.
fn submission(memory: u64, gpus: u64) -> Submission {
    Submission {
        name: "name-0123456789ab".into(),
        cluster: "a/%b".into(),
        resources: resources(3, memory, gpus),
        start: 0,
        duration: 3600,
        time_limit: 4020,
        variables: Vec::new(),
        program: Program::Script("/job.sh".into()),
        options: RunOptions::default(),
        setup: Setup::default(),
    }
}

/// The `sbatch` command for a submission, on the recorded site with one text replaced.
fn command_for(submission: &Submission, change: (&str, &str), given: &str, script: &str) -> String {
    let (config, partition) = site_with("24.11", change);
    let options = SbatchOptions::new(None, None, given, script).unwrap();
    let sbatch = Sbatch {
        options: &options,
        config: &config,
        partition: &partition,
        reservations: &[],
        wall_limits: Vec::new(),
        cpus_per_processor: 2,
    };
    sbatch.describe(submission, launcher(submission).unwrap())
}

fn sbatch(change: (&str, &str), given: &str, script: &str, memory: u64, gpus: u64) -> String {
    command_for(&submission(memory, gpus), change, given, script)
}

#[test]
fn a_signal_counts_from_the_booked_end_whatever_the_padding() {
    let times = |duration, signal: &str| {
        let options = RunOptions { signal: Some(signal.into()), ..RunOptions::default() };
        let submission = Submission { duration, time_limit: duration * 11 / 10, options, ..submission(0, 0) };
        let command = command_for(&submission, ("MaxTime=01:00:00", "MaxTime=UNLIMITED"), "", "");
        command.split_once("--time=").unwrap().1.replace('\'', "")
    };
    assert_eq!(times(3600, "B:USR1@90"), "66 --signal=B:10@450 /job.sh\n");
    assert_eq!(times(30 * 86_400, "TERM@535"), "44283 --signal=15@65515 /job.sh\n");
}

#[test]
fn only_the_features_that_slurm_has_become_options() {
    let features = ["ib", "batch", "a-label", "--wrap=x"].map(String::from).into();
    let submission =
        Submission { options: RunOptions { features: Some(features), ..RunOptions::default() }, ..submission(0, 0) };
    let command =
        command_for(&submission, ("AvailableFeatures=(null)", "AvailableFeatures=ib,ssd"), "--constraint=new", "");
    assert!(
        command.contains(" --partition=batch ") && command.ends_with(" '--constraint=new&ib' /job.sh\n"),
        "{command}"
    );
    assert!(!command.contains("label") && !command.contains("wrap"));
    for script in ["#SBATCH -Cnew", "#SBATCH -C new", "#SBATCH -C old --constraint=new"] {
        let command = command_for(&submission, ("AvailableFeatures=(null)", "AvailableFeatures=ib"), "", script);
        assert!(command.ends_with(" '--constraint=new&ib' /job.sh\n"), "{script}: {command}");
    }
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

#[test]
fn a_job_has_its_own_output_and_its_nodes_limits_unless_the_operator_says_otherwise() {
    let command = |given, script| sbatch(("", ""), given, script, 0, 0);
    for default in ["'--output=slurm-a__b-%j-6789ab.out'", "'--propagate=AS,CORE,CPU,DATA,FSIZE,NPROC,RSS,STACK'"] {
        assert!(command("", "").contains(default), "{}", command("", ""));
    }
    assert!(!command("", "#SBATCH -o own.out").contains("--output"));
    assert_eq!(command("--output=own.out --propagate=ALL", "").matches("slurm-a").count(), 0);
    assert!(!command("--propagate=ALL", "").contains("STACK"));
    let site_withholds = ("PropagateResourceLimitsExcept = (null)", "PropagateResourceLimitsExcept = MEMLOCK,CORE");
    assert!(sbatch(site_withholds, "", "", 0, 0).contains("--propagate=AS,CPU,DATA,"));
}

#[test]
fn a_job_that_may_use_one_thread_of_a_core_asks_for_one() {
    let spellings = [("--hint=nomultithread", ""), ("--threads-per-core=1", ""), ("", "#SBATCH --hint nomultithread")];
    for (given, script) in spellings {
        assert!(sbatch(("", ""), given, script, 0, 0).contains("--cpus-per-task=1 --ntasks=3"), "{given}{script}");
    }
    assert!(sbatch(("", ""), "--hint=multithread", "#SBATCH --hint=nomultithread", 0, 0).contains("--cpus-per-task=2"));
}
