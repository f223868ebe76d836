//! A policy file in pieces, since a message is small. Records hold it in the same pieces.

use crate::limits::{InputError, require};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};

/// As text, with a brief beside it, a piece still fits into one message.
const PIECE_BYTES: usize = 2048;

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
    has_come: Vec<bool>,
}

impl Manifest {
    pub fn chunk_count(&self) -> usize {
        self.bytes.div_ceil(PIECE_BYTES)
    }
}

impl Chunk {
    /// `None` beyond the file's end.
    pub fn of(file: &[u8], number: usize) -> Option<Self> {
        Some(Self { number, data: BASE64_STANDARD.encode(file.chunks(PIECE_BYTES).nth(number)?) })
    }

    pub fn all_of(file: &[u8]) -> impl Iterator<Item = Self> {
        (0..).map_while(|number| Self::of(file, number))
    }
}

impl Reassembler {
    pub fn new(docket: &Manifest, most_bytes: usize) -> Result<Self, InputError> {
        require((1..=most_bytes).contains(&docket.bytes), || {
            format!("the policy has {} bytes, and the limit is {most_bytes}", docket.bytes)
        })?;
        Ok(Self { bytes: vec![0; docket.bytes], has_come: vec![false; docket.chunk_count()] })
    }

    /// A piece that does not fit stays missing.
    pub fn add(&mut self, piece: &Chunk) {
        let place = self.bytes.chunks_mut(PIECE_BYTES).nth(piece.number);
        if let (Some(place), Ok(data)) = (place, BASE64_STANDARD.decode(&piece.data))
            && place.len() == data.len()
        {
            place.copy_from_slice(&data);
            self.has_come[piece.number] = true;
        }
    }

    pub fn missing(&self) -> impl Iterator<Item = usize> {
        (0..self.has_come.len()).filter(|&number| !self.has_come[number])
    }

    /// The file, once every piece has come. Its hash is still to be checked.
    pub fn complete_file(&self) -> Option<&[u8]> {
        self.missing().next().is_none().then_some(&self.bytes)
    }
}
