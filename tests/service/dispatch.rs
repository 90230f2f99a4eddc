//! `stripsched dispatch`, against stand-ins for the commands of Slurm.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use tempfile::TempDir;

use crate::support::*;

const TOKEN: &str = "the-dispatchers-token-0123456789";

/// One script under each command's name. Each job is a file in `jobs` with its number, state and reason, and ends once
/// it is released. A file `before-NAME` or `after-NAME` is run as part of that command.
const STAND_IN: &str = r#"#!/bin/sh
program=${0##*/} now=$(date +%s)
echo "$program $*" >>calls
[ ! -e "before-$program" ] || . "./before-$program"
for last; do :; done
named() { for number in $(echo "$last" | tr , ' '); do grep -l "^$number " jobs/* | cut -d/ -f2; done; }
case "$program $*" in
'scontrol show config') echo 'ClusterName = stand-in' ;;
scontrol*partition) echo 'PartitionName=batch Default=YES State=UP' ;;
scontrol*node) echo 'NodeName=node CPUTot=8 State=IDLE Partitions=batch' ;;
'scontrol release'*)
    for name in $(named); do echo "$name" >>released; sed 's/ .*/ COMPLETED None node/' "jobs/$name" >next.$$; mv next.$$ "jobs/$name"; done ;;
scancel*) for name in $(named); do rm "jobs/$name"; done ;;
'sbatch --hold'*)
    for option; do case $option in --job-name=*) name=${option#*=} ;; esac; done
    number=1; until mkdir "number-$number" 2>/dev/null; do number=$((number + 1)); done
    env >"$name.env"; echo "$number PENDING JobHeldUser" >next.$$; mv next.$$ "jobs/$name"; echo "$number" ;;
squeue*)
    user=$(id -u)
    for name in $(ls jobs); do
        read -r number state reason nodes <"jobs/$name" || continue
        for field in $(echo "${last#*=}" | tr , ' '); do
            case ${field%%:*} in
            JobArrayID) value=$number ;; UserID) value=$user ;; State) value=$state ;; Reason) value=$reason ;;
            NodeList) value=$nodes ;; Name) value=$name ;; *Time) value=$now ;; NumCPUs) value=1 ;; TimeLimit) value=12:00 ;;
            PriorityLong) [ "$reason" = JobHeldUser ] && value=0 || value=1 ;;
            Partition) value=batch ;; Reservation | SchedNodes) value='(null)' ;; *) value=0 ;;
            esac
            printf %s "$value${field#*:}"
        done
        echo
    done ;;
esac
[ ! -e "after-$program" ] || . "./after-$program"
"#;

/// A login node, and a service whose cluster `a` has the jobs that were named, all due.
struct Site {
    server: Server,
    folder: TempDir,
}

impl Site {
    fn with_jobs(ids: &[&str]) -> Self {
        let site = Self { server: Server::start(&[]), folder: TempDir::new().unwrap() };
        site.server.add_clusters(&[("a", 8)]);
        for id in ids {
            site.server.post("/v1/jobs", job(id, 1, 600)).expect(201);
        }

        fs::create_dir(site.folder.path().join("jobs")).unwrap();
        site.write("job.sh", "#!/bin/sh\n");
        for name in ["sbatch", "squeue", "scontrol", "scancel", "sacct"] {
            site.write(name, STAND_IN);
            fs::set_permissions(site.folder.path().join(name), fs::Permissions::from_mode(0o755)).unwrap();
        }
        site
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap_or_default()
    }

    fn command(&self) -> Command {
        let mut command = program(&["dispatch"]);
        command.current_dir(&self.folder).envs([
            ("PATH", format!("{}:/usr/bin:/bin", self.folder.path().display())),
            ("STRIPSCHED_SERVER", format!("http://{}", self.server.address)),
            ("STRIPSCHED_CLUSTER", "a".into()),
            ("STRIPSCHED_SCRIPT", "job.sh".into()),
            ("STRIPSCHED_INTERVAL", "1s".into()),
            ("STRIPSCHED_PATIENCE", "10s".into()),
            ("STRIPSCHED_TOKEN", TOKEN.into()),
        ]);
        command
    }

    fn dispatch(&self) -> Running {
        self.dispatch_with(&[])
    }

    fn dispatch_with(&self, options: &[&str]) -> Running {
        self.start(self.command().args(options))
    }

    fn start(&self, command: &mut Command) -> Running {
        let log = fs::File::options().create(true).append(true).open(self.folder.path().join("log")).unwrap();
        Running(command.stderr(log).spawn().unwrap())
    }

    fn job(&self, id: &str) -> Value {
        self.server.get(&format!("/v1/jobs/{id}")).expect(200)
    }

    /// The outcome.
    fn end_of(&self, id: &str) -> String {
        eventually("the job has ended", || self.job(id)["state"] == "ended");
        self.job(id)["outcome"].as_str().unwrap().into()
    }

    fn claimant(&self, id: &str) -> String {
        self.job(id)["claimant"].as_str().unwrap().into()
    }

    fn jobs_in_slurm(&self) -> usize {
        fs::read_dir(self.folder.path().join("jobs")).unwrap().count()
    }
}

#[test]
fn jobs_are_released_in_planned_order_and_never_see_the_token() {
    let ids = ["j0", "j1", "j2", "j3", "j4", "j5"];
    let site = Site::with_jobs(&ids);
    let _dispatcher = site.dispatch();
    assert_eq!(ids.map(|id| site.end_of(id)), ["succeeded"; 6]);
    assert_eq!(site.read("calls").matches("scontrol release").count(), 1);
    assert_eq!(site.read("released").lines().collect::<Vec<_>>(), ids.map(|id| site.claimant(id)));

    let environment = site.read(&format!("{}.env", site.claimant("j4")));
    assert!(environment.contains("STRIPSCHED_JOB_ID=j4\n") && environment.contains("STRIPSCHED_JOB_DURATION=600\n"));
    assert!(!(environment + &site.read("log") + &site.read("calls")).contains(TOKEN));
}

#[test]
fn a_job_that_sbatch_created_before_it_failed_is_adopted() {
    for failure in ["echo 'Socket timed out on send/recv operation' >&2; exit 1", "kill -9 $$"] {
        let site = Site::with_jobs(&["j"]);
        site.write("after-sbatch", failure);
        let _dispatcher = site.dispatch();
        assert_eq!((site.end_of("j").as_str(), site.jobs_in_slurm()), ("succeeded", 1));
    }
}

#[test]
fn two_dispatchers_that_both_submit_a_job_release_one() {
    let site = Site::with_jobs(&["j"]);
    site.write("before-sbatch", r#"until [ "$(grep -c ^sbatch calls)" -ge 2 ]; do sleep 0.1; done"#);
    let _dispatchers = [site.dispatch(), site.dispatch()];
    assert_eq!(site.end_of("j"), "succeeded");
    eventually("the other is withdrawn", || site.read("calls").contains("scancel") && site.jobs_in_slurm() == 1);
    assert!(site.read("released").lines().all(|name| name == site.claimant("j")));
}

#[test]
fn a_dispatcher_that_is_killed_after_its_claim_leaves_the_job_to_the_next() {
    let site = Site::with_jobs(&["j"]);
    site.write("before-scontrol", r#"[ "$1" != release ] || { rm before-scontrol; kill -9 $PPID; exit; }"#);
    site.dispatch().0.wait().unwrap();
    assert_eq!(site.job("j")["state"], "queued");
    let _dispatcher = site.dispatch();
    assert_eq!((site.end_of("j").as_str(), site.jobs_in_slurm()), ("succeeded", 1));
}

#[test]
fn a_refused_job_holds_up_no_other() {
    let site = Site::with_jobs(&["bad", "good"]);
    site.write(
        "before-sbatch",
        r#"[ "$STRIPSCHED_JOB_ID" != bad ] || { echo 'sbatch: error: Too long' >&2; exit 1; }"#,
    );
    let _dispatcher = site.dispatch();
    assert_eq!([site.end_of("bad"), site.end_of("good")], ["refused", "succeeded"]);
    assert_eq!(site.job("bad")["reason"], "refused: sbatch failed: Too long");
}

#[test]
fn a_refusal_of_all_jobs_ends_none_and_takes_the_cluster_offline() {
    let site = Site::with_jobs(&["j"]);
    site.write("before-sbatch", "echo 'Invalid account' >&2; exit 1");
    let _dispatcher = site.dispatch();
    eventually("it backs off", || site.read("log").contains("Invalid account; trying again in"));
    eventually("it is offline", || site.server.get("/v1/clusters/a").expect(200)["online"] == false);
    assert_eq!(site.read("calls").matches("--time=12").count(), 1);
    assert!(site.job("j")["reason"].as_str().unwrap().contains("Invalid account"), "{}", site.job("j"));
    site.write("before-sbatch", "");
    assert_eq!(site.end_of("j"), "succeeded");
}

#[test]
fn where_the_site_refuses_the_smallest_job_one_bad_job_does_not_close_the_cluster() {
    let site = Site::with_jobs(&["good"]);
    site.write("before-sbatch", r#"case "$*" in *--time=1\ * | *--ntasks=7*) echo 'Not so' >&2; exit 1 ;; esac"#);
    // The job is tried again only after Slurm's last acceptance has ceased to count.
    let _dispatcher = site.dispatch_with(&["--patience", "70s"]);
    site.end_of("good");
    site.server.post("/v1/jobs", job("bad", 7, 600)).expect(201);
    assert_eq!(site.end_of("bad"), "refused");
}

#[test]
fn a_job_that_fails_for_no_known_cause_waits_with_the_reason_and_is_refused_only_if_that_lasts() {
    let site = Site::with_jobs(&["recovers", "never"]);
    let fails = r#"[ "$1" != --hold ] || [ ! -e "broken-$STRIPSCHED_JOB_ID" ] || { echo 'Odd' >&2; exit 1; }"#;
    site.write("before-sbatch", fails);
    site.write("broken-recovers", "");
    site.write("broken-never", "");
    let _dispatcher = site.dispatch();
    let shows_reason = || site.job("recovers")["reason"].as_str().is_some_and(|text| text.ends_with("failed: Odd"));
    eventually("it waits with the reason", shows_reason);
    fs::remove_file(site.folder.path().join("broken-recovers")).unwrap();
    assert_eq!([site.end_of("recovers"), site.end_of("never")], ["succeeded", "refused"]);
}

#[test]
fn a_long_queue_of_jobs_without_their_directory_waits_for_it_and_holds_up_no_other() {
    let site = Site::with_jobs(&[]);
    let directory = site.folder.path().join("away");
    let ids: Vec<_> = (0..40).map(|number| format!("j{number}")).collect();
    for id in &ids {
        site.server.post("/v1/jobs", with(job(id, 8, 600), json!({"directory": directory}))).expect(201);
    }
    site.server.post("/v1/jobs", job("sound", 8, 600)).expect(201);
    let _dispatcher = site.dispatch_with(&["--patience", "10m"]);
    assert_eq!(site.end_of("sound"), "succeeded");
    assert_eq!(column(&site.server.jobs("state=ended"), "id"), json!(["sound"]));
    fs::create_dir(directory).unwrap();
    assert_eq!(site.end_of("j0"), "succeeded");
}

#[test]
fn a_job_that_vanishes_is_reported_as_lost_but_not_while_squeue_fails() {
    let site = Site::with_jobs(&["j"]);
    site.write("after-scontrol", r#"case $1 in release) rm jobs/*; echo 'exit 1' >before-squeue ;; esac"#);
    let _dispatcher = site.dispatch();
    eventually("it backs off", || site.read("log").contains("squeue failed"));
    assert_eq!(site.job("j")["state"], "queued");
    site.write("before-squeue", "");
    assert_eq!(site.end_of("j"), "lost");
    assert_eq!(site.read("calls").matches("sbatch").count(), 1);
}

#[test]
fn a_job_that_vanishes_is_looked_for_in_the_accounts_and_not_lost_while_they_fail() {
    let site = Site::with_jobs(&["j"]);
    site.write("after-scontrol", r#"case $1 in release) rm jobs/*; echo 'exit 1' >before-sacct ;; esac"#);
    let _dispatcher = site.dispatch();
    eventually("it has asked twice", || site.read("log").matches("sacct failed").count() > 1);
    site.write("after-sacct", &format!("echo '1|FAILED|3:0|5|6|7|node|{}'", site.claimant("j")));
    site.write("before-sacct", "");
    assert_eq!((site.end_of("j").as_str(), &site.job("j")["exit_code"]), ("failed", &json!(3)));
}

#[test]
fn more_reports_than_a_request_holds_are_all_sent() {
    let site = Site::with_jobs(&["j"]);
    let dispatcher = site.dispatch();
    site.end_of("j");
    drop(dispatcher);
    let ids: Vec<_> = (0..1500).map(|n| format!("{n:\\>255}")).collect();
    site.server.book("lost", 0, ids.iter().map(|id| job(id, 8, 10)).collect());
    let claimant = site.claimant("j") + "0";
    let claim = |id| json!({"batch": "lost", "id": id, "state": "queued", "claimant": claimant});
    ids.chunks(500).for_each(|ids| drop(site.server.report(0, ids.iter().map(claim).collect())));
    let _dispatcher = site.dispatch();
    eventually("all are given up", || site.server.bookings("state=queued") == json!([]));
}

#[test]
fn a_job_that_is_pushed_past_the_year_8999_holds_up_no_other() {
    let site = Site::with_jobs(&["j"]);
    site.server.book("far", 0, json!([job("far", 8, 10)]));
    site.server.report(0, json!([{"batch": "far", "id": "far", "state": "queued"}]));
    let closed = json!({"starts_at": at(0), "ends_at": "8999-12-31T23:59:59Z"});
    site.server.reserve("a", "closed", closed).expect(201);
    let _dispatcher = site.dispatch();
    assert_eq!(site.end_of("j"), "succeeded");
}

#[test]
fn a_job_behind_an_operators_reservation_stays_out_of_the_queue_that_others_wait_in() {
    let site = Site::with_jobs(&["j"]);
    let repair = json!({"starts_at": site.job("j")["submitted_at"], "ends_at": at(0)});
    site.server.reserve("a", "repair", repair).expect(201);
    site.write("jobs/anothers", "99 PENDING Priority\n");
    let _dispatcher = site.dispatch();
    eventually("some rounds have passed", || site.read("calls").matches("squeue").count() > 3);
    assert_eq!(site.job("j")["state"], "waiting");
    site.server.delete("/v1/clusters/a/reservations/repair").expect(204);
    assert_eq!(site.end_of("j"), "succeeded");
}

#[test]
fn an_end_that_slurm_forgets_while_the_service_is_away_is_still_reported() {
    let mut site = Site::with_jobs(&["j"]);
    site.write("after-scontrol", &format!("case $1 in release) kill -9 {} ;; esac", site.server.id()));
    site.write("after-squeue", "[ ! -e released ] || { rm -f jobs/*; echo yes >forgotten; }");
    let _dispatcher = site.dispatch();
    eventually("Slurm has forgotten the job", || !site.read("forgotten").is_empty());
    site.server = Server::on(site.server.database.clone(), &["--listen", &site.server.address]);
    assert_eq!(site.end_of("j"), "succeeded");
}

#[test]
fn a_due_job_is_submitted_although_the_rounds_own_heartbeat_slides_its_start() {
    let site = Site::with_jobs(&["j"]);
    let proxy = Proxy::forwarding_after(&site.server, |path| {
        if path.ends_with("/heartbeat") {
            sleep(Duration::from_secs(1));
        }
    });
    let mut one_round = site.command();
    one_round.args(["--interval", "1h"]).env("http_proxy", &proxy.address);
    let _dispatcher = site.start(&mut one_round);
    eventually("it is released", || !site.read("released").is_empty());
}

#[test]
fn a_dry_run_lists_the_jobs_that_are_due_by_the_services_clock_and_no_others() {
    let site = Site::with_jobs(&[]);
    let services_time = jiff::Timestamp::now() + Duration::from_secs(30);
    let later = services_time + Duration::from_secs(10);
    site.server.post("/v1/jobs", with(job("due", 1, 600), json!({"at": format!("{services_time:.0}")}))).expect(201);
    let times = json!({"at": format!("{services_time:.0}"), "not_before": format!("{later:.0}")});
    site.server.post("/v1/jobs", with(job("later", 1, 600), times)).expect(201);

    let printed = String::from_utf8(site.command().arg("--dry-run").output().unwrap().stdout).unwrap();
    assert!(printed.contains("_ID=due ") && !printed.contains("_ID=later "), "{printed}");
}

#[test]
fn a_dry_run_prints_the_commands_and_changes_nothing() {
    let site = Site::with_jobs(&["it's"]);
    let options = ["--dry-run", "--account", "lab", "--sbatch-options", "--qos=grid --mem=1G"];
    let printed = String::from_utf8(site.command().args(options).output().unwrap().stdout).unwrap();
    for part in [r"_ID='it'\''s' ", "--qos=grid --mem=1G --account=lab ", "--ntasks=1 --time=12 /"] {
        assert!(printed.contains(part), "{part} is not in {printed}");
    }
    assert!(!site.read("calls").contains("sbatch") && site.job("it's")["state"] == "waiting");
}

#[test]
fn a_wrong_set_up_gets_one_clear_line() {
    let site = Site::with_jobs(&["j"]);
    let guarded = Server::start(&["--tokens", &format!("dispatch/other:{TOKEN},admin:{TOKEN}-admin")]);
    guarded.with("Authorization", &format!("Bearer {TOKEN}-admin")).add_clusters(&[("a", 8)]);
    let cases = [
        ("PATH", "/nowhere", "sbatch is not in PATH"),
        ("STRIPSCHED_CLUSTER", "b", "cluster \"b\""),
        ("STRIPSCHED_PARTITION", "gpu", "no nodes in a partition \"gpu\""),
        ("STRIPSCHED_SCRIPT", "missing.sh", "cannot use the script missing.sh"),
        ("STRIPSCHED_SBATCH_OPTIONS", "--qos grid", "write each option like --qos=grid"),
        ("STRIPSCHED_SBATCH_OPTIONS", "--array=1-3", "would run each job several times"),
        ("STRIPSCHED_SBATCH_OPTIONS", "--clusters=west", "where the dispatcher cannot follow them"),
        ("STRIPSCHED_SERVER", "localhost", "--server must be like"),
        ("STRIPSCHED_SERVER", &format!("http://{}", guarded.address), "403 Forbidden"),
        ("STRIPSCHED_TOKEN", "two words", "one word"),
    ];
    for (variable, value, expected) in cases {
        let output = site.command().env(variable, value).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(message.contains(expected) && message.lines().count() == 1, "{variable}: {message}");
        assert_eq!(output.status.code(), Some(1));
    }
}
