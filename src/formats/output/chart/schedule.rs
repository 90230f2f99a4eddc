//! What the chart of a schedule shows.

use super::axis::Scale;
use super::canvas::{Chart, Line};
use super::clock::Clock;
use super::lane::{Bar, Lane};
use super::text::fit;
use crate::formats::duration::display;
use crate::formats::output::{Schedule, ScheduledJob, View};
use crate::scheduling::{Block, Time};

/// In pixels. It leaves a chart of the default width room for the rest of the caption.
const MAX_TITLE_WIDTH: f64 = 280.0;

pub(crate) fn draw_schedule(schedule: &Schedule, view: &View) -> String {
    let from = view.from.min(Time::MAX - 1);
    let bound = schedule.plan.lower_bound;
    let lanes = schedule.lanes(view.cluster).map(|lane| Lane {
        name: &lane.cluster.name,
        processors: lane.cluster.processors,
        extent: lane.cluster.processors,
        is_drained: lane.cluster.drained,
        is_offline: false,
        contents: format!("{} jobs, until {}", lane.jobs().len(), display(lane.makespan)),
        bars: lane.jobs(),
    });
    let chart = Chart {
        title: fit(&schedule.batch, MAX_TITLE_WIDTH),
        remarks: remarks(schedule, Clock(&view.zone)),
        times: from..view.to.unwrap_or(schedule.plan.makespan).max(from + 1),
        scale: Scale::Elapsed,
        lanes: lanes.collect(),
        line: (bound > 0).then(|| Line {
            time: bound,
            class: "bound",
            label: format!("lower bound {}", display(bound)),
        }),
        states: &[],
    };
    chart.draw(view)
}

fn remarks(schedule: &Schedule, clock: Clock) -> Vec<String> {
    let reassign = if schedule.options.reassign { " + reassign" } else { "" };
    let method = format!("{} + {}{reassign}", schedule.problem.policy.name(), schedule.options.packer.name());
    let length = format!("makespan {}, {:.3} × the lower bound", display(schedule.plan.makespan), schedule.ratio());
    let zero = schedule.zero.map(|zero| format!("from {} {}", clock.day_and_time(zero), clock.name()));
    [method, length].into_iter().chain(zero).collect()
}

impl Bar for ScheduledJob<'_> {
    fn id(&self) -> &str {
        self.id
    }

    fn block(&self) -> Block {
        self.block
    }

    fn details(&self, cluster: &str) -> String {
        let Self { shape, block, .. } = self;
        let size = format!("{} × {}", shape.processors, display(shape.duration.into()));
        let (start, end) = (display(block.start), display(block.end));
        let moved = self.moved_from.map(|origin| format!("\nmoved from {origin}")).unwrap_or_default();
        format!("{size} on {cluster}, from processor {}\n{start} to {end}{moved}", block.left)
    }
}
