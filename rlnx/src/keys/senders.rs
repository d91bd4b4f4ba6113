//! The chosen credentials as senders, at the start and after a reload.

use rlnx_keystore::{Credential, Keystore, KeystoreError};

use crate::{Error, Keys, Sender, Unlocked};

impl Keys {
    pub(crate) fn sender_from(&self, hash: &str, credential: &Credential) -> Result<Sender, Error> {
        let identity = credential.identity()?.clone();
        let limit = credential.user_message_limit().or(self.default_limit).ok_or(Error::NoLimit)?;
        if let Some(given) = self.default_limit.filter(|given| *given != limit) {
            tracing::warn!(
                "the credential {} keeps its stored limit of {limit}, not {given}",
                hash.escape_debug()
            );
        }
        Ok(Sender::new(hash, identity, limit, credential.membership().tree_index))
    }

    fn usable(&self, Unlocked { hash, credential }: Unlocked) -> Result<Sender, Error> {
        let sender = credential.map_err(Error::from).and_then(|it| self.sender_from(&hash, &it));
        sender.map_err(|source| Error::Credential { hash, source: source.into() })
    }

    /// Every chosen credential of `keystore` that can publish. Each of the others gets a warning.
    ///
    /// # Errors
    /// As [`Keys::chosen_in`], or if none can publish.
    pub fn senders_in(&self, keystore: &Keystore) -> Result<Vec<Sender>, Error> {
        let mut senders = Vec::new();
        let mut problems = Vec::new();
        for entry in self.chosen_in(keystore)? {
            if let Some(doubt) = entry.credential.as_ref().ok().and_then(|it| self.other_contract(it)) {
                tracing::warn!("{}: {doubt}", entry.hash.escape_debug());
            }
            match self.usable(entry) {
                Ok(sender) => senders.push(sender),
                Err(problem) => problems.push(problem),
            }
        }
        if senders.is_empty() {
            return Err(problems.swap_remove(0));
        }
        for problem in problems {
            let cause = std::error::Error::source(&problem).expect("it names a credential and a cause");
            tracing::warn!("{problem}: {cause}");
        }
        Ok(senders)
    }

    /// The senders that follow `held` now that the file may have changed, and the fault, if any, that
    /// kept some of the old ones in use.
    ///
    /// A credential that has left the file always goes. One whose entry is still there but does not
    /// open stays, as do all if the file cannot be read.
    pub fn reload_senders(&self, held: &[Sender]) -> (Vec<Sender>, Option<Error>) {
        let keystore = match Keystore::open(&self.path) {
            // An editor may have cut the file short. One whose last entry was removed has its envelope.
            Ok(keystore) if keystore.to_string().is_empty() => {
                return (held.into(), Some(Error::NoCredential));
            }
            Ok(keystore) => keystore,
            Err(error) => return (held.into(), Some(error.into())),
        };
        let (mut senders, mut fault) = match self.senders_in(&keystore) {
            Ok(senders) => (senders, None),
            Err(Error::NoCredential | Error::NoSuchCredential(_)) => (Vec::new(), None),
            Err(error) => (Vec::new(), Some(error)),
        };
        for old in held {
            let is_named = |name: &str| name.eq_ignore_ascii_case(&old.name);
            let is_still_filed = keystore.entries().iter().any(|entry| is_named(entry.membership_hash()));
            if is_still_filed && !senders.iter().any(|sender| is_named(&sender.name)) {
                let source = Box::new(KeystoreError::WrongPassword.into());
                fault.get_or_insert(Error::Credential { hash: old.name.clone(), source });
                senders.push(old.clone());
            }
        }
        (senders, fault)
    }
}
