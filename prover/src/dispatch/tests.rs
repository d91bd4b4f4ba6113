//! Faults injected into a stand-in device. Speeds are set rather than measured.

use rlnx_kernels::shortcuts::QuotientForm;
use rlnx_protocol::{Fr, Identity, MerklePath, Witness};
use rlnx_verifier::{Verdict, Verifier};

use super::stand_in::{Fault, StandIn};
use super::*;
use crate::reference::{BUILTIN, SMALL, traffic};
use crate::{ProveError, Prover};

fn hardware() -> StandIn {
    StandIn::new(DeviceClass::Hardware)
}

fn auto(device: &StandIn) -> Prover {
    let device: Arc<dyn Backend> = Arc::new(device.clone());
    Prover::builder(Circuit::builtin()).auto(move || vec![device]).build().unwrap()
}

fn search(prover: &Prover) -> &DeviceSearch {
    let Mode::Auto(search) = &prover.pipeline().dispatch().mode else { panic!("not auto") };
    search
}

/// Gives the prover these devices, each with its cost for two proofs or more. That of the CPU is 1,000, and a
/// lone proof costs a device far more. Real times are so much smaller that they hardly count.
fn give_devices(prover: &Prover, devices: &[(&StandIn, f64)]) {
    let mut on_cpu = speeds::Speeds::default();
    on_cpu.record(1, 1e3 * rayon::current_num_threads() as f64);
    *prover.pipeline().dispatch().cpu.speeds.lock() = on_cpu;
    for (stand_in, cost) in devices {
        let device = Device::new(Arc::new((*stand_in).clone()), prover.circuit().clone().into()).unwrap();
        device.speeds.lock().record(1, 1e9);
        device.speeds.lock().record(2, *cost);
        search(prover).add(device.into());
        stand_in.take_calls();
    }
}

fn auto_with_fast(device: &StandIn) -> Prover {
    let prover = auto(device);
    give_devices(&prover, &[(device, 1e-3)]);
    prover
}

fn small_prover() -> Prover {
    let prover = Prover::builder(SMALL.circuit.clone()).auto(Vec::new).busy_after(2).build().unwrap();
    SMALL.give_bases_to(&prover);
    prover
}

/// For the small circuit, in a tree of the member's own.
fn small_witness(member: u64, message: u64) -> Witness {
    Witness {
        identity_secret: Identity::from_seed(&member.to_le_bytes()).secret().clone(),
        user_message_limit: 9,
        message_id: message % 9,
        path: MerklePath::new(1, vec![Fr::from(member), Fr::from(5)]).unwrap(),
        x: Fr::from(message + 1),
        external_nullifier: Fr::from(message / 9),
    }
}

fn strangers(count: u64) -> Vec<Witness> {
    (1..=count).map(|member| small_witness(member, 0)).collect()
}

fn assert_proves(prover: &Prover, witnesses: &[Witness]) {
    let proofs: Vec<_> = prover.prove_batch(witnesses).into_iter().map(Result::unwrap).collect();
    let verifier = Verifier::new(prover.circuit().key().verifying_key()).unwrap();
    assert_eq!(verifier.verify_batch(&proofs), vec![Verdict::Valid; witnesses.len()]);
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
    let prover = auto_with_fast(&hardware());
    for (len, name) in [(1, "cpu"), (4, "stand-in"), (1, "cpu")] {
        assert_proves(&prover, &traffic()[..len]);
        assert_eq!((prover.backend_status().name, prover.backend_status().fallbacks), (name, 0));
    }
    assert!(prover.batch_size() >= 2 * DEVICE_BATCH);
}

#[test]
fn auto_redoes_a_failed_batch_and_says_so_once() {
    for (fault, cause) in faults() {
        let device = hardware();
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
    let device = hardware();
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
    let device = StandIn::new(DeviceClass::Software);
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
    let devices = [DeviceClass::Hardware, DeviceClass::Software, DeviceClass::Hardware].map(StandIn::new);
    *devices[2].fault.lock() = Some(Fault::WrongQuotient);
    for (device, taken) in devices.iter().zip([1, 0, 0]) {
        let prover = auto(device);
        search(&prover).count_work(std::time::Duration::from_secs(1));
        search(&prover).wait();
        assert!(device.take_calls().is_empty());
        search(&prover).count_work(std::time::Duration::from_secs(2));
        search(&prover).wait();
        assert_eq!(search(&prover).found().len(), taken);
        assert!(search(&prover).found().iter().all(|found| found.speeds.lock().estimate(1).is_some()));
    }
}

#[test]
fn the_cpu_and_two_cards_share_a_batch_and_only_the_faulty_card_is_retired() {
    let (prover, cards) = (small_prover(), [hardware(), hardware()]);
    give_devices(&prover, &[(&cards[0], 500.0), (&cards[1], 1000.0)]);
    *cards[1].fault.lock() = Some(Fault::WrongQuotient);
    assert_proves(&prover, &strangers(16));
    assert_eq!(cards.each_ref().map(StandIn::take_batch_sizes), [[8], [4]]);
    assert_eq!((prover.backend_status().fallbacks, prover.backend_status().redone_proofs), (1, 1));

    // The first batch has left real times. With the CPU's set again, the cards get all of the next.
    give_devices(&prover, &[]);
    assert_proves(&prover, &strangers(16));
    assert_eq!(cards.each_ref().map(|card| card.take_calls().len()), [1, 0]);
}

#[test]
fn a_card_that_runs_out_of_memory_gets_halves_and_stays_in_use() {
    let (prover, card) = (small_prover(), hardware());
    give_devices(&prover, &[(&card, 1e-3)]);
    *card.fault.lock() = Some(Fault::RoomFor(4));
    assert_proves(&prover, &strangers(14));
    assert_proves(&prover, &strangers(4));
    assert_eq!(card.take_batch_sizes(), [3, 3, 3, 3, 2, 3, 1]);
    assert_eq!(prover.backend_status().fallbacks, 0);
}

#[test]
fn a_card_gets_the_sparse_quotient_memos_and_shared_subtrees() {
    let card = hardware();
    let prover = Prover::builder(Circuit::builtin()).backend(Arc::new(card.clone())).build().unwrap();
    BUILTIN.give_bases_to(&prover);
    card.take_calls();
    for witness in traffic()[..3].chunks(1) {
        assert_proves(&prover, witness);
    }
    let calls = card.take_calls();
    assert!(calls.iter().all(|call| call.form == QuotientForm::Sparse));
    let [first, neighbour, next] = [0, 1, 2].map(|call| calls[call].nonzero_scalars[0]);
    assert!(neighbour < first / 3 && next < first / 6, "{first}, {neighbour}, {next}");
    assert_eq!(prover.backend_status().redone_proofs, 0);
}

#[test]
fn a_prepared_member_keeps_its_route_while_a_card_takes_the_others() {
    let (prover, card) = (small_prover(), hardware());
    assert_proves(&prover, &[small_witness(0, 0), small_witness(0, 1)]);
    while prover.work_ahead(usize::MAX) {}
    assert_eq!(prover.busy_members(), 1);
    let routes = |batch: &[Witness]| -> Vec<bool> {
        let batch: Vec<_> = batch.iter().cloned().map(Into::into).collect();
        prover.pipeline().observe(&batch).iter().map(|observed| observed.is_prepared).collect()
    };

    give_devices(&prover, &[(&card, 500.0)]);
    let mixed = [strangers(12), (2..6).map(|message| small_witness(0, message)).collect()].concat();
    assert_eq!(routes(&mixed), [vec![false; 12], vec![true; 4]].concat());
    assert!(card.take_batch_sizes()[0] >= 8);

    // A card that is fast enough takes that member too.
    give_devices(&prover, &[(&card, 1e-3)]);
    assert_eq!(routes(&mixed), [false; 16]);
    assert_eq!(prover.backend_status().redone_proofs, 0);
}

#[test]
fn chunks_that_overlap_on_a_card_come_back_in_order() {
    let (prover, card) = (small_prover(), hardware());
    give_devices(&prover, &[(&card, 1e-6)]);
    let mut witnesses: Vec<Witness> =
        (0..DEVICE_BATCH as u64 + 20).map(|i| small_witness(i % 3, i)).collect();
    witnesses[7].message_id = 9;
    for (place, (result, witness)) in prover.prove_batch(&witnesses).into_iter().zip(&witnesses).enumerate() {
        let expected = if place == 7 { Err(ProveError::OverLimit) } else { Ok(witness.x) };
        assert_eq!(result.map(|proof| proof.signals.x), expected);
    }
    let mut sizes = card.take_batch_sizes();
    sizes.sort_unstable();
    assert_eq!((sizes, prover.backend_status().redone_proofs), (vec![20, DEVICE_BATCH - 1], 0));
}

#[test]
fn a_card_precomputes_for_many_members_at_once_and_is_retired_if_it_errs() {
    let (prover, card) = (small_prover(), hardware());
    give_devices(&prover, &[(&card, 1e-3)]);
    let verifier = Verifier::new(SMALL.circuit.key().verifying_key()).unwrap();
    let mut witnesses: Vec<_> = strangers(5).into_iter().map(crate::PartialWitness::from).collect();
    witnesses[1].spend = rlnx_protocol::Spend::Id { limit: 9, id: 9 };
    let verdicts = || {
        let verdict = |ready: crate::PrecomputedProof| verifier.verify(&ready.finish(Fr::from(3)).unwrap());
        prover.precompute_batch(&witnesses).into_iter().map(|ready| ready.map(verdict)).collect::<Vec<_>>()
    };
    let mut expected = vec![Ok(Verdict::Valid); 5];
    expected[1] = Err(ProveError::OverLimit);
    assert_eq!((verdicts(), card.take_batch_sizes()), (expected.clone(), vec![12]));

    *card.fault.lock() = Some(Fault::WrongQuotient);
    assert_eq!(verdicts(), expected);
    assert!(search(&prover).found().is_empty());
}

#[test]
fn every_thread_of_the_global_pool_can_prove_on_a_device_at_once() {
    let (prover, device) = (small_prover(), hardware());
    give_devices(&prover, &[(&device, 1e-3)]);
    let proofs = rayon::broadcast(|thread| {
        prover.prove_batch(&[0, 1, 2].map(|member| small_witness(10 * thread.index() as u64 + member, 0)))
    });
    assert!(proofs.iter().flatten().all(Result::is_ok));
    assert!(!device.take_calls().is_empty());
}
