//! What the load on a daemon showed.

use std::io::{self, Write};
use std::time::Duration;

use serde::Serialize;

use crate::bench::report::{Hardware, duration, rate};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Latency {
    pub p50_seconds: f64,
    pub p99_seconds: f64,
}

impl Latency {
    pub fn of(mut times: Vec<Duration>) -> Self {
        times.sort();
        let at = |percent: usize| times.get(times.len() * percent / 100).map_or(0.0, Duration::as_secs_f64);
        Self { p50_seconds: at(50), p99_seconds: at(99) }
    }

    fn summary(&self) -> String {
        format!("p50 {}, p99 {}", duration(self.p50_seconds), duration(self.p99_seconds))
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Load {
    pub offered_per_second: f64,
    pub answered_per_second: f64,
    pub per_processor_second: f64,
    pub shed_requests: u64,
    pub latency: Latency,
    /// The daemon's, at a third of the time, at two thirds and at the end.
    pub resident_megabytes: [u64; 3],
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RouteReport {
    pub route: &'static str,
    pub items_a_request: usize,
    pub idle: Latency,
    pub idle_added_seconds: f64,
    pub library_per_processor_second: f64,
    pub share_of_library: f64,
    pub busy: Load,
    pub flooded: Load,
}

#[derive(Serialize)]
pub struct LoadReport {
    pub hardware: Hardware,
    pub routes: Vec<RouteReport>,
}

impl RouteReport {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { route, items_a_request, idle, busy, flooded, .. } = self;
        writeln!(out, "{route}, {items_a_request} to a request under load")?;

        let added_ms = 1e3 * self.idle_added_seconds;
        writeln!(out, "  idle     {}; {added_ms:.2} ms more than the library", idle.summary())?;

        let answered = rate(busy.answered_per_second);
        let percent = 100.0 * self.share_of_library;
        writeln!(
            out,
            "  busy     {}; {answered}, and {percent:.0}% of the library's rate per processor second",
            busy.latency.summary()
        )?;
        writeln!(
            out,
            "  flooded  {}; offered {}, answered {}, {} requests shed; memory {:?} MB",
            flooded.latency.summary(),
            rate(flooded.offered_per_second),
            rate(flooded.answered_per_second),
            flooded.shed_requests,
            flooded.resident_megabytes
        )
    }
}

impl LoadReport {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "The daemon beside the library, on {}", self.hardware.summary())?;
        self.routes.iter().try_for_each(|route| route.write(out))
    }
}
