//! Damaged tables and images give an error or a result, and never a panic, a hang or a huge allocation.
//! `ROM_SEEDS` runs more of them.

use std::path::Path;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rom_models::element::Kind;
use rom_models::mesh::{ImageOptions, Mesh};
use rom_models::table::Table;

use crate::fuzz::{damaged, fuzz};
use crate::support::*;

/// No file here is much larger than 100 kB, so reading one must not need more memory than this.
const MAX_BYTES_ALLOCATED: u64 = 64 << 20;

/// Runs a reader, and asserts that it never holds much memory.
fn with_little_memory<T>(read: impl FnOnce() -> T) -> T {
    // The first use of any shape function derives them all, for which the dense solver reserves a large workspace.
    Kind::Quadrilateral4.shapes([0.0; 3]);
    let mut result = None;
    let allocations = allocation_counter::measure(|| result = Some(read()));
    assert!(allocations.bytes_max < MAX_BYTES_ALLOCATED, "{} bytes were allocated", allocations.bytes_max);
    result.unwrap()
}

#[track_caller]
fn assert_refused<T>(result: rom::Result<T>, words: &str) {
    let error = result.err().expect("the file must be refused");
    assert!(error.kind() == rom::ErrorKind::Input && error.to_string().contains(words), "{error}");
}

/// Reads a table in the ways that its users do: as queries, and as numbers in named columns.
fn read_table(path: &Path) -> rom::Result<()> {
    const COLUMNS: [&str; 2] = ["time", "weight"];
    with_little_memory(|| {
        // With no names to look for, the header is found by other rules. Whether that succeeds does not matter.
        let _ = Table::open(path, &[]).and_then(|mut table| table.rows());
        let mut table = Table::open(path, &COLUMNS)?;
        table.header.parameter_columns(&COLUMNS)?;
        let rows = table.numbers(&COLUMNS)?;
        assert!(rows.iter().all(|row| row.len() == COLUMNS.len() && row.iter().all(|value| value.is_finite())));
        Ok(())
    })
}

#[test]
fn damaged_tables() {
    let scratch = Scratch::new();
    let tabs = "\u{feff}time\tweight\r\n1.5\t\u{2212}2\r\n1234\t0.25";
    let little_endian: Vec<u8> = tabs.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big_endian: Vec<u8> = tabs.encode_utf16().skip(1).flat_map(u16::to_be_bytes).collect();
    for (name, sound) in [
        ("commas.csv", &b"time,weight\n1.5,2\n1234,-0.25e-3\n1.5D+3,1.5-103\n"[..]),
        ("semicolons.csv", b"Spectrum at 20 \xb0C;\r\rtime;weight;note\r1,5;2;a.b\r1234;0,25\r"),
        (
            "quoted.csv",
            b"\xef\xbb\xbf\"weight\", \"Time\",note\r\n2,\"1,5\",\"a \"\"b\"\"\r\nc\"\r\n\"0,25\",1234,\r\n",
        ),
        ("little-endian.csv", &little_endian),
        ("big-endian.csv", &big_endian),
    ] {
        fuzz(&scratch, name, sound, |path| read_table(path).is_ok());
    }
}

#[test]
fn short_rows_under_a_very_long_header_are_refused() {
    let scratch = Scratch::new();
    // Padding all these rows to the length of the header would take 14 GB.
    scratch.write("wide.csv", format!("time,weight{}\n{}", ",a".repeat(30_000), "1,2\n".repeat(20_000)));
    assert_refused(read_table(&scratch.path("wide.csv")), "2 cells under 30002 headers");
    // Rows that leave out a few notes are sound, however many there are.
    scratch.write("notes.csv", format!("time,weight{}\n{}", ",a".repeat(60), "1,2\n".repeat(20_000)));
    assert_eq!(Table::open(&scratch.path("notes.csv"), &["time"]).unwrap().rows().unwrap().len(), 20_000);
}

/// Reads an image as it is, and again with its first label as pores.
fn read_image(path: &Path) -> rom::Result<Mesh> {
    with_little_memory(|| {
        let mesh = Mesh::read(path)?;
        assert!(mesh.element_count() > 0 && mesh.size().is_finite());
        let _ = Mesh::read_with(
            path,
            &ImageOptions {
                pixel_size: Some(0.5),
                pores: vec![mesh.groups[0].name.clone()],
                ..ImageOptions::default()
            },
        );
        Ok(mesh)
    })
}

// The colour types of PNG.
const GREY: u8 = 0;
const RGB: u8 = 2;
const INDEXED: u8 = 3;
const GREY_ALPHA: u8 = 4;
const RGB_ALPHA: u8 = 6;

/// The contents of a PNG file. They are damaged before they are encoded, so that the checksums hold.
#[derive(Clone)]
struct Png {
    header: Vec<u8>,
    palette: Vec<u8>,
    transparency: Vec<u8>,
    /// For each row, the code of its filter and then its pixels.
    rows: Vec<u8>,
}

fn png_header(width: u32, height: u32, bit_depth: u8, colour_type: u8, is_interlaced: bool) -> Vec<u8> {
    const DEFLATE: u8 = 0;
    const STANDARD_FILTERS: u8 = 0;
    let format = [bit_depth, colour_type, DEFLATE, STANDARD_FILTERS, is_interlaced.into()];
    [&width.to_be_bytes()[..], &height.to_be_bytes(), &format].concat()
}

impl Png {
    /// A sound image of 8 by 3 pixels.
    fn new(bit_depth: u8, colour_type: u8) -> Self {
        let (samples, transparency) = match colour_type {
            GREY => (1, vec![0, 1]),
            RGB => (3, vec![0; 6]),
            INDEXED => (1, vec![255, 128]),
            GREY_ALPHA => (2, Vec::new()),
            _ => (4, Vec::new()),
        };
        const NO_FILTER: u8 = 0;
        let pixels = (0..bit_depth * samples).map(|byte| byte / 2 % 2);
        let row: Vec<u8> = [NO_FILTER].into_iter().chain(pixels).collect();
        Self {
            header: png_header(8, 3, bit_depth, colour_type, false),
            palette: if colour_type == INDEXED { vec![0, 0, 0, 255, 128, 0, 9, 9, 9] } else { Vec::new() },
            transparency,
            rows: row.repeat(3),
        }
    }

    fn encode(&self) -> Vec<u8> {
        let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
        for (name, data) in [
            (b"IHDR", &self.header),
            (b"PLTE", &self.palette),
            (b"tRNS", &self.transparency),
            (b"IDAT", &uncompressed_zlib(&self.rows)),
        ] {
            if !data.is_empty() {
                file.extend(png_chunk(name, data));
            }
        }
        file.extend(png_chunk(b"IEND", &[]));
        file
    }

    fn read(&self, scratch: &Scratch) -> rom::Result<Mesh> {
        scratch.write("encoded.png", self.encode());
        read_image(&scratch.path("encoded.png"))
    }
}

/// A chunk's length, name, data and CRC-32.
fn png_chunk(name: &[u8; 4], data: &[u8]) -> Vec<u8> {
    const CRC_POLYNOMIAL: u32 = 0xEDB8_8320;
    let mut crc = u32::MAX;
    for &byte in name.iter().chain(data) {
        crc ^= u32::from(byte);
        for _ in 0..8 {
            crc = if crc & 1 == 1 { (crc >> 1) ^ CRC_POLYNOMIAL } else { crc >> 1 };
        }
    }
    [&(data.len() as u32).to_be_bytes(), name, data, &(!crc).to_be_bytes()].concat()
}

/// A zlib stream of one stored block, with its Adler-32 checksum.
fn uncompressed_zlib(data: &[u8]) -> Vec<u8> {
    const STREAM_AND_BLOCK_HEADERS: [u8; 3] = [0x78, 0x01, 0x01];
    const ADLER_MODULUS: u32 = 65_521;
    let mut sum = 1;
    let mut sum_of_sums = 0;
    for &byte in data {
        sum = (sum + u32::from(byte)) % ADLER_MODULUS;
        sum_of_sums = (sum_of_sums + sum) % ADLER_MODULUS;
    }
    let length = u16::try_from(data.len()).unwrap();
    let checksum = (sum_of_sums << 16 | sum).to_be_bytes();
    [&STREAM_AND_BLOCK_HEADERS[..], &length.to_le_bytes(), &(!length).to_le_bytes(), data, &checksum].concat()
}

#[test]
fn damaged_png_images() {
    let scratch = Scratch::new();
    for (bit_depth, colour_type) in [(1, GREY), (16, GREY_ALPHA), (8, RGB), (16, RGB_ALPHA), (2, INDEXED), (8, INDEXED)]
    {
        let sound = Png::new(bit_depth, colour_type);
        let name = format!("type-{colour_type}-depth-{bit_depth}.png");
        assert_eq!(sound.read(&scratch).unwrap().element_count(), 8 * 3, "{name}");
        fuzz(&scratch, &name, &sound.encode(), |path| read_image(path).is_ok());

        let mut accepted = 0;
        for seed in 0..50 * seeds() {
            let mut image = sound.clone();
            let part = match seed % 4 {
                0 => &mut image.header,
                1 => &mut image.palette,
                2 => &mut image.transparency,
                _ => &mut image.rows,
            };
            *part = damaged(part, &mut ChaCha8Rng::seed_from_u64(seed));
            // A header of another length would be refused unread.
            image.header.resize(sound.header.len(), 0);
            let outcome = std::panic::catch_unwind(|| image.read(&scratch).is_ok());
            accepted += u64::from(outcome.unwrap_or_else(|_| panic!("{name}, seed {seed}")));
        }
        assert!(0 < accepted && accepted < 50 * seeds(), "{name}: {accepted} were accepted");
    }
}

#[test]
fn png_headers_that_do_not_fit_their_pixels() {
    const LENGTHS: [u32; 6] = [0, 1, 3, 20_000, i32::MAX as u32, u32::MAX];
    let scratch = Scratch::new();
    // Zeros are sound filter codes and pixels, wherever the header makes the rows start.
    let zeros = Png { rows: vec![0; 60], ..Png::new(8, INDEXED) };
    for colour_type in [GREY, RGB, INDEXED, GREY_ALPHA, RGB_ALPHA] {
        for bit_depth in [1, 4, 8, 16] {
            for is_interlaced in [false, true] {
                for (width, height) in LENGTHS.into_iter().flat_map(|width| LENGTHS.map(|height| (width, height))) {
                    let header = png_header(width, height, bit_depth, colour_type, is_interlaced);
                    if let Ok(mesh) = (Png { header, ..zeros.clone() }).read(&scratch) {
                        assert_eq!(mesh.element_count(), width as usize * height as usize);
                    }
                }
            }
        }
    }
    let huge = Png { header: png_header(20_000, 20_000, 8, GREY, false), ..Png::new(8, GREY) };
    assert_refused(huge.read(&scratch), "cannot hold 20000 by 20000 pixels");
    assert_refused(Png { palette: vec![0; 4], ..Png::new(8, INDEXED) }.read(&scratch), "palette");
}

/// A `.npy` file of format 1.0, whose header is `dictionary` and whose length field is right.
fn npy_file(dictionary: &[u8], data: &[u8]) -> Vec<u8> {
    let header_length = u16::try_from(dictionary.len() + 1).unwrap();
    [b"\x93NUMPY\x01\x00", &header_length.to_le_bytes()[..], dictionary, b"\n", data].concat()
}

#[test]
fn damaged_npy_images() {
    let scratch = Scratch::new();
    let labels = [0u8, 1, 1, 0, 2, 2, 0, 1, 1, 0, 0, 2];
    let as_floats = labels.map(|label| f32::from(label).to_le_bytes()).concat();
    let as_big_endian = labels.map(|label| (-i16::from(label)).to_be_bytes()).concat();
    for (name, dictionary, data) in [
        ("bytes", "{'descr': '|u1', 'fortran_order': False, 'shape': (3, 4), }", &labels[..]),
        ("floats", "{'descr': '<f4', 'fortran_order': False, 'shape': (2, 2, 3), }", &as_floats),
        ("fortran", "{'descr': '>i2', 'fortran_order': True, 'shape': (2, 3, 2), }", &as_big_endian),
    ] {
        fuzz(&scratch, &format!("{name}.npy"), &npy_file(dictionary.as_bytes(), data), |path| read_image(path).is_ok());
        // Here the length field is made to fit the damaged header, which is therefore parsed.
        fuzz(&scratch, &format!("{name}.header"), dictionary.as_bytes(), |path| {
            scratch.write("encoded.npy", npy_file(&std::fs::read(path).unwrap(), data));
            read_image(&scratch.path("encoded.npy")).is_ok()
        });
    }
}

#[test]
fn npy_headers_that_are_costly_to_believe() {
    let scratch = Scratch::new();
    let with_shape = |shape: &str| {
        npy_file(format!("{{'descr': '|u1', 'fortran_order': False, 'shape': {shape}}}").as_bytes(), &[0; 4])
    };
    for (file, words) in [
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff{}\n".to_vec(), "header is damaged"),
        (with_shape(&"[".repeat(100)), "header is damaged"),
        (with_shape("(4294967296, 4294967296)"), "cut short"),
        (with_shape("(0, 4294967296)"), "empty"),
        (with_shape("()"), "2D or 3D"),
        (with_shape(&format!("({} + 0.5, 1)", "9".repeat(400))), "cannot read"),
    ] {
        scratch.write("i.npy", file);
        assert_refused(read_image(&scratch.path("i.npy")), words);
    }
}
