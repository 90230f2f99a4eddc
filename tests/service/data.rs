//! Backups, retention, and databases written by other versions.

use std::path::Path;

use crate::support::*;

const RELEASES: [&str; 4] = ["0.1.0", "0.2.0", "0.3.0", "0.4.0"];

fn fixtures() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures"))
}

/// The database that a release wrote, and the answers that the release gave from it.
fn released(version: &str) -> (Database, Vec<Value>) {
    let database = Database::sqlite();
    std::fs::copy(fixtures().join(format!("{version}.sqlite")), database.path()).unwrap();
    (database, recorded_answers(version))
}

fn released_on_postgres(version: &str) -> (Database, Vec<Value>) {
    let database = Database::postgres();
    database.restore(std::fs::read_to_string(fixtures().join(format!("{version}.postgres.sql"))).unwrap());
    (database, recorded_answers(&format!("{version}.postgres")))
}

fn recorded_answers(stem: &str) -> Vec<Value> {
    serde_json::from_slice(&std::fs::read(fixtures().join(format!("{stem}.answers.json"))).unwrap()).unwrap()
}

fn assert_same_answers(server: &Server, answers: &[Value]) {
    for recorded in answers {
        let text = |field: &str| recorded[field].as_str().unwrap();
        let answer = server.with("Idempotency-Key", text("key")).send(text("method"), text("path"), text("body"));
        let actual = answer.expect(recorded["status"].as_u64().unwrap() as u16);
        assert!(includes(&actual, &recorded["answer"]), "{} now gives {actual}", text("path"));
    }
}

/// With the cluster renamed, since the migration has to find names among packed lines.
fn assert_bookings_become_jobs(database: Database) {
    let name = r#"f"\n,é"#;
    database.query(&format!("UPDATE bookings SET clusters = '{name}'"));
    let server = Server::on(database, &[]);
    let first = json!({"id": "first", "batch": "live", "state": "queued", "claimant": "login", "reason": "due"});
    let jobs =
        server.jobs(&format!("cluster={}", form_urlencoded::byte_serialize(name.as_bytes()).collect::<String>()));
    assert!(includes(&jobs, &json!([{"id": "last", "state": "waiting", "metadata": {"owner": "é"}}, first])), "{jobs}");
    server.post_job(0, "new", 1, 1, json!({})).expect(201);
    assert_eq!(column(&server.jobs("state=waiting"), "id"), json!(["new", "last"]));
}

#[test]
fn the_bookings_of_0_2_0_are_listed_as_jobs() {
    assert_bookings_become_jobs(released("0.2.0").0);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_bookings_of_0_2_0_on_postgres_are_listed_as_jobs() {
    assert_bookings_become_jobs(released_on_postgres("0.2.0").0);
}

/// That release stored no places, so the job's slot has to serve as one.
fn assert_waiting_job_keeps_its_slot(database: Database) {
    let server = Server::on(database, &[]);
    for (drained, cluster) in [(true, Value::Null), (false, json!("spare"))] {
        server.change_cluster("spare", json!({"drained": drained})).expect(200);
        assert_eq!(server.get("/v1/jobs/returned").expect(200)["cluster"], cluster);
    }
    let job = server.get("/v1/jobs/returned").expect(200);
    assert!(includes(&job, &json!({"starts_at": at(1800), "promised_start": at(1800)})), "{job}");
    let claim = server.report(0, json!([{"id": "returned", "state": "queued", "claimant": "one"}]));
    assert_eq!(column(&claim["rejected"], "kind"), json!(["claimed"]));
}

#[test]
fn a_waiting_job_of_0_3_0_keeps_its_slot() {
    assert_waiting_job_keeps_its_slot(released("0.3.0").0);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_waiting_job_of_0_3_0_on_postgres_keeps_its_slot() {
    assert_waiting_job_keeps_its_slot(released_on_postgres("0.3.0").0);
}

fn assert_owners_become_shares(database: Database) {
    database.query("UPDATE calendar_jobs SET owner = 'ada' WHERE id IN ('returned', 'failed')");
    let server = Server::on(database, &[]);
    assert_eq!(column(&server.jobs("share=ada"), "id"), json!(["failed", "returned"]));
    assert_eq!(server.get("/v1/shares/ada").expect(200)["waiting"], 1);
}

#[test]
fn the_owners_of_0_3_0_become_shares() {
    assert_owners_become_shares(released("0.3.0").0);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_owners_of_0_3_0_on_postgres_become_shares() {
    assert_owners_become_shares(released_on_postgres("0.3.0").0);
}

/// The recorded answers are all JSON, which a log is not.
fn assert_log_is_kept(database: Database) {
    assert_eq!(Server::on(database, &[]).get("/v1/jobs/sweep_1/log").text, "é\n");
}

#[test]
fn a_log_of_0_4_0_is_kept() {
    assert_log_is_kept(released("0.4.0").0);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_log_of_0_4_0_on_postgres_is_kept() {
    assert_log_is_kept(released_on_postgres("0.4.0").0);
}

#[test]
fn a_database_of_each_release_opens_whole() {
    for (database, answers) in RELEASES.map(released) {
        assert_same_answers(&Server::on(database, &[]), &answers);
    }
}

/// The fixtures hold each migration's checksum, so this also fails if a released one is edited.
#[test]
#[ignore = "needs PostgreSQL"]
fn a_postgres_database_of_each_release_opens_whole() {
    for (database, answers) in RELEASES.map(released_on_postgres) {
        assert_same_answers(&Server::on(database, &[]), &answers);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn copy_moves_a_database_to_postgres_whole() {
    let ((source, answers), target) = (released("0.1.0"), Database::postgres());
    let arguments = ["copy", "--from", &source.location, "--to", &target.location];
    assert!(program(&arguments).output().unwrap().status.success());
    assert!(failure(&arguments).contains("copy into a new database"));
    assert_same_answers(&Server::on(target, &[]), &answers);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn copy_takes_every_page_but_not_from_a_running_service() {
    let (mut source, target) = (Server::on(Database::sqlite(), &[]).and_batch(), Database::postgres());
    source.import("x", many_jobs(3000)).expect(200);
    let schedule = source.finalize("x", json!({})).expect(200);
    let arguments = ["copy", "--from", &source.database.location.clone(), "--to", &target.location];
    assert!(failure(&arguments).contains("another stripsched is using it"));
    source.kill();
    assert!(program(&arguments).output().unwrap().status.success());
    assert_eq!(Server::on(target, &[]).get("/v1/batches/x/schedule").expect(200), schedule);
}

#[test]
fn a_newer_or_foreign_database_is_refused_untouched() {
    let mut server = Server::start(&[]);
    server.kill();
    server.database.query("UPDATE _sqlx_migrations SET version = version + 999");
    let foreign = Database::sqlite();
    foreign.query("CREATE TABLE recipes (name TEXT)");
    let text = Database::sqlite();
    std::fs::write(text.path(), "notes ".repeat(100)).unwrap();

    for (database, reason) in
        [(&*server.database, "newer stripsched"), (&foreign, "another program"), (&text, "not a database")]
    {
        let before = std::fs::read(database.path()).ok();
        let message = failure(&["--listen", "127.0.0.1:0", "--database", &database.location]);
        assert!(message.contains(reason), "{message}");
        assert_eq!(std::fs::read(database.path()).ok(), before);
    }
}

#[test]
fn a_backup_taken_under_load_restores() {
    let (server, restored) = (Server::on(Database::sqlite(), &[]).and_batch(), Database::sqlite());
    let (before, _) = Load::start(&[&server], 8).until(200).finish();
    let load = Load::start(&[&server], 8).until(50);
    let arguments = ["backup", "--database", &server.database.location, &restored.location];
    assert!(program(&arguments).output().unwrap().status.success());
    assert!(load.finish().1.is_empty());
    assert!(failure(&arguments).contains("the target exists"));

    let restored = Server::on(restored, &[]);
    restored.submit("x", "after", 1, 1).expect(201);
    assert_stored_once(&restored, &before);
}

#[test]
fn retention_deletes_finalized_batches_and_their_space_is_reused() {
    let server = Server::with_batch(&["--retention", "1s"]);
    let pages = [(); 2].map(|()| {
        server.open("old");
        server.import("old", many_jobs(5000)).expect(200);
        server.finalize("old", json!({})).expect(200);
        eventually("it is purged", || server.database.query("SELECT count(*) FROM batches") == Some(1));
        server.database.path().exists().then(|| server.database.query("PRAGMA page_count").unwrap())
    });
    assert!(pages[1] <= pages[0].map(|pages| pages + pages / 10), "{pages:?}");
    assert_eq!(column(&server.list("/v1/batches", 100), "id"), json!(["x"]));
}

#[test]
fn retention_spares_a_batch_until_its_bookings_have_ended() {
    let server = Server::with_batch(&["--retention", "1s"]);
    server.book("future", 0, json!([job("j", 4, 100)]));
    server
        .reserve("a", "past", json!({"starts_at": "2020-01-01T00:00:00Z", "ends_at": "2020-01-02T00:00:00Z"}))
        .expect(201);
    server.finalize("x", json!({})).expect(200);
    eventually("the later batch is gone", || server.get("/v1/batches/x").status == 404);
    assert_eq!(column(&server.bookings(""), "id"), json!(["j"]));
    server.report(50, json!([{"batch": "future", "id": "j", "state": "ended"}]));
    eventually("it is gone too", || server.bookings("") == json!([]));
}

#[test]
fn a_backup_has_the_calendar() {
    let (server, restored) = (with_a_calendar(), Database::sqlite());
    assert!(
        program(&["backup", "--database", &server.database.location, &restored.location])
            .output()
            .unwrap()
            .status
            .success()
    );
    assert_eq!(Server::on(restored, &[]).bookings(""), server.bookings(""));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn copy_takes_the_calendar() {
    let (mut source, target) = (with_a_calendar(), Database::postgres());
    let bookings = source.bookings("");
    source.kill();
    assert!(
        program(&["copy", "--from", &source.database.location, "--to", &target.location])
            .output()
            .unwrap()
            .status
            .success()
    );
    let copied = Server::on(target, &[]);
    assert_eq!(copied.bookings(""), bookings);
    assert!(includes(&copied.get("/v1/shares/ada").expect(200), &json!({"weight": 2.5, "running": 1})));
    copied.reserve("a", "next", during(0, 10)).expect(201);
    assert_eq!(copied.report(9, json!([{"batch": "one", "id": "j", "state": "ended"}]))["rejected"], json!([]));
}

fn with_a_calendar() -> Server {
    let server = Server::on(Database::sqlite(), &[]).and_batch();
    server.change_cluster("b", json!({"speed": 1.5, "max_duration": 500})).expect(200);
    server.reserve("a", "repair", during(50, 60)).expect(201);
    server.book("one", 0, json!([{"id": "j", "processors": 4, "duration": 100, "metadata": {"a": 1}}]));
    server.report(0, json!([{"batch": "one", "id": "j", "state": "queued", "claimant": "me", "reason": "due"}]));
    server.send("PATCH", "/v1/shares/ada", r#"{"weight": 2.5}"#).expect(200);
    server.post_job(0, "single", 1, 10, json!({"share": "ada"})).expect(201);
    server.tell(0, "single", "running", json!({}));
    assert_eq!(server.bookings("").as_array().unwrap().len(), 2);
    server
}

#[test]
fn a_migration_that_is_killed_halfway_is_done_again() {
    let (database, _) = released("0.1.0");
    database.query(
        "WITH RECURSIVE n (i) AS (SELECT 100 UNION ALL SELECT i + 1 FROM n WHERE i < 99999) \
         INSERT INTO jobs SELECT 16777216 * 2 + i, 2, hex(randomblob(16)), 1, 1, 0, NULL, NULL FROM n",
    );
    database.query("UPDATE batches SET arrivals = 100000 WHERE batch = 2");
    let jobs = database.query("SELECT count(*) FROM jobs");

    let mut migrating = program(&["--listen", "127.0.0.1:0", "--database", &database.location]);
    let mut migrating = migrating.stderr(std::process::Stdio::null()).spawn().unwrap();
    let journal = |suffix| std::fs::metadata(format!("{}{suffix}", database.location)).map_or(0, |file| file.len());
    eventually("the migration writes", || journal("-wal") > 100_000);
    migrating.kill().unwrap();
    migrating.wait().unwrap();

    let server = Server::on(database, &[]);
    assert_eq!(server.database.query("SELECT count(*) FROM job_ids"), jobs);
    assert_eq!(server.get("/v1/batches/day/jobs/listed").expect(200)["duration"], 9);
}
