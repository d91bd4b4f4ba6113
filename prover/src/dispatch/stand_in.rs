//! The CPU in the guise of a device, with faults to order.

use std::sync::Arc;

use ark_bn254::{G1Affine, G1Projective, G2Affine, G2Projective};
use ark_ec::PrimeGroup;
use ark_ff::Zero;
use parking_lot::Mutex;
use rlnx_kernels::shortcuts::{ProofBases, ProofKey, ProofTerms, QuotientForm, Sums};
use rlnx_kernels::{Backend, BackendError, Bases, Cpu, DeviceClass, Quotient, Transform};

#[derive(Clone)]
pub enum Fault {
    Error(BackendError),
    WrongQuotient,
    /// L is too large and H too small by as much, so the first proofs verify and the memo is wrong.
    Cancelling,
    RoomFor(usize),
}

/// One batch that it has summed.
#[derive(Clone)]
pub struct Call {
    pub form: QuotientForm,
    /// For each proof.
    pub nonzero_scalars: Vec<usize>,
}

#[derive(Clone)]
pub struct StandIn {
    class: DeviceClass,
    pub fault: Arc<Mutex<Option<Fault>>>,
    calls: Arc<Mutex<Vec<Call>>>,
}

impl StandIn {
    pub fn new(class: DeviceClass) -> Self {
        Self { class, fault: Arc::default(), calls: Arc::default() }
    }

    /// Those since this was last asked.
    pub fn take_calls(&self) -> Vec<Call> {
        std::mem::take(&mut self.calls.lock())
    }

    pub fn take_batch_sizes(&self) -> Vec<usize> {
        self.take_calls().iter().map(|call| call.nonzero_scalars.len()).collect()
    }
}

impl Backend for StandIn {
    fn name(&self) -> &'static str {
        "stand-in"
    }

    fn device(&self) -> String {
        "a stand-in".into()
    }

    fn class(&self) -> DeviceClass {
        self.class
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
        Ok(Box::new(Loaded {
            sound: Cpu::detect().load_proof_key(key)?,
            form: key.form,
            device: self.clone(),
        }))
    }
}

struct Loaded {
    sound: Box<dyn ProofBases>,
    form: QuotientForm,
    device: StandIn,
}

impl ProofBases for Loaded {
    fn sums(&self, batch: &[ProofTerms<'_>]) -> Result<Vec<Sums>, BackendError> {
        let fault = self.device.fault.lock().clone();
        match &fault {
            Some(Fault::Error(error)) => return Err(error.clone()),
            Some(Fault::RoomFor(most)) if batch.len() > *most => {
                return Err(BackendError::OutOfMemory("full".into()));
            }
            _ => {}
        }
        let nonzero = |terms: &ProofTerms<'_>| terms.linear.iter().filter(|scalar| !scalar.is_zero()).count();
        self.device
            .calls
            .lock()
            .push(Call { form: self.form, nonzero_scalars: batch.iter().map(nonzero).collect() });
        let mut sums = self.sound.sums(batch)?;
        if matches!(fault, Some(Fault::WrongQuotient | Fault::Cancelling)) {
            sums[0].h -= G1Projective::generator();
        }
        if matches!(fault, Some(Fault::Cancelling)) {
            sums[0].l += G1Projective::generator();
        }
        Ok(sums)
    }
}
