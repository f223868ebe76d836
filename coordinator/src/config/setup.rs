//! Converts a configuration to the settings of the tracker and of `lab-core`.

use super::Config;
use anyhow::Result;
use jostle_lab_core::{Arena, Broker, DowntimeLimits, FleetState, PoseSourceKind, Setup};
use jostle_logbook::trial::{Configuration, Source, TrialSpec};
use jostle_tracker::LocatorConfig;
use std::hash::{BuildHasher, RandomState};

impl Config {
    pub(crate) fn locator_config(&self) -> LocatorConfig {
        LocatorConfig {
            size: self.arena.size,
            wall_margin: self.arena.wall_margin,
            corner_ids: self.arena.corner_ids,
            corner_size: self.markers.corner_size,
            robot_size: self.markers.robot_size,
            marker_height: self.markers.height,
            camera: self.camera_calibration(),
            mount_height: self.camera.mount_height,
        }
    }

    pub(crate) fn arena_geometry(&self) -> Arena {
        Arena {
            size: self.arena.size,
            wall_margin: self.arena.wall_margin,
            body_diameter: self.robots.profile.diameter,
        }
    }

    pub(crate) fn source(&self, is_fast: bool) -> Source {
        match (is_fast, self.is_simulated()) {
            (true, _) => Source::Fast,
            (false, true) => Source::Virtual,
            (false, false) => Source::Real,
        }
    }

    pub(crate) fn setup(&self, is_fast: bool) -> Result<Setup> {
        let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
        let broker = match (is_fast, &self.broker.url) {
            (true, _) => Broker::Modelled,
            (false, None) => Broker::Embedded,
            (false, Some(_)) => Broker::Shared,
        };
        let max_lost_shares = self.trial.max_lost_share.zip(self.trial.max_robot_lost_share);
        let configuration = Configuration::parse(serde_json::to_value(self)?);
        Ok(Setup {
            base_spec: TrialSpec {
                min_format: configuration.min_format(),
                source: self.source(is_fast),
                cone: self.cone(),
                goal_tolerance: self.trial.goal_tolerance,
                lag_compensation: self.trial.lag_compensation,
                motion: self.motion,
                configuration,
                ..TrialSpec::default()
            },
            broker,
            name: format!("{}, process {}", host.trim(), std::process::id()),
            nonce: RandomState::new().hash_one(0),
            arena: self.arena_geometry(),
            scenario: self.scenario.clone(),
            policies: self.policies.clone(),
            robots: self.robots.ids.clone(),
            ignored_markers: self.robots.ignored_ids.clone(),
            pose_source: if self.has_camera() { PoseSourceKind::Camera } else { PoseSourceKind::Network },
            profile: self.robots.profile,
            calibrations: self.calibration.robots.clone(),
            regulates_speed: self.trial.hold_speed,
            downtime_limits: max_lost_shares.map(|(team, robot)| DowntimeLimits { team, robot }),
            fleet: FleetState::default(),
            frame_interval: 1.0 / self.frame_rate(),
            ready_timeout: self.trial.ready_timeout,
        })
    }
}
