//! Schedules and bookings, and the formats that people and other programs read them in.

mod booking;
mod chart;
mod format;
mod job;
mod json;
mod reason;
mod schedule;
mod tables;
mod view;

pub(crate) use booking::BookingDocument;
pub(crate) use chart::{BookingLabel, CalendarChart, ChartedBooking, Period};
pub(crate) use format::OutputFormat;
pub(crate) use job::{AttemptDocument, ElementCounts, JobDocument, JobState};
pub(crate) use json::ScheduleDocument;
pub(crate) use reason::{WaitsFor, failed_dependency_in_words, wait_in_words};
pub(crate) use schedule::{Label, Schedule, ScheduledJob, ratio};
pub(crate) use tables::{JobTable, write_bookings};
pub(crate) use view::View;
