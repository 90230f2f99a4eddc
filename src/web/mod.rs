//! What people look at: the pages, and the Gantt chart beside the other forms of a schedule.

mod axis;
mod coverage;
mod gantt;

use std::io::{self, Write};

pub(crate) use gantt::View;

use crate::formats::output::{Schedule, write_batsim, write_csv, write_json};

/// A form of the schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, utoipa::ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum OutputFormat {
    Json,
    Csv,
    /// Batsim's jobs CSV, which evalys plots
    Batsim,
    /// A Gantt chart
    Svg,
}

impl OutputFormat {
    pub fn media_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Csv | Self::Batsim => "text/csv; charset=utf-8",
            Self::Svg => "image/svg+xml",
        }
    }

    /// Of the view, only the chart uses more than the cluster.
    pub fn write(self, schedule: &Schedule, view: &View, mut out: impl Write) -> io::Result<()> {
        match self {
            Self::Json => write_json(schedule, view.cluster, &mut out)?,
            Self::Csv => write_csv(schedule, view.cluster, &mut out)?,
            Self::Batsim => write_batsim(schedule, view.cluster, &mut out)?,
            Self::Svg => out.write_all(gantt::draw(schedule, view).as_bytes())?,
        }
        out.flush()
    }
}

/// A file that is built into the program.
pub(crate) struct Asset {
    pub path: &'static str,
    pub media_type: &'static str,
    pub text: &'static str,
}

const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

macro_rules! asset {
    ($file:literal, $media_type:expr) => {
        asset!($file, $media_type, concat!("/assets/", $file))
    };
    ($file:literal, $media_type:expr, $path:expr) => {
        Asset { path: $path, media_type: $media_type, text: include_str!(concat!("assets/", $file)) }
    };
}

pub(crate) const ASSETS: &[Asset] = &[
    asset!("index.html", HTML, "/"),
    asset!("docs.html", HTML, "/docs"),
    asset!("icon.svg", "image/svg+xml"),
    asset!("style.css", "text/css; charset=utf-8"),
    asset!("api.js", SCRIPT),
    asset!("app.js", SCRIPT),
    asset!("batch.js", SCRIPT),
    asset!("chart.js", SCRIPT),
    asset!("docs.js", SCRIPT),
    asset!("dom.js", SCRIPT),
    asset!("format.js", SCRIPT),
    asset!("intake.js", SCRIPT),
    asset!("overview.js", SCRIPT),
];
