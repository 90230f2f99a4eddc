//! The servers that the parameters name, and what to tell each on connecting.

use std::fmt::{self, Display};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, SslNegotiation};

use super::parameters::Parameters;
use super::passfile;
use super::url::ENCODE_THE_PASSWORD;

const DEFAULT_PORT: u16 = 5432;
/// Where Debian, Homebrew and PostgreSQL's own build put the socket.
const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/private/tmp", "/tmp"];

pub(super) struct Host {
    /// A name, an address, or the folder of a socket.
    name: String,
    /// Saves looking the name up.
    address: Option<IpAddr>,
    port: u16,
    config: Config,
    passfile: Option<PathBuf>,
}

impl Host {
    pub fn all(parameters: &Parameters) -> Result<Vec<Self>, String> {
        let [names, addresses, ports] = ["host", "hostaddr", "port"].map(|name| parameters.list(name));
        let count = names.len().max(addresses.len()).max(1);
        if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
            return Err("host and hostaddr must list as many entries as each other".into());
        }
        if ports.len() > 1 && ports.len() != count {
            return Err("port must be one number, or one for each host".into());
        }
        if names.is_empty() && !addresses.is_empty() && parameters.is("sslmode", "verify-full") {
            return Err("with sslmode=verify-full, hostaddr needs host too: the name on the certificate".into());
        }
        let config = config(parameters)?;
        let host = |index: usize| {
            let entry = |list: &[&str]| list.get(index).filter(|entry| !entry.is_empty()).map(ToString::to_string);
            let port = if let [only] = ports[..] { Some(only.into()) } else { entry(&ports) };
            let port = port.map_or(Some(DEFAULT_PORT), |port| port.parse().ok().filter(|&port| port > 0));
            let port = port.ok_or_else(|| {
                format!("the port (or PGPORT) must be a number from 1 to 65535; {ENCODE_THE_PASSWORD}")
            })?;
            let address = entry(&addresses).map(|address| address.parse()).transpose();
            let address = address.map_err(|_| "hostaddr must be an IP address; give a name as host")?;
            let name = entry(&names).or(entry(&addresses)).unwrap_or_else(|| local_server(port));
            let name = name.trim_start_matches('[').trim_end_matches(']').into();
            Ok(Self { name, address, port, config: config.clone(), passfile: parameters.file("passfile", ".pgpass") })
        };
        (0..count).map(host).collect()
    }

    pub fn is_socket(&self) -> bool {
        self.name.starts_with('/') && self.address.is_none()
    }

    /// A configuration for each address that the host's name has now.
    pub async fn routes(&self) -> std::io::Result<Vec<Config>> {
        let mut config = self.config.clone();
        config.host(&self.name).port(self.port);
        if let Some(password) = self.filed_password() {
            config.password(password);
        }
        let addresses = match self.address {
            Some(address) => vec![address],
            None if self.is_socket() => return Ok(vec![config]),
            None => tokio::net::lookup_host((&*self.name, self.port)).await?.map(|address| address.ip()).collect(),
        };
        Ok(addresses.into_iter().map(|address| config.clone().hostaddr(address).clone()).collect())
    }

    /// Read for each connection, so that the password can be changed without a restart.
    fn filed_password(&self) -> Option<String> {
        let file = self.passfile.as_ref().filter(|_| self.config.get_password().is_none())?;
        let (port, database, user) = (self.port.to_string(), self.config.get_dbname()?, self.config.get_user()?);
        let password_for = |host| passfile::password(file, [host, &port, database, user]);
        password_for(&self.name).or_else(|| password_for("localhost").filter(|_| SOCKET_FOLDERS.contains(&&*self.name)))
    }
}

impl Display for Host {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} port {}", self.name.escape_debug(), self.port)
    }
}

fn local_server(port: u16) -> String {
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    SOCKET_FOLDERS.into_iter().find(has_socket).unwrap_or("localhost").into()
}

/// What is the same for every host.
fn config(parameters: &Parameters) -> Result<Config, String> {
    let user = parameters.get("user").map(String::from).or_else(|| whoami::username().ok());
    let user = user.ok_or("the URL must name a user, as this process's own has no name")?;
    let application = parameters.get("application_name").or(parameters.get("fallback_application_name"));
    let mut config = Config::new();
    config.user(&user).dbname(parameters.get("dbname").unwrap_or(&user));
    config.application_name(application.unwrap_or("stripsched"));
    if let Some(password) = parameters.get("password") {
        config.password(password);
    }
    if let Some(options) = parameters.get("options") {
        config.options(options);
    }
    config.channel_binding(match parameters.get("channel_binding") {
        Some("disable") => ChannelBinding::Disable,
        Some("require") => ChannelBinding::Require,
        _ => ChannelBinding::Prefer,
    });
    if parameters.is("sslnegotiation", "direct") {
        config.ssl_negotiation(SslNegotiation::Direct);
    }

    config.keepalives(!parameters.is("keepalives", "0"));
    if let Some(seconds) = parameters.positive("keepalives_idle") {
        config.keepalives_idle(Duration::from_secs(seconds.into()));
    }
    if let Some(seconds) = parameters.positive("keepalives_interval") {
        config.keepalives_interval(Duration::from_secs(seconds.into()));
    }
    if let Some(count) = parameters.positive("keepalives_count") {
        config.keepalives_retries(count);
    }
    if let Some(milliseconds) = parameters.positive("tcp_user_timeout") {
        config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
    }
    Ok(config)
}
