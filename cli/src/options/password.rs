//! Where a password comes from: a file, the environment or a prompt, and never an argument.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use rlnx::Password;
use zeroize::Zeroizing;

const MAX_PASSWORD_BYTES: usize = 4096;

/// Those of UTF-8, and of UTF-16 in both orders.
const BYTE_ORDER_MARKS: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];

/// The places that a password can come from, in order.
pub struct PasswordSource<'a> {
    pub name: &'static str,
    pub flag: &'static str,
    pub file: Option<&'a Path>,
    pub variable: &'static str,
}

fn read_password(path: &Path) -> Result<Password> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_PASSWORD_BYTES + 2));
    File::open(path)?.take(MAX_PASSWORD_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MAX_PASSWORD_BYTES, "it is longer than the limit of {MAX_PASSWORD_BYTES} bytes");
    // A byte-order mark is an editor's, not the user's.
    if BYTE_ORDER_MARKS.iter().any(|mark| bytes.starts_with(mark)) {
        let text = rlnx_text::read_text(&bytes[..], 2 * MAX_PASSWORD_BYTES)?;
        bytes = Zeroizing::new(text.as_bytes().to_vec());
    }
    let password = bytes.strip_suffix(b"\r\n").or(bytes.strip_suffix(b"\n")).unwrap_or(&bytes);
    if password.last().is_none_or(u8::is_ascii_whitespace) {
        tracing::warn!(
            "{} is empty or ends in white space; all but one line end counts as password",
            path.display()
        );
    }
    Ok(Password::new(password))
}

impl PasswordSource<'_> {
    fn given(&self) -> Result<Option<Password>> {
        let Some(path) = self.file else {
            let value = crate::environment::variable(self.variable);
            return Ok(value.map(|value| Password::new(value.into_encoded_bytes())));
        };
        read_password(path).map(Some).with_context(|| format!("cannot read {}", path.display()))
    }

    fn ask(&self, suffix: &str) -> Result<Password> {
        let Self { name, flag, variable, .. } = self;
        let typed = rpassword::prompt_password(format!("{name}{suffix}: "));
        typed
            .map(Password::new)
            .map_err(|_| anyhow!("no password: give {flag} FILE, set {variable} or run on a terminal"))
    }

    /// A slip would lose the credential.
    fn ask_twice(&self) -> Result<Password> {
        let first = self.ask("")?;
        ensure!(self.ask(", again")? == first, "the passwords differ");
        Ok(first)
    }

    /// Whether the password would be asked for.
    pub fn is_prompt(&self) -> bool {
        self.file.is_none() && crate::environment::variable(self.variable).is_none()
    }

    /// For decrypting.
    pub fn existing(&self) -> Result<Password> {
        match self.given()? {
            Some(password) => Ok(password),
            None => self.ask("").or_else(|error| {
                // An empty variable is an unset one. But nwaku allows an empty password, and that is all that is left.
                if std::env::var_os(self.variable).is_none() {
                    return Err(error);
                }
                tracing::warn!("{error}; {} is empty, so the empty password is tried", self.variable);
                Ok(Password::new(""))
            }),
        }
    }

    /// For encrypting.
    pub fn new_one(&self) -> Result<Password> {
        let password = match self.given()? {
            Some(password) => password,
            None => self.ask_twice()?,
        };
        ensure!(!password.is_empty(), "the password is empty");
        if !password.is_normalized() {
            tracing::warn!(
                "the password is used in Unicode's NFKD form, as js-waku needs; nwaku must be given that form"
            );
        }
        Ok(password)
    }
}
