//! The textures that tell bars apart without colour, and the key to them.

use std::collections::BTreeSet;
use std::ops::Range;

use maud::{Markup, html};

use super::text::width_of;
use crate::scheduling::calendar::{Outcome, State};

const ROW_HEIGHT: f64 = 20.0;
const SWATCH_WIDTH: f64 = 22.0;
const GAP: f64 = 16.0;

/// The sign that fills the bars of each outcome, as a path in a square of 10 pixels.
const SIGNS: [(Outcome, &str); 6] = [
    (Outcome::Succeeded, "M2.5 5.5l1.5 2l3.5-5"),
    (Outcome::Failed, "M2.5 2.5l5 5m0-5l-5 5"),
    (Outcome::TimedOut, "M2.5 0v10m5 0v-10"),
    (Outcome::Cancelled, "M2 5h6"),
    (Outcome::Refused, "M2.5 7.5h5l-2.5-5z"),
    (Outcome::Lost, "M2.5 5a2.5 2.5 0 0 0 5 0a2.5 2.5 0 0 0-5 0"),
];

pub(super) fn patterns() -> Markup {
    html! {
        defs {
            pattern #dots.queued width="6" height="6" patternUnits="userSpaceOnUse" {
                rect.ground width="6" height="6" {}
                circle.figure cx="3" cy="3" r="1.1" {}
            }
            pattern #hatch.reserved width="7" height="7" patternUnits="userSpaceOnUse" patternTransform="rotate(45)" {
                rect.ground width="7" height="7" {}
                rect.figure width="2" height="7" {}
            }
            @for (outcome, sign) in SIGNS {
                pattern id={ "signs-" (outcome.name()) } class=(outcome.name()) width="10" height="10" patternUnits="userSpaceOnUse" {
                    rect.ground width="10" height="10" {}
                    path.sign d=(sign) {}
                }
            }
            // Tiny bricks, so that a crowd of jobs does not pass for one.
            @for kind in State::ALL.map(State::name).into_iter().chain(["small"]) {
                pattern id={ "grain-" (kind) } class=(kind) width="10" height="6" patternUnits="userSpaceOnUse" {
                    rect.figure width="10" height="6" opacity="0.4" {}
                    path.figure d="M0 0h5v2h-5zM6 0h3v2h-3zM0 3h2v2h-2zM3 3h4v2h-4zM8 3h2v2h-2z" {}
                }
            }
        }
    }
}

pub(super) struct Legend {
    entries: Vec<Entry>,
    top: f64,
}

struct Entry {
    key: Key,
    x: f64,
    y: f64,
}

/// A look that the legend explains.
#[derive(Clone, Copy)]
pub(super) enum Key {
    State(State),
    Outcome(Outcome),
    Shades,
}

impl Key {
    pub fn all(states: &[State], outcomes: BTreeSet<Outcome>, has_shades: bool) -> Vec<Self> {
        let outcomes = SIGNS.into_iter().map(|(outcome, _)| outcome).filter(|outcome| outcomes.contains(outcome));
        let states = states.iter().copied().map(Self::State);
        states.chain(outcomes.map(Self::Outcome)).chain(has_shades.then_some(Self::Shades)).collect()
    }

    fn label(self) -> String {
        match self {
            Self::State(state) => state.name().into(),
            Self::Outcome(outcome) => outcome.name().replace('_', " "),
            Self::Shades => "many small jobs; zoom in".into(),
        }
    }

    fn class(self) -> Option<String> {
        match self {
            Self::State(state) => Some(format!("{} edged", state.name())),
            Self::Outcome(outcome) => Some(format!("ended {} edged", outcome.name())),
            Self::Shades => None,
        }
    }
}

impl Legend {
    /// Takes as many rows as it needs.
    pub fn new(keys: Vec<Key>, room: Range<f64>, top: f64) -> Self {
        let (mut x, mut y) = (room.start, top);
        let entries = keys.into_iter().map(|key| {
            let width = (SWATCH_WIDTH + width_of(&key.label())).round();
            if x + width > room.end {
                (x, y) = (room.start, y + ROW_HEIGHT);
            }
            let entry = Entry { key, x, y };
            x += width + GAP;
            entry
        });
        Self { entries: entries.collect(), top }
    }

    pub fn bottom(&self) -> f64 {
        self.entries.last().map_or(self.top, |entry| entry.y + ROW_HEIGHT)
    }

    pub fn draw(&self) -> Markup {
        html! {
            g.legend {
                @for &Entry { key, x, y } in &self.entries {
                    rect class=[key.class()] fill="url(#grain-small)"
                        x=(x) y=(y + 2.0) width=(SWATCH_WIDTH - 5.0) height="12" {}
                    text x=(x + SWATCH_WIDTH) y=(y + 12.0) { (key.label()) }
                }
            }
        }
    }
}
