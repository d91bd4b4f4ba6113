//! Validating Waku messages.

use std::cell::Cell;
use std::ffi::c_char;
use std::fmt;
use std::num::NonZeroU32;
use std::sync::Mutex;

use rlnx::{CircuitSource, Network};
use rlnx_protocol::field;
use rlnx_protocol::waku::{NullifierOrder, RuleSet, Rules, Timestamp};
use rlnx_verifier::{Decision, NullifierLog, Validator};

use crate::RlnxStatus::{self, BadArgument, BadCircuit, Storage};
use crate::boundary::{self, Outcome, Output, guarded, handle, items, reason, text};

/// Validates with one nullifier log. Calls from several threads take turns.
#[derive(Debug)]
pub struct RlnxValidator(Mutex<Validator>);

thread_local! {
    /// What `earlier_message` points into. In the validator, another thread's call could free it.
    static LAST_DECISIONS: Cell<Vec<Decision>> = const { Cell::new(Vec::new()) };
}

/// All zero means the Waku Network, with a log that ends with the validator.
#[repr(C)]
#[derive(Debug)]
pub struct RlnxValidatorSettings {
    /// A folder with a verification key.
    pub circuit_dir: *const c_char,
    /// A folder in which the nullifier log outlives the process.
    pub log_dir: *const c_char,
    /// A rule set, as `rlnx validate --rules` takes it. "logos" and "rlnjs" need an identifier.
    pub rules: *const c_char,
    /// The application's 32 bytes.
    pub rln_identifier: *const u8,
    /// The length of an epoch.
    pub epoch_seconds: u32,
    /// Not zero to hash the identifier before the epoch, as Status Network does.
    pub identifier_first: u32,
}

/// Bytes that someone else owns.
#[repr(C)]
#[derive(Debug)]
#[allow(missing_docs)]
pub struct RlnxBytes {
    pub data: *const u8,
    pub len: usize,
}

/// What is said of a message.
#[repr(u32)]
#[derive(Clone, Copy, Debug)]
pub enum RlnxDecision {
    /// The call failed before this message was judged.
    Unjudged = 0,
    /// From a member, within quota and new.
    Accept = 1,
    /// Accepted before.
    Duplicate = 2,
    /// It breaks a rule.
    Reject = 3,
    /// Its sender is over quota.
    Spam = 4,
}

/// The result for one message.
#[repr(C)]
pub struct RlnxValidation {
    /// The decision.
    pub decision: RlnxDecision,
    /// For a reject, its cause.
    pub reason: [c_char; 160],
    /// For spam, the sender's secret.
    pub identity_secret: [u8; 32],
    /// For spam, its commitment.
    pub identity_commitment: [u8; 32],
    /// For spam, the other message. It lasts until this thread validates again, or ends.
    pub earlier_message: RlnxBytes,
}

/// Leaves out a spammer's secret.
impl fmt::Debug for RlnxValidation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RlnxValidation")
            .field("decision", &self.decision)
            .field("identity_commitment", &self.identity_commitment)
            .finish_non_exhaustive()
    }
}

impl RlnxValidation {
    fn plain(decision: RlnxDecision) -> Self {
        let earlier_message = RlnxBytes { data: std::ptr::null(), len: 0 };
        Self {
            decision,
            reason: [0; 160],
            identity_secret: [0; 32],
            identity_commitment: [0; 32],
            earlier_message,
        }
    }

    fn of(decision: &Decision) -> Self {
        match decision {
            Decision::Accept => Self::plain(RlnxDecision::Accept),
            Decision::Duplicate => Self::plain(RlnxDecision::Duplicate),
            Decision::Reject(cause) => Self { reason: reason(cause), ..Self::plain(RlnxDecision::Reject) },
            Decision::Spam(spam) => Self {
                identity_secret: field::to_le_bytes(*spam.identity.secret().expose()),
                identity_commitment: field::to_le_bytes(spam.identity.commitment()),
                earlier_message: RlnxBytes { data: spam.evidence[0].as_ptr(), len: spam.evidence[0].len() },
                ..Self::plain(RlnxDecision::Spam)
            },
        }
    }
}

unsafe fn open(settings: &RlnxValidatorSettings) -> Outcome<Validator> {
    // SAFETY: the caller's.
    let circuit_dir = unsafe { text("circuit_dir", settings.circuit_dir) }?;
    // SAFETY: the caller's.
    let set_name = unsafe { text("rules", settings.rules) }?;
    // SAFETY: the caller's.
    let log_dir = unsafe { text("log_dir", settings.log_dir) }?;
    // SAFETY: the caller's.
    let identifier = unsafe { settings.rln_identifier.cast::<[u8; 32]>().as_ref() };

    let set = match set_name {
        Some(name) => name.parse::<RuleSet>().map_err(BadArgument.with())?,
        None => RuleSet::default(),
    };
    let mut rules = Rules::new(set);
    rules.rln_identifier = identifier
        .copied()
        .or(set.usual_identifier())
        .ok_or_else(|| (BadArgument, format!("{set} has no usual identifier; set `rln_identifier`")))?;
    if let Some(seconds) = NonZeroU32::new(settings.epoch_seconds) {
        rules.epoch_seconds = seconds;
    }
    if settings.identifier_first != 0 {
        rules.nullifier_order = NullifierOrder::IdentifierFirst;
    }

    let mut network = Network::default();
    network.rules = rules;
    if let Some(folder) = circuit_dir {
        network.circuit = CircuitSource::in_folder(folder).map_err(BadCircuit.with())?;
    }
    let verifier = network.message_verifier().map_err(BadCircuit.with())?;
    let log = match log_dir {
        Some(folder) => NullifierLog::open(folder.as_ref(), &rules).map_err(Storage.with())?,
        None => NullifierLog::temporary(),
    };
    Ok(Validator::new(verifier, rules, log))
}

/// Makes a validator. Null settings are as all zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_validator_new(
    settings: *const RlnxValidatorSettings,
    out: *mut *mut RlnxValidator,
) -> RlnxStatus {
    // SAFETY: the crate's rule.
    unsafe {
        boundary::create(out, || {
            let validator = match settings.as_ref() {
                Some(settings) => open(settings)?,
                None => Validator::builtin(),
            };
            Ok(RlnxValidator(Mutex::new(validator)))
        })
    }
}

/// Frees a validator. Null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_validator_free(validator: *mut RlnxValidator) {
    // SAFETY: the crate's rule.
    unsafe { boundary::free(validator) }
}

/// Writes a result for each of `count` encoded Waku messages, as if they came one by one at
/// `now_ns` nanoseconds since 1970. `roots` holds `root_count` of 32 little-endian bytes each;
/// with none, nothing is accepted.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rlnx_validate_batch(
    validator: *const RlnxValidator,
    messages: *const RlnxBytes,
    count: usize,
    roots: *const u8,
    root_count: usize,
    now_ns: i64,
    results: *mut RlnxValidation,
) -> RlnxStatus {
    guarded(|| {
        // SAFETY: the crate's rule.
        let results = unsafe { Output::new("results", results, count) }?;
        results.fill(std::iter::repeat_with(|| RlnxValidation::plain(RlnxDecision::Unjudged)));
        // SAFETY: the crate's rule.
        let messages = unsafe { items("messages", messages, count) }?;
        // SAFETY: the crate's rule.
        let validator = unsafe { handle("validator", validator) }?;
        // SAFETY: the crate's rule holds for the pointer in each message too.
        let as_slice = |message: &RlnxBytes| unsafe { items("a message", message.data, message.len) };
        let messages: Vec<&[u8]> = messages.iter().map(as_slice).collect::<Outcome<_>>()?;
        // SAFETY: the crate's rule.
        let roots = unsafe { items("roots", roots.cast::<[u8; 32]>(), root_count) }?;
        let roots = roots
            .iter()
            .map(field::from_le_bytes)
            .collect::<Result<Vec<_>, _>>()
            .map_err(|problem| (BadArgument, format!("a root {problem}")))?;
        let mut validator = validator.0.lock().map_err(RlnxStatus::Panic.with())?;
        let decisions =
            validator.validate_batch(&messages, &roots, Timestamp(now_ns)).map_err(Storage.with())?;
        results.fill(decisions.iter().map(RlnxValidation::of));
        LAST_DECISIONS.set(decisions);
        Ok(())
    })
}
