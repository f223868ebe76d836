//! Collects a trial's policy piece by piece, and keeps the last one, so that a campaign sends it once.

use jostle_shared::limits::InputError;
use jostle_shared::protocol::{Chunk, MAX_LISTED_CHUNKS, Manifest, Reassembler};
use jostle_sim_core::network::MOST_BYTES;
use jostle_sim_core::policy::Policy;

/// A file that comes damaged this often was sent so.
const MOST_TRIES: u32 = 3;

#[derive(Default)]
pub(super) struct Locker {
    kept: Option<Policy>,
    awaited: Option<Delivery>,
}

struct Delivery {
    docket: Manifest,
    parcel: Reassembler,
    tries: u32,
    /// Why it has been given up.
    failure: Option<InputError>,
}

impl Locker {
    pub(super) fn holding(policy: Policy) -> Self {
        Self { kept: Some(policy), awaited: None }
    }

    /// Takes a new trial's docket, if it has one. Pieces that have come of the same file are kept.
    pub(super) fn expect(&mut self, docket: Option<&Manifest>) -> Result<(), InputError> {
        let wanted = docket.filter(|&docket| self.kept.as_ref().is_none_or(|kept| kept.docket() != *docket));
        let parcel = wanted.map(|docket| Reassembler::new(docket, MOST_BYTES)).transpose()?;
        let under_way = self.awaited.take().filter(|old| Some(&old.docket) == wanted && old.failure.is_none());
        let new = wanted.zip(parcel).map(|(docket, parcel)| Delivery {
            docket: docket.clone(),
            parcel,
            tries: 1,
            failure: None,
        });
        self.awaited = under_way.or(new);
        Ok(())
    }

    /// Takes an observation's piece. It fails for as long as the trial's policy is one that cannot be used.
    pub(super) fn receive(&mut self, piece: Option<&Chunk>) -> Result<(), InputError> {
        let Some(delivery) = &mut self.awaited else { return Ok(()) };
        delivery.failure.clone().map_or(Ok(()), Err)?;
        piece.into_iter().for_each(|piece| delivery.parcel.add(piece));
        let Some(bytes) = delivery.parcel.complete_file() else { return Ok(()) };
        if delivery.tries < MOST_TRIES && !Policy::is_whole(bytes, &delivery.docket) {
            delivery.tries += 1;
            delivery.parcel = Reassembler::new(&delivery.docket, MOST_BYTES)?;
            return Ok(());
        }
        match Policy::delivered("", bytes, &delivery.docket) {
            Ok(policy) => *self = Self::holding(policy),
            Err(why) => return Err(delivery.failure.insert(why).clone()),
        }
        Ok(())
    }

    /// The trial's policy, once it is here.
    pub(super) fn policy(&self) -> Option<&Policy> {
        self.kept.as_ref().filter(|_| self.awaited.is_none())
    }

    /// `None` unless it is waiting for a policy.
    pub(super) fn missing_pieces(&self) -> Option<Vec<usize>> {
        self.awaited.as_ref().map(|delivery| delivery.parcel.missing().take(MAX_LISTED_CHUNKS).collect())
    }
}
