//! What Prometheus reads.

use parking_lot::Mutex;
use prometheus::core::Collector;
use prometheus::{
    Counter, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry,
    TextEncoder,
};
use rlnx::Mesh;
use rlnx_prover::Prover;
use rlnx_verifier::{Decision, Invalid, Verdict};

pub(crate) struct Metrics {
    registry: Registry,
    pub requests: IntCounterVec,
    pub latencies: HistogramVec,
    pub connections: IntGauge,
    pub waiting: IntGaugeVec,
    pub batch_sizes: HistogramVec,
    pub proofs: IntCounter,
    pub quota_left: IntGaugeVec,
    pub grace_start: IntGaugeVec,
    pub expiry: IntGaugeVec,
    pub enabled: IntGaugeVec,
    pub group_up: IntGauge,
    pub group_failures: IntCounter,
    pub fleet_up: IntGauge,
    peers: IntGauge,
    known_peers: IntGauge,
    peer_requests: IntCounterVec,
    pub connections_closed: IntCounterVec,
    pub doppelgangers: IntCounterVec,
    pub failing: IntGaugeVec,
    pub failures: IntCounterVec,
    pub panics: IntCounterVec,
    redone_proofs: IntCounter,
    /// Counters that follow a total from elsewhere are moved by one scrape at a time.
    scraping: Mutex<()>,
    verdicts: IntCounterVec,
    backend: IntGaugeVec,
    fallbacks: IntCounter,
    busy_members: IntGauge,
    precomputed_proofs: IntGauge,
    processor_seconds: Counter,
    resident_bytes: IntGauge,
}

fn registered<M: Collector + Clone + 'static>(registry: &Registry, metric: prometheus::Result<M>) -> M {
    metric
        .and_then(|metric| registry.register(Box::new(metric.clone())).map(|()| metric))
        .expect("the names are valid and distinct")
}

impl Metrics {
    pub fn new() -> Self {
        let registry = Registry::new();
        let counters = |name, help, labels: &[&str]| {
            registered(&registry, IntCounterVec::new(Opts::new(name, help), labels))
        };
        let gauges = |name, help, labels: &[&str]| {
            registered(&registry, IntGaugeVec::new(Opts::new(name, help), labels))
        };
        let counter = |name, help| registered(&registry, IntCounter::new(name, help));
        let gauge = |name, help| registered(&registry, IntGauge::new(name, help));
        let doubling = |name, help, label, first: f64, count| {
            let buckets = (0..count).map(|step| first * 2f64.powi(step)).collect();
            registered(
                &registry,
                HistogramVec::new(HistogramOpts::new(name, help).buckets(buckets), &[label]),
            )
        };
        Self {
            requests: counters("rlnx_requests_total", "Requests answered", &["route", "status"]),
            latencies: doubling("rlnx_request_seconds", "Time to answer a request", "route", 0.0005, 17),
            connections: gauge("rlnx_connections", "Open connections"),
            waiting: gauges("rlnx_waiting", "Items that wait for a batch", &["queue"]),
            batch_sizes: doubling("rlnx_batch_size", "Items in a batch", "queue", 1.0, 13),
            proofs: counter("rlnx_proofs_total", "Proofs made"),
            quota_left: gauges("rlnx_quota_left", "Message ids left in this epoch", &["credential"]),
            grace_start: gauges(
                "rlnx_membership_grace_timestamp_seconds",
                "When a membership's grace period starts, or 0 if it is erased",
                &["credential"],
            ),
            expiry: gauges(
                "rlnx_membership_expiry_timestamp_seconds",
                "When a membership expires, or 0 if it is erased",
                &["credential"],
            ),
            enabled: gauges("rlnx_enabled", "Whether the daemon was started with this part", &["part"]),
            group_up: gauge("rlnx_group_up", "0 while there is a group whose last read has failed"),
            group_failures: counter("rlnx_group_failures_total", "Reads of the group that failed"),
            fleet_up: gauge(
                "rlnx_fleet_up",
                "0 while there is a fleet whose NATS is not connected and set up",
            ),
            peers: gauge("rlnx_peers", "Connected gossip peers"),
            known_peers: gauge("rlnx_known_peers", "Nodes that discovery knows of, connected or not"),
            peer_requests: counters(
                "rlnx_peer_requests_total",
                "Requests answered by lightpush, filter and peer exchange",
                &["service", "status"],
            ),
            connections_closed: counters(
                "rlnx_connections_closed_total",
                "Connections closed for lack of room",
                &["reason"],
            ),
            doppelgangers: counters(
                "rlnx_doppelgangers_total",
                "Epochs in which a copy of the credential was seen publishing",
                &["credential"],
            ),
            failing: gauges("rlnx_failing", "1 while this part needs an operator", &["part"]),
            failures: counters("rlnx_failures_total", "Failures that need an operator", &["part"]),
            panics: counters("rlnx_panics_total", "Batches lost to a panic", &["worker"]),
            redone_proofs: counter(
                "rlnx_proofs_redone_total",
                "Proofs that failed the check before release, and were made again",
            ),
            scraping: Mutex::default(),
            verdicts: counters(
                "rlnx_verdicts_total",
                "Verdicts on proofs and messages",
                &["verdict", "reason"],
            ),
            backend: gauges(
                "rlnx_backend",
                "1 for the backend that took the last batch",
                &["name", "device"],
            ),
            fallbacks: counter(
                "rlnx_backend_fallbacks_total",
                "Batches redone on the CPU after a device's fault",
            ),
            busy_members: gauge("rlnx_busy_members", "Members that are prepared"),
            precomputed_proofs: gauge("rlnx_precomputed_proofs", "Proofs that lack only their message"),
            processor_seconds: registered(
                &registry,
                Counter::new("process_cpu_seconds_total", "Processor time used"),
            ),
            resident_bytes: gauge("process_resident_memory_bytes", "Resident memory"),
            registry,
        }
    }

    pub fn count_verdicts(&self, verdicts: &[Verdict]) {
        let valid = verdicts.iter().filter(|verdict| **verdict == Verdict::Valid).count();
        self.verdicts.with_label_values(&["valid", ""]).inc_by(valid as u64);
        for verdict in verdicts {
            let reason = match verdict {
                Verdict::Valid => continue,
                Verdict::Invalid(Invalid::Equation) => "equation",
                Verdict::Invalid(Invalid::InputCount { .. }) => "input-count",
                Verdict::Invalid(_) => "point",
            };
            self.verdicts.with_label_values(&["invalid", reason]).inc();
        }
    }

    pub fn count_decisions(&self, decisions: &[Decision]) {
        for decision in decisions {
            let reason = if let Decision::Reject(cause) = decision { cause.code() } else { "" };
            self.verdicts.with_label_values(&[decision.name(), reason]).inc();
        }
    }

    pub fn note_prover(&self, prover: &Prover) {
        let status = prover.backend_status();
        self.busy_members.set(prover.busy_members() as i64);
        self.precomputed_proofs.set(prover.precomputed_proofs() as i64);
        self.backend.reset();
        self.backend.with_label_values(&[status.name, &status.device]).set(1);
        self.raise(&self.fallbacks, status.fallbacks);
        self.raise(&self.redone_proofs, status.redone_proofs);
    }

    pub fn note_mesh(&self, mesh: &dyn Mesh) {
        self.peers.set(mesh.peers() as i64);
        self.known_peers.set(mesh.known_peers() as i64);
        for (service, status, count) in mesh.answers() {
            self.raise(&self.peer_requests.with_label_values(&[service, &status.to_string()]), count);
        }
    }

    /// Brings a counter up to a total that is kept elsewhere.
    pub fn raise(&self, counter: &IntCounter, total: u64) {
        let _scraping = self.scraping.lock();
        counter.inc_by(total.saturating_sub(counter.get()));
    }

    pub fn render(&self) -> String {
        let _scraping = self.scraping.lock();
        if let Ok(time) = cpu_time::ProcessTime::try_now() {
            let more = time.as_duration().as_secs_f64() - self.processor_seconds.get();
            self.processor_seconds.inc_by(more.max(0.0));
        }
        if let Some(memory) = memory_stats::memory_stats() {
            self.resident_bytes.set(memory.physical_mem as i64);
        }
        TextEncoder::new()
            .encode_to_string(&self.registry.gather())
            .expect("each family has a name and a sample")
    }
}
