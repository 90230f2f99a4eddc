//! Schedules and the calendar as SVG Gantt charts: a lane for each cluster, time to the right, processors downwards.
//! A chart's size depends on the pixels and the clusters, not on the number of jobs.

mod axis;
mod calendar;
mod canvas;
mod clock;
mod coverage;
mod detail;
mod free_rows;
mod lane;
mod layout;
mod legend;
mod period;
mod schedule;
mod text;

pub(crate) use calendar::{BookingLabel, CalendarChart, ChartedBooking};
pub(crate) use period::Period;
pub(super) use schedule::draw_schedule;
