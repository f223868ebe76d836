//! Rasterises SVG to PNG, raw pixels and animated GIF.

use resvg::tiny_skia::{Color, Pixmap, Transform};
use resvg::usvg;
use std::io::Write;
use std::sync::LazyLock;

#[derive(Debug, thiserror::Error)]
#[error("cannot draw the picture: {0}")]
pub struct PictureError(String);

impl PictureError {
    pub(crate) fn new(reason: impl ToString) -> Self {
        Self(reason.to_string())
    }
}

static FONTS: LazyLock<usvg::FontdbResolver> = LazyLock::new(|| {
    let mut fonts = usvg::fontdb::Database::new();
    fonts.load_font_data(dejavu::sans::regular().to_vec());
    fonts.set_sans_serif_family("DejaVu Sans");
    usvg::FontdbResolver::new(move || fonts)
});

fn rasterise(svg: &str, scale: f32) -> Result<Pixmap, PictureError> {
    let resolvers = usvg::Resolvers { font: &*FONTS, ..usvg::Resolvers::default() };
    let tree = usvg::Tree::from_str(svg, &usvg::Options::default(), &resolvers).map_err(PictureError::new)?;
    let (width, height) = ((tree.size().width() * scale) as u32, (tree.size().height() * scale) as u32);
    let mut pixels = Pixmap::new(width, height).ok_or_else(|| PictureError::new("it has no area"))?;
    pixels.fill(Color::WHITE);
    resvg::render(&tree, Transform::from_scale(scale, scale), &mut pixels.as_mut());
    Ok(pixels)
}

/// The bytes of a PNG file that is `scale` times the SVG's size.
pub fn png(svg: &str, scale: f32) -> Result<Vec<u8>, PictureError> {
    rasterise(svg, scale)?.encode_png().map_err(PictureError::new)
}

/// The picture's width, and its pixels row by row as red, green and blue.
pub fn pixels(svg: &str) -> Result<(usize, Vec<u8>), PictureError> {
    let picture = rasterise(svg, 1.0)?;
    let colours = picture.pixels().iter().flat_map(|pixel| [pixel.red(), pixel.green(), pixel.blue()]);
    Ok((picture.width() as usize, colours.collect()))
}

/// A looping GIF, written frame by frame.
pub struct Animation<W: Write> {
    encoder: gif::Encoder<W>,
}

impl<W: Write> Animation<W> {
    /// How long each frame is shown, in seconds.
    pub const FRAME_TIME: f64 = 0.05;

    /// Every frame must have the size of `first_svg`, which is not itself added.
    pub fn new(output: W, first_svg: &str) -> Result<Self, PictureError> {
        // A fixed colour cube keeps colours steady from frame to frame, and needs no search.
        let palette: Vec<u8> = (0..216u8).flat_map(|i| [i / 36, i / 6 % 6, i % 6].map(|level| level * 51)).collect();
        let first_frame = rasterise(first_svg, 1.0)?;
        let mut encoder = gif::Encoder::new(output, first_frame.width() as u16, first_frame.height() as u16, &palette)
            .map_err(PictureError::new)?;
        encoder.set_repeat(gif::Repeat::Infinite).map_err(PictureError::new)?;
        Ok(Self { encoder })
    }

    pub fn add(&mut self, svg: &str) -> Result<(), PictureError> {
        let pixels = rasterise(svg, 1.0)?;
        let level = |value: u8| ((u16::from(value) + 25) / 51) as u8;
        let indices = pixels
            .pixels()
            .iter()
            .map(|pixel| 36 * level(pixel.red()) + 6 * level(pixel.green()) + level(pixel.blue()));
        let mut frame = gif::Frame::from_indexed_pixels(
            pixels.width() as u16,
            pixels.height() as u16,
            indices.collect::<Vec<_>>(),
            None,
        );
        frame.delay = (Self::FRAME_TIME * 100.0) as u16;
        self.encoder.write_frame(&frame).map_err(PictureError::new)
    }

    pub fn finish(self) -> Result<(), PictureError> {
        self.encoder.into_inner().map_err(PictureError::new)?.flush().map_err(PictureError::new)
    }
}
