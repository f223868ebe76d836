//! The brokers' access rules, the units, and the LED helper.

use jostle_system_tests::*;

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
    let mut coordinator = folder.start(&format!("coordinator run --config lab.toml --n 2 --wait {flags}"));
    let console = coordinator.await_text("Console: ");
    wait_until("the robots", || {
        http().get(format!("{console}api/v1/state")).send().unwrap().text().unwrap().contains("Ready to start")
    });
    let passwords = folder.read("passwords");
    let login = |user: &'static str| {
        Some((user, passwords.lines().find_map(|line| line.strip_prefix(user)?.strip_prefix(':')).unwrap()))
    };
    assert!(Mqtt::connect(port, None, "#").is_none() && Mqtt::connect(port, Some(("robot-1", "guess")), "#").is_none());
    assert!(Mqtt::connect(port, Some(("coordinator", login("robot-1").unwrap().1)), "#").is_none());
    for (filter, is_own) in [
        ("jostle/robot-1/observation", true),
        ("jostle/robot-2/observation", false),
        ("jostle/+/status", false),
        ("#", false),
    ] {
        let topics: Vec<String> = Mqtt::connect(port, login("robot-1"), filter)
            .iter()
            .flat_map(|client| client.messages(0.5).take(20))
            .map(|message| message.0)
            .collect();
        assert!(
            topics.iter().all(|topic| topic == "jostle/robot-1/observation") && (!is_own || !topics.is_empty()),
            "{filter}: {topics:?}"
        );
    }
    let listener = Mqtt::connect(port, login("coordinator"), "jostle/#").unwrap();
    for topic in
        ["jostle/robot-2/status", "jostle/robot-1/observation", "jostle/coordinator/beacon", "jostle/robot-1/status"]
    {
        Mqtt::connect(port, login("robot-1"), "jostle/robot-1/observation").unwrap().publish(topic, "probe", false);
        sleep(0.1);
    }
    assert_eq!(
        listener.messages(1.0).take(2000).find(|message| message.1 == b"probe").unwrap().0,
        "jostle/robot-1/status"
    );
}

#[test]
fn mosquitto_with_the_shipped_configuration_keeps_each_robot_to_its_topics() {
    let (_alone, folder) = (alone(), lab_with_passwords(""));
    folder.write("jostle.passwd", folder.read("passwords"));
    folder.run("mosquitto_passwd -U jostle.passwd");
    folder.run(&format!("cp {} .", in_repository("deploy/mosquitto/jostle.acl")));
    let shipped = std::fs::read_to_string(in_repository("deploy/mosquitto/jostle.conf")).unwrap();
    let broker = Mosquitto::with(&shipped.replace("/etc/mosquitto/", &folder.path("").to_string_lossy()));
    check_access(&folder, broker.port, &format!("--broker {}", broker.url()));
    folder.refuses(
        &format!("JOSTLE_MQTT_PASSWORD=guess coordinator run --config lab.toml --n 2 --broker {}", broker.url()),
        "refused the login",
    );
}

#[test]
fn the_embedded_broker_does_the_same() {
    let (_alone, port) = (alone(), free_port());
    check_access(&lab_with_passwords(&format!("listen = '127.0.0.1:{port}'")), port, "");
}

#[test]
fn the_units_pass_systemds_check() {
    let (_alone, folder) = (alone(), Folder::default());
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
    let (_alone, folder) = (alone(), Folder::default());
    folder.write("rpi_ws281x.py", "class PixelStrip:\n def __init__(s, *a, **k): print('strip', a, k, flush=True)\n def begin(s): pass\n def setPixelColorRGB(s, *a): print(a)\n def show(s): print('shown', flush=True)\n");
    let mut helper = folder.start(&format!("PYTHONPATH=. python3 {} leds", in_repository("deploy/jostle_leds.py")));
    helper.await_text("strip (4, 18) {'dma': 10}");
    wait_until("the pipe", || folder.path("leds").exists());
    folder.write("leds", [96, 1, 2, 0].repeat(4));
    helper.await_text("shown");
    assert!(helper.output()[0].contains("(3, 96, 1, 2)"));
}

/// Keeps a connection's access point in a file, and hears two.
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
fn the_playbook_pins_only_an_access_point_that_is_heard_and_survives_a_failure() {
    let (_alone, folder) = (alone(), Folder::default());
    folder.write("nmcli", NMCLI);
    folder.write("pinned", "");
    folder.run("chmod +x nmcli");
    let this_machine = "ansible_connection=local ansible_become=false ansible_python_interpreter=/usr/bin/python3";
    let pin = |variables: &str| {
        let environment = "PATH=$PWD:$PATH LC_ALL=C.UTF-8 ANSIBLE_HOME=$PWD/ansible ANSIBLE_REMOTE_TEMP=$PWD/remote";
        folder.write("inventory.ini", format!("[robots]\nrobot {this_machine} {variables}"));
        let ansible = built("../venv/bin/ansible-playbook");
        let playbook = in_repository("deploy/fleet.yml");
        let line = format!("{environment} {} -i inventory.ini {playbook} --tags access_point", ansible.display());
        folder.run(&line).stdout
    };
    assert!(pin("access_point=aa:bb:cc:dd:ee:02").contains("changed=1"));
    assert!(pin("access_point=aa:bb:cc:dd:ee:02").contains("changed=0"));
    for failing in ["access_point=AA:BB:CC:DD:EE:03", "access_point=AA:BB:CC:DD:EE:01 wifi_device=wlan9"] {
        assert!(pin(failing).contains("could not be pinned"));
    }
    assert_eq!(folder.read("pinned"), "AA:BB:CC:DD:EE:02\n");
    pin("access_point=''");
    assert_eq!(folder.read("pinned"), "\n");
}
