//! One module for each command, and what the commands that use the lab have in common.

pub(crate) mod bench;
pub(crate) mod calibrate_camera;
pub(crate) mod calibrate_focus;
pub(crate) mod calibrate_robots;
pub(crate) mod campaign;
pub(crate) mod certificates;
pub(crate) mod doctor;
pub(crate) mod markers;
pub(crate) mod passwords;
mod recording;
pub(crate) mod run;
pub(crate) mod stop;
pub(crate) mod track;
mod trial_result;

use crate::config::Config;
use crate::console::{self, LabHandles};
use crate::notify;
use crate::output;
use crate::session::{Options, Session};
use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use jostle_logbook::influx::{Database, InfluxError};
use jostle_sim_core::policy::Policy;
use jostle_virtual_lab::RoomKind;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Which lab to use.
#[derive(clap::Args)]
struct LabArgs {
    /// The lab's configuration file. Without one, the virtual lab is used.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The MQTT broker to use [default: broker.url, or else an embedded broker]
    #[arg(long, value_name = "mqtt://HOST:PORT")]
    broker: Option<String>,
    /// For an mqtts:// broker: the certificate of the authority that signed its certificate [default: broker.ca_file]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// Run the virtual lab in virtual time, as fast as possible. Models replace the camera, tracker and broker.
    #[arg(long, conflicts_with_all = ["broker", "external_agents"])]
    fast: bool,
    /// The preset for the imperfections of the virtual motors, Wi-Fi and camera [default: virtual.room, or typical]
    #[arg(long, value_parser = room_parser(), ignore_case = true)]
    room: Option<RoomKind>,
    /// Let `robot-agent --virtual` processes drive the virtual robots, through this loopback port.
    #[arg(long, value_name = "PORT")]
    external_agents: Option<u16>,
    /// The address of the web console [default: the first free port from 127.0.0.1:8642]
    #[arg(long, value_name = "ADDRESS:PORT")]
    console: Option<SocketAddr>,
}

/// Which InfluxDB receives the trials.
#[derive(clap::Args)]
struct DatabaseArgs {
    /// The InfluxDB server for trials. The login comes from INFLUX_TOKEN, or INFLUX_USERNAME and INFLUX_PASSWORD.
    #[arg(long, value_name = "URL")]
    influx_url: Option<String>,
    /// The InfluxDB database or bucket [default: jostle]
    #[arg(long, value_name = "NAME")]
    influx_db: Option<String>,
}

impl LabArgs {
    fn config(&self) -> Result<Config> {
        let mut config = self.load_config()?;
        if self.fast && !config.is_virtual() {
            config.make_virtual();
        }
        Ok(config)
    }

    /// The configuration before `--fast` replaces a real lab with the virtual one.
    fn load_config(&self) -> Result<Config> {
        let mut config = Config::load(self.config.as_deref())?;
        config.broker.url = self.broker.clone().or(config.broker.url);
        config.console.listen = self.console.or(config.console.listen);
        config.broker.ca_file = self.ca_file.clone().or(config.broker.ca_file);
        config.broker.url.as_deref().map(jostle_link::Broker::parse_url).transpose()?;
        if let Some(room) = self.room {
            ensure!(self.fast || config.is_virtual(), "--room is only for the virtual lab");
            config.virtual_lab.set_room(room);
        }
        Ok(config)
    }

    fn options(&self, seed: u64, waits_for_start: bool) -> Options {
        Options {
            is_fast: self.fast,
            waits_for_start,
            seed,
            external_agents: self.external_agents,
            ..Options::default()
        }
    }

    /// Prints which lab is used, and starts its driver and console. Ctrl-C is caught from here on.
    fn start(&self, config: &Arc<Config>, options: Options, records: Option<&Path>) -> Result<Session> {
        let external_broker = if self.fast { None } else { config.external_broker()? };
        let broker = match external_broker {
            Some(broker) => format!("the broker {broker}"),
            None => {
                let address = config.broker.listen.map_or("loopback".into(), |address| address.to_string());
                format!("an embedded broker on {address}")
            }
        };
        output::say(match &config.poses.physics_engine {
            _ if self.fast => {
                "Virtual lab in virtual time, with models of the camera and the broker; no real robot moves.".into()
            }
            _ if config.is_virtual() => format!("Virtual lab with {broker}; no real camera or robot is used."),
            Some(engine) => {
                format!("Simulated lab in the physics engine {engine}, with {broker}; no real robot is used.")
            }
            None => format!("Real lab with {broker}."),
        });
        let has_real_camera = config.has_camera() && !config.is_virtual();
        if has_real_camera && config.lens(config.camera.width, config.camera.height).is_none() {
            tracing::warn!(
                "the camera has no calibration that fits its images, so poses may be 3 cm off; \
                 run `{}`",
                config.command_line("calibrate camera --live")
            );
        }
        config.policies.iter().filter_map(Policy::warning).for_each(|warning| tracing::warn!("{warning}"));
        let hint = if options.waits_for_start { " (press Start there)" } else { "" };
        let session = Session::start(config.clone(), options)?;
        let handles = LabHandles {
            config: config.clone(),
            source: config.source(self.fast),
            shared: session.shared.clone(),
            inbox: session.inbox.clone(),
            stop_writer: session.stop_writer.clone(),
            records: records.map(Path::to_path_buf),
        };
        let address = console::serve(config.console.listen, handles)?;
        let scheme = if config.console.certificate.is_some() { "https" } else { "http" };
        output::say(format!("Console: {scheme}://{address}/{hint}"));
        if config.scripted_team.is_some() {
            output::say(format!(
                "The robots wait for a script to steer them. In Python: jostle.Lab(\"http://{address}\")"
            ));
        }
        output::show_progress(&session.shared);
        notify::watch(&session.shared);
        Ok(session)
    }
}

impl DatabaseArgs {
    fn apply(&self, config: &mut Config) -> Result<()> {
        config.database.url = self.influx_url.clone().or(config.database.url.take());
        ensure!(self.influx_db.is_none() || config.database.url.is_some(), "--influx-db needs --influx-url");
        self.influx_db.iter().for_each(|name| config.database.name.clone_from(name));
        config.database().map(drop)
    }
}

fn room_parser() -> impl TypedValueParser<Value = RoomKind> {
    let names = PossibleValuesParser::new(["ideal", "typical", "harsh"]);
    names.try_map(|name| serde_json::from_value(name.to_lowercase().into()))
}

/// Fails on a wrong login or address, before any robot moves. An unavailable server is retried during the trial.
fn open_database(config: &Config) -> Result<Option<Database>> {
    let mut database = config.database()?;
    match database.as_mut().map(Database::prepare) {
        Some(Err(error @ InfluxError::Unavailable(_))) => {
            tracing::warn!("{error}; the local record is kept, and the upload will be retried")
        }
        Some(Err(error)) => return Err(error.into()),
        _ => {}
    }
    Ok(database)
}
