//! Tests of deployment: the brokers' access rules and files, the systemd units, the playbook and the LED helper.

use jostle_system_tests::*;
use serde_json::json;
use std::io::{Read, Write};
use std::net::TcpListener;

fn lab_with_passwords(broker: &str) -> Folder {
    let folder = Folder::default();
    folder.write(
        "lab.toml",
        format!("{SMALL_CAMERA}[robots]\nids = [1, 2]\n[broker]\npasswords = 'passwords'\n{broker}"),
    );
    assert_eq!(
        [(); 2].map(|()| folder.run("coordinator passwords --config lab.toml --json").json()["added"].as_u64()),
        [Some(3), Some(0)]
    );
    folder
}

/// With a trial running on the broker, robot 1's login must reach its own two topics and nothing else.
fn check_access(folder: &Folder, port: u16, flags: &str) {
    let mut coordinator = folder.start(&format!("coordinator run --config lab.toml --n 2 --room ideal --wait {flags}"));
    Console::of(&mut coordinator).await_activity("Ready to start");
    let passwords = folder.read("passwords");
    let login = |user: &'static str| {
        Some((user, passwords.lines().find_map(|line| line.strip_prefix(user)?.strip_prefix(':')).unwrap()))
    };
    assert!(Mqtt::connect(port, None, "#").is_none());
    assert!(Mqtt::connect(port, Some(("robot-1", "guess")), "#").is_none());
    assert!(Mqtt::connect(port, Some(("coordinator", login("robot-1").unwrap().1)), "#").is_none());
    for (filter, is_own) in [
        ("jostle/robot-1/observation", true),
        ("jostle/robot-2/observation", false),
        ("jostle/+/status", false),
        ("#", false),
    ] {
        let client = Mqtt::connect(port, login("robot-1"), filter);
        let timeout = if is_own { 20.0 } else { 0.5 };
        let count = if is_own { 1 } else { 20 };
        let messages = client.iter().flat_map(|client| client.messages(timeout).take(count));
        let topics: Vec<String> = messages.map(|message| message.0).collect();
        assert!(topics.iter().all(|topic| topic == "jostle/robot-1/observation"), "{filter}: {topics:?}");
        assert!(!is_own || !topics.is_empty(), "{filter} gives no messages");
    }
    let listener = Mqtt::connect(port, login("coordinator"), "jostle/#").unwrap();
    for topic in
        ["jostle/robot-2/status", "jostle/robot-1/observation", "jostle/coordinator/beacon", "jostle/robot-1/status"]
    {
        Mqtt::connect(port, login("robot-1"), "jostle/robot-1/observation").unwrap().publish(topic, "probe", false);
        sleep(0.1);
    }
    assert_eq!(
        listener.messages(20.0).take(2000).find(|message| message.1 == b"probe").unwrap().0,
        "jostle/robot-1/status"
    );
}

#[test]
fn mosquitto_with_the_shipped_configuration_keeps_each_robot_to_its_topics() {
    let (_lock, folder) = (lock_machine(), lab_with_passwords(""));
    folder.write("jostle.passwd", folder.read("passwords"));
    folder.run("mosquitto_passwd -U jostle.passwd");
    folder.run(&format!("cp {} .", in_repository("deploy/mosquitto/jostle.acl")));
    let shipped = std::fs::read_to_string(in_repository("deploy/mosquitto/jostle.conf")).unwrap();
    let broker = Mosquitto::with(&shipped.replace("/etc/mosquitto/", &folder.path("").to_string_lossy()));
    check_access(&folder, broker.port, &format!("--broker {}", broker.url()));
    folder.assert_fails(
        &format!("JOSTLE_MQTT_PASSWORD=guess coordinator run --config lab.toml --n 2 --broker {}", broker.url()),
        "refused the login",
    );
}

#[test]
fn the_embedded_broker_keeps_each_robot_to_its_topics() {
    let (_lock, port) = (lock_machine(), free_port());
    check_access(&lab_with_passwords(&format!("listen = '127.0.0.1:{port}'")), port, "");
}

/// A real Mosquitto that refuses subscriptions in its SUBACK.
///
/// That takes the dynamic security plugin. With an ACL file, Mosquitto grants every subscription and withholds messages.
struct StrictBroker {
    mosquitto: Mosquitto,
    folder: Folder,
}

impl StrictBroker {
    fn refusing(topic: &str) -> Self {
        let folder = Folder::default();
        Self::write_rules(&folder, topic);
        let plugin = folder.run("find /usr/lib -maxdepth 2 -name mosquitto_dynamic_security.so").stdout;
        let rules = folder.path("rules.json");
        let configuration =
            format!("listener 1883\nallow_anonymous true\nplugin {plugin}plugin_opt_config_file {}", rules.display());
        Self { mosquitto: Mosquitto::with(&configuration), folder }
    }

    fn restart_refusing(&mut self, topic: &str) {
        self.mosquitto.kill();
        Self::write_rules(&self.folder, topic);
        self.mosquitto.start();
    }

    fn write_rules(folder: &Folder, refused_topic: &str) {
        let refusal = json!({"acltype": "subscribeLiteral", "topic": refused_topic, "allow": false});
        let rules = json!({
            "defaultACLAccess": {"publishClientSend": true, "publishClientReceive": true, "subscribe": true},
            "roles": [{"rolename": "limited", "acls": [refusal]}],
            "groups": [{"groupname": "everyone", "roles": [{"rolename": "limited"}]}],
            "anonymousGroup": "everyone",
        });
        folder.write("rules.json", rules.to_string());
    }
}

#[test]
fn the_coordinator_names_a_refused_subscription_at_its_start() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.write("lab.toml", SMALL_CAMERA);
    for topic in ["jostle/coordinator/beacon", "jostle/+/status"] {
        let broker = StrictBroker::refusing(topic);
        let run = format!("coordinator run --config lab.toml --n 1 --duration 1 --broker {}", broker.mosquitto.url());
        folder.assert_fails(&run, &format!("refused the subscription to {topic}; in the broker's access rules"));
    }
}

#[test]
fn the_coordinator_names_a_refused_subscription_on_reconnecting_and_recovers() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let mut broker = StrictBroker::refusing("unused");
    folder.write("lab.toml", SMALL_CAMERA);
    let run =
        format!("coordinator run --config lab.toml --n 1 --room ideal --wait --broker {}", broker.mosquitto.url());
    let mut coordinator = folder.start(&run);
    let console = Console::of(&mut coordinator);
    console.await_activity("Ready to start");

    broker.restart_refusing("jostle/+/status");
    coordinator.await_text("refused the subscription to jostle/+/status; in the broker's access rules");
    let diagnostics = || console.state()["troubles"].to_string();
    wait_until("the topic in the console", || diagnostics().contains("jostle/+/status"));

    broker.restart_refusing("unused");
    wait_until("the recovery", || !diagnostics().contains("broker_lost"));
}

#[test]
fn the_agent_and_its_selftest_name_a_refused_subscription() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let mut broker = StrictBroker::refusing("jostle/robot-1/observation");
    let refusal = "refused the subscription to jostle/robot-1/observation";
    folder.write("agent.toml", "id = 1\n[leds]\nenabled = false\n[battery]\nenabled = false");
    let flags = format!("--config agent.toml --broker {} --virtual 127.0.0.1:{}", broker.mosquitto.url(), free_port());

    let selftest = folder.start(&format!("robot-agent selftest {flags}")).finish();
    assert_eq!(selftest.code, Some(1));
    assert!(selftest.stdout.contains(refusal), "{}", selftest.stdout);
    assert!(!selftest.stderr.contains("cannot use its motor driver"), "an absent virtual room is no failure");
    let without_driver = flags.replace("--virtual ", "--driver tcp://");
    let selftest = folder.start(&format!("robot-agent selftest {without_driver}")).finish();
    assert!(selftest.stdout.contains(refusal), "{}", selftest.stdout);
    assert!(selftest.stderr.contains("cannot use its motor driver"), "{}", selftest.stderr);

    let mut agent = folder.start(&format!("robot-agent run {flags}"));
    agent.await_text(refusal);
    assert!(!agent.output().concat().contains("is connected"));
    broker.restart_refusing("unused");
    agent.await_text("is connected");
}

#[test]
fn the_agent_names_a_subscription_that_the_broker_never_answers() {
    const CONNACK: [u8; 4] = [0x20, 2, 0, 0];
    const PINGREQ: [u8; 2] = [0xc0, 0];
    const PINGRESP: [u8; 2] = [0xd0, 0];
    let (_lock, folder) = (lock_machine(), Folder::default());
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let flags = format!("--broker {} --virtual 127.0.0.1:{}", broker.local_addr().unwrap(), free_port());
    std::thread::spawn(move || {
        let (mut client, _) = broker.accept().unwrap();
        client.write_all(&CONNACK).unwrap();
        let mut packet = [0; 256];
        while let Ok(length @ 1..) = client.read(&mut packet) {
            if packet[..length].ends_with(&PINGREQ) {
                client.write_all(&PINGRESP).ok();
            }
        }
    });
    let mut agent = folder.start(&format!("robot-agent run --id 1 {flags}"));
    agent.await_text("did not answer the subscription to jostle/robot-1/observation");
}

/// A temporary root folder in which the packages' real scripts run under `fakeroot`.
struct SystemRoot(Folder);

impl SystemRoot {
    const BROKER_FILES: &str = "etc/mosquitto/jostle.passwd etc/mosquitto/jostle.acl";

    fn new() -> Self {
        let folder = Folder::default();
        folder.run("mkdir -p bin etc/jostle etc/mosquitto/conf.d usr/share/jostle");
        folder.run(&format!("cp -r {} usr/share/jostle/", in_repository("deploy/mosquitto")));
        folder.run("ln -s /bin/true bin/adduser");
        folder.write("etc/jostle/paper.toml", "");
        folder.write(
            "etc/jostle/lab.toml",
            format!("{SMALL_CAMERA}[robots]\nids = [1]\n[broker]\npasswords = 'passwords'"),
        );
        for (name, source) in [("setup", "mosquitto/jostle-broker-setup"), ("postinst", "debian/coordinator.postinst")]
        {
            let mut script = std::fs::read_to_string(in_repository(&format!("deploy/{source}"))).unwrap();
            for directory in ["etc/", "usr/share/", "run/"] {
                script = script.replace(&format!("/{directory}"), &folder.path(directory).to_string_lossy());
            }
            // The group jostle exists only where a package is installed.
            folder.write(name, script.replace("chgrp jostle", "chgrp root").replace("-g jostle", "-g root"));
        }
        Self(folder)
    }

    /// Runs shell commands as a simulated root, and returns the owner, group and mode of the broker's two files.
    #[track_caller]
    fn permissions_after(&self, commands: &str) -> Vec<String> {
        self.0.write("commands", format!("{{ {commands}; }} >&2\nstat -c '%U:%G %a' {}", Self::BROKER_FILES));
        let listing = self.0.run("PATH=$PWD/bin:$PATH fakeroot sh -e commands").stdout;
        listing.lines().map(String::from).collect()
    }
}

const MOSQUITTO_ONLY: [&str; 2] = ["mosquitto:mosquitto 600"; 2];
/// Writes the broker's files as the setup script of release 0.2.0 did.
const OLD_SETUP: &str = "install -o mosquitto -g root -m 600 /dev/null etc/mosquitto/jostle.passwd
    install -o root -g root -m 644 /dev/null etc/mosquitto/jostle.acl";

#[test]
fn the_broker_setup_gives_both_files_to_mosquitto_alone() {
    let _lock = lock_machine();
    for commands in ["sh setup", "sh setup; sh setup", &format!("{OLD_SETUP}; sh setup")] {
        let root = SystemRoot::new();
        assert_eq!(root.permissions_after(commands), MOSQUITTO_ONLY, "{commands}");
        assert!(root.0.read("etc/mosquitto/jostle.passwd").contains("robot-1:$"));
        assert_eq!(root.0.run("ls etc/mosquitto").stdout, "conf.d\njostle.acl\njostle.passwd\n");
    }
}

#[test]
fn a_broker_setup_that_fails_keeps_the_hashed_passwords() {
    let (_lock, root) = (lock_machine(), SystemRoot::new());
    let commands = "sh setup; cp etc/mosquitto/jostle.passwd before; ln -s /bin/false bin/mosquitto_passwd; ! sh setup";
    root.permissions_after(commands);
    assert_eq!(root.0.read("etc/mosquitto/jostle.passwd"), root.0.read("before"));
    assert_eq!(root.0.run("ls etc/mosquitto").stdout, "conf.d\njostle.acl\njostle.passwd\n");
}

#[test]
fn an_upgrade_corrects_the_brokers_files_unless_the_operator_changed_their_owner() {
    let _lock = lock_machine();
    // The first call finds no files, as on a first installation.
    let upgrade = format!("sh postinst configure; {OLD_SETUP}; sh postinst configure 0.2.0");
    assert_eq!(SystemRoot::new().permissions_after(&upgrade), MOSQUITTO_ONLY);
    let customised = format!("{OLD_SETUP}; chown daemon etc/mosquitto/jostle.passwd; sh postinst configure 0.2.0");
    assert_eq!(SystemRoot::new().permissions_after(&customised), ["daemon:root 600", "root:root 644"]);
}

/// The pip module imports `pkg_resources` on the robot in ansible-core 2.14, which bookworm has, and `packaging` in 2.19.
#[test]
fn the_playbook_installs_what_the_pip_module_imports() {
    let playbook = std::fs::read_to_string(in_repository("deploy/fleet.yml")).unwrap();
    let (before_pip, _) = playbook.split_once("ansible.builtin.pip:").unwrap();
    let (_, apt_task) = before_pip.rsplit_once("ansible.builtin.apt:").unwrap();
    for package in ["python3-pkg-resources", "python3-packaging"] {
        assert!(apt_task.contains(package), "{package}");
    }
}

#[test]
fn the_units_pass_systemds_check() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    for name in ["robot-agent", "jostle-campaign@", "jostle-leds"] {
        // The check wants the programs to exist.
        let unit = std::fs::read_to_string(in_repository(&format!("systemd/{name}.service"))).unwrap();
        let unit = ["robot-agent", "coordinator"].iter().fold(unit, |unit, program| {
            unit.replace(&format!("/usr/bin/{program}"), &built(program).to_string_lossy())
        });
        folder.write(&format!("{name}.service"), unit.replace("/opt/jostle-leds/bin/python", "/usr/bin/env"));
        assert_eq!(folder.run(&format!("systemd-analyze verify --man=no ./{name}.service")).stderr, "");
    }
}

#[test]
fn the_led_helper_passes_the_agents_bytes_to_the_strip() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.write("rpi_ws281x.py", "class PixelStrip:\n def __init__(s, *a, **k): print('strip', a, k, flush=True)\n def begin(s): pass\n def setPixelColorRGB(s, *a): print(a)\n def show(s): print('shown', flush=True)\n");
    let mut helper = folder.start(&format!("PYTHONPATH=. python3 {} leds", in_repository("deploy/jostle_leds.py")));
    helper.await_text("strip (4, 18) {'dma': 10}");
    wait_until("the pipe", || folder.path("leds").exists());
    folder.write("leds", [96, 1, 2, 0].repeat(4));
    helper.await_text("shown");
    assert!(helper.output()[0].contains("(3, 96, 1, 2)"));
}

/// A mock `nmcli` that stores the pinned access point in a file, and lists two access points.
const NMCLI: &str = r#"#!/bin/sh
cd "$(dirname "$0")"
case "$*" in
    *"device show wlan0") echo "Lab: 5 GHz" ;;
    *"connection show id Lab: 5 GHz") cat pinned ;;
    *"device wifi list") printf 'AA:BB:CC:DD:EE:01\nAA:BB:CC:DD:EE:02\n' ;;
    "connection modify id Lab: 5 GHz 802-11-wireless.bssid "*) echo "$6" | tr a-f A-F >pinned ;;
    *) exit 2 ;;
esac
"#;

#[test]
fn the_playbook_pins_only_an_access_point_in_range_and_survives_a_failure() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.write("nmcli", NMCLI);
    folder.write("pinned", "");
    folder.run("chmod +x nmcli");
    let this_machine = "ansible_connection=local ansible_become=false ansible_python_interpreter=/usr/bin/python3";
    let pin_access_point = |variables: &str| {
        let environment = "PATH=$PWD:$PATH LC_ALL=C.UTF-8 ANSIBLE_HOME=$PWD/ansible ANSIBLE_REMOTE_TEMP=$PWD/remote";
        folder.write("inventory.ini", format!("[robots]\nrobot {this_machine} {variables}"));
        let ansible = built("../venv/bin/ansible-playbook");
        let playbook = in_repository("deploy/fleet.yml");
        let line = format!("{environment} {} -i inventory.ini {playbook} --tags access_point", ansible.display());
        folder.run(&line).stdout
    };
    assert!(pin_access_point("access_point=aa:bb:cc:dd:ee:02").contains("changed=1"));
    assert!(pin_access_point("access_point=aa:bb:cc:dd:ee:02").contains("changed=0"));
    for failing in ["access_point=AA:BB:CC:DD:EE:03", "access_point=AA:BB:CC:DD:EE:01 wifi_device=wlan9"] {
        assert!(pin_access_point(failing).contains("could not be pinned"));
    }
    assert_eq!(folder.read("pinned"), "AA:BB:CC:DD:EE:02\n");
    pin_access_point("access_point=''");
    assert_eq!(folder.read("pinned"), "\n");
}
