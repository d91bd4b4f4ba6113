//! The released API of `rlnx-prover`.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::ops::{Deref, Range};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use ark_bn254::Fr;
use rlnx_circuits::graph::Graph;
use rlnx_circuits::{Circuit, Scheme};
use rlnx_kernels::{Backend, BackendError, Wiped};
use rlnx_protocol::waku::{DecodeError, RuleSet, Rules, Timestamp, WakuMessage};
use rlnx_protocol::{
    AnyWitness, Identity, MerklePath, RandomnessError, RlnProof, Secret, Statement, Witness,
};
use rlnx_prover::{
    BackendStatus, Draft, History, IdRefusal, IdRequest, Ledger, LedgerError, Member, MessageIds, ProveError,
    Prover, ProverBuilder, PublishError, Published,
};
use rlnx_text::OrError;
use rlnx_verifier::KeyError;
use serde::Serialize;

use crate::any;

fn prover_builder() {
    let _: fn(ProverBuilder, Arc<dyn Backend>) -> ProverBuilder = ProverBuilder::backend;
    let _: fn(ProverBuilder, usize) -> ProverBuilder = ProverBuilder::memo_bytes;
    let _: fn(ProverBuilder, usize) -> ProverBuilder = ProverBuilder::resident_members;
    let _: fn(ProverBuilder, usize) -> ProverBuilder = ProverBuilder::busy_after;
    let _: fn(ProverBuilder) -> Result<Prover, ProveError> = ProverBuilder::build;
    implements!(ProverBuilder: Send + Unpin);

    fn auto(
        this: ProverBuilder,
        search: impl FnOnce() -> Vec<Arc<dyn Backend>> + Send + 'static,
    ) -> ProverBuilder {
        ProverBuilder::auto(this, search)
    }
}

fn backend_status(value: BackendStatus) {
    let _: &'static str = value.name;
    let _: String = value.device;
    let _: u64 = value.fallbacks;
    implements!(BackendStatus: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(BackendStatus: UnwindSafe);
}

fn prove_error() {
    let _ = ProveError::ZeroSignal;
    let _ = ProveError::OverLimit;
    let _ = ProveError::LimitWidth { bits: any::<u32>() };
    let _ = ProveError::InputLength {
        name: any::<&'static str>(),
        expected: any::<usize>(),
        actual: any::<usize>(),
    };
    let _ = ProveError::Scheme(any::<Scheme>());
    let _ = ProveError::Slots;
    let _ = ProveError::NoGraph;
    let _ = ProveError::Unsatisfied;
    let _ = ProveError::Key(any::<KeyError>());
    let _ = ProveError::Backend(any::<BackendError>());
    let _ = ProveError::Randomness(any::<RandomnessError>());
    let _: fn(&ProveError) -> bool = ProveError::is_about_the_witness;
    implements!(ProveError: Clone + Debug + Display + Eq + Error + From<BackendError> + From<KeyError>);
    implements!(ProveError: From<RandomnessError> + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(ProveError: UnwindSafe);
    implements!(PublishError: From<ProveError>);

    fn into_answer<T>(result: Result<T, ProveError>) -> Result<OrError<T>, ProveError> {
        ProveError::into_answer::<T>(result)
    }
}

fn prover() {
    let _: fn(&Prover, usize) -> bool = Prover::work_ahead;
    let _: fn(&Prover) -> usize = Prover::busy_members;
    let _: fn() -> Prover = Prover::builtin;
    let _: fn(Circuit) -> ProverBuilder = Prover::builder;
    let _: fn(&Prover) -> &Circuit = Prover::circuit;
    let _: fn(&Prover) = Prover::warm_up;
    let _: fn(&Prover) -> BackendStatus = Prover::backend_status;
    let _: fn(&Prover) -> usize = Prover::batch_size;
    let _: fn(&Prover, &Secret) = Prover::forget;
    let _: fn(&Prover, &Witness) -> Result<RlnProof, ProveError> = Prover::prove;
    let _: fn(&Prover, &[Witness]) -> Vec<Result<RlnProof, ProveError>> = Prover::prove_batch;
    let _: fn(&Prover, &[AnyWitness]) -> Vec<Result<Statement, ProveError>> = Prover::prove_any;
    let _: fn(&Prover, &Member) -> Result<(), ProveError> = Prover::prepare;
    let _: fn(
        &Prover,
        Vec<Draft<'_>>,
        &Rules,
        &dyn MessageIds,
        Timestamp,
    ) -> Vec<Result<Published, PublishError>> = Prover::publish;
    implements!(Prover: Send + Sync + Unpin);

    fn prove_wires<W: Deref<Target = [Fr]> + Sync>(
        this: &Prover,
        witnesses: &[W],
    ) -> Vec<Result<Statement, ProveError>> {
        Prover::prove_wires::<W>(this, witnesses)
    }
}

fn draft<'a>(value: Draft<'a>) {
    let _ = Draft { member: any(), message: any() };
    let _: &'a Member = value.member;
    let _: WakuMessage = value.message;
    implements!(Draft<'a>: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn id_refusal() {
    let _ = IdRefusal::QuotaSpent(any::<Duration>());
    let _ = IdRefusal::HeldOff(any::<Duration>());
    let _ = IdRefusal::ClockSetBack;
    let _ = IdRefusal::InFleet;
    let _: fn(&IdRefusal) -> Option<u64> = IdRefusal::retry_after;
    implements!(IdRefusal: Clone + Copy + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send);
    implements!(IdRefusal: Sync + Unpin + UnwindSafe);
    implements!(PublishError: From<IdRefusal>);
}

fn id_request(value: IdRequest) {
    let _: Fr = value.commitment;
    let _: u64 = value.limit;
    let _: u64 = value.count;
    let _: fn(Fr, u64, u64) -> IdRequest = IdRequest::new;
    let _: fn(&IdRequest, u64) -> Range<u64> = IdRequest::after;
    implements!(IdRequest: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(IdRequest: UnwindSafe);
}

fn ledger_error(value: LedgerError) {
    let _ = LedgerError(any());
    let _: String = value.0;
    implements!(LedgerError: Clone + Debug + Display + Eq + Error + From<rusqlite::Error> + PartialEq);
    implements!(LedgerError: RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    implements!(PublishError: From<LedgerError>);
}

fn member(value: Member) {
    let _ = Member { identity: any(), limit: any(), path: any() };
    let _: Identity = value.identity;
    let _: u64 = value.limit;
    let _: MerklePath = value.path;
    implements!(Member: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn publish_error() {
    let _ = PublishError::TooLarge(any::<usize>());
    let _ = PublishError::Malformed(any::<DecodeError>());
    let _ = PublishError::RuleSet(any::<RuleSet>());
    let _ = PublishError::Refused(any::<IdRefusal>());
    let _ = PublishError::Ledger(any::<LedgerError>());
    let _ = PublishError::Prove(any::<ProveError>());
    implements!(PublishError: Clone + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send + Sync);
    implements!(PublishError: Unpin + UnwindSafe);
}

fn published(value: Published) {
    let _: Vec<u8> = value.message;
    let _: RlnProof = value.proof;
    let _: u64 = value.epoch;
    let _: u64 = value.remaining;
    implements!(Published: Clone + Debug + Eq + PartialEq + Serialize + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Published: UnwindSafe);
}

fn history(value: History) {
    let _: Option<u64> = value.first_safe_epoch;
    let _: u64 = value.held_off_until;
    let _: Vec<(u64, u64)> = value.used;
    implements!(History: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn ledger() {
    let _: fn(&Path) -> Result<Ledger, LedgerError> = Ledger::open;
    let _: fn(&Ledger, Fr) -> Result<(), LedgerError> = Ledger::declare_unused;
    let _: fn(&Ledger, Fr, &Rules) -> Result<History, LedgerError> = Ledger::hand_to_fleet;
    let _: fn(&Ledger, Fr, Timestamp) -> Result<(), LedgerError> = Ledger::introduce;
    implements!(Ledger: MessageIds + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn message_ids() {
    let _: fn(
        &Own,
        &Rules,
        Timestamp,
        &[IdRequest],
    ) -> Result<Vec<Result<Range<u64>, IdRefusal>>, LedgerError> = <Own as MessageIds>::take;
    let _: &dyn MessageIds = any::<&Own>();

    struct Own;

    impl MessageIds for Own {
        fn take(
            &self,
            _: &Rules,
            _: Timestamp,
            _: &[IdRequest],
        ) -> Result<Vec<Result<Range<u64>, IdRefusal>>, LedgerError> {
            any()
        }
    }

    fn supertraits(value: impl MessageIds) -> impl Send + Sync {
        value
    }
}

fn functions() {
    let _: fn(&Graph, &[(&'static str, &[Fr])]) -> Result<Wiped<Fr>, ProveError> = rlnx_prover::compute_wires;
}
