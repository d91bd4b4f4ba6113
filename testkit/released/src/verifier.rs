//! The released API of `rlnx-verifier`.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ark_bn254::Fr;
use rlnx_circuits::VerifyingKey;
use rlnx_kernels::{Cpu, PointError};
use rlnx_protocol::waku::{DecodeError, Rules, Timestamp, Untimely};
use rlnx_protocol::{Claim, Identity, Incoming, Roots, Share};
use rlnx_text::Answer;
use rlnx_verifier::{
    Alternative, Decision, Earlier, Invalid, KeyError, LogError, NullifierLog, NullifierStore, Rejection,
    Sighting, Spam, Validator, Verdict, Verifier,
};
use serde::Serialize;

use crate::{OnlySend, any};

fn earlier(value: Earlier) {
    let _ = Earlier { share: any(), message: any() };
    let _: Share = value.share;
    let _: Vec<u8> = value.message;
    implements!(Earlier: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn log_error() {
    let _ = LogError::Io(any::<io::Error>());
    let _ = LogError::InUse(any::<PathBuf>());
    let _ = LogError::UnknownFormat(any::<PathBuf>());
    implements!(LogError: Debug + Display + Error + From<io::Error> + Send + Sync + Unpin);
}

fn nullifier_log() {
    let _: fn() -> NullifierLog = NullifierLog::temporary;
    let _: fn(&Path, &Rules) -> Result<NullifierLog, LogError> = NullifierLog::open;
    let _: fn(&NullifierLog) -> usize = NullifierLog::entries;
    implements!(NullifierLog: Default + NullifierStore + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn sighting<'a>(value: Sighting<'a>) {
    let _ = Sighting { epoch: any(), nullifier: any(), share: any(), message: any() };
    let _: u64 = value.epoch;
    let _: Fr = value.nullifier;
    let _: Share = value.share;
    let _: &'a [u8] = value.message;
    implements!(Sighting<'a>: Clone + Copy + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn alternative(value: Alternative) {
    let _: Rules = value.rules;
    let _: Option<Timestamp> = value.now;
    let _: Option<Fr> = value.root;
    implements!(Alternative: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin);
    implements!(Alternative: UnwindSafe);
}

fn decision(value: Decision) {
    let _ = Decision::Accept;
    let _ = Decision::Duplicate;
    let _ = Decision::Reject(any::<Rejection>());
    let _ = Decision::Spam(any::<Box<Spam>>());
    match value {
        Decision::Accept | Decision::Duplicate | Decision::Reject(..) | Decision::Spam(..) => {}
    }
    let _: fn(&Decision) -> &'static str = Decision::name;
    implements!(Decision: Answer + Clone + Debug + Eq + PartialEq + Serialize + RefUnwindSafe + Send + Sync);
    implements!(Decision: Unpin + UnwindSafe);
}

fn rejection() {
    let _ = Rejection::TooLarge(any::<usize>());
    let _ = Rejection::SignalTooLarge(any::<usize>());
    let _ = Rejection::Undecodable(any::<DecodeError>());
    let _ = Rejection::NoProof;
    let _ = Rejection::Untimely(any::<Untimely>());
    let _ = Rejection::Identifier;
    let _ = Rejection::ExternalNullifier;
    let _ = Rejection::UnknownRoot;
    let _ = Rejection::Signal;
    let _ = Rejection::Proof(any::<Invalid>());
    let _: fn(&Rejection) -> &'static str = Rejection::code;
    implements!(Rejection: Clone + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send + Sync);
    implements!(Rejection: Unpin + UnwindSafe);
}

fn spam(value: Spam) {
    let _: Identity = value.identity;
    let _: [Vec<u8>; 2] = value.evidence;
    implements!(Spam: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn validator() {
    let _: fn(&Validator, &[u8], &dyn Roots, Timestamp) -> Vec<Alternative> = Validator::explain;
    let _: fn() -> Validator = Validator::builtin;
    let _: fn(&Validator) -> &Rules = Validator::rules;
    let _: fn(&Validator) -> u64 = Validator::proofs_checked;
    let _: fn(&mut Validator, &[Incoming], &dyn Roots, Timestamp) -> Result<Vec<Decision>, LogError> =
        Validator::validate_any;
    implements!(Validator: Send + Unpin);

    fn new(
        verifier: impl Into<Arc<Verifier>>,
        rules: Rules,
        log: impl NullifierStore + 'static,
    ) -> Validator {
        Validator::new(verifier, rules, log)
    }

    fn validate_batch<M: AsRef<[u8]>>(
        this: &mut Validator,
        messages: &[M],
        roots: &dyn Roots,
        now: Timestamp,
    ) -> Result<Vec<Decision>, LogError> {
        Validator::validate_batch::<M>(this, messages, roots, now)
    }
}

fn invalid() {
    let _ = Invalid::InputCount { expected: any::<usize>(), actual: any::<usize>() };
    let _ = Invalid::Point(any::<PointError>());
    let _ = Invalid::OutsideSubgroup;
    let _ = Invalid::Equation;
    implements!(Invalid: Clone + Copy + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send);
    implements!(Invalid: Sync + Unpin + UnwindSafe);
}

fn verdict(value: Verdict) {
    let _ = Verdict::Valid;
    let _ = Verdict::Invalid(any::<Invalid>());
    match value {
        Verdict::Valid | Verdict::Invalid(..) => {}
    }
    implements!(Verdict: Answer + Clone + Copy + Debug + Eq + PartialEq + Serialize + RefUnwindSafe + Send);
    implements!(Verdict: Sync + Unpin + UnwindSafe);
}

fn key_error() {
    let _ = KeyError::Point;
    let _ = KeyError::NoContribution;
    implements!(KeyError: Clone + Copy + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send);
    implements!(KeyError: Sync + Unpin + UnwindSafe);
}

fn verifier() {
    let _: fn() -> Verifier = Verifier::builtin;
    let _: fn(&VerifyingKey) -> Result<Verifier, KeyError> = Verifier::new;
    let _: fn(&VerifyingKey, Cpu) -> Result<Verifier, KeyError> = Verifier::with_cpu;
    let _: fn(&Verifier) -> usize = Verifier::input_count;
    implements!(Verifier: Send + Sync + Unpin);

    fn verify(this: &Verifier, claim: &impl Claim) -> Verdict {
        Verifier::verify(this, claim)
    }

    fn verify_batch<C: Claim + Sync>(this: &Verifier, claims: &[C]) -> Vec<Verdict> {
        Verifier::verify_batch::<C>(this, claims)
    }
}

fn nullifier_store() {
    let _: fn(&mut Own, u64, Fr) -> Result<Option<Share>, LogError> = <Own as NullifierStore>::share;
    let _: fn(&mut Own, &[Sighting<'_>]) -> Result<Vec<Option<Earlier>>, LogError> =
        <Own as NullifierStore>::record;
    let _: fn(&mut Own, u64) -> Result<(), LogError> = <Own as NullifierStore>::prune;
    let _: &dyn NullifierStore = any::<&Own>();

    struct Own(OnlySend);

    impl NullifierStore for Own {
        fn share(&mut self, _: u64, _: Fr) -> Result<Option<Share>, LogError> {
            any()
        }

        fn record(&mut self, _: &[Sighting<'_>]) -> Result<Vec<Option<Earlier>>, LogError> {
            any()
        }

        fn prune(&mut self, _: u64) -> Result<(), LogError> {
            any()
        }
    }

    fn supertraits(value: impl NullifierStore) -> impl Send {
        value
    }
}
