//! Reads little-endian values from a NatNet message. Every read checks the remaining length.

use crate::packet::PacketError;

pub(super) struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub(super) fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub(super) fn take(&mut self, length: usize) -> Result<&'a [u8], PacketError> {
        let (taken, rest) = self.0.split_at_checked(length).ok_or_else(truncated)?;
        self.0 = rest;
        Ok(taken)
    }

    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N], PacketError> {
        let (taken, rest) = self.0.split_first_chunk().ok_or_else(truncated)?;
        self.0 = rest;
        Ok(*taken)
    }

    pub(super) fn u16(&mut self) -> Result<u16, PacketError> {
        self.array().map(u16::from_le_bytes)
    }

    pub(super) fn i32(&mut self) -> Result<i32, PacketError> {
        self.array().map(i32::from_le_bytes)
    }

    pub(super) fn u64(&mut self) -> Result<u64, PacketError> {
        self.array().map(u64::from_le_bytes)
    }

    pub(super) fn floats<const N: usize>(&mut self) -> Result<[f64; N], PacketError> {
        let mut values = [0.0; N];
        for value in &mut values {
            *value = f32::from_le_bytes(self.array()?).into();
        }
        Ok(values)
    }

    /// A number of items or bytes. Each item has at least one byte, so the count cannot exceed the remaining length.
    pub(super) fn count(&mut self) -> Result<usize, PacketError> {
        let count = usize::try_from(self.i32()?).ok();
        count.filter(|&count| count <= self.0.len()).ok_or_else(truncated)
    }

    /// A string that ends with a zero byte.
    pub(super) fn string(&mut self) -> Result<String, PacketError> {
        let length = self.0.iter().position(|&byte| byte == 0).ok_or_else(truncated)?;
        Ok(String::from_utf8_lossy(&self.take(length + 1)?[..length]).into())
    }

    pub(super) fn skip_strings(&mut self, count: usize) -> Result<(), PacketError> {
        (0..count).try_for_each(|_| self.string().map(drop))
    }
}

fn truncated() -> PacketError {
    PacketError::Malformed("the NatNet message is shorter than its contents need".into())
}
