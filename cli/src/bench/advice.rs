//! The flags that a benchmark's figures speak for.

use serde::Serialize;

use super::report::{Measurement, Task};

/// `auto` also redoes what a card gets wrong, so it is advised unless it is slower than this share of the best.
const NEAR_ENOUGH: f64 = 0.9;

#[derive(Serialize)]
pub struct Advice {
    pub flags: String,
    pub reason: String,
}

/// The geometric mean, over the kinds of proving, of a backend's best rate against the CPU's.
fn gain(measurements: &[Measurement], backend: &str) -> f64 {
    let best_rate = |task: Task, backend: &str| {
        let rates =
            measurements.iter().filter(|it| it.task == task && it.backend == backend).map(|it| it.per_second);
        rates.reduce(f64::max)
    };
    let proving = Task::ALL.into_iter().filter(|task| task.is_proving());
    let ratios: Vec<f64> =
        proving.filter_map(|task| Some(best_rate(task, backend)? / best_rate(task, "cpu")?)).collect();
    ratios.iter().product::<f64>().powf(1.0 / ratios.len().max(1) as f64)
}

impl Advice {
    /// `on_cards` names the backends that ran on real cards.
    pub fn new(measurements: &[Measurement], on_cards: &[&str], threads: usize) -> Self {
        let gains: Vec<(&str, f64)> = on_cards.iter().map(|name| (*name, gain(measurements, name))).collect();
        let best = gains.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1));
        let (backend, reason) = match best {
            None => ("cpu", "no GPU was measured".into()),
            Some((_, most)) if most <= 1.0 => ("cpu", "no GPU was faster".into()),
            Some(best @ (_, most)) => {
                let auto =
                    gains.iter().copied().find(|(name, gain)| *name == "auto" && *gain >= NEAR_ENOUGH * most);
                let (name, gain) = auto.unwrap_or(best);
                (name, format!("it proves {gain:.1} times as fast as the CPU alone, over all kinds of work"))
            }
        };
        Self { flags: format!("--backend {backend} --threads {threads}"), reason }
    }

    pub fn sentence(&self) -> String {
        format!("On this machine use `{}`: {}.", self.flags, self.reason)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From each backend's rates for new members and for next messages.
    fn advice(rates: &[(&'static str, [f64; 2])], on_cards: &[&str]) -> Advice {
        let mut measurements = Vec::new();
        for &(backend, rates) in [("cpu", [10.0, 20.0])].iter().chain(rates) {
            for (task, per_second) in [Task::ProveNewMember, Task::ProveNextMessage].into_iter().zip(rates) {
                // A lone proof is slower, and does not count.
                for (batch, per_second) in [(1, 0.1), (64, per_second)] {
                    let (rounds, latency_seconds, device_work) = (1, 1.0, None);
                    measurements.push(Measurement {
                        task,
                        backend,
                        batch,
                        rounds,
                        latency_seconds,
                        per_second,
                        device_work,
                    });
                }
            }
        }
        Advice::new(&measurements, on_cards, 8)
    }

    #[test]
    fn the_fastest_real_card_is_advised_and_auto_wins_a_near_tie() {
        let card = ("wgpu", [80.0, 40.0]);
        assert_eq!(advice(&[card], &[]).flags, "--backend cpu --threads 8");
        assert_eq!(advice(&[("wgpu", [12.0, 10.0])], &["wgpu"]).reason, "no GPU was faster");
        let alone = advice(&[card, ("auto", [40.0, 40.0])], &["wgpu", "auto"]);
        assert!(alone.flags.starts_with("--backend wgpu") && alone.reason.contains("4.0 times"));
        assert!(
            advice(&[card, ("auto", [76.0, 38.0])], &["wgpu", "auto"]).flags.starts_with("--backend auto")
        );
    }
}
