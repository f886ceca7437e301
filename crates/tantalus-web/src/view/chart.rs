//! Small charts of a figure over time, drawn on the server as SVG.

use std::{
    fmt::Write,
    time::{Duration, Instant},
};

use maud::{Markup, html};
use tantalus_jmx::{Figure, Sample};

/// The stretch of time that every chart on a page covers.
#[derive(Clone, Copy)]
pub(crate) struct Period {
    end: Instant,
    pub(crate) minutes: u16,
}

const WIDTH: f64 = 240.0;
const HEIGHT: f64 = 40.0;

impl Period {
    /// The last hour. A server that has just started has less to show, and fills its charts with that.
    pub(crate) fn since(oldest: Option<Instant>) -> Self {
        let end = Instant::now();
        let known = oldest.map_or(Duration::ZERO, |oldest| end - oldest);
        Self { end, minutes: (known.as_secs() / 60 + 1).clamp(5, 60) as u16 }
    }

    fn x(self, at: Instant) -> f64 {
        let age = (self.end - at).as_secs_f64() / (f64::from(self.minutes) * 60.0);
        WIDTH * (1.0 - age).max(0.0)
    }
}

/// `figure` from zero up, with a gap where it is not known and a band where the JVM was down.
pub(crate) fn chart(period: Period, figure: Figure, samples: &[Sample]) -> Markup {
    let peak = samples.iter().filter_map(|sample| sample.get(figure)).reduce(f64::max);
    // An idle JVM's noise must not look like a load.
    let least_top = if figure == Figure::Cpu { 10.0 } else { 1.0 };
    let top = (peak.unwrap_or_default() * 1.15).max(least_top);
    let points: Vec<_> = samples
        .iter()
        .map(|sample| Some((period.x(sample.at), HEIGHT * (1.0 - sample.get(figure)? / top))))
        .collect();
    let (line, area) = outlines(&points);
    let label = match peak {
        Some(peak) => format!("{} peaked at {}", figure.name(), figure.text(peak)),
        None => format!("{} is not known", figure.name()),
    };
    html! {
        svg.chart role="img" viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } preserveAspectRatio="none" {
            title { (label) }
            path.outage d=(outages(period, samples)) {}
            path.area d=(area) {}
            path.line d=(line) {}
        }
    }
}

/// The paths of the line through `points`, and of the area under it.
fn outlines(points: &[Option<(f64, f64)>]) -> (String, String) {
    let (mut line, mut area) = (String::new(), String::new());
    for run in points.split(Option::is_none) {
        let (Some(Some((left, first))), Some(Some((right, _)))) = (run.first(), run.last()) else {
            continue;
        };
        let steps: String = run.iter().flatten().map(|(x, y)| format!("L{x:.1} {y:.1}")).collect();
        // The first step has no length, which draws a lone point as a dot.
        let _ = write!(line, "M{left:.1} {first:.1}{steps}");
        let _ = write!(area, "M{left:.1} {HEIGHT}{steps}L{right:.1} {HEIGHT}Z");
    }
    (line, area)
}

/// The path of a band from each sample that failed to the next that did not.
fn outages(period: Period, samples: &[Sample]) -> String {
    let mut runs = samples.chunk_by(|a, b| a.is_up == b.is_up).filter_map(<[_]>::first).peekable();
    let mut path = String::new();
    while let Some(first) = runs.next() {
        if !first.is_up {
            let right = runs.peek().map_or(WIDTH, |next| period.x(next.at));
            let left = period.x(first.at).min(right - 2.0);
            let _ = write!(path, "M{left:.1} 0H{right:.1}V{HEIGHT}H{left:.1}Z");
        }
    }
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_breaks_where_a_figure_is_not_known() {
        let (line, area) = outlines(&[Some((0.0, 5.0)), Some((1.0, 6.0)), None, Some((3.0, 7.0))]);
        assert_eq!(line, "M0.0 5.0L0.0 5.0L1.0 6.0M3.0 7.0L3.0 7.0");
        assert_eq!(area, "M0.0 40L0.0 5.0L1.0 6.0L1.0 40ZM3.0 40L3.0 7.0L3.0 40Z");
    }
}
