//! Divides a batch among the CPU and the cards, so that all of them end at about the same time.

use std::collections::VecDeque;

use super::speeds::Speeds;

/// One more worker must gain this much, since measurements are rough.
const WORTH_A_WORKER: f64 = 0.95;

/// One plan's weight on the CPU, and on a device if it can go to one.
#[derive(Clone, Copy)]
pub(super) struct Job {
    pub on_cpu: f64,
    pub on_device: Option<f64>,
}

#[derive(Clone, Copy)]
pub(super) struct Worker {
    pub is_cpu: bool,
    pub speeds: Speeds,
    /// The weight of what it must do in any case.
    pub other_work: f64,
}

impl Worker {
    /// One that has not been measured counts as very fast, so that it will be.
    fn cost(&self, len: usize) -> f64 {
        self.speeds.estimate(len).unwrap_or(1e-12)
    }

    fn weight_of(&self, job: Job) -> f64 {
        if self.is_cpu { job.on_cpu } else { job.on_device.expect("a device gets only what it can take") }
    }
}

#[derive(Clone)]
struct Division {
    /// For each worker the places of its jobs, and the weight of all its work.
    places: Vec<Vec<usize>>,
    weights: Vec<f64>,
}

impl Division {
    fn give(&mut self, worker: usize, place: usize, weight: f64) {
        self.places[worker].push(place);
        self.weights[worker] += weight;
    }

    fn seconds(&self, workers: &[Worker]) -> f64 {
        let of_worker =
            |worker: usize| self.weights[worker] * workers[worker].cost(self.places[worker].len());
        (0..workers.len()).map(of_worker).fold(0.0, f64::max)
    }

    /// The CPU takes `free` from the front and devices from the back. Whoever would end its next job first gets it.
    fn share_out(
        mut self,
        mut free: VecDeque<usize>,
        jobs: &[Job],
        workers: &[Worker],
        team: &[usize],
    ) -> Self {
        let len_each = free.len().div_ceil(team.len());
        while let (Some(&front), Some(&back)) = (free.front(), free.back()) {
            let next_weight = |worker: usize| {
                workers[worker].weight_of(jobs[if workers[worker].is_cpu { front } else { back }])
            };
            let end =
                |worker: usize| (self.weights[worker] + next_weight(worker)) * workers[worker].cost(len_each);
            let worker =
                team.iter().copied().min_by(|a, b| end(*a).total_cmp(&end(*b))).expect("a team has a worker");
            let place = if workers[worker].is_cpu { free.pop_front() } else { free.pop_back() };
            self.give(worker, place.expect("one is free"), next_weight(worker));
        }
        self
    }
}

/// For each worker the places of its jobs, in order. The CPU must be among them if a job can go nowhere else.
pub(super) fn divide(jobs: &[Job], workers: &[Worker]) -> Vec<Vec<usize>> {
    let mut bound = Division {
        places: vec![Vec::new(); workers.len()],
        weights: workers.iter().map(|worker| worker.other_work).collect(),
    };
    let mut free = Vec::new();
    for (place, job) in jobs.iter().enumerate() {
        match job.on_device {
            Some(on_device) => free.push((on_device / job.on_cpu, place)),
            None => bound.give(
                workers.iter().position(|it| it.is_cpu).expect("there is a CPU"),
                place,
                job.on_cpu,
            ),
        }
    }
    // Those that gain most from the CPU come first.
    free.sort_by(|(a, _), (b, _)| b.total_cmp(a));
    let free: VecDeque<usize> = free.into_iter().map(|(_, place)| place).collect();

    // A card is slow on a small share, so it may be best to leave the slowest workers out.
    let mut fastest_first: Vec<usize> = (0..workers.len()).collect();
    fastest_first.sort_by(|a, b| workers[*a].cost(jobs.len()).total_cmp(&workers[*b].cost(jobs.len())));
    let with_team =
        |size: usize| bound.clone().share_out(free.clone(), jobs, workers, &fastest_first[..size]);
    let mut best = with_team(1);
    for larger in (2..=workers.len()).map(with_team) {
        if larger.seconds(workers) < WORTH_A_WORKER * best.seconds(workers) {
            best = larger;
        }
    }
    for places in &mut best.places {
        places.sort_unstable();
    }
    best.places
}

#[cfg(test)]
mod tests {
    use super::*;

    const ORDINARY: Job = Job { on_cpu: 10.0, on_device: Some(10.0) };
    const PREPARED: Job = Job { on_cpu: 2.0, on_device: Some(10.0) };

    /// With its cost for a lone job, and for 16 or more.
    fn worker(is_cpu: bool, alone: f64, in_batches: f64) -> Worker {
        let mut speeds = Speeds::default();
        speeds.record(1, alone);
        speeds.record(16, in_batches);
        Worker { is_cpu, speeds, other_work: 0.0 }
    }

    fn counts(jobs: &[Job], workers: &[Worker]) -> Vec<usize> {
        let places = divide(jobs, workers);
        let mut all = places.concat();
        all.sort_unstable();
        assert_eq!(all, (0..jobs.len()).collect::<Vec<_>>());
        places.iter().map(Vec::len).collect()
    }

    #[test]
    fn shares_follow_the_speeds_and_a_small_batch_stays_on_the_cpu() {
        let workers = [worker(true, 4.0, 4.0), worker(false, 99.0, 1.0), worker(false, 99.0, 2.0)];
        assert_eq!(counts(&[ORDINARY; 140], &workers), [20, 80, 40]);
        assert_eq!(counts(&[ORDINARY; 8], &workers), [8, 0, 0]);
        // Half of these would be too few for the card.
        assert_eq!(counts(&[ORDINARY; 16], &workers), [0, 16, 0]);
        assert_eq!(counts(&[], &workers), [0, 0, 0]);
    }

    #[test]
    fn the_cpu_takes_prepared_members_first_and_a_card_takes_the_rest_of_them() {
        let workers = [worker(true, 5.0, 5.0), worker(false, 99.0, 1.0)];
        let mixed = [ORDINARY, PREPARED].repeat(50);
        assert_eq!(divide(&mixed, &workers)[0], (1..100).step_by(2).collect::<Vec<_>>());
        assert_eq!(counts(&[PREPARED; 100], &workers), [50, 50]);
        assert_eq!(counts(&[Job { on_device: None, ..PREPARED }; 100], &workers), [100, 0]);
    }

    #[test]
    fn a_cpu_that_is_busy_feeding_the_card_gets_no_share() {
        let busy = Worker { other_work: 400.0, ..worker(true, 4.0, 4.0) };
        assert_eq!(counts(&[ORDINARY; 100], &[busy, worker(false, 99.0, 1.0)]), [0, 100]);
    }
}
