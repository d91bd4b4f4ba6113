//! A backend's measured cost, by size of batch.

/// Seconds for each unit of work, for batches of 1, 2 to 3, 4 to 7 and so on.
#[derive(Clone, Copy, Default)]
pub(super) struct Speeds([Option<f64>; 10]);

impl Speeds {
    fn class(&self, len: usize) -> usize {
        (len.max(1).ilog2() as usize).min(self.0.len() - 1)
    }

    pub fn record(&mut self, len: usize, cost: f64) {
        let average = &mut self.0[self.class(len)];
        *average = Some(average.map_or(cost, |average| 0.7 * average + 0.3 * cost));
    }

    pub fn times(self, factor: f64) -> Self {
        Self(self.0.map(|cost| Some(cost? * factor)))
    }

    /// The nearest measurement, from a smaller batch if there is one: a device only gains with size.
    pub fn estimate(&self, len: usize) -> Option<f64> {
        let (up_to, larger) = self.0.split_at(self.class(len) + 1);
        up_to.iter().rev().chain(larger).find_map(|cost| *cost)
    }
}
