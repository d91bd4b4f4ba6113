//! A password, in the forms that clients derive keys from.

use std::fmt;

use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

/// A password. It is wiped when dropped, and its `Debug` shows nothing.
#[derive(Clone, PartialEq, Eq)]
pub struct Password(Zeroizing<Vec<u8>>);

impl Password {
    /// Takes the bytes over, and wipes them when it is dropped.
    pub fn new(bytes: impl Into<Vec<u8>>) -> Self {
        Self(Zeroizing::new(bytes.into()))
    }

    /// Whether it has no bytes.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether it is its own NFKD form, as all ASCII is. Entries are written under that form, which
    /// js-waku derives by itself, but nwaku and go-waku must be given.
    pub fn is_normalized(&self) -> bool {
        self.normalized() == *self
    }

    pub(crate) fn normalized(&self) -> Self {
        let Ok(text) = str::from_utf8(&self.0) else { return self.clone() };
        // Sized first, so that growing leaves no copy.
        let mut normalized = String::with_capacity(text.nfkd().map(char::len_utf8).sum());
        normalized.extend(text.nfkd());
        Self::new(normalized)
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(..)")
    }
}
