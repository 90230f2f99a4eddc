use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};

use super::{Client, Database, eventually};

/// The path of the program. `TEST_BINARY` names another build, for example to see a new test fail on an old build.
fn binary() -> String {
    std::env::var("TEST_BINARY").unwrap_or(env!("CARGO_BIN_EXE_stripsched").into())
}

/// The program, untouched by the tester's own `STRIPSCHED_*` variables.
pub fn program(arguments: &[&str]) -> Command {
    let mut command = Command::new(binary());
    command.env_clear().args(arguments);
    command
}

/// Runs a command that must fail, and returns its standard error.
#[track_caller]
pub fn failure(arguments: &[&str]) -> String {
    let output = program(arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}

/// Sends a signal. `target` is a process id, or a process group's id with a minus before it.
#[track_caller]
pub fn send_signal(name: &str, target: &str) {
    let kill = Command::new("/bin/sh").args(["-c", &format!("kill -{name} {target}")]).status();
    assert!(kill.unwrap().success());
}

/// A process that is killed when dropped.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// A running service on a free port, killed when dropped.
pub struct Server {
    process: Child,
    client: Client,
    log: Arc<Mutex<String>>,
    options: Vec<String>,
    pub database: Arc<Database>,
}

impl Server {
    pub fn start(options: &[&str]) -> Self {
        Self::on(Database::new(), options)
    }

    /// Starts a server with clusters `a`, `b` and `c` of 4, 8 and 8 processors, and an open batch `x`.
    pub fn with_batch(options: &[&str]) -> Self {
        Self::start(options).and_batch()
    }

    pub fn and_batch(self) -> Self {
        self.add_clusters(&[("a", 4), ("b", 8), ("c", 8)]);
        self.open("x");
        self
    }

    /// Starts a server on this database. A `--database` among the options replaces the database's own location.
    pub fn on(database: impl Into<Arc<Database>>, options: &[&str]) -> Self {
        let database = database.into();
        // With SIGXFSZ ignored, a limit on file size acts as a full disk.
        let mut command = Command::new("/bin/sh");
        command.args(["-c", "trap '' XFSZ; exec \"$0\" \"$@\"", &binary()]).args(options).env_clear();
        command.env("STRIPSCHED_LISTEN", "127.0.0.1:0").env("STRIPSCHED_DATABASE", &database.location);
        let mut process = command.stderr(Stdio::piped()).spawn().unwrap();

        let log = Arc::new(Mutex::new(String::new()));
        let (lines, collected) = (BufReader::new(process.stderr.take().unwrap()).lines(), log.clone());
        std::thread::spawn(move || {
            lines.map_while(Result::ok).for_each(|line| *collected.lock().unwrap() += &(line + "\n"))
        });
        let options = options.iter().map(ToString::to_string).collect();
        let mut server = Self { process, client: Client::new(""), log, options, database };
        eventually("the server starts", || {
            assert!(server.process.try_wait().unwrap().is_none(), "it exited: {}", server.log());
            server.log().contains("serving on http://")
        });
        let log = server.log();
        server.client = Client::new(log.split("http://").nth(1).unwrap().split([' ', '"']).next().unwrap());
        server
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    pub fn id(&self) -> u32 {
        self.process.id()
    }

    pub fn signal(&self, name: &str) {
        send_signal(name, &self.id().to_string());
    }

    pub fn wait(&mut self) -> ExitStatus {
        self.process.wait().unwrap()
    }

    /// Kills the server as `kill -9` does.
    pub fn kill(&mut self) {
        self.process.kill().ok();
        self.wait();
    }

    pub fn kill_and_restart(&mut self) {
        self.kill();
        *self = Self::on(self.database.clone(), &self.options.iter().map(String::as_str).collect::<Vec<_>>());
    }
}

impl Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
