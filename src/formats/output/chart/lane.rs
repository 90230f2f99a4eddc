//! One cluster's bars.

use std::collections::BTreeMap;
use std::ops::Range;

use maud::{Markup, html};

use super::axis::Axis;
use super::coverage::{Coverage, Frame};
use super::detail::Detail;
use super::text::{fit, pixels, width_of};
use crate::scheduling::Block;
use crate::scheduling::calendar::{Outcome, State};

/// In one lane. Every batch can have a job with the highlighted id.
const MAX_MARKED_BARS: usize = 100;
/// In pixels, for a bar that is marked or takes no time.
const MIN_VISIBLE_SIDE: f64 = 2.0;
/// An edge would hide a thinner bar.
const MIN_EDGED_SIDE: f64 = 3.0;
/// A smaller bar has no room for its id.
const MIN_LABELLED_SIZE: (f64, f64) = (64.0, 15.0);
const COLOURS: usize = 6;

/// A job or a reservation. A schedule's jobs have no state, batch or outcome.
pub(super) trait Bar: Copy {
    fn id(&self) -> &str;
    fn block(&self) -> Block;
    /// The lines of its tooltip, after the id.
    fn details(&self, cluster: &str) -> String;

    fn state(&self) -> Option<State> {
        None
    }

    fn batch(&self) -> Option<&str> {
        None
    }

    /// `None` too if it is unknown.
    fn outcome(&self) -> Option<Outcome> {
        None
    }
}

pub(super) struct Lane<'a, Bars> {
    pub name: &'a str,
    /// 0 if the cluster has been deleted.
    pub processors: u32,
    /// More than `processors` if it has bars from when it was larger, or reports have overfilled it.
    pub extent: u32,
    pub is_drained: bool,
    pub is_offline: bool,
    /// The last line of its tooltip.
    pub contents: String,
    /// By start.
    pub bars: Bars,
}

impl<Bars> Lane<'_, Bars> {
    pub fn label_width(&self) -> f64 {
        width_of(self.name) + self.size_width()
    }

    fn size(&self) -> String {
        match self.processors {
            0 => "deleted".into(),
            count if self.is_offline => format!("{count}, offline"),
            count => count.to_string(),
        }
    }

    fn size_width(&self) -> f64 {
        width_of(&self.size()) + 5.0
    }

    fn summary(&self) -> String {
        let size = if self.processors == 0 { self.size() } else { format!("{} processors", self.processors) };
        let drained = if self.is_drained { ", drained" } else { "" };
        let offline = if self.is_offline { ", offline" } else { "" };
        format!("{}\n{size}{drained}{offline}\n{}", self.name, self.contents)
    }
}

/// A lane with its place in the picture.
pub(super) struct Band<'a, Bars> {
    pub lane: &'a Lane<'a, Bars>,
    pub axis: &'a Axis<'a>,
    pub frame: Frame,
    pub processors: Range<u32>,
}

impl<Bars: Iterator<Item: Bar> + Clone> Band<'_, Bars> {
    fn y(&self, processor: u32) -> f64 {
        let Range { start: first, end } = self.processors;
        self.frame.y + self.frame.height * f64::from(processor.clamp(first, end) - first) / f64::from(end - first)
    }

    /// Those in view, each cut to it.
    pub fn bars(&self) -> impl Iterator<Item = (Bars::Item, Frame)> {
        let axis = self.axis;
        let begun = self.lane.bars.clone().take_while(|bar| bar.block().start < axis.times.end);
        let framed = begun.map(|bar| {
            let block = bar.block();
            let (x, y) = (axis.x(block.start), self.y(block.left));
            let is_instant = block.start == block.end && axis.shows(block.start);
            let width = if is_instant { MIN_VISIBLE_SIDE } else { axis.x(block.end) - x };
            (bar, Frame { x, y, width, height: self.y(block.right) - y })
        });
        framed.filter(|(_, frame)| frame.width > 0.0 && frame.height > 0.0)
    }

    pub fn draw(&self, detail: Detail, highlight: Option<&str>, is_narrow: bool) -> Markup {
        let Self { lane, frame, processors, .. } = self;
        let (mut drawn, mut marked, mut shaded) = (Vec::new(), Vec::new(), BTreeMap::new());
        for (bar, place) in self.bars() {
            if highlight == Some(bar.id()) && marked.len() < MAX_MARKED_BARS {
                let (width, height) = (place.width.max(MIN_VISIBLE_SIDE), place.height.max(MIN_VISIBLE_SIDE));
                marked.push((bar, Frame { width, height, ..place }));
            } else if detail.draws(place) {
                drawn.push((bar, place));
            } else {
                shaded.entry(bar.state()).or_insert_with(|| Coverage::new(*frame)).add(place);
            }
        }
        // A running job can stand in a reservation's way, and must not vanish behind it.
        drawn.sort_by_key(|(bar, _)| bar.state() != Some(State::Reserved));
        html! {
            g.lane.drained[lane.is_drained].offline[lane.is_offline] data-cluster=(lane.name)
                data-first=(processors.start) data-end=(processors.end) {
                rect.idle x=(frame.x) y=(frame.y) width=(frame.width) height=(pixels(self.y(lane.processors) - frame.y)) {
                    title { (lane.summary()) }
                }
                (self.draw_name(is_narrow))
                @for (&state, coverage) in &shaded { (draw_shades(state, coverage)) }
                @for &(bar, place) in &drawn { (draw_bar(bar, place, lane.name, &look(bar, place))) }
                @for &(bar, place) in &marked { (draw_bar(bar, place, lane.name, "marked")) }
            }
        }
    }

    fn draw_name(&self, is_above: bool) -> Markup {
        let Self { lane, frame, .. } = self;
        let (x, y, anchor, room) = if is_above {
            (frame.x, frame.y - 5.0, "start", frame.width)
        } else {
            (frame.x - 8.0, frame.y + frame.height / 2.0 + 4.0, "end", frame.x - 12.0)
        };
        html! {
            text.name x=(x) y=(y) text-anchor=(anchor) {
                title { (lane.summary()) }
                (fit(lane.name, room - lane.size_width())) tspan.size dx="5" { (lane.size()) }
            }
        }
    }
}

/// The colour follows the id, so that a job keeps it from one view to the next.
fn look(bar: impl Bar, frame: Frame) -> String {
    let edged = if frame.width.min(frame.height) >= MIN_EDGED_SIDE { " edged" } else { "" };
    match (bar.state(), bar.outcome()) {
        (Some(state), Some(outcome)) => format!("{} {}{edged}", state.name(), outcome.name()),
        (Some(state), None) => format!("{}{edged}", state.name()),
        (None, _) => format!("colour{}{edged}", bar.id().bytes().map(usize::from).sum::<usize>() % COLOURS),
    }
}

fn draw_bar(bar: impl Bar, Frame { x, y, width, height }: Frame, cluster: &str, look: &str) -> Markup {
    let job_on_calendar = bar.state().filter(|&state| state != State::Reserved).map(|_| bar.id());
    html! {
        rect class={ "job " (look) } x=(pixels(x)) y=(pixels(y)) width=(pixels(width)) height=(pixels(height))
            data-job=[job_on_calendar] data-batch=[bar.batch()] {
            title { (bar.id()) "\n" (bar.details(cluster)) }
        }
        @if width >= MIN_LABELLED_SIZE.0 && height >= MIN_LABELLED_SIZE.1 {
            text.id x=(pixels(x + 5.0)) y=(pixels(y + (height / 2.0 + 4.0).min(15.0))) { (fit(bar.id(), width - 10.0)) }
        }
    }
}

fn draw_shades(state: Option<State>, coverage: &Coverage) -> Markup {
    let kind = state.map_or("small", State::name);
    let noun = if state.is_some() { "bookings" } else { "jobs" };
    html! {
        @for (shade, path) in coverage.paths().iter().enumerate().filter(|(_, path)| !path.is_empty()) {
            path class={ "many shade" (shade) } fill={ "url(#grain-" (kind) ")" } d=(path) {
                title { "Many " (kind) " " (noun) "; zoom in to see them" }
            }
        }
    }
}
