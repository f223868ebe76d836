//! The `[poses]` table, which replaces `[camera]` in a lab whose poses come over the network.

use super::CameraSettings;
use anyhow::{Context, Result, bail, ensure};
use jostle_pose_sources::BodyMapping;
use jostle_pose_sources::natnet::{DEFAULT_COMMAND_PORT, UpAxis};
use jostle_shared::RobotId;
use jostle_shared::geometry::Vec2;
use jostle_shared::keys::Range::{CheckedElsewhere, Within};
use jostle_shared::keys::{Key, check_ranges};
use jostle_shared::limits::plain_name;
use jostle_shared::text::some_in_any_case;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr, SocketAddrV4, ToSocketAddrs};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PoseProtocol {
    Udp,
    Natnet,
}

/// [`Self::KEYS`] describes the fields. The addresses stay out of records.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PoseSettings {
    #[serde(deserialize_with = "some_in_any_case")]
    pub source: Option<PoseProtocol>,
    #[serde(skip_serializing)]
    pub listen: Option<SocketAddr>,
    #[serde(skip_serializing)]
    pub sender: Option<String>,
    #[serde(skip_serializing)]
    pub server: Option<String>,
    #[serde(deserialize_with = "some_in_any_case")]
    pub up: Option<UpAxis>,
    pub origin: [f64; 2],
    pub rotation: f64,
    pub names: BTreeMap<String, RobotId>,
    pub rate: f64,
    pub lag: f64,
    pub physics_engine: Option<String>,
}

impl Default for PoseSettings {
    fn default() -> Self {
        Self {
            source: None,
            listen: None,
            sender: None,
            server: None,
            up: None,
            origin: [0.0; 2],
            rotation: 0.0,
            names: BTreeMap::new(),
            rate: 30.0,
            lag: 0.0,
            physics_engine: None,
        }
    }
}

impl PoseSettings {
    pub(super) const KEYS: &[Key] = &[
        Key::new("source", "", CheckedElsewhere("`\"udp\"` or `\"natnet\"`"))
            .help("How the poses arrive: as Jostle's own UDP packets, or from an OptiTrack server."),
        Key::new("listen", "", CheckedElsewhere("`IP:PORT`")).help(
            "The address at which `udp` receives packets. An address that other machines can reach requires `sender`.",
        ),
        Key::new("sender", "", CheckedElsewhere("a host's name or IP address"))
            .help("The only machine from which `udp` accepts packets."),
        Key::new("server", "", CheckedElsewhere("`HOST` or `HOST:PORT`"))
            .help("The server for `natnet`. The default port is 1510. Packets from other machines are dropped."),
        Key::new("up", "", CheckedElsewhere("`\"y\"` or `\"z\"`"))
            .help("The up axis of the stream from `natnet`. The default is `\"y\"`, as in Motive."),
        Key::new("origin", "m", Within(-500.0, 500.0)).help(
            "The position `[x, y]` of the goal area's first corner, in the source's frame as seen from above. With the \
             up axis y, give `[X, -Z]`.",
        ),
        Key::new("rotation", "rad", Within(-7.0, 7.0))
            .help("The counter-clockwise angle from the source's x axis to the arena's."),
        Key::new("names", "", CheckedElsewhere("a table, like `{ red = 1 }`")).help(
            "The robot id for each body's name. A body that is not listed keeps the id that the source gives it.",
        ),
        Key::new("rate", "frames/s", Within(8.0, 120.0)).help(
            "The rate at which the lab uses poses and sends observations. A faster source is thinned to this rate. \
             For a slower source, give the source's rate.",
        ),
        Key::new("lag", "s", Within(0.0, CameraSettings::MAX_LAG)).help(
            "The time by which poses are older than their packets say. `coordinator calibrate robots` measures it, and \
             the measurement then overrides this key.",
        ),
        Key::new("physics_engine", "", CheckedElsewhere("a name")).help(
            "The physics engine that stands in for the room, for `udp`. The lab then accepts only that engine's poses \
             and only virtual robots, and marks its records as simulated.",
        ),
    ];

    pub(super) fn is_unset(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn mapping(&self) -> BodyMapping {
        let [x, y] = self.origin;
        BodyMapping { origin: Vec2::new(x, y), rotation: self.rotation, names: self.names.clone() }
    }

    /// Looks up `sender`.
    pub(crate) fn sender_addresses(&self) -> Result<Option<Vec<IpAddr>>> {
        let Some(host) = self.sender.as_deref() else { return Ok(None) };
        let addresses = (host, 0)
            .to_socket_addrs()
            .with_context(|| format!("cannot find poses.sender, {host:?}; give a host without a port"))?;
        Ok(Some(addresses.map(|address| address.ip().to_canonical()).collect()))
    }

    /// Looks up `server`.
    pub(crate) fn server_address(&self) -> Result<SocketAddrV4> {
        let server = self.server.as_deref().context("poses.server is missing")?;
        let with_port = if server.contains(':') { server.into() } else { format!("{server}:{DEFAULT_COMMAND_PORT}") };
        let mut addresses =
            with_port.to_socket_addrs().with_context(|| format!("cannot find poses.server, {server:?}"))?;
        let ipv4 = addresses.find_map(|address| if let SocketAddr::V4(ipv4) = address { Some(ipv4) } else { None });
        ipv4.with_context(|| format!("poses.server, {server:?}, has no IPv4 address, which NatNet needs"))
    }

    pub(super) fn validate(&self) -> Result<()> {
        check_ranges("poses.", Self::KEYS, self)?;
        match self.source {
            None => bail!("poses.source is missing; set it to \"udp\" or \"natnet\""),
            Some(PoseProtocol::Udp) => self.validate_udp()?,
            Some(PoseProtocol::Natnet) => self.validate_natnet()?,
        }
        let mut named_ids = BTreeSet::new();
        for id in self.names.values() {
            ensure!(named_ids.insert(id), "poses.names gives the id {id} to two bodies");
        }
        Ok(())
    }

    fn validate_udp(&self) -> Result<()> {
        let listen = self.listen.context("poses.listen is missing; the source \"udp\" requires it")?;
        ensure!(
            listen.ip().is_loopback() || self.sender.is_some(),
            "other machines can reach {listen}, and their packets could steer the robots; \
             name the machine that sends the poses in poses.sender"
        );
        ensure!(listen.port() != 0, "poses.listen needs a port other than 0, so that the sender can find it");
        ensure!(self.server.is_none(), "poses.server is only for the source \"natnet\"");
        ensure!(
            self.up.is_none(),
            "poses.up is only for the source \"natnet\", because UDP packets hold poses on the floor"
        );
        Ok(self.physics_engine.iter().try_for_each(|name| plain_name("poses.physics_engine", name))?)
    }

    fn validate_natnet(&self) -> Result<()> {
        ensure!(self.server.is_some(), "poses.server is missing; the source \"natnet\" requires it");
        ensure!(
            self.listen.is_none() && self.sender.is_none() && self.physics_engine.is_none(),
            "poses.listen, poses.sender and poses.physics_engine are only for the source \"udp\""
        );
        Ok(())
    }
}
