//! `stripsched serve`: options, start-up and shutdown.

use std::io::IsTerminal;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{BoolishValueParser, RangedU64ValueParser};
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::CancellationToken;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::{Context, Result};
use crate::formats::Memory;
use crate::formats::duration;
use crate::http::{self, Access, ConnectionLimits, LongPollLimits, Tokens};
use crate::scheduling::{Packer, Policy};
use crate::service::{Service, Settings};
use crate::store::{Database, Store};

pub(super) const DEFAULT_ADDRESS: &str = "127.0.0.1:8080";
pub(super) const DEFAULT_DATABASE: &str = "stripsched.db";

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The address and port to serve on
    #[arg(long, env = "STRIPSCHED_LISTEN", default_value = DEFAULT_ADDRESS, value_parser = address, value_name = "ADDRESS")]
    listen: SocketAddr,
    /// A SQLite file, created if need be, or a postgres:// URL
    #[arg(long, env = "STRIPSCHED_DATABASE", default_value = DEFAULT_DATABASE, hide_env_values = true)]
    database: Database,
    /// The policy of batches that name none
    #[arg(long, env = "STRIPSCHED_POLICY", value_enum, default_value_t)]
    policy: Policy,
    /// The packer of finalizes that name none, except under the policy earliest
    #[arg(long, env = "STRIPSCHED_PACKER", value_enum, default_value_t)]
    packer: Packer,
    /// Make batches live unless they say otherwise, current too: planned around the calendar, and booked there
    #[arg(long, env = "STRIPSCHED_LIVE", value_parser = BoolishValueParser::new())]
    live: bool,
    /// With --live, finalize current this long after its first job, such as 30s [default: never]
    #[arg(long, env = "STRIPSCHED_FINALIZE_EVERY", value_parser = time_span, value_name = "DURATION")]
    finalize_every: Option<Duration>,
    /// Delete finalized batches, ended jobs and events after this long, such as 30d [default: never]
    #[arg(long, env = "STRIPSCHED_RETENTION", value_parser = time_span, value_name = "DURATION")]
    retention: Option<Duration>,
    #[command(flatten, next_help_heading = "Access")]
    access: AccessArguments,
    #[command(flatten, next_help_heading = "Limits")]
    limits: LimitArguments,
    /// How to write the log, which goes to standard error
    #[arg(long, env = "STRIPSCHED_LOG_FORMAT", default_value = "text", help_heading = "Log", value_name = "FORMAT")]
    log_format: LogFormat,
    /// error, warn, info, or debug for every request
    #[arg(long, env = "STRIPSCHED_LOG_LEVEL", default_value = "info", help_heading = "Log", value_name = "LEVEL")]
    log_level: tracing::Level,
}

#[derive(clap::Args)]
struct AccessArguments {
    /// A file of role:token lines; the roles are read, submit, admin, user/NAME and dispatch/CLUSTER
    #[arg(long, env = "STRIPSCHED_TOKENS_FILE", value_name = "FILE")]
    tokens_file: Option<PathBuf>,
    /// role:token entries with commas between; prefer the variable, as others can see arguments
    #[arg(long, env = "STRIPSCHED_TOKENS", hide_env_values = true)]
    tokens: Option<String>,
    /// Listen beyond loopback although there are no tokens
    #[arg(long, env = "STRIPSCHED_ALLOW_UNAUTHENTICATED", value_parser = BoolishValueParser::new())]
    allow_unauthenticated: bool,
    /// Without tokens, the Host names to answer to besides localhost
    #[arg(long, env = "STRIPSCHED_ALLOWED_HOSTS", value_delimiter = ',', value_name = "NAMES")]
    allowed_hosts: Vec<String>,
}

#[derive(clap::Args)]
struct LimitArguments {
    /// Client connections at once
    #[arg(long, env = "STRIPSCHED_MAX_CONNECTIONS", default_value_t = 4096, value_parser = count(), value_name = "N")]
    max_connections: usize,
    /// Long polls, such as requests with wait=, that one token can have at once [default: a quarter of --max-connections]
    #[arg(long, env = "STRIPSCHED_MAX_LONG_POLLS_PER_TOKEN", value_parser = count(), value_name = "N")]
    max_long_polls_per_token: Option<usize>,
    /// Batches that can be open at once
    #[arg(long, env = "STRIPSCHED_MAX_OPEN_BATCHES", default_value_t = Settings::default().max_open_batches, value_parser = count(), value_name = "N")]
    max_open_batches: usize,
    /// Requests that can wait for the next commit of one batch, or of the calendar
    #[arg(long, env = "STRIPSCHED_MAX_QUEUED_JOBS", default_value_t = Settings::default().max_queued_jobs, value_parser = count(), value_name = "N")]
    max_queued_jobs: usize,
    /// Single jobs that can be waiting
    #[arg(long, env = "STRIPSCHED_MAX_WAITING_JOBS", default_value_t = Settings::default().max_waiting_jobs, value_parser = count(), value_name = "N")]
    max_waiting_jobs: usize,
    /// Single jobs that one owner can have waiting [default: a fifth of --max-waiting-jobs]
    #[arg(long, env = "STRIPSCHED_MAX_WAITING_JOBS_PER_OWNER", value_parser = count(), value_name = "N")]
    max_waiting_jobs_per_owner: Option<usize>,
    /// The scripts, environments and dependencies of one owner's jobs that have not ended, like 512M [default: 1G]
    #[arg(long, env = "STRIPSCHED_MAX_SCRIPTS_PER_OWNER", value_name = "SIZE")]
    max_scripts_per_owner: Option<Memory>,
    /// Imports at once
    #[arg(long, env = "STRIPSCHED_MAX_IMPORTS", default_value_t = Settings::default().max_imports, value_parser = count(), value_name = "N")]
    max_imports: usize,
    /// Finalizes, dry runs and comparisons that compute at once
    #[arg(long, env = "STRIPSCHED_MAX_FINALIZES", default_value_t = Settings::default().max_finalizes, value_parser = count(), value_name = "N")]
    max_finalizes: usize,
    /// Time for a request's headers, and so for a kept-alive connection to stay unused
    #[arg(long, env = "STRIPSCHED_HEADER_TIMEOUT", default_value = "30s", value_parser = time_span, value_name = "DURATION")]
    header_timeout: Duration,
    /// Time that a request's body may stall or lag behind 16 KiB/s
    #[arg(long, env = "STRIPSCHED_BODY_TIMEOUT", default_value = "30s", value_parser = time_span, value_name = "DURATION")]
    body_timeout: Duration,
    /// Time that a client may leave an answer unread
    #[arg(long, env = "STRIPSCHED_IDLE_TIMEOUT", default_value = "60s", value_parser = time_span, value_name = "DURATION")]
    idle_timeout: Duration,
    /// Time for the work in flight after SIGTERM
    #[arg(long, env = "STRIPSCHED_SHUTDOWN_TIMEOUT", default_value = "25s", value_parser = time_span, value_name = "DURATION")]
    shutdown_timeout: Duration,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum LogFormat {
    Text,
    Json,
}

pub(super) fn address(text: &str) -> Result<SocketAddr> {
    let mut addresses =
        text.to_socket_addrs().context(format!("expected an address and port like {DEFAULT_ADDRESS}"))?;
    addresses.next().ok_or_else(|| "the name has no address".into())
}

pub(super) fn time_span(text: &str) -> Result<Duration> {
    duration::parse(text).map(|seconds| Duration::from_secs(seconds.into()))
}

fn count() -> RangedU64ValueParser<usize> {
    (1..=1_000_000).into()
}

impl AccessArguments {
    fn resolve(self, listen: SocketAddr) -> Result<Access> {
        let mut tokens = Tokens::default();
        if let Some(path) = &self.tokens_file {
            let attempt = format!("cannot use the tokens in {}", path.display());
            tokens.add(&std::fs::read_to_string(path).context(&attempt)?).context(&attempt)?;
            if tokens.is_empty() {
                return Err(format!("{attempt}: there are none"));
            }
        }
        tokens.add(&self.tokens.unwrap_or_default()).context("cannot use --tokens")?;
        let is_loopback_only = listen.ip().is_loopback();
        if !tokens.is_empty() {
            Ok(Access::Tokens(tokens))
        } else if is_loopback_only || self.allow_unauthenticated {
            let allowed_hosts = self.allowed_hosts.iter().map(|name| name.trim().into()).collect();
            Ok(Access::Open { allowed_hosts, is_loopback_only })
        } else {
            Err(format!("{listen} is open to other machines; give --tokens-file, or --allow-unauthenticated"))
        }
    }
}

pub(super) async fn run(arguments: Arguments) -> Result {
    let Arguments { listen, database, limits, .. } = arguments;
    if arguments.finalize_every.is_some() && !arguments.live {
        return Err("--finalize-every is for a live grid; add --live".into());
    }
    let access = arguments.access.resolve(listen)?;
    let stop = stop_on_signal().context("cannot watch for signals")?;
    let listener = bind(listen).context(format!("cannot listen on {listen}"))?;
    start_logging(arguments.log_format, arguments.log_level);
    let store = Store::open(&database).await.context(format!("cannot use {}", database.describe()))?;
    // The usual soft limit of 1,024 files is below the default for connections.
    rlimit::increase_nofile_limit(limits.max_connections as u64 + 1024).ok();

    let settings = Settings {
        default_policy: arguments.policy,
        default_packer: arguments.packer,
        live_by_default: arguments.live,
        finalize_every: arguments.finalize_every,
        max_open_batches: limits.max_open_batches,
        max_queued_jobs: limits.max_queued_jobs,
        max_waiting_jobs: limits.max_waiting_jobs,
        max_waiting_jobs_per_owner: limits.max_waiting_jobs_per_owner,
        max_script_bytes_per_owner: limits
            .max_scripts_per_owner
            .map_or(Settings::default().max_script_bytes_per_owner, |size| size.0 << 20),
        max_imports: limits.max_imports,
        max_finalizes: limits.max_finalizes,
        retention: arguments.retention,
    };
    let service = Service::new(store, settings);
    service.start();
    let has_tokens = matches!(access, Access::Tokens(_));
    let long_polls = LongPollLimits::new(limits.max_connections, limits.max_long_polls_per_token);
    let router = http::router(service.clone(), access, limits.body_timeout, long_polls);
    tracing::info!(has_tokens, "serving on http://{}", listener.local_addr().unwrap_or(listen));

    let LimitArguments { max_connections, header_timeout, idle_timeout, .. } = limits;
    let connections = ConnectionLimits { max_connections, header_timeout, idle_timeout };
    let work = async {
        http::serve(listener, router, service.clone(), connections, stop.clone()).await;
        service.shut_down().await;
    };
    let deadline = async {
        stop.cancelled().await;
        service.calendar.dismiss_waiters();
        tracing::info!("finishing the work in flight");
        tokio::time::sleep(limits.shutdown_timeout).await;
    };
    tokio::select! {
        () = work => tracing::info!("stopped"),
        () = deadline => tracing::warn!("stopped at --shutdown-timeout; the unfinished work was never acknowledged"),
    }
    Ok(())
}

fn bind(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    // Tokio's own backlog is short for a burst of clients.
    socket.listen(4096)
}

pub(super) fn stop_on_signal() -> std::io::Result<CancellationToken> {
    #[cfg(unix)]
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = tokio::signal::windows::ctrl_close()?;
    let stop = CancellationToken::new();
    let on_signal = stop.clone();
    tokio::spawn(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = tokio::signal::ctrl_c() => {}
        }
        on_signal.cancel();
    });
    Ok(stop)
}

pub(super) fn start_logging(format: LogFormat, level: tracing::Level) {
    // Libraries stay quiet, as they might repeat a header or a URL.
    let filter = Targets::new().with_default(tracing::Level::ERROR).with_target("stripsched", level);
    let subscriber = tracing_subscriber::registry().with(filter);
    let log =
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    match format {
        LogFormat::Text => subscriber.with(log.with_ansi(std::io::stderr().is_terminal())).init(),
        LogFormat::Json => subscriber.with(log.json().flatten_event(true).with_span_list(false)).init(),
    }
}
