//! Faults injected into a stand-in device. Speeds are set rather than measured.

use std::sync::atomic::AtomicUsize;

use ark_bn254::{Fr, G1Affine, G1Projective, G2Affine, G2Projective};
use ark_ec::PrimeGroup;
use rlnx_kernels::{Bases, DeviceClass, Quotient, Rows, Transform};
use rlnx_protocol::Witness;
use rlnx_verifier::{Verdict, Verifier};

use super::*;
use crate::reference::traffic;
use crate::{ProveError, Prover};

#[derive(Clone)]
enum Fault {
    Error(BackendError),
    WrongQuotient,
    /// L is too large and H too small by as much, so the first proofs verify and the memo is wrong.
    Cancelling,
}

/// The CPU in the guise of a device.
#[derive(Clone)]
struct StandIn {
    class: DeviceClass,
    fault: Arc<Mutex<Option<Fault>>>,
    proofs: Arc<AtomicUsize>,
}

struct Faulty<T>(T, StandIn);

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
        Ok(Box::new(Faulty(Cpu::detect().load_g1(bases)?, self.clone())))
    }

    fn load_g2(&self, bases: &[G2Affine]) -> Result<Box<dyn Bases<G2Projective>>, BackendError> {
        Cpu::detect().load_g2(bases)
    }

    fn load_transform(&self, size: usize) -> Result<Box<dyn Transform>, BackendError> {
        Cpu::detect().load_transform(size)
    }

    fn load_quotient(&self, bases: &[G1Affine]) -> Result<Box<dyn Quotient>, BackendError> {
        Ok(Box::new(Faulty(Cpu::detect().load_quotient(bases)?, self.clone())))
    }
}

impl Bases<G1Projective> for Faulty<Box<dyn Bases<G1Projective>>> {
    fn msm(&self, batch: &[&[Fr]]) -> Result<Vec<G1Projective>, BackendError> {
        let (mut sums, is_l) = (self.0.msm(batch)?, batch[0].len() == 5838);
        if is_l && matches!(*self.1.fault.lock(), Some(Fault::Cancelling)) {
            sums[0] += G1Projective::generator();
        }
        Ok(sums)
    }
}

impl Quotient for Faulty<Box<dyn Quotient>> {
    fn commit(&self, batch: &[Rows<'_>]) -> Result<Vec<G1Projective>, BackendError> {
        self.1.proofs.fetch_add(batch.len(), Ordering::SeqCst);
        let mut sums = self.0.commit(batch)?;
        match self.1.fault.lock().clone() {
            Some(Fault::Error(error)) => return Err(error),
            Some(_) => sums[0] -= G1Projective::generator(),
            None => {}
        }
        Ok(sums)
    }
}

fn stand_in(class: DeviceClass) -> StandIn {
    StandIn { class, fault: Arc::default(), proofs: Arc::default() }
}

fn auto(device: &StandIn) -> Prover {
    let device: Arc<dyn Backend> = Arc::new(device.clone());
    Prover::builder(Circuit::builtin()).auto(move || vec![device]).build().unwrap()
}

fn search(prover: &Prover) -> &DeviceSearch {
    let Mode::Auto(search) = &prover.pipeline().dispatch().mode else { panic!("not auto") };
    search
}

/// A prover whose device has been the faster by far for two proofs or more, and the slower for one.
fn auto_with_fast(device: &StandIn) -> Prover {
    let prover = auto(device);
    let loaded = Arc::new(LoadedKey::load(Arc::new(device.clone()), prover.circuit().key()).unwrap());
    prover.pipeline().dispatch().cpu.speeds.lock().record(1, 1e3);
    loaded.speeds.lock().record(1, 1e9);
    loaded.speeds.lock().record(2, 1e-3);
    search(&prover).add(loaded);
    prover
}

fn assert_proves(prover: &Prover, witnesses: &[Witness]) {
    let proofs: Vec<_> = prover.prove_batch(witnesses).into_iter().map(Result::unwrap).collect();
    assert_eq!(Verifier::builtin().verify_batch(&proofs), vec![Verdict::Valid; witnesses.len()]);
}

fn faults() -> [(Fault, &'static str); 3] {
    [
        (Fault::WrongQuotient, "wrong result"),
        (Fault::Error(BackendError::DeviceLost("unplugged".into())), "unplugged"),
        (Fault::Error(BackendError::OutOfMemory("full".into())), "out of memory"),
    ]
}

#[test]
fn auto_goes_by_the_speed_for_the_batch_at_hand() {
    let prover = auto_with_fast(&stand_in(DeviceClass::Hardware));
    for (len, name) in [(1, "cpu"), (4, "stand-in"), (1, "cpu")] {
        assert_proves(&prover, &traffic()[..len]);
        assert_eq!((prover.backend_status().name, prover.backend_status().fallbacks), (name, 0));
    }
    assert!(prover.batch_size() >= 2 * DEVICE_BATCH);
}

#[test]
fn auto_redoes_a_failed_batch_and_says_so_once() {
    for (fault, cause) in faults() {
        let device = stand_in(DeviceClass::Hardware);
        let prover = auto_with_fast(&device);
        assert_proves(&prover, &traffic()[..2]);
        let redone_proofs = matches!(fault, Fault::WrongQuotient).into();
        *device.fault.lock() = Some(fault);
        let log = rlnx_testkit::logged(|| (0..2).for_each(|_| assert_proves(&prover, &traffic()[2..5])));
        assert!(log.lines().count() == 1 && log.contains(cause), "{log}");
        assert_eq!(
            prover.backend_status(),
            BackendStatus { name: "cpu", device: Cpu::detect().device(), fallbacks: 1, redone_proofs }
        );
    }
}

#[test]
fn a_wrong_memo_from_a_device_spoils_no_later_proof() {
    let device = stand_in(DeviceClass::Hardware);
    let prover = auto_with_fast(&device);
    *device.fault.lock() = Some(Fault::Cancelling);
    // The second is in another tree, so it does not start from the first.
    assert_proves(&prover, &[traffic().remove(0), traffic().remove(5)]);
    assert_eq!(prover.backend_status().fallbacks, 0);
    assert_proves(&prover, &traffic()[2..3]);
    assert_eq!((prover.backend_status().fallbacks, search(&prover).found().len()), (1, 0));
}

#[test]
fn a_backend_asked_for_by_name_fails_instead() {
    let device = stand_in(DeviceClass::Software);
    let named = || Prover::builder(Circuit::builtin()).backend(Arc::new(device.clone())).build();
    let prover = named().unwrap();
    for (fault, cause) in faults() {
        *device.fault.lock() = Some(fault);
        for result in prover.prove_batch(&traffic()[..2]) {
            assert!(matches!(&result, Err(ProveError::Backend(error)) if error.to_string().contains(cause)));
        }
    }
    *device.fault.lock() = Some(Fault::WrongQuotient);
    assert!(named().err().unwrap().to_string().contains("known-answer test"));
}

#[test]
fn only_sound_hardware_is_taken_and_only_once_there_is_work() {
    let devices = [DeviceClass::Hardware, DeviceClass::Software, DeviceClass::Hardware].map(stand_in);
    *devices[2].fault.lock() = Some(Fault::WrongQuotient);
    for (device, taken) in devices.iter().zip([1, 0, 0]) {
        let prover = auto(device);
        search(&prover).count_work(std::time::Duration::from_secs(1));
        search(&prover).wait();
        assert_eq!(device.proofs.load(Ordering::SeqCst), 0);
        search(&prover).count_work(std::time::Duration::from_secs(2));
        search(&prover).wait();
        assert_eq!(search(&prover).found().len(), taken);
        assert!(search(&prover).found().iter().all(|loaded| loaded.speeds.lock().estimate(1).is_some()));
    }
}
