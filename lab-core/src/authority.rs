//! Whether this coordinator may move robots: the operator's controls, combined with its leadership.

use crate::controls::{Brake, Command, CommandError, Controls};
use crate::gate::{self, Facts};
use crate::leadership::{LeaderState, Leadership};
use crate::robots::Visibility;
use crate::setup::Setup;
use jostle_shared::messages::Beacon;
use jostle_shared::protocol::Order;

pub(crate) struct Authority {
    controls: Controls,
    leadership: Leadership,
    /// When the emergency stop was last pressed or cleared, or the program was told to end.
    stop_changed_at: f64,
    is_paused_after_takeover: bool,
}

impl Authority {
    pub(crate) fn new(setup: &Setup) -> Self {
        Self {
            controls: Controls::new(setup.nonce as u32),
            leadership: Leadership::new(setup),
            stop_changed_at: 0.0,
            is_paused_after_takeover: false,
        }
    }

    pub(crate) fn controls(&self) -> &Controls {
        &self.controls
    }

    pub(crate) fn leadership(&self) -> &Leadership {
        &self.leadership
    }

    pub(crate) fn leadership_mut(&mut self) -> &mut Leadership {
        &mut self.leadership
    }

    /// The gate's facts for a visible robot without faults. The dispatcher replaces the per-robot facts.
    pub(crate) fn gate_facts(&self, now: f64, has_fresh_view: bool) -> Facts {
        Facts {
            brake: self.controls.brake(),
            is_interrupted: self.controls.interruption().is_some(),
            leader_state: self.leadership.leader_state(now),
            has_fresh_view,
            is_taken_out: false,
            is_faulty: false,
            lacks_policy: false,
            lacks_action: false,
            visibility: Some(Visibility::Seen),
        }
    }

    /// Whether the gate would now let a visible robot without faults move.
    pub(crate) fn can_move(&self, now: f64, has_fresh_view: bool) -> bool {
        gate::hold_reason(Order::Navigate, self.gate_facts(now, has_fresh_view)).is_none()
    }

    /// Whether the lab waits for the operator to release the brake, or to end another coordinator.
    /// Trial clocks and the tasks' timeouts stop meanwhile.
    pub(crate) fn is_halted(&self, now: f64) -> bool {
        self.controls.brake() != Brake::Off || self.leadership.leader_state(now) == LeaderState::Contested
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.controls.brake() == Brake::Stopped
    }

    /// When the emergency stop that is in force was pressed, or the program was told to end.
    pub(crate) fn stopped_at(&self) -> Option<f64> {
        (self.is_stopped() || self.controls.interruption().is_some()).then_some(self.stop_changed_at)
    }

    /// Returns whether the emergency stop was pressed or cleared. `stop_number` identifies a new stop.
    pub(crate) fn handle_command(
        &mut self,
        now: f64,
        command: Command,
        stop_number: u32,
    ) -> Result<bool, CommandError> {
        let was_stopped = self.is_stopped();
        self.controls.handle(now, command, stop_number)?;
        let has_stop_changed = command == Command::Stop || (was_stopped && !self.is_stopped());
        if has_stop_changed {
            self.announce_stop(now);
        }
        if matches!(command, Command::Interrupt(_)) {
            self.stop_changed_at = now;
        }
        Ok(has_stop_changed)
    }

    /// Adopts another coordinator's emergency stop. Returns whether that stop is new.
    pub(crate) fn adopt_stop(&mut self, now: f64, stop_number: u32) -> bool {
        let is_new = self.controls.adopt_stop(stop_number);
        if is_new {
            self.announce_stop(now);
        }
        is_new
    }

    pub(crate) fn pause(&mut self) {
        self.controls.pause();
    }

    /// Waits for Start, because this coordinator may have missed another coordinator's emergency stop.
    pub(crate) fn pause_after_takeover(&mut self) {
        self.pause();
        self.is_paused_after_takeover = true;
    }

    /// Returns whether the pause after a takeover still lasts. Start and Stop both end it.
    pub(crate) fn update_takeover_pause(&mut self) -> bool {
        self.is_paused_after_takeover &= self.controls.brake() == Brake::Paused;
        self.is_paused_after_takeover
    }

    /// The next beacon, if one is due. It tells other coordinators of any emergency stop.
    pub(crate) fn poll_beacon(&mut self, now: f64) -> Option<Beacon> {
        let beacon = self.leadership.poll_beacon(now)?;
        Some(Beacon { shares_stop: true, stop: self.controls.stop_number(), ..beacon })
    }

    pub(crate) fn reset_clock(&mut self) {
        self.controls.reset_clock();
    }

    fn announce_stop(&mut self, now: f64) {
        self.stop_changed_at = now;
        self.leadership.announce_soon();
    }
}
