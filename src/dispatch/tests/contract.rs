//! What every [`BatchSystem`] promises, tried with real jobs. `.ci/with-slurm` gives the ignored tests their Slurm.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::thread::sleep;

use tempfile::TempDir;

use super::*;
use crate::dispatch::launcher::Setup;
use crate::dispatch::system::Program;
use crate::dispatch::workstation::{Workstation, supervise};

const CAPACITY: Resources = Resources { processors: 64, memory: 16_384, gpus: 2 };
const SMALL: Resources = Resources { processors: 1, memory: 1, gpus: 0 };
/// Two jobs of this size do not fit together.
const WIDE: Resources = Resources { processors: 33, ..SMALL };
/// A script that notes its run, and goes on until it is told to end or the test's folder is gone.
const WAITS: &str = "echo >>$ID.runs; while [ -e $ID.runs ] && [ ! -e $ID.end ]; do sleep 0.05; done";

macro_rules! on_each_batch_system {
    ($($test:ident),* $(,)?) => {
        mod on_a_workstation {
            $(#[test]
            fn $test() {
                super::$test(&mut super::Cluster::new(super::workstation));
            })*
        }

        mod on_slurm {
            $(#[test]
            #[ignore = "needs .ci/with-slurm"]
            fn $test() {
                super::$test(&mut super::Cluster::new(super::slurm));
            })*
        }
    };
}

on_each_batch_system!(
    a_job_is_held_until_it_is_released_and_then_runs_once,
    a_command_gets_its_arguments_variables_directory_and_output_file,
    a_script_runs_as_it_was_at_its_submission,
    each_exit_has_its_outcome_and_code,
    a_job_that_is_taken_back_or_withdrawn_never_starts,
    a_running_job_is_neither_taken_back_nor_withdrawn,
    a_cancel_ends_a_job_at_any_stage_and_first_asks_its_processes,
    a_signal_reaches_the_script_or_all_processes_of_a_running_job,
    a_job_is_stopped_at_its_time_limit,
    a_job_waits_for_processors_memory_and_gpus,
    each_job_has_gpus_of_its_own,
    a_new_dispatcher_finds_the_jobs_of_the_last_with_their_ends,
);

fn workstation(folder: &Path) -> Box<dyn BatchSystem> {
    Box::new(Workstation::new(folder.join("spool"), None, &["--ignored", "contract::as_a_supervisor"]))
}

/// The workstation starts its supervisors as this program, which here is the test harness.
#[test]
#[ignore = "is no test, but the supervisor of the other tests' jobs"]
fn as_a_supervisor() {
    if let [_, _, filter, spool, name] = &Vec::from_iter(std::env::args())[..]
        && filter == "contract::as_a_supervisor"
    {
        supervise(spool.as_ref(), name).unwrap();
    }
}

fn slurm(_: &Path) -> Box<dyn BatchSystem> {
    let throwaway = std::env::var_os("TEST_SLURM_CONF");
    assert!(
        throwaway.is_some() && throwaway == std::env::var_os("SLURM_CONF"),
        "these tests are not for a real cluster"
    );
    Box::new(Slurm::new(SbatchOptions::new(None, None, "", "").unwrap()))
}

/// Jobs go by short ids here. Their names also tell them from those of the tests that share a Slurm.
struct Cluster {
    system: Box<dyn BatchSystem>,
    open: fn(&Path) -> Box<dyn BatchSystem>,
    installation: String,
    folder: TempDir,
    prefix: u64,
}

impl Cluster {
    fn new(open: fn(&Path) -> Box<dyn BatchSystem>) -> Self {
        let folder = TempDir::new().unwrap();
        let mut system = open(folder.path());
        let installation = system.identify(CAPACITY.processors).unwrap().name;
        Self { system, open, installation, folder, prefix: fastrand::u64(..) }
    }

    fn name(&self, id: &str) -> String {
        format!("{:x}-{id}-3fa9c2", self.prefix)
    }

    /// A shell script as a command, with its id in `ID`.
    fn submission(&self, id: &str, resources: Resources, script: &str) -> Submission {
        let arguments = ["sh", "-c", script].map(String::from).into();
        Submission {
            name: self.name(id),
            cluster: "east".into(),
            resources,
            start: Moment::now().0,
            duration: 600,
            time_limit: 600,
            variables: vec![("ID", id.into())],
            program: Program::Command { arguments, directory: self.folder.path().into() },
            options: RunOptions::default(),
            setup: Setup::default(),
        }
    }

    fn hold(&self, id: &str, resources: Resources, script: &str) {
        self.system.submit_held(&self.submission(id, resources, script)).unwrap();
    }

    fn release(&self, submission: &Submission) {
        self.system.submit_held(submission).unwrap();
        self.system.release(&[&submission.name]).unwrap();
    }

    fn queue(&self, id: &str, resources: Resources, script: &str) {
        self.release(&self.submission(id, resources, script));
    }

    /// Starts a job that goes on until `let_end`.
    fn run(&mut self, id: &str, resources: Resources, prelude: &str) {
        self.queue(id, resources, &format!("{prelude}\n{WAITS}"));
        self.wait_for(id, |stage| matches!(stage, Stage::Running { .. }));
        eventually("it has begun", || self.runs(id) > 0);
    }

    fn let_end(&self, id: &str) {
        fs::write(self.folder.path().join(format!("{id}.end")), "").unwrap();
    }

    fn act(&self, action: fn(&(dyn BatchSystem + 'static), &[&str]) -> Result, ids: &[&str]) {
        let names: Vec<_> = ids.iter().map(|id| self.name(id)).collect();
        action(&*self.system, &Vec::from_iter(names.iter().map(String::as_str))).unwrap();
    }

    fn job(&mut self, id: &str) -> LocalJob {
        let name = self.name(id);
        let find = |jobs: Vec<LocalJob>| jobs.into_iter().find(|job| job.name == name);
        let listed = self.system.look(CAPACITY, Duration::MAX).unwrap().jobs;
        self.system.schedule(&Vec::from_iter(listed.iter().map(|job| job.name.as_str())));
        find(listed).or_else(|| find(self.system.history(0).unwrap())).unwrap()
    }

    fn wait_for(&mut self, id: &str, is_awaited: fn(&Stage) -> bool) -> Stage {
        eventually(id, || is_awaited(&self.job(id).stage));
        self.job(id).stage
    }

    fn wait_until_passed_over(&mut self, id: &str) {
        self.wait_for(id, |stage| matches!(stage, Stage::Pending(Pending { reason: Some(_), .. })));
    }

    fn end_of(&mut self, id: &str) -> (Outcome, Option<i32>) {
        let Stage::Ended(end) = self.wait_for(id, Stage::has_ended) else { panic!("{id} was withdrawn or refused") };
        assert!(end.start <= Some(end.time) && end.time <= Moment::now().0, "{end:?}");
        (end.outcome, end.exit_code)
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.folder.path().join(file)).unwrap_or_default()
    }

    fn runs(&self, id: &str) -> usize {
        self.read(&format!("{id}.runs")).len()
    }
}

impl Drop for Cluster {
    /// Jobs end when the folder is gone. A supervisor that writes to it meanwhile makes the removal fail.
    fn drop(&mut self) {
        while fs::remove_dir_all(&self.folder).is_err_and(|error| error.kind() == ErrorKind::DirectoryNotEmpty) {}
    }
}

/// Waits until something has happened. The deadline only ends a test that would hang.
#[track_caller]
fn eventually(what: &str, mut has_happened: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(150);
    while !has_happened() {
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        sleep(Duration::from_millis(50));
    }
}

const SUCCEEDED: (Outcome, Option<i32>) = (Outcome::Succeeded, Some(0));

fn a_job_is_held_until_it_is_released_and_then_runs_once(cluster: &mut Cluster) {
    let number = cluster.system.submit_held(&cluster.submission("held", SMALL, "echo >>held.runs")).unwrap();
    cluster.queue("later", SMALL, "true");
    assert_eq!(cluster.end_of("later"), SUCCEEDED);
    let held = cluster.job("held");
    assert_eq!((held.stage, Some(held.number), held.is_own_users), (Stage::Held, number, true));
    assert_eq!((held.resources, cluster.runs("held")), (Resources::default(), 0));

    cluster.act(BatchSystem::release, &["held", "unknown"]);
    assert_eq!(cluster.end_of("held"), SUCCEEDED);
    cluster.act(BatchSystem::release, &["held"]);
    cluster.act(BatchSystem::cancel, &["held", "unknown"]);
    assert_eq!((cluster.end_of("held"), cluster.runs("held")), (SUCCEEDED, 1));
}

fn a_command_gets_its_arguments_variables_directory_and_output_file(cluster: &mut Cluster) {
    let directory = cluster.folder.path().canonicalize().unwrap().join("a %j $b");
    fs::create_dir(&directory).unwrap();
    let script = r#"printf '[%s]' "$@" "$ID" "$STRIPSCHED_JOB_CLAIMANT" "$(pwd)" "$(cat)"; echo ' and errors' >&2"#;
    let arguments = ["sh", "-c", script, "sh", "", ":", "--wrap=x", "$(id) `id` 'é\"\n#SBATCH -x"].map(String::from);
    let program = Program::Command { arguments: arguments.to_vec(), directory: directory.clone() };
    cluster.release(&Submission { program, ..cluster.submission("j", SMALL, "") });
    assert_eq!(cluster.end_of("j"), SUCCEEDED);

    let job = cluster.job("j");
    let output = directory.join(format!("slurm-east-{}-3fa9c2.out", job.number));
    assert_eq!(job.output.as_deref(), output.to_str());
    let expected = format!("[{}][j][{}][{}][] and errors\n", arguments[4..].join("]["), job.name, directory.display());
    assert_eq!(fs::read_to_string(output).unwrap(), expected);
}

fn a_script_runs_as_it_was_at_its_submission(cluster: &mut Cluster) {
    let script = cluster.folder.path().join("not executable");
    fs::write(&script, "#! /bin/sh -e\necho \"$ID\"; pwd -P; false; true\n").unwrap();
    let submission = Submission { program: Program::Script(script.clone()), ..cluster.submission("j", SMALL, "") };
    cluster.system.submit_held(&submission).unwrap();
    fs::write(script, "#!/bin/sh\nexit 9\n").unwrap();
    cluster.act(BatchSystem::release, &["j"]);
    let end = cluster.end_of("j");

    let output = cluster.job("j").output.unwrap();
    let printed = fs::read_to_string(&output).unwrap();
    fs::remove_file(output).unwrap();
    assert_eq!(end, (Outcome::Failed, Some(1)));
    assert_eq!(printed, format!("j\n{}\n", std::env::current_dir().unwrap().display()));
}

fn each_exit_has_its_outcome_and_code(cluster: &mut Cluster) {
    let scripts = [("code", "exit 3"), ("signal", "kill -9 $$"), ("group", "kill 0"), ("absent", "exec ./absent")];
    for (id, script) in scripts {
        cluster.queue(id, SMALL, script);
    }
    assert_eq!(scripts.map(|(id, _)| cluster.end_of(id)), [3, 137, 143, 127].map(|code| (Outcome::Failed, Some(code))));
}

fn a_job_that_is_taken_back_or_withdrawn_never_starts(cluster: &mut Cluster) {
    cluster.run("first", WIDE, "");
    cluster.hold("held", WIDE, WAITS);
    for id in ["taken", "withdrawn"] {
        cluster.queue(id, WIDE, WAITS);
    }
    cluster.act(BatchSystem::take_back, &["taken"]);
    cluster.act(BatchSystem::withdraw, &["withdrawn", "held"]);
    cluster.act(BatchSystem::release, &["taken", "withdrawn", "held"]);
    cluster.let_end("first");
    cluster.queue("last", WIDE, "true");
    assert_eq!(cluster.end_of("last"), SUCCEEDED);

    assert!(matches!(cluster.job("taken").stage, Stage::TakenBack { .. }));
    cluster.act(BatchSystem::withdraw, &["taken"]);
    assert_eq!(cluster.wait_for("taken", Stage::has_ended), Stage::Withdrawn);
    for id in ["withdrawn", "held"] {
        assert_eq!(cluster.end_of(id), (Outcome::Cancelled, None));
        assert!(!cluster.job(id).stage.has_started());
    }
    assert_eq!(["taken", "withdrawn", "held"].map(|id| cluster.runs(id)), [0; 3]);
}

fn a_running_job_is_neither_taken_back_nor_withdrawn(cluster: &mut Cluster) {
    let resources = Resources { processors: 3, memory: 100, gpus: 0 };
    cluster.run("j", resources, "");
    cluster.act(BatchSystem::take_back, &["j"]);
    cluster.act(BatchSystem::withdraw, &["j"]);
    let job = cluster.job("j");
    assert_eq!((job.resources, job.time_limit), (resources, Some(600)));
    cluster.let_end("j");
    assert_eq!((cluster.end_of("j"), cluster.runs("j")), (SUCCEEDED, 1));
    assert_eq!(cluster.job("j").resources, Resources::default());
}

fn a_cancel_ends_a_job_at_any_stage_and_first_asks_its_processes(cluster: &mut Cluster) {
    // The outer shell outlasts its child, which Slurm would otherwise kill at once.
    let with_child = format!("trap 'wait; exit' TERM; (trap 'echo yes >asked; exit' TERM; {WAITS}) & wait; exit");
    cluster.run("running", WIDE, &with_child);
    cluster.queue("pending", WIDE, WAITS);
    cluster.hold("held", SMALL, WAITS);
    let ids = ["pending", "held", "running"];
    cluster.act(BatchSystem::cancel, &ids);
    assert_eq!(ids.map(|id| cluster.end_of(id)), [(Outcome::Cancelled, None); 3]);
    assert_eq!((ids.map(|id| cluster.runs(id)), cluster.read("asked").as_str()), ([0, 0, 1], "yes\n"));
}

fn a_signal_reaches_the_script_or_all_processes_of_a_running_job(cluster: &mut Cluster) {
    let traps = |who| format!("trap 'echo 1 >>{who}' USR1; trap 'echo 2 >>{who}' USR2");
    let child = format!("({}; {WAITS}) &", traps("child"));
    cluster.run("job", SMALL, &format!("{}; {child}", traps("script")));
    eventually("both have their traps", || cluster.runs("job") == 2);
    cluster.hold("held", SMALL, "true");
    let names = [cluster.name("job"), cluster.name("held")];
    let signal = |number, to| cluster.system.signal(&[&names[0], &names[1]], number, to).unwrap();

    signal(10, SignalTarget::Script);
    eventually("the script has had the first", || cluster.read("script") == "1\n");
    signal(12, SignalTarget::All);
    eventually("both have had the second", || cluster.read("script") == "1\n2\n" && cluster.read("child") == "2\n");
    cluster.let_end("job");
    assert_eq!(cluster.end_of("job"), SUCCEEDED);
    assert!(cluster.job("job").node_list.is_some());
    assert_eq!(cluster.job("held").stage, Stage::Held);
}

fn a_job_is_stopped_at_its_time_limit(cluster: &mut Cluster) {
    cluster.release(&Submission { duration: 1, time_limit: 2, ..cluster.submission("j", SMALL, WAITS) });
    assert_eq!((cluster.end_of("j"), cluster.runs("j")), ((Outcome::TimedOut, None), 1));
}

fn a_job_waits_for_processors_memory_and_gpus(cluster: &mut Cluster) {
    let much_memory = Resources { memory: CAPACITY.memory / 2 + 1, ..SMALL };
    for (kind, resources) in [("wide", WIDE), ("large", much_memory), ("gpu", Resources { gpus: 2, ..SMALL })] {
        let second = &format!("{kind}2");
        cluster.run(kind, resources, "");
        cluster.queue(second, resources, &format!("test -e {kind}.end"));
        cluster.wait_until_passed_over(second);
        cluster.let_end(kind);
        assert_eq!(cluster.end_of(second), SUCCEEDED);
    }
}

fn each_job_has_gpus_of_its_own(cluster: &mut Cluster) {
    let start = |cluster: &mut Cluster, id: &str, gpus| {
        cluster.run(id, Resources { gpus, ..SMALL }, "printf %s $CUDA_VISIBLE_DEVICES >$ID.gpus");
        cluster.read(&format!("{id}.gpus"))
    };
    assert_eq!(start(cluster, "both", 2), "0,1");
    cluster.let_end("both");
    let first = start(cluster, "first", 1);
    let second = start(cluster, "second", 1);
    assert!(["01", "10"].contains(&format!("{first}{second}").as_str()), "{first} and {second}");
    cluster.let_end("second");
    assert_eq!(start(cluster, "third", 1), second);
}

fn a_new_dispatcher_finds_the_jobs_of_the_last_with_their_ends(cluster: &mut Cluster) {
    cluster.run("ends", SMALL, "trap 'echo yes >ended; exit 7' EXIT");
    cluster.run("runs", SMALL, "");
    cluster.hold("held", SMALL, "true");
    cluster.system = (cluster.open)(cluster.folder.path());
    cluster.let_end("ends");
    eventually("its end", || !cluster.read("ended").is_empty());

    assert_eq!(cluster.system.identify(CAPACITY.processors).unwrap().name, cluster.installation);
    assert_eq!(cluster.end_of("ends"), (Outcome::Failed, Some(7)));
    cluster.act(BatchSystem::cancel, &["runs"]);
    cluster.act(BatchSystem::release, &["held"]);
    assert_eq!([cluster.end_of("runs"), cluster.end_of("held")], [(Outcome::Cancelled, None), SUCCEEDED]);
}
