//! A policy file in pieces, since a message is small. Records hold it in the same pieces.

use crate::limits::{InputError, require};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};

/// As text, with a brief beside it, a piece still fits into one message.
const CHUNK_BYTES: usize = 2048;

/// Says which file is meant.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manifest {
    /// In hexadecimal.
    pub sha256: String,
    pub bytes: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Chunk {
    /// From 0.
    pub number: usize,
    /// In base64.
    pub data: String,
}

/// The pieces that have come so far, in any order.
#[derive(Debug)]
pub struct Reassembler {
    bytes: Vec<u8>,
    received: Vec<bool>,
}

impl Manifest {
    pub fn chunk_count(&self) -> usize {
        self.bytes.div_ceil(CHUNK_BYTES)
    }
}

impl Chunk {
    /// `None` beyond the file's end.
    pub fn of(file: &[u8], number: usize) -> Option<Self> {
        Some(Self { number, data: BASE64_STANDARD.encode(file.chunks(CHUNK_BYTES).nth(number)?) })
    }

    pub fn all_of(file: &[u8]) -> impl Iterator<Item = Self> {
        (0..).map_while(|number| Self::of(file, number))
    }
}

impl Reassembler {
    pub fn new(manifest: &Manifest, max_bytes: usize) -> Result<Self, InputError> {
        require((1..=max_bytes).contains(&manifest.bytes), || {
            format!("the policy has {} bytes, and the limit is {max_bytes}", manifest.bytes)
        })?;
        Ok(Self { bytes: vec![0; manifest.bytes], received: vec![false; manifest.chunk_count()] })
    }

    /// A piece that does not fit stays missing.
    pub fn add(&mut self, chunk: &Chunk) {
        let slot = self.bytes.chunks_mut(CHUNK_BYTES).nth(chunk.number);
        if let (Some(slot), Ok(data)) = (slot, BASE64_STANDARD.decode(&chunk.data))
            && slot.len() == data.len()
        {
            slot.copy_from_slice(&data);
            self.received[chunk.number] = true;
        }
    }

    pub fn missing(&self) -> impl Iterator<Item = usize> {
        (0..self.received.len()).filter(|&number| !self.received[number])
    }

    /// The file, once every piece has come. Its hash is still to be checked.
    pub fn complete_file(&self) -> Option<&[u8]> {
        self.missing().next().is_none().then_some(&self.bytes)
    }
}
