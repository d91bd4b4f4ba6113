//! Bytes as a sequence of parts, so that each program's form is one line of a table.

use zeroize::Zeroizing;

use super::FormatError;
use crate::{Fr, Proof, Secret, field};

/// No tree is deeper, and no circuit has more slots.
const LONGEST_LIST: u64 = 256;

/// What a value stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Root,
    ExternalNullifier,
    X,
    Y,
    Nullifier,
    Epoch,
    Identifier,
    Selectors,
    Limit,
    MessageId,
    Siblings,
    Turns,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    /// One byte, which tells a version or a kind.
    Tag(u8),
    /// A compressed proof, whose 128 bytes are the same in either byte order.
    Points,
    /// The identity's secret, in 32 bytes.
    IdentitySecret,
    /// 32 bytes.
    One(Role),
    /// A count of 8 bytes, and 32 for each value.
    List(Role),
    /// A count, and a byte for each bit.
    Bits(Role),
    /// A count, and that many bytes.
    Signal,
}

pub(super) struct Layout {
    /// What `--from` takes.
    pub name: &'static str,
    pub parts: &'static [Part],
    pub is_big_endian: bool,
}

/// What a layout finds in some bytes.
#[derive(Default)]
pub(super) struct Content<'a> {
    pub proof: Option<Proof>,
    pub secret: Option<Secret>,
    pub signal: Option<&'a [u8]>,
    values: Vec<(Role, Fr)>,
    /// A wrong tag or value. It counts only if the length is right, since else the bytes are another form.
    fault: Option<FormatError>,
}

impl Content<'_> {
    pub fn all(&self, role: Role) -> impl Iterator<Item = Fr> {
        self.values.iter().filter(move |(its_role, _)| *its_role == role).map(|(_, value)| *value)
    }

    pub fn first(&self, role: Role) -> Option<Fr> {
        self.all(role).next()
    }

    fn note(&mut self, fault: FormatError) {
        self.fault.get_or_insert(fault);
    }

    fn checked(&mut self, value: Option<Fr>) -> Fr {
        if value.is_none() {
            self.note(FormatError::Value);
        }
        value.unwrap_or_default()
    }

    fn push(&mut self, role: Role, value: Option<Fr>) {
        let value = self.checked(value);
        self.values.push((role, value));
    }
}

impl Layout {
    pub const fn little(name: &'static str, parts: &'static [Part]) -> Self {
        Self { name, parts, is_big_endian: false }
    }

    pub const fn big(name: &'static str, parts: &'static [Part]) -> Self {
        Self { name, parts, is_big_endian: true }
    }

    fn little_endian<const N: usize>(&self, rest: &mut &[u8]) -> Option<Zeroizing<[u8; N]>> {
        let mut bytes = Zeroizing::new(<[u8; N]>::try_from(rest.split_off(..N)?).ok()?);
        if self.is_big_endian {
            bytes.reverse();
        }
        Some(bytes)
    }

    /// The inner `None` is for a value of r or more.
    fn value(&self, rest: &mut &[u8]) -> Option<Option<Fr>> {
        Some(field::from_le_bytes(&*self.little_endian(rest)?).ok())
    }

    fn count(&self, rest: &mut &[u8], most: u64) -> Option<usize> {
        let count = u64::from_le_bytes(*self.little_endian(rest)?);
        (count <= most).then_some(count as usize)
    }

    /// `None` if the bytes end too soon.
    fn read_part<'a>(&self, part: Part, rest: &mut &'a [u8], content: &mut Content<'a>) -> Option<()> {
        match part {
            Part::Tag(tag) => {
                if *rest.split_off_first()? != tag {
                    content.note(FormatError::Version);
                }
            }
            Part::Points => content.proof = Some(Proof(rest.split_off(..128)?.try_into().ok()?)),
            Part::IdentitySecret => content.secret = Some(Secret::new(content.checked(self.value(rest)?))),
            Part::One(role) => content.push(role, self.value(rest)?),
            Part::List(role) => {
                for _ in 0..self.count(rest, LONGEST_LIST)? {
                    content.push(role, self.value(rest)?);
                }
            }
            Part::Bits(role) => {
                let count = self.count(rest, LONGEST_LIST)?;
                for bit in rest.split_off(..count)? {
                    content.push(role, (*bit <= 1).then(|| Fr::from(*bit)));
                }
            }
            Part::Signal => {
                let count = self.count(rest, u32::MAX.into())?;
                content.signal = Some(rest.split_off(..count)?);
            }
        }
        Some(())
    }

    pub fn read<'a>(&self, bytes: &'a [u8]) -> Result<Content<'a>, FormatError> {
        let mut content = Content::default();
        let mut rest = bytes;
        let is_whole = self.parts.iter().try_for_each(|part| self.read_part(*part, &mut rest, &mut content));
        if is_whole.is_none() || !rest.is_empty() {
            return Err(FormatError::Length(bytes.len()));
        }
        content.fault.map_or(Ok(content), Err)
    }
}

/// What each layout of `table` makes of the bytes, or only the one that is `named`.
///
/// # Errors
/// If none reads them. The error is that of the layout that came closest.
pub(super) fn readings<T>(
    table: &'static [Layout],
    named: Option<&str>,
    bytes: &[u8],
    interpret: impl Fn(&Layout, Content<'_>) -> Result<T, FormatError>,
) -> Result<Vec<(&'static str, T)>, FormatError> {
    let mut readings = Vec::new();
    let mut closest = FormatError::Length(bytes.len());
    for layout in table.iter().filter(|layout| named.is_none_or(|name| name == layout.name)) {
        match layout.read(bytes).and_then(|content| interpret(layout, content)) {
            Ok(reading) => readings.push((layout.name, reading)),
            Err(FormatError::Length(_)) => {}
            Err(fault) if matches!(closest, FormatError::Length(_) | FormatError::Version) => closest = fault,
            Err(_) => {}
        }
    }
    if readings.is_empty() { Err(closest) } else { Ok(readings) }
}
