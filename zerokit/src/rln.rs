//! What a host's handle stands for: a verifier, and from its first proof on a prover.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use ark_ff::AdditiveGroup;
use parking_lot::Mutex;
use rlnx_circuits::{Circuit, Scheme};
use rlnx_protocol::{Fr, RlnProof};
use rlnx_prover::{MemberSums, ProveError, Prover};
use rlnx_verifier::{Verdict, Verifier};

use crate::error::{Error, Result};
use crate::idle::IdleWork;
use crate::witness::{Member, Witness};

/// The variable that says how many ids ahead are precomputed.
const IDS_AHEAD: &str = "RLNX_PRECOMPUTE";
const DEFAULT_IDS_AHEAD: u64 = 2;
/// As for the daemon, which reads the same variable.
const MOST_IDS_AHEAD: u64 = 1024;

/// A node has one member, and mostly time to spare. So it is prepared long before that would repay in a busy prover.
const MESSAGES_BEFORE_PREPARING: usize = 2;

/// The partial proofs that need not be computed again to be checked.
const KNOWN_PARTIAL_PROOFS: usize = 64;

struct Proving {
    prover: Arc<Prover>,
    idle_work: Option<IdleWork>,
}

/// Any number of threads may share one.
pub(crate) struct Rln {
    verifier: Verifier,
    ids_ahead: u64,
    /// Most nodes only verify, and never read the proving key.
    proving: OnceLock<Proving>,
    /// The latest first.
    partial_proofs: Mutex<VecDeque<(Member, Arc<MemberSums>)>>,
}

fn ids_ahead() -> Result<u64> {
    let setting = std::env::var_os(IDS_AHEAD).unwrap_or_default();
    match setting.to_string_lossy().trim().to_ascii_lowercase().as_str() {
        "" => Ok(DEFAULT_IDS_AHEAD),
        "off" | "false" | "no" => Ok(0),
        number => number.parse().ok().filter(|ids| *ids <= MOST_IDS_AHEAD).ok_or_else(|| {
            Error::bad(IDS_AHEAD, format_args!("must be `off` or a number up to {MOST_IDS_AHEAD}"))
        }),
    }
}

impl Proving {
    fn new(circuit: Circuit, ids_ahead: u64) -> Result<Self> {
        let prover = Arc::new(
            Prover::builder(circuit).backends(Vec::new()).busy_after(MESSAGES_BEFORE_PREPARING).build()?,
        );
        let idle_work = if ids_ahead > 0 { IdleWork::start(prover.clone(), ids_ahead) } else { None };
        Ok(Self { prover, idle_work })
    }
}

impl Rln {
    pub fn builtin() -> Result<Self> {
        Self::new(Verifier::builtin())
    }

    pub fn from_bytes(key: &[u8], graph: &[u8]) -> Result<Self> {
        let circuit = Circuit::from_bytes(key, Some(graph))?;
        if circuit.shape().is_none_or(|shape| shape.scheme != Scheme::V2) {
            return Err(Error::bad("the circuit", "must take a message limit and one message id"));
        }
        let rln = Self::new(Verifier::new(circuit.key().verifying_key())?)?;
        Ok(Self { proving: Proving::new(circuit, rln.ids_ahead)?.into(), ..rln })
    }

    fn new(verifier: Verifier) -> Result<Self> {
        Ok(Self {
            verifier,
            ids_ahead: ids_ahead()?,
            proving: OnceLock::new(),
            partial_proofs: Mutex::default(),
        })
    }

    fn proving(&self) -> &Proving {
        let builtin =
            || Proving::new(Circuit::builtin(), self.ids_ahead).expect("the CPU takes the built-in key");
        self.proving.get_or_init(builtin)
    }

    pub fn prove(&self, witness: &Witness) -> Result<RlnProof> {
        let Proving { prover, idle_work } = self.proving();
        let partial = witness.partial()?;
        let whole = [partial.clone().with_x(witness.x)];
        let prove = || prover.prove_any(&whole).swap_remove(0)?.single().ok_or(ProveError::Unsatisfied);
        match idle_work {
            Some(idle_work) => Ok(idle_work.around(partial, prove)?),
            None => Ok(prove()?),
        }
    }

    pub fn partial_proof(&self, member: &Member) -> Result<Arc<MemberSums>> {
        if let Some((_, sums)) = self.partial_proofs.lock().iter().find(|(known, _)| known == member) {
            return Ok(sums.clone());
        }
        let sums = Arc::new(self.proving().prover.member_sums(&member.partial(Fr::ZERO, Fr::ZERO)?)?);
        let mut known = self.partial_proofs.lock();
        known.push_front((member.clone(), sums.clone()));
        known.truncate(KNOWN_PARTIAL_PROOFS);
        Ok(sums)
    }

    /// The prover's own caches are quicker than a partial proof, so that is only checked.
    pub fn finish(&self, partial_proof: &MemberSums, witness: &Witness) -> Result<RlnProof> {
        if *self.partial_proof(&witness.member)? != *partial_proof {
            return Err(Error::bad("the partial proof", "is for another secret, limit, path or circuit"));
        }
        self.prove(witness)
    }

    pub fn verify(&self, proof: &RlnProof) -> Result<()> {
        match self.verifier.verify(proof) {
            Verdict::Valid => Ok(()),
            Verdict::Invalid(cause) => Err(cause.into()),
        }
    }

    /// With no roots, any root will do. That is zerokit's rule, and its hosts may rely on it.
    pub fn verify_with_roots(&self, proof: &RlnProof, roots: &[Fr], x: Fr) -> Result<()> {
        if !roots.is_empty() && !roots.contains(&proof.signals.root) {
            return Err(Error::bad("the proof's root", "is not among the given roots"));
        }
        if proof.signals.x != x {
            return Err(Error::bad("the proof's x", "is not the hash of this signal"));
        }
        self.verify(proof)
    }
}
