//! A lab's description: `lab.toml`, with the calibration that is kept beside it.

mod calibration;
mod feasibility;
#[cfg(test)]
mod key_tests;
mod keys;
mod notify;
mod passwords;
mod poses;
mod robots;
mod scenario;
mod sections;
mod setup;
mod virtual_lab;

pub(crate) use calibration::Calibration;
pub(crate) use notify::{NotifyCommand, NotifySettings};
pub(crate) use passwords::Passwords;
pub(crate) use poses::{PoseProtocol, PoseSettings};
pub(crate) use sections::{CameraSettings, CameraSource};

use anyhow::{Context, Result, ensure};
use jostle_logbook::influx::{Database, Login, Target};
use jostle_shared::RobotId;
use jostle_shared::geometry::Cone;
use jostle_shared::keys::check_ranges;
use jostle_shared::lens::Lens;
use jostle_shared::limits::positive;
use jostle_shared::protocol::Motion;
use jostle_shared::text::{check_version, parse_toml, read_settings};
use jostle_sim_core::bodies::capacity;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::scenario::ResolvedScenario;
use jostle_tracker::{CameraCalibration, Dictionary};
use jostle_virtual_lab::RoomKind;
use robots::Robots;
use sections::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use virtual_lab::VirtualLab;

/// The `version` of every settings file that the coordinator reads.
pub(crate) const FILE_VERSION: u32 = 1;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    #[serde(default)]
    version: u32,
    /// A file must give `camera.source` or `poses.source`, so that an omission never makes a real lab virtual.
    #[serde(default = "CameraSettings::without_source")]
    pub camera: CameraSettings,
    #[serde(default, skip_serializing_if = "PoseSettings::is_unset")]
    pub poses: PoseSettings,
    #[serde(default)]
    pub markers: Markers,
    #[serde(default)]
    pub arena: Arena,
    #[serde(default)]
    pub robots: Robots,
    #[serde(default)]
    pub trial: TrialRules,
    #[serde(default)]
    pub motion: Motion,
    #[serde(default, skip_serializing)]
    pub broker: Broker,
    #[serde(default, skip_serializing)]
    pub database: DatabaseSettings,
    #[serde(default, skip_serializing)]
    pub console: Console,
    #[serde(default, skip_serializing)]
    pub notify: NotifySettings,
    #[serde(default, rename = "virtual")]
    pub virtual_lab: VirtualLab,
    #[serde(skip_deserializing)]
    pub calibration: Calibration,
    #[serde(skip)]
    pub path: Option<PathBuf>,
    /// The scenario of this run's trials.
    #[serde(skip)]
    pub scenario: Option<Arc<ResolvedScenario>>,
    /// The policies that this run's trials use as controllers.
    #[serde(skip)]
    pub policies: Vec<Policy>,
    /// The size of the first team that a script will steer, if there is one.
    #[serde(skip)]
    pub scripted_team: Option<usize>,
}

impl Config {
    /// Without a file, the lab is the default virtual one.
    pub(crate) fn load(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::default()) };
        let mut config: Self = read_toml(path)?;
        config.validate().with_context(|| format!("in {}", path.display()))?;
        config.calibration = Calibration::load(path)?;
        config.camera.lag = config.calibration.camera_lag.unwrap_or(config.camera.lag);
        if !config.has_camera() {
            config.poses.lag = config.calibration.pose_lag.unwrap_or(config.poses.lag);
        }
        config.camera.lens_position = config.camera.lens_position.or(config.calibration.lens_position);
        config.files().for_each(|file| *file = path.with_file_name(&*file));
        config.virtual_lab.settings.wall_margin = config.arena.wall_margin;
        config.path = Some(path.into());
        Ok(config)
    }

    /// The paths that are relative to the configuration's file.
    fn files(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let Broker { passwords, ca_file, certificate, key, .. } = &mut self.broker;
        [passwords, ca_file, certificate, key, &mut self.console.certificate, &mut self.console.key]
            .into_iter()
            .flatten()
    }

    /// Whether the room is the coordinator's own virtual one.
    pub(crate) fn is_virtual(&self) -> bool {
        self.camera.source == Some(CameraSource::Virtual)
    }

    /// Whether the room is virtual, or an external physics engine stands in for it.
    pub(crate) fn is_simulated(&self) -> bool {
        self.is_virtual() || self.poses.physics_engine.is_some()
    }

    /// False if the poses arrive over the network.
    pub(crate) fn has_camera(&self) -> bool {
        self.poses.source.is_none()
    }

    /// The number of frames per second that the lab expects.
    pub(crate) fn frame_rate(&self) -> f64 {
        if self.has_camera() { self.camera.fps } else { self.poses.rate }
    }

    /// Replaces a real camera, or a pose source, with the virtual room and its camera.
    pub(crate) fn make_virtual(&mut self) {
        self.camera.source = Some(CameraSource::Virtual);
        self.camera.fps = self.frame_rate();
        self.poses = PoseSettings::default();
        // The real robots' calibration does not apply to virtual robots.
        self.calibration = Calibration::default();
    }

    /// The `coordinator` command with these arguments for this lab, as a remedy that the user can paste.
    pub(crate) fn command_line(&self, arguments: &str) -> String {
        match &self.path {
            Some(path) => {
                let path = jostle_shared::text::shell_word(&path.to_string_lossy());
                format!("coordinator {arguments} --config {path}")
            }
            None => format!("coordinator {arguments}"),
        }
    }

    /// The configured lag, if frames may lack a timestamp or be older than it says. Calibration corrects this lag.
    pub(crate) fn assumed_lag(&self) -> Option<f64> {
        match self.camera.source {
            Some(CameraSource::Usb | CameraSource::Gstreamer) => Some(self.camera.lag),
            Some(CameraSource::Virtual) => self.virtual_lab.flaws().no_timestamps.then_some(self.camera.lag),
            Some(CameraSource::Rpicam) => None,
            None => Some(self.poses.lag),
        }
    }

    /// Switches off the features that release 0.1.0 did not have.
    pub(crate) fn use_rules_of_release_0_1_0(&mut self) {
        self.virtual_lab.set_room(RoomKind::Ideal);
        self.trial.hold_speed = false;
        self.trial.max_lost_share = None;
        self.trial.max_robot_lost_share = None;
    }

    pub(crate) fn dictionary(&self) -> Result<Dictionary> {
        Dictionary::named(&self.markers.dictionary)
    }

    pub(crate) fn cone(&self) -> Cone {
        Cone { radius: self.trial.cone_radius, angle: self.trial.cone_angle }
    }

    pub(crate) fn virtual_camera(&self) -> jostle_virtual_lab::Camera {
        let CameraSettings { width, height, .. } = self.camera;
        jostle_virtual_lab::Camera::new(&self.virtual_lab.settings, self.arena.size, width, height)
    }

    /// The saved calibration, or else the virtual camera's true lens.
    fn camera_calibration(&self) -> Option<CameraCalibration> {
        let CameraSettings { width, height, .. } = self.camera;
        let true_lens = || CameraCalibration::new(self.virtual_camera().lens, width, height);
        self.calibration.camera.clone().or_else(|| self.is_virtual().then(true_lens))
    }

    /// The calibrated lens for images of this size.
    pub(crate) fn lens(&self, width: usize, height: usize) -> Option<Lens> {
        Some(self.camera_calibration()?.scaled_to(width, height)?.lens)
    }

    /// The broker at `broker.url`. This reads the CA file.
    pub(crate) fn external_broker(&self) -> Result<Option<jostle_link::Broker>> {
        let Broker { url, ca_file, .. } = &self.broker;
        Ok(url.as_deref().map(|url| jostle_link::Broker::new(url, ca_file.as_deref())).transpose()?)
    }

    pub(crate) fn database(&self) -> Result<Option<Database>> {
        let Some(url) = self.database.url.clone() else { return Ok(None) };
        let org = self.database.org.clone().or(std::env::var("INFLUX_ORG").ok());
        let target = Target { url, database: self.database.name.clone(), org, login: Login::from_environment() };
        Ok(Some(Database::new(target)?))
    }

    /// Checks that a team of `n` fits. A virtual lab that lists no robots gets `n` of them.
    pub(crate) fn ensure_robots(&mut self, n: usize) -> Result<()> {
        ensure!(n > 0, "n must be at least 1");
        let max_robots = capacity(self.arena.size, self.robots.profile.diameter);
        ensure!(
            n <= max_robots,
            "{n} robots do not fit: a {} m goal area holds at most {max_robots}; lower n or raise arena.size",
            self.arena.size
        );
        if self.robots.ids.is_empty() {
            let dictionary = self.dictionary()?;
            let free_ids = (1..dictionary.marker_count() as RobotId).filter(|id| !self.arena.corner_ids.contains(id));
            self.robots.ids = free_ids.take(n).collect();
            let count = self.robots.ids.len();
            ensure!(
                count == n,
                "{} has markers for only {count} robots; set markers.dictionary to a larger dictionary",
                dictionary.name()
            );
        }
        let listed_count = self.robots.ids.len();
        ensure!(n <= listed_count, "n is {n}, but robots.ids lists only {listed_count}; lower n or list more robots");
        Ok(())
    }

    /// Gives the lab `n` robots, unless it lists its own.
    pub(crate) fn default_to_robots(&mut self, n: usize) -> Result<()> {
        if self.robots.ids.is_empty() { self.ensure_robots(n) } else { Ok(()) }
    }

    fn validate(&self) -> Result<()> {
        check_version(self.version, FILE_VERSION)?;
        self.validate_source()?;
        self.camera.validate()?;
        check_ranges("camera.", keys::CAMERA, &self.camera)?;
        self.motion.validate()?;
        self.virtual_lab.validate()?;
        check_ranges("arena.", keys::ARENA, &self.arena)?;
        check_ranges("markers.", keys::MARKERS, &self.markers)?;
        self.robots.profile.validate()?;
        check_ranges("trial.", keys::TRIAL, &self.trial)?;
        positive("trial.goal_tolerance", self.trial.goal_tolerance, self.arena.size.shorter() / 2.0)?;
        ensure!(self.is_virtual() || !self.robots.ids.is_empty(), "a real lab must list its robots in robots.ids");
        self.robots.validate()?;
        self.broker.url.as_deref().map(jostle_link::Broker::parse_url).transpose()?;
        for (table, certificate, key) in [
            ("broker", &self.broker.certificate, &self.broker.key),
            ("console", &self.console.certificate, &self.console.key),
        ] {
            ensure!(certificate.is_some() == key.is_some(), "{table}.certificate and {table}.key need each other");
        }
        self.notify.validate()?;
        if self.has_camera() { self.validate_markers() } else { Ok(()) }
    }

    fn validate_source(&self) -> Result<()> {
        if self.poses.is_unset() {
            ensure!(
                self.camera.source.is_some(),
                "camera.source is missing; set it to \"rpicam\", \"usb\", \"gstreamer\" or \"virtual\", \
                 or replace [camera] with [poses]"
            );
            return Ok(());
        }
        ensure!(self.camera.source.is_none(), "a lab has one source of poses; remove either [camera] or [poses]");
        self.poses.validate()
    }

    fn validate_markers(&self) -> Result<()> {
        let (dictionary, mut used_ids) = (self.dictionary()?, std::collections::BTreeSet::new());
        for &id in self.arena.corner_ids.iter().chain(&self.robots.ids) {
            ensure!(
                usize::from(id) < dictionary.marker_count(),
                "{} has no marker {id}; check arena.corner_ids and robots.ids",
                dictionary.name()
            );
            ensure!(used_ids.insert(id), "marker {id} is used twice in arena.corner_ids and robots.ids");
        }
        for id in self.virtual_lab.extra_markers() {
            ensure!(
                usize::from(id) < dictionary.marker_count(),
                "{} has no marker {id}; check virtual.quirks and virtual.disturbances",
                dictionary.name()
            );
        }
        Ok(())
    }
}

pub(crate) fn read_settings_file(path: &Path) -> Result<Vec<u8>> {
    std::fs::File::open(path).and_then(read_settings).with_context(|| format!("cannot read {}", path.display()))
}

pub(crate) fn read_toml<T: DeserializeOwned>(path: &Path) -> Result<T> {
    parse_toml(&read_settings_file(path)?).with_context(|| format!("in {}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(text: &str) -> Result<Config> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        Config::load(Some(file.path()))
    }

    const EXAMPLE: &str = include_str!("../../../lab.toml");

    pub(super) fn example_with_commented_keys() -> String {
        let is_setting =
            |line: &&str| line.starts_with('[') || line.split(" = ").next().is_some_and(|key| !key.contains(' '));
        let uncommented: Vec<&str> =
            EXAMPLE.lines().map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line)).collect();
        uncommented.join("\n")
    }

    #[test]
    fn the_example_loads_with_and_without_its_commented_keys() {
        assert!(!load(EXAMPLE).unwrap().is_virtual());
        let example = example_with_commented_keys();
        let (with_camera, _poses) = example.split_once("\n[poses]").unwrap();
        assert!(load(with_camera).unwrap().database.url.is_some());
    }

    #[test]
    fn a_lab_without_a_camera_can_use_any_ids() {
        let config = load("[poses]\nsource = 'NatNet'\nserver = 'pc'\n[robots]\nids = [96, 5000]").unwrap();
        assert!(!config.has_camera());
        assert!(!config.is_simulated());
    }

    #[test]
    fn a_suggested_command_names_the_configuration_file() {
        let mut config = Config::load(None).unwrap();
        assert_eq!(config.command_line("doctor"), "coordinator doctor");
        config.path = Some("my lab/lab.toml".into());
        assert_eq!(config.command_line("doctor"), "coordinator doctor --config 'my lab/lab.toml'");
    }

    #[test]
    fn names_are_case_insensitive() {
        let config = load("[camera]\nsource = 'VIRTUAL'\n[virtual]\nroom = 'Harsh'").unwrap();
        assert!(config.is_virtual());
        assert!(config.virtual_lab.flaws().gauge_saturates);
    }

    #[test]
    fn each_invalid_setting_is_named_in_the_error() {
        for (text, cause) in [
            ("", "camera"),
            ("[camera]\nwidth = 640", "camera.source"),
            ("[camera]\nsource = 'usb'", "robots.ids"),
            ("[camera]\nsource = 'virtual'\n[arena]\nsise = 2", "line 4: unknown field `sise`"),
            ("[camera]\nsource = 'virtual'\n[arena]\nsize = nan", "arena.size"),
            ("[camera]\nsource = 'virtual'\n[arena]\nsize = [1.6, 0.1]", "arena.size"),
            ("[camera]\nsource = 'virtual'\n[arena]\nsize = [1,6, 1,0]", "line 4: a size is one number, or two"),
            ("[camera]\nsource = 'virtual'\n[robots]\nids = [96]", "marker 96 is used twice"),
            ("[camera]\nsource = 'virtual'\n[trial]\ncone_angle = 120", "radians"),
            ("[camera]\nsource = 'virtual'\n[trial]\nmax_lost_share = 2", "trial.max_lost_share"),
            ("[camera]\nsource = 'virtual'\n[virtual]\nroom = 'hard'", "harsh"),
            ("[camera]\nsource = 'virtual'\n[virtual]\ndead_band = [0.3, 0.1]", "lower end first"),
            ("[camera]\nsource = 'virtual'\n[robots]\nids = [1]\nignored_ids = [1]", "robots.ignored_ids"),
            ("[camera]\nsource = 'usb'\n[poses]\nsource = 'udp'", "either [camera] or [poses]"),
            ("[poses]\nlisten = '127.0.0.1:7200'", "poses.source is missing"),
            ("[poses]\nsource = 'udp'", "poses.listen is missing"),
            ("[poses]\nsource = 'udp'\nlisten = '0.0.0.0:7200'", "poses.sender"),
            ("[poses]\nsource = 'natnet'", "poses.server is missing"),
            ("[poses]\nsource = 'natnet'\nserver = 'pc'", "robots.ids"),
            ("[poses]\nsource = 'natnet'\nserver = 'pc'\n[robots]\nids = [1, 1]", "lists 1 twice"),
            ("[poses]\nsource = 'natnet'\nserver = 'pc'\nnames = { a = 1, b = 1 }", "to two bodies"),
            ("version = 2\n[camera]\nsource = 'virtual'", "update Jostle"),
        ] {
            let message = format!("{:#}", load(text).unwrap_err());
            assert!(message.contains(cause), "{message}");
        }
    }
}
