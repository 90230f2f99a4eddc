//! The pages: static files that call the API like any other client.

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
    asset!("address.js", SCRIPT),
    asset!("api.js", SCRIPT),
    asset!("app.js", SCRIPT),
    asset!("attempts.js", SCRIPT),
    asset!("batch-jobs.js", SCRIPT),
    asset!("batch.js", SCRIPT),
    asset!("calendar.js", SCRIPT),
    asset!("chart.js", SCRIPT),
    asset!("clusters.js", SCRIPT),
    asset!("comparison.js", SCRIPT),
    asset!("dependencies.js", SCRIPT),
    asset!("dialog.js", SCRIPT),
    asset!("docs.js", SCRIPT),
    asset!("dom.js", SCRIPT),
    asset!("elements.js", SCRIPT),
    asset!("finalize.js", SCRIPT),
    asset!("format.js", SCRIPT),
    asset!("intake.js", SCRIPT),
    asset!("job-facts.js", SCRIPT),
    asset!("job-log.js", SCRIPT),
    asset!("job-summary.js", SCRIPT),
    asset!("job-table.js", SCRIPT),
    asset!("job.js", SCRIPT),
    asset!("jobs.js", SCRIPT),
    asset!("listing.js", SCRIPT),
    asset!("overview.js", SCRIPT),
    asset!("permissions.js", SCRIPT),
    asset!("picture.js", SCRIPT),
    asset!("reservations.js", SCRIPT),
    asset!("schedule.js", SCRIPT),
    asset!("shares.js", SCRIPT),
    asset!("timeline.js", SCRIPT),
    asset!("usage.js", SCRIPT),
];
