//! Several processes on one PostgreSQL database.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use tokio_postgres::config::Host;

use crate::support::*;

/// Started at the same moment on an empty database, so they race to migrate it.
fn replicas<const N: usize>() -> [Server; N] {
    let database = Arc::new(Database::postgres());
    let starts = [(); N].map(|()| database.clone()).map(|database| thread::spawn(|| Server::on(database, &[])));
    starts.map(|start| start.join().unwrap())
}

#[test]
#[ignore = "needs PostgreSQL"]
fn replicas_assign_as_one_process_would() {
    let [first, second, third] = replicas();
    let first = first.and_batch();
    let load = Load::start(&[&first, &second, &third], 24).until(300);
    second.import("x", many_jobs(3000)).expect(200);
    let (acknowledged, failures) = load.until(1500).finish();
    assert!(failures.is_empty(), "{failures:?}");
    assert_stored_once(&third, &acknowledged);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_replica_sees_what_the_other_did() {
    let [first, second] = replicas();
    let first = first.and_batch();
    let job = first.submit("x", "j", 4, 100).expect(201);
    assert_eq!(second.submit("x", "j", 4, 100).expect(200), job);
    second.delete("/v1/batches/x/jobs/j").expect(204);
    assert_eq!(first.submit("x", "freed", 4, 1).expect(201)["cluster"], "a");
    second.change_cluster("b", json!({"drained": true})).expect(200);
    assert_eq!(first.submit("x", "wide", 8, 1).expect(201)["cluster"], "c");

    second.delete("/v1/batches/x").expect(204);
    second.open("x");
    assert_eq!(first.submit("x", "j", 1, 1).expect(201)["cluster"], "a");

    let old = first.submit("current", "j", 1, 1).expect(201)["batch"].clone();
    second.finalize("current", json!({})).expect(200);
    assert_ne!(first.submit("current", "j", 1, 1).expect(201)["batch"], old);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn another_replica_completes_the_finalize_of_one_that_hangs_or_dies() {
    for signal in ["STOP", "KILL"] {
        let [first, second] = replicas();
        let first = first.and_batch();
        let schedule = begin_slow_finalize(&first);
        first.signal(signal);
        eventually("the other takes over unasked", || second.batch("x")["state"] == "finalized");
        assert_eq!(second.get("/v1/batches/x/schedule").expect(200), schedule);
        if signal == "STOP" {
            first.signal("CONT");
            assert_eq!(first.get("/v1/batches/x/schedule").expect(200), schedule);
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_replica_that_hangs_with_a_lock_holds_up_only_that_batch_and_not_for_good() {
    let [first, second] = replicas();
    let first = first.and_batch();
    first.open("y");
    let _import = begin_large_import(&first);
    first.signal("STOP");

    second.submit("y", "j", 1, 1).expect(201);
    let locks = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND backend_xid IS NOT NULL";
    assert_eq!(second.database.query(locks), Some(1), "the other batch did not wait for the lock to go");
    let job = second.submit("x", "j0", 1, 1).expect(201);
    first.signal("CONT");
    assert_stored_once(&first, &[job, first.submit("x", "next", 1, 1).expect(201)]);
    assert_eq!(first.batch("x")["jobs"], 2);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn deleting_a_live_batch_waits_for_another_replicas_import() {
    let first = Server::on(Database::postgres(), &["--live"]).and_batch();
    let second = Server::on(first.database.clone(), &[]);
    let _import = begin_large_import(&first);
    first.signal("STOP");
    second.delete("/v1/batches/x").expect(204);
}

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    None,
    /// Nothing gets through, and nothing says so.
    Silence,
    /// The next commit reaches the database, but its answer is lost.
    LostCommitAnswer,
}

/// A replica whose way to the database leads through a relay that can fail.
fn behind_a_relay() -> (Server, Arc<Mutex<Fault>>) {
    let database = Database::postgres();
    let config = postgres_config(&database.location);
    let Host::Tcp(host) = config.get_hosts()[0].clone() else { panic!("the relay needs a server on TCP") };
    let upstream = (host, config.get_ports()[0]);
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("{}&port={}&sslmode=disable", database.location, listener.local_addr().unwrap().port());
    let fault = Arc::new(Mutex::new(Fault::None));
    let shared = fault.clone();
    thread::spawn(move || {
        for client in listener.incoming().map_while(Result::ok) {
            let server = TcpStream::connect(&upstream).unwrap();
            let ends = [(client.try_clone().unwrap(), server.try_clone().unwrap(), false), (server, client, true)];
            for (from, to, is_answer) in ends {
                let fault = shared.clone();
                thread::spawn(move || relay(from, to, is_answer, &fault));
            }
        }
    });
    (Server::on(database, &["--database", &url]).and_batch(), fault)
}

fn relay(mut from: TcpStream, mut to: TcpStream, is_answer: bool, fault: &Mutex<Fault>) {
    let mut buffer = [0; 8192];
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        let is_commit_answer = is_answer && buffer[..length].windows(6).any(|word| word == b"COMMIT");
        let now = *fault.lock().unwrap();
        if now == Fault::LostCommitAnswer && is_commit_answer {
            *fault.lock().unwrap() = Fault::None;
            break;
        }
        if now != Fault::Silence && to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    to.shutdown(Shutdown::Both).ok();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_commit_with_an_unknown_outcome_leaves_no_wrong_copy() {
    let (server, fault) = behind_a_relay();
    *fault.lock().unwrap() = Fault::LostCommitAnswer;
    server.submit("x", "unsure", 4, 100).problem(503, "database-unavailable");
    let next = server.submit("x", "next", 4, 1).expect(201);
    assert_eq!(next["cluster"], "b", "the job that was stored after all counts");
    assert_stored_once(&server, &[next, server.submit("x", "unsure", 4, 100).expect(200)]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_silent_database_gives_503_until_it_is_back() {
    let (server, fault) = behind_a_relay();
    let before = server.submit("x", "before", 1, 1).expect(201);
    *fault.lock().unwrap() = Fault::Silence;
    assert_eq!(server.submit("x", "during", 1, 1).header("retry-after"), "1");
    server.get("/readyz").problem(503, "database-unavailable");
    server.get("/healthz").expect(200);

    *fault.lock().unwrap() = Fault::None;
    eventually("it is ready", || server.get("/readyz").status == 200);
    eventually("it takes jobs", || server.submit("x", "during", 1, 1).status < 300);
    assert_stored_once(&server, &[before]);
}
