//! What the host spends on each proof, beside a device that does nothing.

use std::collections::HashMap;
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use anyhow::{Result, ensure};
use ark_bn254::{Fr, G1Affine, G1Projective, G2Affine, G2Projective};
use cpu_time::{ProcessTime, ThreadTime};
use rlnx_benches::timing::{median, readable};
use rlnx_benches::workload::witness;
use rlnx_circuits::Circuit;
use rlnx_kernels::shortcuts::{ProofBases, ProofKey, ProofTerms, Sums};
use rlnx_kernels::{Backend, BackendError, Bases, Cpu, Quotient, Transform, Wgpu, WgpuOptions};
use rlnx_protocol::Witness;
use rlnx_prover::Prover;

/// Two of a device's batches.
const PROOFS: u64 = 512;

/// It does all that the wgpu backend does on the host, and has the answers from an earlier round on the CPU.
struct IdleDevice {
    wgpu: Wgpu,
    computed: Arc<AtomicUsize>,
}

impl Backend for IdleDevice {
    fn name(&self) -> &'static str {
        "idle"
    }

    fn device(&self) -> String {
        self.wgpu.device()
    }

    fn load_g1(&self, bases: &[G1Affine]) -> Result<Box<dyn Bases<G1Projective>>, BackendError> {
        Cpu::detect().load_g1(bases)
    }

    fn load_g2(&self, bases: &[G2Affine]) -> Result<Box<dyn Bases<G2Projective>>, BackendError> {
        Cpu::detect().load_g2(bases)
    }

    fn load_transform(&self, size: usize) -> Result<Box<dyn Transform>, BackendError> {
        Cpu::detect().load_transform(size)
    }

    fn load_quotient(&self, bases: &[G1Affine]) -> Result<Box<dyn Quotient>, BackendError> {
        Cpu::detect().load_quotient(bases)
    }

    fn load_proof_key(&self, key: &ProofKey<'_>) -> Result<Box<dyn ProofBases>, BackendError> {
        Ok(Box::new(IdleKey {
            on_wgpu: self.wgpu.load_proof_key(key)?,
            on_cpu: Cpu::detect().load_proof_key(key)?,
            last_row: key.rows_in_use - 1,
            known: Mutex::default(),
            computed: self.computed.clone(),
        }))
    }
}

struct IdleKey {
    on_wgpu: Box<dyn ProofBases>,
    on_cpu: Box<dyn ProofBases>,
    last_row: usize,
    known: Mutex<HashMap<[Fr; 2], Sums>>,
    computed: Arc<AtomicUsize>,
}

impl ProofBases for IdleKey {
    fn sums(&self, batch: &[ProofTerms<'_>]) -> Result<Vec<Sums>, BackendError> {
        // On a thread of no pool, its parallel work goes to the global one, which is timed apart.
        std::thread::scope(|scope| scope.spawn(|| self.on_wgpu.sums(batch)).join())
            .expect("it does not panic")?;
        // The rows have the message's x, and the first wire after the constant has its share less an earlier one.
        let name = |terms: &ProofTerms<'_>| [terms.rows.a[self.last_row - 1], terms.linear[1]];
        let mut known = self.known.lock().expect("no thread panics with it");
        let unknown: Vec<_> =
            batch.iter().filter(|terms| !known.contains_key(&name(terms))).copied().collect();
        if !unknown.is_empty() {
            self.computed.fetch_add(unknown.len(), Ordering::Relaxed);
            known.extend(unknown.iter().map(name).zip(self.on_cpu.sums(&unknown)?));
        }
        Ok(batch.iter().map(|terms| known[&name(terms)].clone()).collect())
    }
}

/// The processor time so far of the process, and of its rayon pool.
fn processor_seconds() -> [f64; 2] {
    let of_pool = rayon::broadcast(|_| ThreadTime::now().as_duration().as_secs_f64());
    [ProcessTime::now().as_duration().as_secs_f64(), of_pool.iter().sum()]
}

/// For each proof: the processor time outside the pool, all processor time, and the time by the clock.
fn time(prover: &Prover, witnesses: &[Witness]) -> Result<[f64; 3]> {
    let ([all_before, pool_before], start) = (processor_seconds(), Instant::now());
    let proofs = prover.prove_batch(witnesses);
    let (elapsed, [all, pool]) = (start.elapsed().as_secs_f64(), processor_seconds());
    ensure!(proofs.iter().all(Result::is_ok) && prover.backend_status().redone_proofs == 0, "a proof failed");
    let all = all - all_before;
    Ok([all - (pool - pool_before), all, elapsed].map(|seconds| seconds / witnesses.len() as f64))
}

pub fn run(out: &mut impl Write, rounds: u64) -> Result<()> {
    let mut options = WgpuOptions::from_env();
    (options.runs_nothing, options.prefer_64_bit) = (true, true);
    let computed = Arc::new(AtomicUsize::new(0));
    let device = Arc::new(IdleDevice { wgpu: Wgpu::open(&options)?, computed: computed.clone() });
    let prover = Prover::builder(Circuit::builtin()).backend(device.clone()).build()?;
    prover.warm_up();

    writeln!(
        out,
        "| Each proof, on {} threads | Serial | In all | By the clock | Bytes up |",
        rayon::current_num_threads()
    )?;
    writeln!(out, "|---|---|---|---|---|")?;
    for (name, members) in [("A next message, 64 members taking turns", 64), ("A new member", PROOFS)] {
        let witnesses: Vec<Witness> =
            (0..PROOFS).map(|turn| witness(turn % members, turn / members)).collect();
        let mut timed = Vec::new();
        let mut bytes_up = 0;
        while (timed.len() as u64) < rounds {
            if members == PROOFS {
                witnesses.iter().for_each(|witness| prover.forget(&witness.identity_secret));
            }
            let before = device.wgpu.traffic().unwrap_or_default().bytes_up;
            let times = time(&prover, &witnesses)?;
            bytes_up = (device.wgpu.traffic().unwrap_or_default().bytes_up - before) / PROOFS;
            // A round counts only if the device knew every answer.
            if computed.swap(0, Ordering::Relaxed) == 0 {
                timed.push(times);
            }
        }
        let [serial, all, elapsed] =
            [0, 1, 2].map(|figure| readable(median(timed.iter().map(|it| it[figure]).collect())));
        writeln!(out, "| {name} | {serial} | {all} | {elapsed} | {bytes_up} |")?;
    }
    Ok(())
}
