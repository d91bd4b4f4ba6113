//! Timing on a machine whose speed drifts.

use std::time::Instant;

/// Something to time. It is told the round, and returns how many items it handled.
pub type Contender<'a> = Box<dyn FnMut(u64) -> usize + 'a>;

/// Seconds for each item, by contender and then by round.
pub struct Times(Vec<Vec<f64>>);

/// Runs every contender once in each round, so that all meet the same drift. One more round, which
/// is not timed, goes first.
pub fn interleave(rounds: u64, contenders: &mut [Contender<'_>]) -> Times {
    interleave_after(|| (), rounds, contenders)
}

/// As [`interleave`], with `settle` before each turn. That is not timed.
pub fn interleave_after(settle: impl Fn(), rounds: u64, contenders: &mut [Contender<'_>]) -> Times {
    let mut times = vec![Vec::new(); contenders.len()];
    for round in 0..=rounds {
        for (contender, times) in contenders.iter_mut().zip(&mut times) {
            settle();
            let start = Instant::now();
            let items = contender(round);
            times.extend((round > 0).then(|| start.elapsed().as_secs_f64() / items as f64));
        }
    }
    Times(times)
}

/// The middle value.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

impl Times {
    /// The median time of one contender.
    pub fn seconds(&self, contender: usize) -> f64 {
        median(self.0[contender].clone())
    }

    /// The median over the rounds of how many times faster a contender was than the first.
    pub fn speed_up(&self, contender: usize) -> f64 {
        median(self.0[0].iter().zip(&self.0[contender]).map(|(first, other)| first / other).collect())
    }
}

/// A time in the unit that suits it.
pub fn readable(seconds: f64) -> String {
    match seconds {
        1.0.. => format!("{seconds:.2} s"),
        0.001.. => format!("{:.2} ms", seconds * 1e3),
        _ => format!("{:.1} µs", seconds * 1e6),
    }
}
