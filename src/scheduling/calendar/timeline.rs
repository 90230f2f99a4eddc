//! One cluster's use over time, by count: add a span, remove one, and find the first fit.
//!
//! The use is a step function, cut into segments. A segment that a search has crossed in vain remembers its
//! longest gap, so later searches look only at its two ends.

use std::ops::Range;

use crate::scheduling::model::Time;
use crate::scheduling::resources::{Resource, Resources};

const MAX_STEPS_PER_SEGMENT: usize = if cfg!(test) { 6 } else { 128 };
const MAX_GAPS_PER_SEGMENT: usize = 12;

/// The use from `time` until the next step, less its segment's `base`.
#[derive(Clone, Copy)]
struct Step {
    time: Time,
    used: Resources,
}

/// No stretch of a segment in which the use stays within `limit` is longer than `length`.
#[derive(Clone, Copy)]
struct LongestGap {
    limit: Resources,
    length: Time,
}

#[derive(Clone)]
struct Segment {
    /// The time of the segment's first step.
    start: Time,
    steps: Vec<Step>,
    /// What the spans that cover the whole segment use.
    base: Resources,
    /// The most that any step uses of each resource, once a search has asked.
    peak: Option<Resources>,
    /// The longest gaps that searches have found. More use only shortens gaps, so they hold until a span is removed.
    gaps: Vec<LongestGap>,
}

#[derive(Clone)]
pub(super) struct Timeline {
    segments: Vec<Segment>,
}

impl Default for Timeline {
    fn default() -> Self {
        let idle = Resources::default();
        Self { segments: vec![Segment::new(vec![Step { time: 0, used: idle }], idle)] }
    }
}

impl Timeline {
    pub fn add(&mut self, span: Range<Time>, used: Resources) {
        self.change(span, used, false);
    }

    /// Removes a span, which must have been added with the same use.
    pub fn remove(&mut self, span: Range<Time>, used: Resources) {
        self.change(span, -used, true);
    }

    /// The earliest of `starts` from which the use stays within `limit` for `length`.
    pub fn first_fit(&mut self, limit: Resources, length: Time, starts: Range<Time>) -> Option<Time> {
        let mut start = starts.start;
        for index in self.segment_at(start)..self.segments.len() {
            if start >= starts.end {
                break;
            }
            let end = self.end_of(index);
            start = self.segments[index].first_possible_start(limit, length, start, end);
            if start.saturating_add(length) <= end {
                break;
            }
        }
        (start < starts.end).then_some(start)
    }

    /// The first time in `span` at which the use exceeds `limit`, or the span's end if it never does.
    pub fn free_until(&mut self, limit: Resources, span: Range<Time>) -> Time {
        let first = self.segment_at(span.start);
        for segment in self.segments[first..].iter_mut().take_while(|segment| segment.start < span.end) {
            let limit = limit - segment.base;
            if segment.start > span.start && segment.peak().fits(limit) {
                continue;
            }
            if let Some(step) = segment.steps_during(&span).find(|step| !step.used.fits(limit)) {
                return step.time.max(span.start);
            }
        }
        span.end
    }

    pub fn is_free(&mut self, limit: Resources, span: Range<Time>) -> bool {
        span.is_empty() || self.free_until(limit, span.clone()) == span.end
    }

    /// The most that is used of each resource during `span`.
    pub fn peak(&mut self, span: Range<Time>) -> Resources {
        let mut peak = Resources::default();
        for index in self.segment_at(span.start)..=self.segment_at(span.end) {
            let is_covered = span.start <= self.segments[index].start && self.end_of(index) <= span.end;
            let segment = &mut self.segments[index];
            let steps_peak = if is_covered {
                Some(segment.peak())
            } else {
                segment.steps_during(&span).map(|step| step.used).reduce(Resources::max_each)
            };
            peak = steps_peak.map_or(peak, |used| peak.max_each(segment.base + used));
        }
        peak
    }

    /// The use at `from`, and then each time at which some resource reaches a new peak, with the peaks so far.
    /// For example, a use of 2, 5, 3 and 6 gives entries for 2, 5 and 6. The list may stop once that many
    /// `processors` are used.
    pub fn rises(&mut self, from: Time, processors: u32) -> Vec<(Time, Resources)> {
        let mut most = self.used_at(from);
        let mut rises = vec![(from, most)];
        let first = self.segment_at(from);
        for segment in &mut self.segments[first..] {
            if most[Resource::Processors] >= processors.into() {
                break;
            }
            if (segment.base + segment.peak()).fits(most) {
                continue;
            }
            for step in &segment.steps[segment.steps_before(from)..] {
                let used = segment.base + step.used;
                if !used.fits(most) {
                    most = most.max_each(used);
                    rises.push((step.time, most));
                }
            }
        }
        rises
    }

    pub fn used_at(&self, time: Time) -> Resources {
        let segment = &self.segments[self.segment_at(time)];
        segment.base + segment.steps[segment.step_at(time)].used
    }

    /// The first time after `time` at which the use changes, or [`Time::MAX`].
    pub fn next_step(&self, time: Time) -> Time {
        let index = self.segment_at(time);
        let segment = &self.segments[index];
        match segment.steps.get(segment.step_at(time) + 1) {
            Some(next) => next.time,
            None => self.end_of(index),
        }
    }

    fn change(&mut self, span: Range<Time>, difference: Resources, opens_gaps: bool) {
        if span.is_empty() {
            return;
        }
        self.begin_step(span.start);
        self.begin_step(span.end);
        let (first, last) = (self.segment_at(span.start), self.segment_at(span.end));
        for (index, segment) in (first..).zip(&mut self.segments[first..=last]) {
            if first < index && index < last {
                segment.base = segment.base + difference;
            } else {
                let steps = segment.steps_before(span.start)..segment.steps_before(span.end);
                segment.steps[steps].iter_mut().for_each(|step| step.used = step.used + difference);
                segment.peak = None;
            }
            if opens_gaps {
                segment.gaps.clear();
            }
        }
        self.drop_step_if_level(span.end);
        self.drop_step_if_level(span.start);
    }

    fn begin_step(&mut self, time: Time) {
        let index = self.segment_at(time);
        let segment = &mut self.segments[index];
        let before = segment.step_at(time);
        if segment.steps[before].time < time {
            segment.steps.insert(before + 1, Step { time, ..segment.steps[before] });
        }
        if segment.steps.len() > MAX_STEPS_PER_SEGMENT {
            let later = Segment::new(segment.steps.split_off(MAX_STEPS_PER_SEGMENT / 2), segment.base);
            segment.peak = None;
            self.segments.insert(index + 1, later);
        }
    }

    fn drop_step_if_level(&mut self, time: Time) {
        if time == 0 || self.used_at(time - 1) != self.used_at(time) {
            return;
        }
        let index = self.segment_at(time);
        let segment = &mut self.segments[index];
        let step = segment.step_at(time);
        segment.steps.remove(step);
        segment.peak = None;
        if step == 0 {
            match segment.steps.first() {
                Some(first) => segment.start = first.time,
                None => drop(self.segments.remove(index)),
            }
            // The previous segment has got longer, so the gaps that it remembers may be too short.
            self.segments[index - 1].gaps.clear();
        }
    }

    fn segment_at(&self, time: Time) -> usize {
        self.segments.partition_point(|segment| segment.start <= time) - 1
    }

    fn end_of(&self, segment: usize) -> Time {
        self.segments.get(segment + 1).map_or(Time::MAX, |next| next.start)
    }
}

impl Segment {
    fn new(steps: Vec<Step>, base: Resources) -> Self {
        Self { start: steps[0].time, steps, base, peak: None, gaps: Vec::new() }
    }

    fn steps_before(&self, time: Time) -> usize {
        self.steps.partition_point(|step| step.time < time)
    }

    /// The index of the step that holds at `time`. A time before the segment gets the first step.
    fn step_at(&self, time: Time) -> usize {
        self.steps.partition_point(|step| step.time <= time).saturating_sub(1)
    }

    fn steps_during(&self, span: &Range<Time>) -> impl Iterator<Item = &Step> {
        self.steps[self.step_at(span.start)..].iter().take_while(|step| step.time < span.end)
    }

    fn peak(&mut self) -> Resources {
        let steps = &self.steps;
        *self.peak.get_or_insert_with(|| steps.iter().fold(steps[0].used, |peak, step| peak.max_each(step.used)))
    }

    /// The first start from `start` on that this segment, which lasts until `end`, does not rule out.
    fn first_possible_start(&mut self, limit: Resources, length: Time, mut start: Time, end: Time) -> Time {
        let (step_limit, sees_all_steps) = (limit - self.base, start <= self.start);
        if sees_all_steps && self.peak().fits(step_limit) {
            return start;
        }
        let is_busy = |step: &Step| !step.used.fits(step_limit);
        let end_of = |step: usize| self.steps.get(step + 1).map_or(end, |next| next.time);
        if sees_all_steps && self.gaps.iter().any(|gap| gap.length < length && limit.fits(gap.limit)) {
            let ends_in_time =
                self.steps.iter().find(|step| is_busy(step)).is_none_or(|busy| start + length <= busy.time);
            return if ends_in_time { start } else { self.steps.iter().rposition(is_busy).map_or(start, end_of) };
        }

        let mut longest = 0;
        for (index, step) in self.steps.iter().enumerate().skip(self.step_at(start)) {
            if start + length <= step.time {
                return start;
            }
            if is_busy(step) {
                longest = step.time.saturating_sub(start.max(self.start)).max(longest);
                start = end_of(index);
            }
        }
        if sees_all_steps {
            self.remember(LongestGap { limit, length: longest.max(end - start) });
        }
        start
    }

    fn remember(&mut self, gap: LongestGap) {
        self.gaps.retain(|known| !(known.limit.fits(gap.limit) && known.length >= gap.length));
        if self.gaps.len() == MAX_GAPS_PER_SEGMENT {
            self.gaps.remove(0);
        }
        self.gaps.push(gap);
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    const SECONDS: usize = 400;

    #[test]
    fn it_answers_as_a_list_of_seconds_would() {
        let amounts = |rng: &mut Rng, most| Resources::new(rng.u32(1..most), rng.u64(..u64::from(most)), 0);
        for mut rng in (0..40).map(Rng::with_seed) {
            let (mut timeline, mut spans) = (Timeline::default(), Vec::<(Range<Time>, Resources)>::new());
            for _ in 0..200 {
                if rng.u8(..3) == 0 && !spans.is_empty() {
                    let (span, used) = spans.swap_remove(rng.usize(..spans.len()));
                    timeline.remove(span, used);
                } else {
                    let start = rng.u64(..200);
                    spans.push((start..start + rng.u64(1..60) / rng.u64(1..6), amounts(&mut rng, 4)));
                    timeline.add(spans[spans.len() - 1].0.clone(), spans[spans.len() - 1].1);
                }
                let mut used = [Resources::default(); SECONDS];
                for (span, amount) in &spans {
                    span.clone().for_each(|time| used[time as usize] = used[time as usize] + *amount);
                }
                for _ in 0..6 {
                    let (limit, length, from) = (amounts(&mut rng, 16), rng.u64(1..30), rng.u64(..150));
                    let (span, is_free) = (from..from + rng.u64(1..200), |time: Time| used[time as usize].fits(limit));
                    let first_fit = span.clone().find(|&start| (start..start + length).all(is_free));
                    assert_eq!(timeline.first_fit(limit, length, span.clone()), first_fit);
                    let first_busy = span.clone().find(|&time| !is_free(time));
                    assert_eq!(timeline.free_until(limit, span.clone()), first_busy.unwrap_or(span.end));
                    assert_eq!(timeline.used_at(from), used[from as usize]);
                    let next_step = timeline.next_step(from).min(SECONDS as Time);
                    assert!(
                        next_step > from && (from..next_step).all(|time| used[time as usize] == used[from as usize])
                    );
                    let rises = timeline.rises(from, u32::MAX);
                    let risen = rises.iter().rfind(|&&(time, _)| time < span.end).map(|&(_, peak)| peak);
                    assert_eq!(risen, Some(timeline.peak(span.clone())));
                    let peak = span.clone().map(|time| used[time as usize]).reduce(Resources::max_each);
                    assert_eq!(Some(timeline.peak(span)), peak);
                }
            }
            spans.into_iter().for_each(|(span, used)| timeline.remove(span, used));
            assert_eq!(timeline.segments.iter().map(|segment| segment.steps.len()).sum::<usize>(), 1);
        }
    }
}
