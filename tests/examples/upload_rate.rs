//! How fast a trial goes into InfluxDB 3's stand-in, beside the real 1.6.7 that stores its points.

use jostle_system_tests::{Folder, Front, Influx, TOKEN, now};

fn main() {
    let folder = Folder::default();
    let influx = Influx::start(false);
    let front = Front::start(3, &influx);
    folder.run("coordinator run --fast --seed 1 --n 20 --duration 300");

    let servers = [("1.6.7", String::new(), influx.url()), ("3", format!("INFLUX_TOKEN={TOKEN}"), front.url.clone())];
    for (index, (version, login, url)) in servers.into_iter().enumerate() {
        let upload = format!("{login} jostle upload trials --json --influx-url {url} --influx-db rate{index}");
        let start = now();
        let result = folder.run(&upload).json();
        let seconds = now() - start;
        let points = result["points"].as_f64().expect("an upload counts its points");
        println!("InfluxDB {version}: {points} points in {seconds:.1} s, or {:.0} a second", points / seconds);
    }
}
