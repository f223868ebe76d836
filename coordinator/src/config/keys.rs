//! Declares the keys of the coordinator's own tables in `lab.toml`. `sections` has their fields and defaults.
//!
//! The keys of `[motion]` and `[virtual]` are declared beside their structs, in `shared` and `virtual-lab`.
//! A table without numeric ranges is used only by `key_tests`, which generates the manual's page.

use super::sections::CameraSettings;
use jostle_shared::keys::Key;
use jostle_shared::keys::Range::{Boolean, CheckedElsewhere, Positive, Within};

#[cfg(test)]
const PATH: jostle_shared::keys::Range = CheckedElsewhere("a path, relative to this file");

pub(super) const CAMERA: &[Key] = &[
    Key::new("source", "", CheckedElsewhere("`\"rpicam\"`, `\"usb\"`, `\"gstreamer\"` or `\"virtual\"`"))
        .help("The kind of camera. `rpicam` is a Raspberry Pi camera, and `virtual` selects the virtual lab."),
    Key::new("width", "pixels", Within(160.0, 10_000.0)).help("The image's width. It must be even."),
    Key::new("height", "pixels", Within(120.0, 10_000.0)).help("The image's height. It must be even."),
    Key::new("fps", "frames/s", Within(8.0, 120.0)).help("The camera's frame rate."),
    Key::new("mount_height", "m", Within(0.6, 30.0)).help(
        "The camera's height above the floor. Until the camera is calibrated, the tracker uses it to correct for \
         `markers.height`.",
    ),
    Key::new("lag", "s", Within(0.0, CameraSettings::MAX_LAG)).help(
        "The time from a frame's capture to its delivery, for a camera that gives no timestamps. \
         `coordinator calibrate robots` measures it, and the measurement then overrides this key.",
    ),
    Key::new("program", "", CheckedElsewhere("a program's name or path")).help(
        "The program that captures frames for `rpicam`. By default, the coordinator looks for `rpicam-vid` and then \
         for `libcamera-vid`.",
    ),
    Key::new("mode", "", CheckedElsewhere("a value for `rpicam-vid --mode`"))
        .help("The sensor mode for `rpicam`. It gives the width, height, bit depth and packing."),
    Key::new("row_alignment", "bytes", Within(2.0, 1024.0)).help(
        "`rpicam-vid` pads each row of a frame to a multiple of this size. By default, the coordinator measures the \
         padding from one frame.",
    ),
    Key::new("shutter", "s", Within(1e-5, 0.1))
        .help("The fixed exposure time. A longer exposure brightens the image, but blurs moving markers."),
    Key::new("gain", "", Within(1.0, 64.0))
        .help("The sensor's fixed gain for `rpicam`. A higher gain brightens the image, but adds noise."),
    Key::new("focus_distance", "m", Within(0.1, 100.0)).help(
        "The distance at which `rpicam` fixes the focus. This key works only if the lens's positions are in dioptres. \
         The position that `coordinator calibrate focus` finds overrides this key.",
    ),
    Key::new("lens_position", "", Within(0.0, CameraSettings::MAX_LENS_POSITION))
        .help("The lens position for `rpicam`. It overrides both `focus_distance` and the calibrated position."),
    Key::new("device", "", CheckedElsewhere("a path")).help("The camera's device file, for `usb`."),
    Key::new("pipeline", "", CheckedElsewhere("a pipeline that ends in `appsink`"))
        .help("The GStreamer pipeline that delivers frames. The source `gstreamer` requires it."),
];

pub(super) const MARKERS: &[Key] = &[
    Key::new("dictionary", "", CheckedElsewhere("a dictionary's name"))
        .help("The family of patterns from which the markers are printed, under its name in OpenCV."),
    Key::new("robot_size", "m", Within(0.01, 0.5)).help("The side length of a robot marker's black square."),
    Key::new("corner_size", "m", Within(0.01, 0.5)).help("The side length of a corner marker's black square."),
    Key::new("height", "m", Within(0.0, 0.5)).help("The height of the robots' markers above the floor."),
];

pub(super) const ARENA: &[Key] = &[
    Key::new("size", "m", Within(0.3, 20.0)).help(
        "The size of the goal area, measured between the centres of the corner markers. Give a square's side, or a \
         rectangle's sides along x and y, like `[1.6, 1.0]`.",
    ),
    Key::new("corner_ids", "", CheckedElsewhere("four different ids in the dictionary")).help(
        "The ids of the corner markers, counter-clockwise as seen from above. The first marker is the origin, and \
         the x axis points to the second.",
    ),
    Key::new("wall_margin", "m", Within(0.02, 1.0)).help("The distance from the goal area's edge to the walls."),
];

/// `RobotProfile` declares the other keys of `[robots]`.
#[cfg(test)]
pub(super) const ROBOTS: &[Key] = &[
    Key::new("ids", "", CheckedElsewhere("different ids in the dictionary, other than the corners'")).help(
        "The ids of the lab's robots. A robot's id is the id of its marker. A real lab must list its robots. \
         A virtual lab that lists none creates as many as it needs.",
    ),
    Key::new("ignored_ids", "", CheckedElsewhere("ids that are not in `ids`")).help(
        "Markers or tracked bodies that are no obstacles, such as a marker that lies flat on the floor. Any other \
         unlisted marker inside the walls counts as a robot in the way.",
    ),
];

pub(super) const TRIAL: &[Key] = &[
    Key::new("cone_radius", "m", Positive(10.0))
        .help("The radius of the sensing cone. A robot is blocked while another robot's centre is in its cone."),
    Key::new("cone_angle", "rad", Positive(std::f64::consts::TAU)).help("The full angle of the sensing cone."),
    Key::new("goal_tolerance", "m", CheckedElsewhere("above 0, up to half the arena's shorter side"))
        .help("A robot has reached its goal when it is within this distance of the goal."),
    Key::new("lag_compensation", "", Boolean).help(
        "Whether sensing cones are evaluated at the poses that the robots are predicted to have after the lag. Turn it \
         off to repeat the paper's conditions.",
    ),
    Key::new("ready_timeout", "s", Positive(86_400.0)).help("How long `coordinator run` waits for its robots."),
    Key::new("hold_speed", "", Boolean).help(
        "Whether the agents use speed regulation, which keeps the speed constant by means of camera poses. Turn it off \
         to repeat the paper's conditions.",
    ),
    Key::new("max_lost_share", "", Within(0.0, 1.0))
        .help("The limit on the team's mean downtime, as a share of the trial. A trial above it is spoiled."),
    Key::new("max_robot_lost_share", "", Within(0.0, 1.0))
        .help("The limit on any one robot's downtime, as a share of the trial. A trial above it is spoiled."),
];

#[cfg(test)]
pub(super) const BROKER: &[Key] = &[
    Key::new("url", "", CheckedElsewhere("`mqtt://HOST:PORT` or `mqtts://HOST:PORT`"))
        .help("The address of an MQTT broker, such as Mosquitto. Without it, the coordinator runs an embedded broker."),
    Key::new("listen", "", CheckedElsewhere("`IP:PORT`")).help(
        "The embedded broker's address. The default is a free loopback port. An address that other machines can \
         reach requires `passwords`.",
    ),
    Key::new("passwords", "", PATH).help(
        "The file of broker passwords, from `jostle-broker-setup` or `coordinator passwords`. \
         `JOSTLE_MQTT_PASSWORD` overrides the coordinator's own entry.",
    ),
    Key::new("ca_file", "", PATH)
        .help("For an `mqtts://` broker: the certificate of the authority that signed the broker's certificate."),
    Key::new("certificate", "", PATH).help("The embedded broker's certificate. With it, `listen` accepts only TLS."),
    Key::new("key", "", PATH).help("The private key of `certificate`."),
];

#[cfg(test)]
pub(super) const DATABASE: &[Key] = &[
    Key::new("url", "", CheckedElsewhere("an HTTP or HTTPS URL")).help(
        "The address of the InfluxDB server to which trials are uploaded. The login comes from `INFLUX_TOKEN`, or \
         from `INFLUX_USERNAME` and `INFLUX_PASSWORD`.",
    ),
    Key::new("name", "", CheckedElsewhere("a name")).help("The database or bucket that holds the trials."),
    Key::new("org", "", CheckedElsewhere("a name")).help(
        "The organisation in InfluxDB 2.x. If it is set, the coordinator creates a missing bucket. The default \
         comes from `INFLUX_ORG`.",
    ),
];

#[cfg(test)]
pub(super) const CONSOLE: &[Key] = &[
    Key::new("listen", "", CheckedElsewhere("`IP:PORT`")).help(
        "The web console's address. The default is the first free loopback port from 8642. An address that other \
     machines can reach requires `JOSTLE_CONSOLE_TOKEN`.",
    ),
    Key::new("certificate", "", PATH).help("The console's certificate. With it, other machines must use HTTPS."),
    Key::new("key", "", PATH).help("The private key of `certificate`."),
];

#[cfg(test)]
pub(super) const NOTIFY: &[Key] = &[
    Key::new("url", "", CheckedElsewhere("an HTTP or HTTPS URL"))
        .help("The address to which each [notification](notifications.md) is posted as JSON."),
    Key::new("command", "", CheckedElsewhere("a shell command, or a list of a program and its arguments"))
        .help("A command that runs for each notification. `JOSTLE_MESSAGE` holds the text."),
];

/// The keys of `[virtual]` that belong to neither `Settings` nor `Flaws`.
#[cfg(test)]
pub(super) const VIRTUAL: &[Key] = &[
    Key::new("room", "", CheckedElsewhere("`\"ideal\"`, `\"typical\"` or `\"harsh\"`")).help(
        "The preset that sets the defaults of `camera_lag`, and of `motor_gain` and all keys below it in this table.",
    ),
    Key::new("disturbances", "", CheckedElsewhere("a list of tables"))
        .help("Each `[[virtual.disturbances]]` table changes one robot while the lab runs."),
];
