//! The coordinator's MQTT connection, and its claim to be the lab's only coordinator.

use super::Input;
use super::live::Inbox;
use crate::lab::Notice;
use anyhow::{Result, anyhow, bail};
use jostle_link::{BrokerAddress, Failure, Link, LinkEvent, Settings};
use jostle_shared::protocol::{
    self, ALL_STATUS_TOPICS, BEACON_TOPIC, Beacon, COORDINATOR_USER, HEARTBEAT, PROTOCOL_VERSION, Status,
};
use std::cell::{Cell, RefCell};
use std::sync::mpsc;
use std::time::{Duration, Instant};

/// Over three beacons' time.
const LISTENING_TIME: Duration = Duration::from_millis(700);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// What the connection tells the thread that waits for it.
enum Greeting {
    Failed(Failure),
    Rival(String),
    /// Its own beacon has come back, which proves that it may read and write.
    Claimed,
}

/// Connects, and returns once no other coordinator has been heard. `private` brokers can have none.
pub(super) fn connect(
    address: BrokerAddress,
    password: Option<String>,
    private: bool,
    robots: usize,
    inbox: Inbox,
) -> Result<Link> {
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
    let name = format!("{}, process {}", host.trim(), std::process::id());
    let settings = Settings {
        address: address.clone(),
        client_id: format!("coordinator-{}-{}", std::process::id(), chrono::Utc::now().timestamp_subsec_nanos()),
        login: password.map(|password| (COORDINATOR_USER.into(), password)),
        subscription: vec![ALL_STATUS_TOPICS.into(), BEACON_TOPIC.into()],
        queue: 3 * robots + 8,
    };
    let (link, (greet, greetings)) = (Link::default(), mpsc::sync_channel(1));
    let listening_time = if private { Duration::ZERO } else { LISTENING_TIME };
    let station = Station {
        name,
        listening_time,
        inbox,
        greet,
        link: link.clone(),
        up_since: None.into(),
        active: false.into(),
        outage: None.into(),
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    std::thread::spawn(move || {
        runtime.block_on(async {
            tokio::select! {
                never = station.link.maintain(&settings, |event| station.handle(event)) => never,
                () = station.send_beacons() => {}
            }
        })
    });
    match greetings.recv_timeout(CONNECT_TIMEOUT) {
        Ok(Greeting::Claimed) => Ok(link),
        Ok(Greeting::Rival(rival)) => {
            bail!("another coordinator ({rival}) is using the broker {address}; stop it first")
        }
        Ok(Greeting::Failed(Failure::Login)) => {
            bail!(
                "the broker {address} refused the login; set broker.passwords, or JOSTLE_MQTT_PASSWORD for user {COORDINATOR_USER}"
            )
        }
        Ok(Greeting::Failed(why)) => {
            bail!("cannot reach the broker {address}: {why}; start Mosquitto, or correct the address")
        }
        Err(_) => Err(anyhow!(
            "the broker {address} does not pass messages on; let user {COORDINATOR_USER} read and write jostle/#"
        )),
    }
}

struct Station {
    name: String,
    listening_time: Duration,
    inbox: Inbox,
    greet: mpsc::SyncSender<Greeting>,
    link: Link,
    up_since: Cell<Option<Instant>>,
    active: Cell<bool>,
    outage: RefCell<Option<Notice>>,
}

impl Station {
    fn handle(&self, event: LinkEvent<'_>) {
        match event {
            LinkEvent::Up => {
                self.up_since.set(Some(Instant::now()));
                self.outage.replace(None);
                self.send_beacon();
            }
            LinkEvent::Down(failure) if !self.active.get() => drop(self.greet.try_send(Greeting::Failed(failure))),
            LinkEvent::Down(failure) => {
                let notice = Notice::fault(
                    "broker_lost",
                    None,
                    format!("the broker is out of reach ({failure}), so the robots stand"),
                );
                self.inbox.put(Input::Notice(notice.clone()));
                self.outage.replace(Some(notice));
            }
            LinkEvent::Message { retained: true, .. } => {
                self.inbox.put(Input::Dropped("it was retained by the broker".into()))
            }
            LinkEvent::Message { topic: BEACON_TOPIC, payload, .. } => match protocol::decode(payload) {
                Ok(beacon) => self.handle_beacon(beacon),
                Err(reason) => self.inbox.put(Input::Dropped(reason.to_string())),
            },
            LinkEvent::Message { topic, payload, .. } => self.inbox.put(match protocol::decode::<Status>(payload) {
                Ok(status) if protocol::status_topic(status.robot) == topic => {
                    Input::Status { arrived: self.inbox.now(), status }
                }
                Ok(_) => Input::Dropped("it names another robot than its topic".into()),
                Err(reason) => Input::Dropped(reason.to_string()),
            }),
        }
    }

    fn handle_beacon(&self, beacon: Beacon) {
        let rival: String = beacon.name.chars().filter(|c| !c.is_control()).take(100).collect();
        if beacon.name == self.name {
            let has_listened = self.up_since.get().is_some_and(|since| since.elapsed() >= self.listening_time);
            if has_listened && !self.active.get() && self.greet.try_send(Greeting::Claimed).is_ok() {
                self.active.set(true);
            }
        } else if self.active.get() {
            let what = if beacon.active { "is commanding the robots too" } else { "tried to start, and was refused" };
            let notice = Notice::warning("second_coordinator", None, format!("another coordinator ({rival}) {what}"));
            self.inbox.put(Input::Notice(Notice { fault: beacon.active, ..notice }));
        } else if beacon.active || beacon.name < self.name {
            self.greet.try_send(Greeting::Rival(rival)).ok();
        }
    }

    fn send_beacon(&self) {
        let beacon = Beacon { v: PROTOCOL_VERSION, name: self.name.clone(), active: self.active.get() };
        self.link.publish(BEACON_TOPIC, protocol::encode(&beacon));
    }

    async fn send_beacons(&self) {
        loop {
            tokio::time::sleep(Duration::from_secs_f64(HEARTBEAT)).await;
            self.send_beacon();
            self.outage.borrow().iter().for_each(|notice| self.inbox.put(Input::Notice(notice.clone())));
        }
    }
}
