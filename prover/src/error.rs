//! Why there is no proof.

use rlnx_circuits::Scheme;
use rlnx_kernels::BackendError;
use rlnx_protocol::RandomnessError;
use rlnx_text::OrError;
use rlnx_verifier::KeyError;

/// Why a witness got no proof. No variant holds or prints a private input.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProveError {
    /// The share at zero is the secret itself.
    #[error("`x` must not be 0: the proof would reveal the identity secret")]
    ZeroSignal,
    /// The quota is spent.
    #[error("`messageId` must be below `userMessageLimit`")]
    OverLimit,
    /// The circuit's comparison is not wide enough.
    #[error(
        "the circuit compares {bits}-bit numbers: `messageId` must be below 2^{bits}, and `userMessageLimit` at most 2^{bits} above it"
    )]
    LimitWidth {
        /// The comparison's width.
        bits: u32,
    },
    /// An input does not fit the circuit.
    #[error("`{name}` has {actual} entries, but the circuit takes {expected}")]
    InputLength {
        /// The circuit's name for the input.
        name: &'static str,
        /// What the circuit takes.
        expected: usize,
        /// What the witness has.
        actual: usize,
    },
    /// The witness is for another kind of circuit.
    #[error("the circuit takes {}", match .0 {
        Scheme::V1 => "no `userMessageLimit` and no `messageId`",
        Scheme::V2 => "a `userMessageLimit` and one `messageId`",
        _ => "a `userMessageLimit`, a list for `messageId`, and `selectorUsed`",
    })]
    Scheme(Scheme),
    /// A proof with several slots spends nothing, or one id twice.
    #[error("at least one slot must be used, and each with its own `messageId`")]
    Slots,
    /// The circuit has only a key.
    #[error(
        "the circuit has no witness graph, so it can only prove from .wtns files. circom's .wasm is not run: \
         make a graph.bin with circom-witnesscalc's `build-circuit`, or a .wtns with `snarkjs wtns calculate`"
    )]
    NoGraph,
    /// The proof was made, and did not verify.
    #[error("the witness does not satisfy the circuit, or the key is not this circuit's")]
    Unsatisfied,
    /// The circuit's wires are not linear in x.
    #[error("this circuit's proofs cannot be precomputed, as its wires are not linear in `x`")]
    NotLinear,
    /// The key cannot be used.
    #[error(transparent)]
    Key(#[from] KeyError),
    /// The backend failed.
    #[error(transparent)]
    Backend(#[from] BackendError),
    /// A proof cannot be blinded.
    #[error(transparent)]
    Randomness(#[from] RandomnessError),
}

impl ProveError {
    /// A result as a line of output.
    ///
    /// # Errors
    /// Only a fault that is not the witness's stays an error.
    pub fn into_answer<T>(result: Result<T, Self>) -> Result<OrError<T>, Self> {
        match result {
            Err(error) if error.is_about_the_witness() => Ok(OrError::Refused { error: error.to_string() }),
            result => result.map(OrError::Done),
        }
    }

    /// Whether the witness is at fault, rather than the key or the machine.
    pub fn is_about_the_witness(&self) -> bool {
        !matches!(self, Self::Key(_) | Self::Backend(_) | Self::Randomness(_))
    }
}
