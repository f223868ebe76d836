"""Conversion of one topic's header stamps to the local clock. All times are in seconds."""

import math

# Older stamps that keep advancing for this long come from a restarted clock, and not from reordering.
RESTART_DELAY = 0.5
# The fastest rate, in s/s, at which the publisher's clock may fall behind the local clock.
MAX_DRIFT = 0.001
# If all messages seem later than this for STEP_DELAY, the publisher's clock was stepped back.
MAX_LASTING_DELAY = 0.03
STEP_DELAY = 1.0


class StampClock:
    """Estimates capture times, and rejects repeated and reordered stamps.

    A packet has a single time, but each topic may have its own clock. The offset between a topic's clock and the local
    clock is taken from its fastest delivery. A message that is delayed therefore keeps its earlier capture time.
    """

    def __init__(self) -> None:
        self.publisher: int | None = None
        self.offset = math.inf
        self.last_stamp = -math.inf
        self.last_arrival = -math.inf
        self.last_older_stamp = math.inf
        self.older_since = math.inf
        self.last_prompt_arrival = math.inf

    def capture_time(self, stamp: float, arrival: float, publisher: int) -> float:
        """Returns the capture time on the clock of `arrival`. Raises ValueError if the message must be dropped."""
        if stamp == 0:
            return arrival
        if stamp <= self.last_stamp:
            if not self.detect_restart(stamp, arrival):
                raise ValueError("the stamp is repeated or older than the last one")
            self.offset = math.inf
        if publisher != self.publisher:
            # A restarted publisher may count from its own start.
            self.offset = math.inf
        drift = MAX_DRIFT * (arrival - self.last_arrival)
        self.offset = min(self.offset + drift, arrival - stamp)
        if arrival - self.last_prompt_arrival > STEP_DELAY and arrival - self.last_arrival < RESTART_DELAY:
            self.offset = arrival - stamp
        if arrival - stamp - self.offset < MAX_LASTING_DELAY:
            self.last_prompt_arrival = arrival
        self.publisher = publisher
        self.last_stamp = stamp
        self.last_arrival = arrival
        self.last_older_stamp = math.inf
        return stamp + self.offset

    def detect_restart(self, stamp: float, arrival: float) -> bool:
        # A frozen stamp never counts as a restart, because its pose is probably frozen too.
        if stamp == self.last_older_stamp:
            return False
        is_advancing = self.last_older_stamp < stamp < self.last_stamp
        self.last_older_stamp = stamp
        if not is_advancing:
            self.older_since = arrival
        return arrival - self.older_since >= RESTART_DELAY
