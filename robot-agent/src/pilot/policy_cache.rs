//! Receives a trial's policy in chunks, and caches the latest policy so that a campaign sends it only once.

use jostle_shared::limits::InputError;
use jostle_shared::protocol::{Chunk, MAX_LISTED_CHUNKS, Manifest, Reassembler};
use jostle_sim_core::network::MAX_FILE_BYTES;
use jostle_sim_core::policy::Policy;

/// After this many hash mismatches, the sender's file is assumed to be wrong.
const MAX_ATTEMPTS: u32 = 3;

#[derive(Default)]
pub(super) struct PolicyCache {
    cached: Option<Policy>,
    pending: Option<PolicyTransfer>,
}

struct PolicyTransfer {
    manifest: Manifest,
    reassembler: Reassembler,
    attempts: u32,
    /// Why the transfer was abandoned.
    failure: Option<InputError>,
}

impl PolicyCache {
    pub(super) fn with_policy(policy: Policy) -> Self {
        Self { cached: Some(policy), pending: None }
    }

    /// Prepares for a new trial's policy, if it has one. An unfinished transfer of the same file is resumed.
    pub(super) fn prepare(&mut self, manifest: Option<&Manifest>) -> Result<(), InputError> {
        let uncached =
            manifest.filter(|&manifest| self.cached.as_ref().is_none_or(|cached| cached.manifest() != *manifest));
        let reassembler = uncached.map(|manifest| Reassembler::new(manifest, MAX_FILE_BYTES)).transpose()?;
        let resumed =
            self.pending.take().filter(|transfer| Some(&transfer.manifest) == uncached && transfer.failure.is_none());
        let new_transfer = uncached.zip(reassembler).map(|(manifest, reassembler)| PolicyTransfer {
            manifest: manifest.clone(),
            reassembler,
            attempts: 1,
            failure: None,
        });
        self.pending = resumed.or(new_transfer);
        Ok(())
    }

    /// Stores an observation's chunk, if it has one. Every call fails once the transfer has been abandoned.
    pub(super) fn receive(&mut self, chunk: Option<&Chunk>) -> Result<(), InputError> {
        let Some(transfer) = &mut self.pending else { return Ok(()) };
        if let Some(error) = &transfer.failure {
            return Err(error.clone());
        }
        if let Some(chunk) = chunk {
            transfer.reassembler.add(chunk);
        }
        let Some(bytes) = transfer.reassembler.complete_file() else { return Ok(()) };
        if transfer.attempts < MAX_ATTEMPTS && !Policy::matches_manifest(bytes, &transfer.manifest) {
            transfer.attempts += 1;
            transfer.reassembler = Reassembler::new(&transfer.manifest, MAX_FILE_BYTES)?;
            return Ok(());
        }
        match Policy::verified("", bytes, &transfer.manifest) {
            Ok(policy) => *self = Self::with_policy(policy),
            Err(error) => return Err(transfer.failure.insert(error).clone()),
        }
        Ok(())
    }

    /// The cached policy, unless a transfer is pending.
    pub(super) fn policy(&self) -> Option<&Policy> {
        self.cached.as_ref().filter(|_| self.pending.is_none())
    }

    /// The numbers of the first missing chunks, or `None` if no transfer is pending.
    pub(super) fn missing_chunks(&self) -> Option<Vec<usize>> {
        self.pending.as_ref().map(|transfer| transfer.reassembler.missing().take(MAX_LISTED_CHUNKS).collect())
    }
}
