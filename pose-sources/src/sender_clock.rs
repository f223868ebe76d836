//! Relates a sender's clock and sequence numbers to this machine's clock.

/// The clock offset is the smallest one in the last one to two windows of this length. A packet with a larger offset
/// was delayed on its way.
const OFFSET_WINDOW: f64 = 1.0;
/// A sender has restarted if its packets advance for this long, all behind the newest sequence number.
const RESTART_TIME: f64 = 0.3;

#[derive(Default)]
pub(crate) struct SenderClock {
    newest_sequence: Option<f64>,
    /// For the current run of packets behind `newest_sequence`: when it began, and its latest sequence number.
    behind: Option<(f64, f64)>,
    offsets: Option<ClockOffsets>,
}

struct ClockOffsets {
    window_start: f64,
    current: f64,
    previous: f64,
}

/// Where a packet stands among the earlier ones.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SequenceOrder {
    Newest,
    NotNewer,
    /// The sender counts from a lower number again.
    Restarted,
}

impl SenderClock {
    pub(crate) fn handle_sequence(&mut self, now: f64, sequence: f64) -> SequenceOrder {
        if self.newest_sequence.is_none_or(|newest| sequence > newest) {
            self.newest_sequence = Some(sequence);
            self.behind = None;
            return SequenceOrder::Newest;
        }
        let (since, previous) = self.behind.filter(|&(_, previous)| sequence >= previous).unwrap_or((now, sequence));
        self.behind = Some((since, sequence));
        // A sender that repeats one packet has frozen, and has not restarted.
        if sequence > previous && Some(sequence) < self.newest_sequence && now - since > RESTART_TIME {
            *self = Self { newest_sequence: Some(sequence), ..Self::default() };
            return SequenceOrder::Restarted;
        }
        SequenceOrder::NotNewer
    }

    /// Converts `sender_time` to this machine's clock. `apparent_time` is that time if the packet was not delayed.
    pub(crate) fn local_time(&mut self, now: f64, sender_time: f64, apparent_time: f64) -> f64 {
        let offset = apparent_time - sender_time;
        let offsets = self.offsets.get_or_insert(ClockOffsets { window_start: now, current: offset, previous: offset });
        if now - offsets.window_start > OFFSET_WINDOW {
            *offsets = ClockOffsets { window_start: now, current: offset, previous: offsets.current };
        }
        offsets.current = offsets.current.min(offset);
        let delay = offset - offsets.current.min(offsets.previous);
        apparent_time - delay
    }
}
