//! `stripsched shares`

use serde::{Deserialize, Serialize};

use super::Result;
use super::service::{Service, ServiceOptions};
use super::terminal::{printable_json, table};
use crate::cli::summary::percent;
use crate::cli::{Context, print};
use crate::client::escaped;

const FIRST_PAGE: &str = "shares?limit=10000";

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// Print the shares as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    service: ServiceOptions,
}

#[derive(Deserialize, Serialize)]
struct Share {
    name: String,
    weight: f64,
    waiting: u64,
    queued: u64,
    running: u64,
    current_use: f64,
    recent_use: f64,
}

#[derive(Deserialize, Serialize)]
struct Page {
    shares: Vec<Share>,
    #[serde(skip_serializing)]
    next_cursor: Option<String>,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let mut shares = list(&arguments.service.connect()?)?;
    shares.sort_by(|a, b| b.recent_use.total_cmp(&a.recent_use));
    if arguments.json {
        return Ok(print(&printable_json(&Page { shares, next_cursor: None }).context("cannot print")?)?);
    }
    let header = ["SHARE", "WEIGHT", "WAITING", "QUEUED", "RUNNING", "CURRENT_USE", "RECENT_USE"];
    Ok(print(&table(header, shares.into_iter().map(row)))?)
}

fn list(service: &Service) -> Result<Vec<Share>> {
    let mut shares = Vec::new();
    let mut next_page = Some(FIRST_PAGE.to_string());
    while let Some(path) = next_page {
        let page: Page = service.call(|client| client.get(&path))?;
        shares.extend(page.shares);
        next_page = page.next_cursor.map(|cursor| format!("{FIRST_PAGE}&cursor={}", escaped(&cursor)));
    }
    Ok(shares)
}

fn row(share: Share) -> [String; 7] {
    [
        share.name,
        share.weight.to_string(),
        share.waiting.to_string(),
        share.queued.to_string(),
        share.running.to_string(),
        percent(share.current_use),
        percent(share.recent_use),
    ]
}
