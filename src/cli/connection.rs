//! The options of every command that is a client of the service.

use std::fs;
use std::path::PathBuf;

use super::{Context, Result};
use crate::client::Client;

#[derive(clap::Args)]
pub(super) struct Connection {
    /// The service, such as https://grid.example.org
    #[arg(long, env = "STRIPSCHED_SERVER", required = true, value_name = "URL")]
    server: Option<String>,
    /// A file that holds the token
    #[arg(long, env = "STRIPSCHED_TOKEN_FILE", value_name = "FILE", conflicts_with = "token")]
    token_file: Option<PathBuf>,
    /// The token; prefer the file or the variable, as others can see arguments
    #[arg(long, env = "STRIPSCHED_TOKEN", hide_env_values = true)]
    token: Option<String>,
}

impl Connection {
    pub fn client(&self) -> Result<Client> {
        let read =
            |path: &PathBuf| fs::read_to_string(path).context(format!("cannot read the token in {}", path.display()));
        let token = self.token_file.as_ref().map(read).transpose()?;
        let server = self.server.as_ref().ok_or("give the service's address in STRIPSCHED_SERVER or --server")?;
        Client::new(server, token.as_deref().or(self.token.as_deref())).map_err(|error| error.to_string())
    }
}
