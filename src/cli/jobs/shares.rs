//! `stripsched shares`

use serde::{Deserialize, Serialize};

use super::Result;
use super::service::ServiceOptions;
use super::terminal::{printable_json, table};
use crate::cli::summary::percent;
use crate::cli::{Context, print};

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

#[derive(Serialize)]
struct Listing {
    shares: Vec<Share>,
}

pub(super) fn run(arguments: &Arguments) -> Result {
    let mut shares: Vec<Share> = arguments.service.connect()?.list("shares?limit=10000")?;
    shares.sort_by(|a, b| b.recent_use.total_cmp(&a.recent_use));
    if arguments.json {
        return Ok(print(&printable_json(&Listing { shares }).context("cannot print")?)?);
    }
    let header = ["SHARE", "WEIGHT", "WAITING", "QUEUED", "RUNNING", "CURRENT_USE", "RECENT_USE"];
    Ok(print(&table(header, shares.into_iter().map(row)))?)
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
