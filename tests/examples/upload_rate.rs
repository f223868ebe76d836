//! Measures the upload rate to the mock of InfluxDB 3, and to a real InfluxDB 1.6.7.

use jostle_system_tests::{Folder, Influx, MockInflux, TOKEN, now};

fn main() {
    let folder = Folder::default();
    let influx = Influx::start(false);
    let mock = MockInflux::start(3, &influx);
    folder.run("coordinator run --fast --seed 1 --n 20 --duration 300");

    let measure = |server: &str, login: &str, url: &str, database: &str| {
        let upload = format!("{login} jostle upload trials --json --influx-url {url} --influx-db {database}");
        let start = now();
        let result = folder.run(&upload).json();
        let seconds = now() - start;
        let points = result["points"].as_f64().expect("an upload counts its points");
        println!("{server}: {points} points in {seconds:.1} s, or {:.0} a second", points / seconds);
    };
    let token = format!("INFLUX_TOKEN={TOKEN}");
    measure("1.6.7", "", &influx.url(), "direct");
    measure("3's stand-in, storing in 1.6.7", &token, &mock.url, "jostle");
    mock.state().discards_writes = true;
    measure("3's stand-in, storing nothing", &token, &mock.url, "jostle");
}
