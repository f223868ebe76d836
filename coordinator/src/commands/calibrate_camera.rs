//! `coordinator calibrate camera`

use crate::camera::Camera;
use crate::config::{Config, read_small};
use crate::output;
use anyhow::{Context, Result, bail, ensure};
use jostle_shared::lens::{Distortion, Lens};
use jostle_tracker::boards::{Board, BoardView, PRINTED_DICTIONARY, PRINTED_SQUARES, fit_lens};
use jostle_tracker::footage::Footage;
use jostle_tracker::{CameraCalibration, Dictionary, Gray, lens_files};
use serde_json::json;
use std::path::{Path, PathBuf};
use std::time::Instant;

const PICTURE_ENDINGS: [&str; 7] = ["jpg", "jpeg", "png", "bmp", "tif", "tiff", "pgm"];
/// A larger error, in pixels, means a bent board or blurred pictures.
const POOR_FIT: f64 = 1.5;
/// A live view is new when its corners have moved by this share of the image's width.
const NEW_VIEW: f64 = 0.05;

/// Find the lens's focal length and distortion: from photos of a board, live, or from a file that you have.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator calibrate camera --config lab.toml --live           hold the printed board under the camera
  coordinator calibrate camera --config lab.toml photos/ --chessboard 7x10
  coordinator calibrate camera photos/*.jpg --charuco 9x6 --dictionary DICT_5X5_1000
  coordinator calibrate camera --config lab.toml --import camera.yaml")]
#[command(group = clap::ArgGroup::new("from").required(true))]
pub(crate) struct Args {
    /// Photos of the board, or folders of them.
    #[arg(group = "from")]
    photos: Vec<PathBuf>,
    /// Take the pictures with the lab's camera.
    #[arg(long, group = "from", requires = "config")]
    live: bool,
    /// Read a calibration from OpenCV's or ROS's YAML, XML or JSON.
    #[arg(long, group = "from", value_name = "FILE")]
    import: Option<PathBuf>,
    /// The lab to save the result for. Without it, the result is only shown.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The board is a chessboard with this many inner corners.
    #[arg(long, value_name = "AxB", value_parser = parse_size, conflicts_with = "charuco")]
    chessboard: Option<(usize, usize)>,
    /// The board is a ChArUco board of this many squares across and down [default: the one from `coordinator markers`]
    #[arg(long, value_name = "AxB", value_parser = parse_size)]
    charuco: Option<(usize, usize)>,
    /// The ChArUco board's dictionary.
    #[arg(long, default_value = PRINTED_DICTIONARY)]
    dictionary: String,
    /// How many pictures to take live.
    #[arg(long, default_value_t = 15)]
    views: usize,
    /// How long to wait for them, in seconds.
    #[arg(long, default_value_t = 180)]
    timeout: u64,
    /// The lens model of an imported file that does not name it.
    #[arg(long, value_parser = ["pinhole", "fisheye"])]
    model: Option<String>,
    /// The image size of an imported file that does not give it [default: the lab's]
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    image_size: Option<(usize, usize)>,
    /// Save a calibration in spite of warnings.
    #[arg(long)]
    force: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut config = Config::load(args.config.as_deref())?;
    let lab_size = args.config.is_some().then_some((config.camera.width, config.camera.height));
    let (mut remarks, mut error, mut views) = (Vec::new(), None, Vec::new());
    let (lens, (width, height)) = if let Some(path) = &args.import {
        let fisheye = args.model.as_ref().map(|model| model == "fisheye");
        let imported =
            lens_files::parse(&read_small(path)?, fisheye).with_context(|| format!("cannot use {}", path.display()))?;
        let implied =
            ((2.0 * imported.lens.cx).round().max(1.0) as usize, (2.0 * imported.lens.cy).round().max(1.0) as usize);
        let size = imported.size.or(args.image_size).unwrap_or_else(|| {
            let (width, height) = lab_size.unwrap_or(implied);
            remarks.push(format!("it gives no image size, so {width}x{height} is assumed (see --image-size)"));
            (width, height)
        });
        remarks.extend(imported.remarks);
        (imported.lens, size)
    } else {
        let (across, down) = args.chessboard.or(args.charuco).unwrap_or(PRINTED_SQUARES);
        ensure!(across.max(down) <= 100, "a board has at most 100 squares a side");
        let board = if args.chessboard.is_some() {
            Board::Chess(across, down)
        } else {
            Board::Charuco(across, down, Dictionary::named(&args.dictionary)?)
        };
        let (width, height) = if args.live {
            watch(&args, &config, &board, &mut views)?
        } else {
            read_photos(&args.photos, &board, &mut views)?
        };
        let (lens, rms) = fit_lens(&views, width, height)
            .context("no calibration; is the board the one that --chessboard or --charuco describes?")?;
        error = Some(rms);
        (lens, (width, height))
    };
    let calibration = CameraCalibration { width, height, lens };
    let (image_width, image_height) = lab_size.unwrap_or((width, height));
    let mut doubts = calibration.doubts(image_width, image_height);
    doubts.extend(
        error
            .filter(|&rms| rms > POOR_FIT)
            .map(|rms| format!("it fits poorly ({rms:.1} px); use a flat board and sharp pictures")),
    );
    remarks.iter().chain(&doubts).for_each(|warning| tracing::warn!("about this calibration: {warning}"));
    config.calibration.camera = Some(calibration);
    let trusted = doubts.is_empty() || args.force;
    let saved = args.config.as_deref().filter(|_| trusted).map(|path| config.calibration.save(path)).transpose()?;
    let Lens { fx, fy, cx, cy, distortion } = lens;
    let (model, terms) = match &distortion {
        Distortion::Pinhole(terms) => ("pinhole", &terms[..]),
        Distortion::Fisheye(terms) => ("fisheye", &terms[..]),
    };
    let mut text =
        format!("{width}x{height}: fx {fx:.1}, fy {fy:.1}, cx {cx:.1}, cy {cy:.1}, {model} distortion {terms:.4?}");
    text.extend(error.map(|rms| format!("\nFrom {} pictures, with {rms:.2} px of error.", views.len())));
    text.extend(saved.as_ref().map(|path| format!("\nSaved to {}.", path.display())));
    let line = json!({
        "width": width, "height": height, "fx": fx, "fy": fy, "cx": cx, "cy": cy, "model": model, "distortion": terms,
        "rms_px": error, "views": views.len(), "warnings": ([remarks, doubts].concat()), "saved": saved.map(|path| path.display().to_string()),
    });
    output::report(&line, text);
    ensure!(
        trusted || args.config.is_none(),
        "the calibration was not saved because of the warnings; use --force to save it anyway"
    );
    Ok(())
}

fn read_photos(paths: &[PathBuf], board: &Board, views: &mut Vec<BoardView>) -> Result<(usize, usize)> {
    let is_picture = |path: &Path| {
        path.extension().is_some_and(|end| PICTURE_ENDINGS.iter().any(|known| end.eq_ignore_ascii_case(known)))
    };
    let mut photos = Vec::new();
    for path in paths {
        match path.read_dir() {
            Ok(entries) => photos.extend(entries.flatten().map(|entry| entry.path()).filter(|path| is_picture(path))),
            Err(_) => photos.push(path.clone()),
        }
    }
    photos.sort();
    let (mut image, mut size) = (Gray::default(), None);
    for photo in &photos {
        image.fill_from(&Footage::open(photo)?.picture)?;
        let (width, height) = *size.get_or_insert((image.width, image.height));
        ensure!(
            (width, height) == (image.width, image.height),
            "{} is not {width}x{height}, as the photos before it are",
            photo.display()
        );
        match board.find(&image)? {
            Some(view) => views.push(view),
            None => tracing::warn!("the board was not found in {}", photo.display()),
        }
    }
    size.context("there are no photos in the folder")
}

/// Keeps a frame when the board is still, and somewhere new.
fn watch(args: &Args, config: &Config, board: &Board, views: &mut Vec<BoardView>) -> Result<(usize, usize)> {
    ensure!(!config.is_virtual(), "the virtual camera comes calibrated");
    let (camera, started) = (Camera::open(config, None, 0)?, Instant::now());
    output::say(
        "Hold the board still under the camera, each time in a new place and at a new tilt. Cover the image's edges too.",
    );
    let shift = |a: &BoardView, b: &BoardView| {
        let shifts =
            a.iter().filter_map(|(corner, at)| Some(b.iter().find(|other| other.0 == *corner)?.1.distance(*at)));
        shifts.reduce(f64::max).unwrap_or(f64::INFINITY)
    };
    let (mut previous, mut size) = (Vec::new(), (config.camera.width, config.camera.height));
    while views.len() < args.views && started.elapsed().as_secs() < args.timeout {
        let image = match camera.next() {
            Ok(shot) => shot.image,
            Err(Some(problem)) => bail!(problem),
            Err(None) => continue,
        };
        let (view, width) = (board.find(&image)?.unwrap_or_default(), image.width as f64);
        size = (image.width, image.height);
        if shift(&view, &previous) < 1e-3 * width && views.iter().all(|kept| shift(&view, kept) > NEW_VIEW * width) {
            views.push(view.clone());
            output::say(format!("Picture {} of {}", views.len(), args.views));
        }
        previous = view;
    }
    Ok(size)
}

fn parse_size(text: &str) -> Result<(usize, usize), String> {
    let numbers = text.split_once(['x', 'X', '×']).and_then(|(a, b)| a.trim().parse().ok().zip(b.trim().parse().ok()));
    numbers.filter(|&(a, b)| a >= 3 && b >= 3).ok_or("write two whole numbers of at least 3, like 7x10".into())
}
