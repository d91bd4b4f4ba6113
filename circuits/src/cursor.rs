//! Reads a binary file without trusting any count in it.

use crate::CircuitError;

pub(crate) struct Cursor<'a> {
    what: &'static str,
    rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    pub fn new(what: &'static str, bytes: &'a [u8]) -> Self {
        Self { what, rest: bytes }
    }

    pub fn damaged(&self, problem: impl Into<String>) -> CircuitError {
        CircuitError::Damaged { what: self.what, problem: problem.into() }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn take(&mut self, len: usize) -> Result<&'a [u8], CircuitError> {
        self.rest.split_off(..len).ok_or_else(|| self.damaged("it is cut short"))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], CircuitError> {
        let bytes = self.take(N)?;
        Ok(std::array::from_fn(|i| bytes[i]))
    }

    pub fn u32(&mut self) -> Result<usize, CircuitError> {
        Ok(u32::from_le_bytes(self.array()?) as usize)
    }

    pub fn u64(&mut self) -> Result<usize, CircuitError> {
        Ok(usize::try_from(u64::from_le_bytes(self.array()?)).unwrap_or(usize::MAX))
    }

    /// Fails unless the rest of the file can hold `count` items of at least `item_bytes` each.
    pub fn check_room(&self, count: usize, item_bytes: usize) -> Result<(), CircuitError> {
        if count > self.rest.len() / item_bytes {
            return Err(self.damaged(format!("it is too short for the {count} entries that it announces")));
        }
        Ok(())
    }

    /// `count` items that take at least `item_bytes` each. Memory is set aside only if the file is
    /// long enough to hold them.
    pub fn items<T>(
        &mut self,
        count: usize,
        item_bytes: usize,
        mut read: impl FnMut(&mut Self) -> Result<T, CircuitError>,
    ) -> Result<Vec<T>, CircuitError> {
        self.check_room(count, item_bytes)?;
        let mut items = Vec::with_capacity(count);
        for _ in 0..count {
            items.push(read(self)?);
        }
        Ok(items)
    }
}
