//! The library's errors say what is wrong. This adds the flag or the command that mends it.

use rlnx::Error;
use rlnx_protocol::waku::RuleSet;

/// What follows the error's own text.
fn hint(error: &Error) -> Option<String> {
    let text = match error {
        Error::Credential { source, .. } => return hint(source),
        Error::SeveralCredentials(lines) => &format!(
            "; choose one with --credential and its tree index or the start of its hash:\n  {}",
            lines.join("\n  ")
        ),
        Error::NoCredential => "; `rlnx join` makes one",
        Error::NoSuchCredential(_) => "; `rlnx keystore list` shows them",
        Error::NoLimit => "; give the one that it was registered with as --limit N",
        Error::KeyDoesNotFit(RuleSet::WakuV1) => ": give --circuit DIR",
        Error::KeyDoesNotFit(_) => ": give --rules waku-v1",
        Error::NoWallet => ": give --wallet-key-file FILE or set RLNX_WALLET_KEY",
        Error::JoinUnfinished => "; run `rlnx join` again",
        Error::OtherJoinPending => ", without --seed-file",
        #[cfg(feature = "chain")]
        Error::JoinCutOff(_) => "; the identity is stored, so run this command again to finish joining",
        #[cfg(feature = "chain")]
        Error::PendingIdentityTaken { hash } => {
            &format!(", after `rlnx keystore remove --credential {hash}`")
        }
        _ => return None,
    };
    Some(text.into())
}

/// An error with its causes, and what to do about it if that is known.
pub fn explain(error: &anyhow::Error) -> String {
    let mut text = rlnx::describe(error.as_ref());
    text.extend(error.chain().filter_map(|cause| cause.downcast_ref()).find_map(hint));
    text
}
