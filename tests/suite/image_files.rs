//! The formats of images, and the keys that turn their values into phases.

use std::path::Path;

use rom_models::mesh::{Image, ImageOptions, PORE};

use crate::fuzz::fuzz;
use crate::support::*;

const WIDTH: usize = 4;
const HEIGHT: usize = 2;
/// Three layers, each with its top row first.
const GREYS: [[u16; WIDTH * HEIGHT]; 3] =
    [[10, 10, 900, 900, 10, 10, 10, 900], [10, 10, 900, 900, 10, 40_000, 900, 900], [900, 10, 10, 10, 10, 10, 10, 10]];
/// Their phases, with the bottom row of each layer first.
const PHASES: [u8; 24] = [0, 0, 0, 1, 0, 0, 1, 1, 0, 2, 1, 1, 0, 0, 1, 1, 0, 0, 0, 0, 1, 0, 0, 0];

fn read(path: &Path, options: &ImageOptions) -> rom::Result<Image> {
    Image::read(path, options, &|_| 100)
}

/// An uncompressed TIFF file with a page of 16-bit greys for each layer.
fn tiff(layers: &[[u16; WIDTH * HEIGHT]], is_big_endian: bool) -> Vec<u8> {
    const SHORT: u16 = 3;
    const BLACK_IS_ZERO: usize = 1;
    const LAYER_BYTES: usize = 2 * WIDTH * HEIGHT;
    const DIRECTORY_BYTES: usize = 2 + 8 * 12 + 4;
    let short = |value: u16| if is_big_endian { value.to_be_bytes() } else { value.to_le_bytes() };
    let long = |value: usize| if is_big_endian { (value as u32).to_be_bytes() } else { (value as u32).to_le_bytes() };
    let mut file = [if is_big_endian { *b"MM" } else { *b"II" }, short(42)].concat();
    for layer in layers {
        let directory = file.len() + 4;
        file.extend(long(directory + LAYER_BYTES));
        file.extend(layer.iter().flat_map(|&grey| short(grey)));
        // The width, the height, the bits, the compression, the scale, and the strip's place, rows and bytes.
        let tags = [
            (256, WIDTH),
            (257, HEIGHT),
            (258, 16),
            (259, 1),
            (262, BLACK_IS_ZERO),
            (273, directory),
            (278, HEIGHT),
            (279, LAYER_BYTES),
        ];
        file.extend(short(tags.len() as u16));
        for (tag, value) in tags {
            file.extend([&short(tag)[..], &short(SHORT), &long(1), &short(value as u16), &[0, 0]].concat());
        }
        assert_eq!(file.len() + 4, directory + LAYER_BYTES + DIRECTORY_BYTES);
    }
    file.extend(long(0));
    file
}

/// A MetaImage header with these further lines.
fn meta_header(lines: &str, data_file: &str) -> String {
    format!(
        "ObjectType = Image\r\nNDims = 3\r\nDimSize = 4 2 3\r\nElementType = MET_USHORT\r\n{lines}ElementDataFile = {data_file}\r\n"
    )
}

fn raw_values(to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    GREYS.as_flattened().iter().flat_map(|&grey| to_bytes(grey)).collect()
}

/// A folder with the same image in every format.
fn in_every_format() -> Scratch {
    let scratch = Scratch::new();
    let numbers: Vec<f64> = GREYS.as_flattened().iter().map(|&grey| f64::from(grey)).collect();
    rom_models::npy::write(&scratch.path("i.npy"), &[3, HEIGHT, WIDTH], &numbers).unwrap();
    scratch.write("little.tif", tiff(&GREYS, false));
    scratch.write("big.TIFF", tiff(&GREYS, true));
    std::fs::create_dir(scratch.path("layers")).unwrap();
    for (layer, number) in GREYS.iter().zip(9..) {
        scratch.write(&format!("layers/scan {number}.tif"), tiff(&[*layer], false));
    }
    scratch
        .write("i.mhd", meta_header("ElementSpacing = 0.5 0.5 2\r\nElementByteOrderMSB = True\r\n", "the values.raw"));
    scratch.write("the values.raw", raw_values(u16::to_be_bytes));
    scratch.write("i.mha", [meta_header("", "LOCAL").into_bytes(), raw_values(u16::to_le_bytes)].concat());
    scratch
}

#[test]
fn every_format_gives_the_same_image() {
    let scratch = in_every_format();
    for name in ["i.npy", "little.tif", "big.TIFF", "layers", "i.mhd", "i.mha"] {
        let image = read(&scratch.path(name), &ImageOptions::default()).unwrap();
        assert!(image.counts == [4, 2, 3] && image.phases == PHASES && image.warnings.is_empty(), "{name}: {image:?}");
        assert_eq!(image.regions, ["label_10", "label_900", "label_40000"]);
        assert_eq!(image.spacing, if name == "i.mhd" { [0.5, 0.5, 2.0] } else { [1.0; 3] });
    }
}

#[test]
fn an_image_is_described_as_its_mesh_would_be() {
    let scratch = in_every_format();
    scratch.write_mesh("m.inp", &rom_models::mesh::Mesh::read(&scratch.path("i.mhd")).unwrap());
    assert_eq!(scratch.json("info i.mhd"), scratch.json("info m.inp"));
}

#[test]
fn thresholds_cropping_and_coarsening() {
    let scratch = in_every_format();
    let with = |options: ImageOptions| read(&scratch.path("little.tif"), &options).unwrap();
    let segmented = with(ImageOptions { thresholds: vec![900.0], ..ImageOptions::default() });
    assert!(segmented.regions == ["label_0", "label_1"] && segmented.phases == PHASES.map(|phase| phase.min(1)));

    let cropped = with(ImageOptions {
        crop: [Some(1..4), Some(1..2), Some(1..3)],
        pores: vec!["40000".into()],
        ..ImageOptions::default()
    });
    assert!(cropped.counts == [3, 1, 2] && cropped.phases == [PORE, 1, 1, 0, 0, 0], "{cropped:?}");

    let coarse = with(ImageOptions { coarsen: 2, pixel_size: Some(0.1), ..ImageOptions::default() });
    assert!(coarse.counts == [2, 1, 1] && coarse.phases == [0, 1] && coarse.spacing == [0.2; 3], "{coarse:?}");
    assert!(coarse.warnings[0].contains("along z fill no block"));
}

#[test]
fn files_that_do_not_fit_together_are_refused() {
    let scratch = in_every_format();
    let message = |name: &str| {
        read(&scratch.path(name), &ImageOptions::default())
            .map(|image| image.warnings.join("\n"))
            .unwrap_or_else(|error| error.to_string())
    };
    scratch.write("the values.raw", [0; 24]);
    assert!(message("i.mhd").contains("i.mhd:7") && message("i.mhd").contains("the header announces 48"));
    scratch.write("layers/scan 13.tif", tiff(&GREYS[..1], false));
    assert!(message("layers").contains("missing after"));
    scratch.write("layers/scan 12.tif", tiff(&GREYS, false));
    assert!(message("layers").contains("must be one layer"));
    scratch.write("layers/preview.tif", tiff(&GREYS[..1], false));
    assert!(message("layers").contains("not of one series"));
}

#[test]
fn damaged_stacks() {
    let scratch = in_every_format();
    for name in ["little.tif", "big.TIFF", "i.mhd", "i.mha"] {
        let is_read = |path: &Path| {
            Image::read(path, &ImageOptions::default(), &|_| 1 << 16).is_ok_and(|image| image.is_consistent())
        };
        fuzz(&scratch, name, &scratch.bytes(name), is_read);
    }
}

#[test]
fn transparent_pixels_are_a_phase_of_their_own() {
    let scratch = Scratch::new();
    // All four pixels are black, and the second is transparent.
    for (colour_type, pixel) in [(png::ColorType::Rgba, &[0, 0, 0][..]), (png::ColorType::GrayscaleAlpha, &[0])] {
        let mut encoder = png::Encoder::new(std::fs::File::create(scratch.path("i.png")).unwrap(), 2, 2);
        encoder.set_color(colour_type);
        let pixels = [255, 0, 255, 255].map(|opacity| [pixel, &[opacity]].concat()).concat();
        encoder.write_header().unwrap().write_image_data(&pixels).unwrap();
        let mesh = rom_models::mesh::Mesh::read(&scratch.path("i.png")).unwrap();
        assert_eq!(["transparent", "label_0"].map(|name| mesh.group(name).unwrap().elements.len()), [1, 3]);
    }
}
