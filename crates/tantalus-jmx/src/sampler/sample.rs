//! A JVM's figures at one moment.

use std::time::{Duration, Instant};

/// One thing that is measured of a JVM.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Figure {
    /// The heap in use, in bytes.
    Heap,
    /// The share of all its processors that it used since the sample before, in per cent.
    Cpu,
    /// Its live threads.
    Threads,
    /// The time since it started, in milliseconds.
    Uptime,
}

/// A JVM's figures at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    /// When it was taken.
    pub at: Instant,
    /// Whether the JVM answered.
    pub is_up: bool,
    /// In the order of [`Figure::ALL`].
    pub(super) figures: [Option<f64>; 4],
    pub(super) heap_limit: Option<f64>,
}

impl Figure {
    /// Every figure, in the order in which they are shown.
    pub const ALL: [Self; 4] = [Self::Heap, Self::Cpu, Self::Threads, Self::Uptime];

    /// Its heading.
    pub fn name(self) -> &'static str {
        match self {
            Self::Heap => "Heap",
            Self::Cpu => "CPU",
            Self::Threads => "Threads",
            Self::Uptime => "Uptime",
        }
    }

    /// `value` with its unit.
    pub fn text(self, value: f64) -> String {
        match self {
            Self::Heap => bytes(value),
            Self::Cpu => format!("{value:.1}%"),
            Self::Threads => format!("{value:.0}"),
            Self::Uptime => duration((value / 1000.0) as u64),
        }
    }
}

impl Sample {
    /// How long a sample is kept.
    pub const KEPT_FOR: Duration = Duration::from_secs(3600);

    /// The figure, unless the JVM did not give it or the user may not read it.
    pub fn get(&self, figure: Figure) -> Option<f64> {
        self.figures[figure as usize]
    }

    /// The most that the heap may grow to, in bytes, if the JVM sets a limit.
    pub fn heap_limit(&self) -> Option<f64> {
        self.heap_limit
    }

    pub(super) fn down() -> Self {
        Self { at: Instant::now(), is_up: false, figures: [None; 4], heap_limit: None }
    }

    /// The same sample, with none but these figures.
    pub(super) fn only(&self, kept: &[Figure]) -> Self {
        Self {
            figures: Figure::ALL.map(|it| self.get(it).filter(|_| kept.contains(&it))),
            heap_limit: self.heap_limit.filter(|_| kept.contains(&Figure::Heap)),
            ..*self
        }
    }
}

fn bytes(bytes: f64) -> String {
    match bytes / f64::from(1 << 20) {
        mebibytes @ ..9.95 => format!("{mebibytes:.1} MiB"),
        mebibytes @ ..999.5 => format!("{mebibytes:.0} MiB"),
        mebibytes => format!("{:.1} GiB", mebibytes / 1024.0),
    }
}

fn duration(seconds: u64) -> String {
    let (minutes, hours, days) = (seconds / 60, seconds / 3600, seconds / 86_400);
    match (days, hours, minutes) {
        (0, 0, 0) => format!("{seconds} s"),
        (0, 0, _) => format!("{minutes} min"),
        (0, ..) => format!("{hours} h {} min", minutes % 60),
        _ => format!("{days} d {} h", hours % 24),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_figure_is_written_in_the_unit_that_suits_its_size() {
        let heaps = [3.5e6, 5.3e7, 1.048e9, 8.6e9].map(|bytes| Figure::Heap.text(bytes));
        assert_eq!(heaps, ["3.3 MiB", "51 MiB", "999 MiB", "8.0 GiB"]);
        let uptimes = [59.9e3, 60e3, 3.72e6, 9e7].map(|millis| Figure::Uptime.text(millis));
        assert_eq!(uptimes, ["59 s", "1 min", "1 h 2 min", "1 d 1 h"]);
    }
}
