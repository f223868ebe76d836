//! A mock of `rpicam-vid` that follows its documentation. It streams the grey picture in `frame.gray`.
//!
//! Rows are padded as on a Pi 4. Files in the working folder inject faults: `freeze` stops the frames, and `broken`
//! fails the start. `focus` holds the lens position at which the picture is sharp. `flicker` adds 50 Hz mains flicker.
//! `late-metadata` holds the milliseconds by which every tenth frame's metadata is late, and makes all frames older.

use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

const ROW_ALIGNMENT: usize = 64;
const FRAME_TIME: Duration = Duration::from_micros(33_333);
/// How old a frame's timestamp is when it is sent.
const AGE_NS: i64 = 80_000_000;
const AGE_WITH_LATE_METADATA_NS: i64 = 200_000_000;

fn main() -> std::io::Result<()> {
    let arguments: Vec<String> = std::env::args().collect();
    let option =
        |name: &str| arguments.iter().position(|argument| argument == name).map(|index| arguments[index + 1].as_str());
    let number = |name| option(name).and_then(|text| text.parse::<usize>().ok());
    writeln!(std::fs::File::options().create(true).append(true).open("starts")?, "{}", arguments[1..].join(" "))?;
    if Path::new("broken").exists() {
        eprintln!("ERROR: *** no cameras available ***");
        std::process::exit(255);
    }
    let (width, height) = (number("--width").unwrap_or(640), number("--height").unwrap_or(480));
    let stride = width.next_multiple_of(ROW_ALIGNMENT);
    let mut frame = vec![128; stride * height * 3 / 2];
    let focus = std::fs::read_to_string("focus").ok().and_then(|text| text.parse::<f64>().ok());
    let position = option("--lens-position").and_then(|text| text.parse::<f64>().ok());
    let defocus = focus.zip(position).map_or(0.0, |(focus, position)| (focus - position).abs());
    let metadata_delay = std::fs::read_to_string("late-metadata").ok().and_then(|text| text.parse().ok());
    let age = if metadata_delay.is_some() { AGE_WITH_LATE_METADATA_NS } else { AGE_NS };
    let mut metadata = std::fs::File::create(option("--metadata").unwrap_or("/dev/null"))?;
    let mut write_metadata = move |stamp: i64| {
        metadata.write_all(format!("ExposureTime=2998\nSensorTimestamp={stamp}\nLux=400.0\n\n").as_bytes())
    };
    let (stamps, stamp_receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        stamp_receiver.into_iter().enumerate().try_for_each(|(index, stamp)| {
            std::thread::sleep(Duration::from_millis(metadata_delay.filter(|_| index % 10 == 9).unwrap_or(0)));
            write_metadata(stamp)
        })
    });
    let shutter = number("--shutter").unwrap_or(0) as f64 / 1e6;
    let mut scene = Vec::new();
    let mut through_lens = frame.clone();
    let mut due = Instant::now();
    for frame_index in 0..number("--frames").unwrap_or(usize::MAX) {
        // A sensor has a fixed frame rate, however long this program takes to make a frame.
        due = (due + FRAME_TIME).max(Instant::now());
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        while Path::new("freeze").exists() {
            std::thread::sleep(Duration::from_millis(10));
        }
        let newest = std::fs::read("frame.gray")?;
        if newest != scene {
            scene = newest;
            let rows = through_lens.chunks_mut(stride).zip(scene.chunks(width));
            rows.for_each(|(row, grey)| row[..width].copy_from_slice(grey));
            if defocus > 0.0 {
                blur(&mut through_lens[..stride * height], stride, 1.0 / (1.0 + defocus / 4.0));
            }
        }
        frame.copy_from_slice(&through_lens);
        if Path::new("flicker").exists() {
            flicker(&mut frame[..stride * height], stride, frame_index, shutter);
        }
        let stamp = (jostle_system_tests::kernel_clock(libc::CLOCK_BOOTTIME) * 1e9) as i64 - age;
        std::io::stdout().write_all(&frame).and_then(|()| std::io::stdout().flush())?;
        stamps.send(stamp).map_err(std::io::Error::other)?;
    }
    Ok(())
}

/// A first-order low-pass filter in each of the four directions. `own_weight` is the weight of the pixel's own value.
fn blur(pixels: &mut [u8], stride: usize, own_weight: f64) {
    let own_weight = (256.0 * own_weight) as u32;
    for distance in [1, 1, stride, stride] {
        for index in distance..pixels.len() {
            let mixed =
                own_weight * u32::from(pixels[index]) + (256 - own_weight) * u32::from(pixels[index - distance]);
            pixels[index] = ((mixed + 128) / 256) as u8;
        }
        pixels.reverse();
    }
}

/// Rolling-shutter flicker: each row gets the lamps' mean light during its own exposure.
fn flicker(pixels: &mut [u8], stride: usize, frame: usize, shutter: f64) {
    const DEPTH: f64 = 0.3;
    // The ripple's angular frequency, at twice the mains frequency.
    const OMEGA: f64 = std::f64::consts::TAU * 100.0;
    let rows = pixels.len() / stride;
    for (index, row) in pixels.chunks_mut(stride).enumerate() {
        let exposure_start = (frame as f64 + index as f64 / rows as f64) * FRAME_TIME.as_secs_f64();
        let ripple = ((OMEGA * (exposure_start + shutter)).sin() - (OMEGA * exposure_start).sin()) / (OMEGA * shutter);
        let light = (256.0 * (1.0 + DEPTH * ripple) / (1.0 + DEPTH)) as u16;
        row.iter_mut().for_each(|grey| *grey = ((u16::from(*grey) * light) >> 8) as u8);
    }
}
