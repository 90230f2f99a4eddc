//! The whole picture: caption, axis, lanes, a line at one time, and legend.

use std::ops::Range;

use maud::{Markup, PreEscaped, html};

use super::axis::{Axis, Scale};
use super::coverage::Frame;
use super::detail::Detail;
use super::lane::{Band, Bar, Lane};
use super::legend::{Key, Legend, patterns};
use super::text::{fit, pixels, width_of};
use crate::formats::output::View;
use crate::scheduling::Time;
use crate::scheduling::calendar::State;

const STYLE: &str = include_str!("gantt.css");
/// In a narrower chart the names go above their lanes, and the caption takes a line for each part.
const MIN_ROOMY_WIDTH: u32 = 640;
const MARGIN: f64 = 8.0;
const LINE_HEIGHT: f64 = 18.0;
const LANE_GAP: f64 = 6.0;
const LANES_HEIGHT: f64 = 480.0;
const MIN_LANE_HEIGHT: f64 = 18.0;
/// The room for names follows the longest, within these limits.
const NAME_WIDTHS: Range<f64> = 64.0..176.0;

pub(super) struct Chart<'a, Bars> {
    pub title: String,
    pub remarks: Vec<String>,
    pub times: Range<Time>,
    pub scale: Scale<'a>,
    pub lanes: Vec<Lane<'a, Bars>>,
    pub line: Option<Line>,
    /// Those that the legend explains.
    pub states: &'a [State],
}

/// A time that is marked across all lanes.
pub(super) struct Line {
    pub time: Time,
    pub class: &'static str,
    pub label: String,
}

impl<'a, Bars: Iterator<Item: Bar> + Clone> Chart<'a, Bars> {
    pub fn bars_drawn_one_by_one(&self, view: &View) -> Vec<Bars::Item> {
        let axis = self.axis(view);
        let bands = self.lay_out(view, &axis);
        drawn_bars(&bands, fitting_detail(&bands)).collect()
    }

    pub fn draw(&self, view: &View) -> String {
        let (width, is_narrow, axis) = (f64::from(view.width), is_narrow(view), self.axis(view));
        let (caption, remark_lines, top) = (self.caption(), self.remark_lines(view), self.top(view));
        let bands = self.lay_out(view, &axis);
        let bottom = bands.last().map_or(top, |band| band.frame.y + band.frame.height);
        let detail = fitting_detail(&bands);
        let outcomes = drawn_bars(&bands, detail).filter_map(|bar| bar.outcome()).collect();
        let keys = Key::all(self.states, outcomes, detail != Detail::Full);
        let legend = Legend::new(keys, axis.left..width - MARGIN, bottom + 30.0);
        let highlight = view.highlight.as_deref().filter(|id| !id.is_empty());
        let (height, ticks) = (legend.bottom(), axis.ticks(is_narrow));

        let svg = html! {
            svg.gantt xmlns="http://www.w3.org/2000/svg" width=(width) height=(height)
                viewBox={ "0 0 " (width) " " (height) } role="img" aria-label=(caption)
                data-from=(axis.times.start) data-to=(axis.times.end) data-left=(axis.left) data-width=(axis.width) {
                style { (PreEscaped(STYLE)) }
                (patterns())
                rect.paper width="100%" height="100%" {}
                text.caption x=(MARGIN) y=(LINE_HEIGHT) {
                    (fit(&self.title, width * 0.8))
                    @if remark_lines.is_empty() { tspan.remark dx="10" { (self.remarks.join(", ")) } }
                }
                @for (line, remark) in (2..).zip(remark_lines) {
                    text.remark x=(MARGIN) y=(f64::from(line) * LINE_HEIGHT) { (fit(remark, width)) }
                }
                @for &(time, _) in &ticks {
                    @let x = pixels(axis.x(time));
                    line.tick x1=(x) x2=(x) y1=(top - 5.0) y2=(bottom + 5.0) {}
                }
                @for band in &bands { (band.draw(detail, highlight, is_narrow)) }
                @if let Some(line) = self.line.as_ref().filter(|line| axis.shows(line.time)) {
                    (draw_line(line, &axis, top..bottom))
                }
                @for y in [top - 9.0, bottom + 18.0] { (draw_times(&ticks, &axis, y)) }
                (legend.draw())
            }
        };
        // The only characters that a name can have and XML cannot.
        svg.into_string().replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
    }

    fn axis(&self, view: &View) -> Axis<'a> {
        let left = if is_narrow(view) { MARGIN } else { self.name_width() };
        Axis { times: self.times.clone(), scale: self.scale, left, width: f64::from(view.width) - left - MARGIN }
    }

    fn caption(&self) -> String {
        format!("{}: {}", self.title, self.remarks.join(", "))
    }

    /// The remarks, if they do not fit beside the title.
    fn remark_lines(&self, view: &View) -> &[String] {
        if !is_narrow(view) && width_of(&self.caption()) < f64::from(view.width) { &[] } else { &self.remarks }
    }

    /// Where the lanes begin: below the caption, the line's label and the times.
    fn top(&self, view: &View) -> f64 {
        (self.remark_lines(view).len() + 3) as f64 * LINE_HEIGHT + 12.0
    }

    fn name_width(&self) -> f64 {
        let longest = self.lanes.iter().map(Lane::label_width).fold(0.0, f64::max);
        (longest + 2.0 * MARGIN).clamp(NAME_WIDTHS.start, NAME_WIDTHS.end).ceil()
    }

    /// Heights follow the root of the processors, so that small clusters stay readable beside large ones.
    fn lay_out<'b>(&'b self, view: &View, axis: &'b Axis) -> Vec<Band<'b, Bars>> {
        let shown =
            |lane: &Lane<Bars>| *view.processors.start()..lane.extent.min(view.processors.end().saturating_add(1));
        let weight = |lane: &Lane<Bars>| (shown(lane).len() as f64).sqrt();
        let lanes = self.lanes.iter().filter(|lane| !shown(lane).is_empty());
        let total: f64 = lanes.clone().map(weight).sum();
        let (headroom, all_lanes) =
            if is_narrow(view) { (LINE_HEIGHT, LANES_HEIGHT * 0.75) } else { (0.0, LANES_HEIGHT) };
        let mut next = self.top(view);
        let bands = lanes.map(|lane| {
            let y = next + headroom;
            let height = (2.0 * (all_lanes * weight(lane) / total / 2.0).round()).max(MIN_LANE_HEIGHT);
            next = y + height + LANE_GAP;
            Band { lane, axis, frame: Frame { x: axis.left, y, width: axis.width, height }, processors: shown(lane) }
        });
        bands.collect()
    }
}

fn is_narrow(view: &View) -> bool {
    view.width < MIN_ROOMY_WIDTH
}

fn fitting_detail<Bars: Iterator<Item: Bar> + Clone>(bands: &[Band<Bars>]) -> Detail {
    Detail::fitting(bands.iter().flat_map(Band::bars).map(|(_, frame)| frame))
}

fn drawn_bars<Bars: Iterator<Item: Bar> + Clone>(
    bands: &[Band<Bars>],
    detail: Detail,
) -> impl Iterator<Item = Bars::Item> {
    bands.iter().flat_map(Band::bars).filter(move |&(_, frame)| detail.draws(frame)).map(|(bar, _)| bar)
}

/// Those at the ends move inwards rather than be cut off.
fn draw_times(ticks: &[(Time, String)], axis: &Axis, y: f64) -> Markup {
    let right = axis.left + axis.width + MARGIN;
    html! {
        @for (time, label) in ticks {
            @let half = width_of(label) / 2.0 + 1.0;
            text.time x=(pixels(axis.x(*time).max(half).min(right - half))) y=(y) { (label) }
        }
    }
}

fn draw_line(Line { time, class, label }: &Line, axis: &Axis, lanes: Range<f64>) -> Markup {
    let x = axis.x(*time);
    let (anchor, offset) = if x > axis.left + axis.width / 2.0 { ("end", -5.0) } else { ("start", 5.0) };
    html! {
        line class=(class) x1=(pixels(x)) x2=(pixels(x)) y1=(lanes.start - 36.0) y2=(lanes.end) {}
        text class=(class) x=(pixels(x + offset)) y=(lanes.start - 26.0) text-anchor=(anchor) { (label) }
    }
}
