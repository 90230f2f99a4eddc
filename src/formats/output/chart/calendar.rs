//! What the chart of the calendar shows.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::axis::Scale;
use super::canvas::{Chart, Line};
use super::clock::Clock;
use super::lane::{Bar, Lane};
use super::layout::{self, Piece, lay_out};
use super::period::Period;
use crate::formats::duration::display;
use crate::formats::output::View;
use crate::name::Name;
use crate::scheduling::calendar::{Booking, BookingKey, JobKey, Outcome, State};
use crate::scheduling::{Block, Cluster, Time};

/// A job or a reservation that has a slot.
pub(crate) struct ChartedBooking {
    pub key: BookingKey,
    pub booking: Booking,
}

/// What a chart says of a booking in words. Only the bookings that are drawn one by one need a label.
pub(crate) struct BookingLabel {
    pub id: Name,
    pub batch: Option<Name>,
    pub owner: Option<Name>,
    pub outcome: Option<Outcome>,
    /// The last reason that a report gave for the job.
    pub reason: Option<Name>,
}

impl BookingLabel {
    pub fn of_reservation(id: Name) -> Self {
        Self { id, batch: None, owner: None, outcome: None, reason: None }
    }
}

/// One cluster's bookings and their bars, both sorted by start.
struct ClusterBars {
    /// A cluster that has been deleted has no processors here.
    cluster: Cluster,
    bookings: Vec<ChartedBooking>,
    pieces: Vec<Piece>,
}

pub(crate) struct CalendarChart {
    /// The clusters come narrowest first, as in a schedule. Deleted clusters that still have bookings come last.
    clusters: Vec<ClusterBars>,
    now: Time,
    times: Range<Time>,
    view: View,
    /// The caller adds the labels of the jobs in [`Self::drawn_one_by_one`], and of the bookings to highlight.
    pub labels: HashMap<BookingKey, BookingLabel>,
    /// How many waiting jobs have no slot, and so no bar.
    pub jobs_without_cluster: usize,
    /// Whether single jobs are drawn at their expected times.
    pub is_forecast: bool,
}

impl CalendarChart {
    /// The `bookings` must be sorted by start.
    pub fn new(clusters: Vec<Cluster>, bookings: Vec<ChartedBooking>, period: Period, view: View) -> Self {
        let times = period.fitted_to(&bookings);
        let mut by_name: BTreeMap<_, _> =
            clusters.into_iter().map(|cluster| (Name::trusted(&cluster.name), (cluster, Vec::new()))).collect();
        for charted in bookings {
            let name = &charted.booking.slot.cluster;
            by_name.entry(name.clone()).or_insert_with(|| (Cluster::new(&**name, 0), Vec::new())).1.push(charted);
        }
        let clusters = by_name.into_values().map(|(cluster, bookings)| {
            let blocks = bookings
                .iter()
                .map(|it| layout::Booking { block: it.booking.block(), is_single: it.booking.is_single });
            let in_view: Vec<_> = blocks.take_while(|booking| booking.block.start < times.end).collect();
            ClusterBars { pieces: lay_out(&in_view, cluster.processors), cluster, bookings }
        });
        let mut clusters: Vec<_> = clusters.collect();
        clusters.sort_by_key(|ClusterBars { cluster, .. }| (cluster.processors == 0, cluster.processors));
        Self {
            clusters,
            now: period.now,
            times,
            view,
            labels: HashMap::new(),
            jobs_without_cluster: 0,
            is_forecast: false,
        }
    }

    /// The jobs that have a bar of their own. The others are part of a shade, or out of view.
    pub fn drawn_one_by_one(&self) -> Vec<JobKey> {
        let bars = self.chart().bars_drawn_one_by_one(&self.view);
        let mut keys: Vec<_> = bars.into_iter().filter_map(|bar| bar.charted.key.job()).collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }

    pub fn draw(&self) -> String {
        self.chart().draw(&self.view)
    }

    fn chart(&self) -> Chart<'_, impl Iterator<Item = BookingBar<'_>> + Clone> {
        let clock = Clock(&self.view.zone);
        let (first_day, last_day) = (clock.day(self.times.start), clock.day(self.times.end - 1));
        let days = if first_day == last_day { first_day } else { format!("{first_day} to {last_day}") };
        let minute = self.now - self.now % 60;
        let without_cluster = match self.jobs_without_cluster {
            0 => None,
            1 => Some("1 more job waits for a cluster".into()),
            count => Some(format!("{count} more jobs wait for a cluster")),
        };
        let forecast = self.is_forecast.then(|| "expected times".into());
        Chart {
            title: days,
            remarks: [clock.name()].into_iter().chain(forecast).chain(without_cluster).collect(),
            times: self.times.clone(),
            scale: Scale::Wall(clock),
            lanes: self.clusters.iter().map(|bars| self.lane(bars)).collect(),
            line: Some(Line { time: self.now, class: "now", label: format!("now {}", clock.time_of_day(minute)) }),
            states: &State::ALL,
        }
    }

    fn lane<'a>(&'a self, bars: &'a ClusterBars) -> Lane<'a, impl Iterator<Item = BookingBar<'a>> + Clone> {
        let ClusterBars { cluster, bookings, pieces } = bars;
        let count = |state| bookings.iter().filter(|it| it.booking.state == state).count();
        let counts = State::ALL.map(|state| (count(state), state.name())).into_iter().filter(|&(count, _)| count > 0);
        let counts: Vec<_> = counts.map(|(count, state)| format!("{count} {state}")).collect();
        Lane {
            name: &cluster.name,
            processors: cluster.processors,
            extent: pieces.iter().map(|piece| piece.block.right).fold(cluster.processors, u32::max),
            is_drained: cluster.drained,
            is_offline: !cluster.is_online(),
            contents: if counts.is_empty() { "idle".into() } else { counts.join(", ") },
            bars: pieces.iter().map(move |piece| BookingBar {
                chart: self,
                charted: &bookings[piece.booking],
                block: &piece.block,
            }),
        }
    }
}

#[derive(Clone, Copy)]
struct BookingBar<'a> {
    chart: &'a CalendarChart,
    charted: &'a ChartedBooking,
    /// The bar's own block, as a single job's booking can be drawn as several bars.
    block: &'a Block,
}

impl BookingBar<'_> {
    fn label(&self) -> Option<&BookingLabel> {
        self.chart.labels.get(&self.charted.key)
    }
}

impl Bar for BookingBar<'_> {
    fn id(&self) -> &str {
        self.label().map_or("", |label| &label.id)
    }

    fn batch(&self) -> Option<&str> {
        self.label()?.batch.as_deref()
    }

    fn block(&self) -> Block {
        *self.block
    }

    fn state(&self) -> Option<State> {
        Some(self.charted.booking.state)
    }

    fn outcome(&self) -> Option<Outcome> {
        self.label()?.outcome.filter(|&outcome| outcome != Outcome::Unknown)
    }

    fn details(&self, cluster: &str) -> String {
        let booking = &self.charted.booking;
        let label = self.label();
        let clock = Clock(&self.chart.view.zone);
        let block = booking.block();
        let memory = booking.needs.memory();
        let gpus = booking.needs.gpus();
        let status = [
            Some(self.outcome().map_or(booking.state.name(), Outcome::name).replace('_', " ")),
            self.batch().map(|batch| format!("batch {batch}")),
            label.and_then(|label| label.owner.as_ref()).map(|owner| format!("owner {owner}")),
        ];
        let size = [
            Some(format!("{} × {} on {cluster}", block.processors(), display(block.length()))),
            (memory > 0).then(|| format!("{memory} MiB")),
            (gpus > 0).then(|| format!("{gpus} GPU{}", if gpus == 1 { "" } else { "s" })),
        ];
        let promise = booking.promised_start.filter(|&promised| promised != block.start);
        let at_the_latest = if booking.is_single { " at the latest" } else { "" };
        let lines = [
            Some(join(status, ", ")),
            Some(join(size, ", ")),
            Some(clock.period(block.start, block.end)),
            promise.map(|promised| format!("promised for {}{at_the_latest}", clock.day_and_time(promised))),
            label.and_then(|label| label.reason.as_ref()).map(Name::to_string),
        ];
        join(lines, "\n")
    }
}

fn join(parts: impl IntoIterator<Item = Option<String>>, separator: &str) -> String {
    parts.into_iter().flatten().collect::<Vec<_>>().join(separator)
}
