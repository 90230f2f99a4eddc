//! `stripsched health`, so that an image needs no HTTP client for its health check.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::Duration;

use super::serve::{DEFAULT_ADDRESS, address};
use super::{Context, Result};

const TIMEOUT: Duration = Duration::from_secs(8);

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The address that the service listens on
    #[arg(long, env = "STRIPSCHED_LISTEN", default_value = DEFAULT_ADDRESS, value_parser = address, value_name = "ADDRESS")]
    listen: SocketAddr,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let mut address = arguments.listen;
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    let status = status_line(address).context(format!("no answer from {address}"))?;
    if status.split(' ').nth(1) == Some("200") { Ok(()) } else { Err(format!("not ready: {}", status.trim())) }
}

fn status_line(address: SocketAddr) -> io::Result<String> {
    let mut stream = TcpStream::connect_timeout(&address, TIMEOUT)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.write_all(b"GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")?;
    let mut line = String::new();
    BufReader::new(stream).read_line(&mut line)?;
    Ok(line)
}
