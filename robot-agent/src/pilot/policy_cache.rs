//! Collects a trial's policy piece by piece, and keeps the last one, so that a campaign sends it once.

use jostle_shared::limits::InputError;
use jostle_shared::protocol::{Chunk, MAX_LISTED_CHUNKS, Manifest, Reassembler};
use jostle_sim_core::network::MOST_BYTES;
use jostle_sim_core::policy::Policy;

/// A file that comes damaged this often was sent so.
const MAX_ATTEMPTS: u32 = 3;

#[derive(Default)]
pub(super) struct PolicyCache {
    cached: Option<Policy>,
    pending: Option<Transfer>,
}

struct Transfer {
    manifest: Manifest,
    reassembler: Reassembler,
    attempts: u32,
    /// Why it has been given up.
    failure: Option<InputError>,
}

impl PolicyCache {
    pub(super) fn with_policy(policy: Policy) -> Self {
        Self { cached: Some(policy), pending: None }
    }

    /// Takes a new trial's docket, if it has one. Pieces that have come of the same file are kept.
    pub(super) fn expect(&mut self, manifest: Option<&Manifest>) -> Result<(), InputError> {
        let wanted =
            manifest.filter(|&manifest| self.cached.as_ref().is_none_or(|cached| cached.docket() != *manifest));
        let reassembler = wanted.map(|manifest| Reassembler::new(manifest, MOST_BYTES)).transpose()?;
        let resumed = self.pending.take().filter(|old| Some(&old.manifest) == wanted && old.failure.is_none());
        let new = wanted.zip(reassembler).map(|(manifest, reassembler)| Transfer {
            manifest: manifest.clone(),
            reassembler,
            attempts: 1,
            failure: None,
        });
        self.pending = resumed.or(new);
        Ok(())
    }

    /// Takes an observation's piece. It fails for as long as the trial's policy is one that cannot be used.
    pub(super) fn receive(&mut self, chunk: Option<&Chunk>) -> Result<(), InputError> {
        let Some(transfer) = &mut self.pending else { return Ok(()) };
        transfer.failure.clone().map_or(Ok(()), Err)?;
        chunk.into_iter().for_each(|chunk| transfer.reassembler.add(chunk));
        let Some(bytes) = transfer.reassembler.complete_file() else { return Ok(()) };
        if transfer.attempts < MAX_ATTEMPTS && !Policy::is_whole(bytes, &transfer.manifest) {
            transfer.attempts += 1;
            transfer.reassembler = Reassembler::new(&transfer.manifest, MOST_BYTES)?;
            return Ok(());
        }
        match Policy::delivered("", bytes, &transfer.manifest) {
            Ok(policy) => *self = Self::with_policy(policy),
            Err(why) => return Err(transfer.failure.insert(why).clone()),
        }
        Ok(())
    }

    /// The trial's policy, once it is here.
    pub(super) fn policy(&self) -> Option<&Policy> {
        self.cached.as_ref().filter(|_| self.pending.is_none())
    }

    /// `None` unless it is waiting for a policy.
    pub(super) fn missing_chunks(&self) -> Option<Vec<usize>> {
        self.pending.as_ref().map(|transfer| transfer.reassembler.missing().take(MAX_LISTED_CHUNKS).collect())
    }
}
