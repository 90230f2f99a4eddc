use std::io::{BufRead, BufReader};
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use tempfile::TempDir;
use tokio::net::TcpSocket;

use crate::support::*;

pub const PASSWORD: &str = "hunter2";
/// The same, hashed in one round. The usual 4,096 would take most of the time of an unoptimised login.
const HASHED_PASSWORD: &str = "SCRAM-SHA-256$1:c2FsdA==$D6pBNk/fZ+AdWR2RVdRNcpUTyVhFR0RLzhP9kjnrl5I=:\
    LJw6fc41zRzglYiL3NVxr6LMUEOxd9wV7M4i1MiCwpU=";

/// A PostgreSQL server of the test's own, stopped when dropped. Its superuser is `admin`.
pub struct Site {
    folder: TempDir,
    pub port: u16,
    /// Keeps other tests from getting the port before the server starts, or while it is stopped.
    _port_holder: TcpSocket,
}

impl Site {
    pub fn start() -> Self {
        Self::start_from("initdb -D data -U admin -A trust -E UTF8 --no-locale --no-sync")
    }

    pub fn standby(&self) -> Self {
        Self::start_from(&format!("pg_basebackup -D data -d {} -c fast --write-recovery-conf --no-sync", self.url()))
    }

    fn start_from(making_data: &str) -> Self {
        let holder = TcpSocket::new_v4().unwrap();
        holder.set_reuseaddr(true).unwrap();
        holder.bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let port = holder.local_addr().unwrap().port();
        let site = Self { folder: TempDir::new().unwrap(), port, _port_holder: holder };
        // PostgreSQL refuses to run as root.
        if site.folder().metadata().unwrap().uid() == 0 {
            chown(site.folder(), Some(site.shell("id -u postgres").parse().unwrap()), None).unwrap();
        }
        site.shell(making_data);
        let folder = site.folder().display();
        site.configure(&format!("port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = '{folder}'"));
        site.control("start");
        site
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    fn command(&self, script: &str) -> Command {
        let mut command = Command::new("/bin/sh");
        command.args(["-ec", script]).current_dir(self.folder()).uid(self.folder().metadata().unwrap().uid());
        command
    }

    /// Runs a script in the site's folder, as the owner of its files.
    #[track_caller]
    pub fn shell(&self, script: &str) -> String {
        let output = self.command(script).output().unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().into()
    }

    pub fn control(&self, action: &str) {
        self.shell(&format!("pg_ctl -D data -l log {action}"));
    }

    /// Takes effect with the next start or reload.
    pub fn configure(&self, settings: &str) {
        self.shell(&format!("cat >>data/postgresql.conf <<'END'\n{settings}\nEND"));
    }

    pub fn reload(&self) {
        let loaded_at = || self.sql("SELECT pg_conf_load_time()");
        let before = loaded_at();
        self.control("reload");
        eventually("the settings are reloaded", || loaded_at() != before);
    }

    pub fn url(&self) -> String {
        format!("postgres://admin@127.0.0.1:{}/postgres", self.port)
    }

    /// The first value that the statements select.
    #[track_caller]
    pub fn sql(&self, statements: &str) -> String {
        run_on_postgres(&self.url(), statements).unwrap().unwrap_or_default()
    }

    pub fn end_connections(&self) {
        self.sql("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE application_name = 'stripsched'");
    }

    /// Starts the service in the site's folder, which is also its home. Returns what `inspect` finds
    /// once it is ready, or else its complaint, which has to be one line without the password.
    #[track_caller]
    pub fn try_service<T>(&self, case: &str, inspect: impl FnOnce(Client) -> T) -> Result<T, String> {
        let mut command = program(&["--listen", "127.0.0.1:0", "--database"]);
        let mut process = self.complete(&mut command, case).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(process.stderr.take().unwrap()).lines().map(Result::unwrap);
        let mut complaint = Vec::new();
        let address = lines.find_map(|line| {
            complaint.push(line.clone());
            Some(line.split_once("serving on http://")?.1.split(' ').next()?.to_owned())
        });
        let client = address.map(|address| Client::new(&address));
        let found = client.filter(|client| client.get("/readyz").status == 200).map(inspect);
        process.kill().ok();
        let status = process.wait().unwrap();
        found.ok_or_else(|| {
            assert!(status.code() == Some(1) && complaint.len() == 1, "{case}: {complaint:?}");
            assert!(!complaint[0].contains(PASSWORD), "{case}: {complaint:?}");
            complaint.remove(0)
        })
    }

    /// A case is `NAME=value` variables and then a URL, with spaces between. `PORT` and `FOLDER` are the site's.
    fn complete<'a>(&self, command: &'a mut Command, case: &str) -> &'a mut Command {
        let case = case.replace(":PORT", &format!(":{}", self.port)).replace("=PORT", &format!("={}", self.port));
        let case = case.replace("FOLDER", self.folder().to_str().unwrap());
        let (variables, url) = case.rsplit_once(' ').unwrap_or(("", &case));
        let variables = variables.split(' ').filter_map(|variable| variable.split_once('='));
        command.arg(url).current_dir(self.folder()).env("HOME", self.folder()).envs(variables)
    }

    fn psql_connects(&self, case: &str) -> bool {
        let mut psql = Command::new("psql");
        psql.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).args(["--no-password", "-c", "SELECT 1"]);
        self.complete(&mut psql, case).output().unwrap().status.success()
    }

    #[track_caller]
    pub fn accepts(&self, case: &str) {
        assert_eq!(self.try_service(case, drop), Ok(()), "{case}");
    }

    #[track_caller]
    pub fn refuses(&self, case: &str, remedy: &str) {
        let complaint = self.try_service(case, drop).expect_err(case);
        assert!(complaint.contains(remedy), "{case}: {complaint}");
    }

    #[track_caller]
    pub fn accepts_as_psql_does(&self, case: &str) {
        assert!(self.psql_connects(case), "psql refuses {case}");
        self.accepts(case);
    }

    #[track_caller]
    pub fn refuses_as_psql_does(&self, case: &str, remedy: &str) {
        assert!(!self.psql_connects(case), "psql accepts {case}");
        self.refuses(case, remedy);
    }

    /// A column of `pg_stat_activity` or `pg_stat_ssl` for the service's newest connection.
    #[track_caller]
    pub fn sees(&self, case: &str, column: &str) -> String {
        let others = "backend_type = 'client backend' AND pid <> pg_backend_pid() ORDER BY backend_start DESC";
        let sql = format!("SELECT {column} FROM pg_stat_activity JOIN pg_stat_ssl USING (pid) WHERE {others}");
        self.try_service(case, |_| self.sql(&sql)).unwrap()
    }

    /// Adds `app`, a superuser with [`PASSWORD`] who is let in by these lines of `pg_hba.conf`.
    pub fn admit_app(&self, rules: &str) {
        self.sql(&format!(
            "DO $$ BEGIN CREATE ROLE app SUPERUSER LOGIN PASSWORD '{HASHED_PASSWORD}'; \
            EXCEPTION WHEN duplicate_object THEN END $$"
        ));
        self.shell(&format!("printf '%s\\n' 'host all admin 127.0.0.1/32 trust' '{rules}' >data/pg_hba.conf"));
        self.reload();
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.command("pg_ctl -D data stop -m immediate").output().ok();
    }
}

/// A service on a database that the test looks after itself.
pub fn serve(url: &str) -> Server {
    Server::on(Database::sqlite(), &["--database", url])
}
