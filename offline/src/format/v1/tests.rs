//! The bytes of format 1. If one of these tests fails, users' saved work is orphaned: undo the change.

use std::fs;
use std::path::{Path, PathBuf};

use rom_models::element::Kind;
use rom_models::mesh::{Face, Group};
use rom_models::physics::{Discretization, Frame, Physics};
use rom_models::problem::{Attachment, Problem};
use rom_online::Method;
use rom_online::hyper::Rule;

use super::campaign::{CampaignInputs, training_text};
use super::key::{Key, KeyPart};
use super::set::SolvedRun;
use super::{log, run, set};
use crate::design::Design;
use crate::format::{Version, folder_version};

/// The points of the released set, whose only parameter is the stiffness.
const POINTS: [[f64; 1]; 4] = [[1.5243072509765625], [2.942627429962158], [2.3651602268218994], [1.0452344417572021]];

/// A file that the first release wrote. These are only ever read.
fn released(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/data/format-1").join(name)
}

fn released_problem() -> Discretization {
    let problem = Problem::read(&released("s.toml")).unwrap();
    let mesh = problem.read_mesh(None).unwrap();
    Discretization::new(problem, mesh).unwrap()
}

fn released_inputs() -> Key {
    Key::of_snapshot_set(&released_problem(), &POINTS.map(Vec::from))
}

fn released_log() -> Vec<u8> {
    fs::read(released("set").join(set::CHECKPOINT).join(log::file_name(&released_inputs(), 0))).unwrap()
}

fn released_text(name: &str) -> String {
    fs::read_to_string(released("set").join(name)).unwrap()
}

fn scan(bytes: &[u8]) -> Vec<log::SoundRecord> {
    log::scan(bytes, bytes.len() as u64)
}

fn vectors_of(record: &log::SoundRecord, bytes: &[u8]) -> Vec<Vec<f64>> {
    log::decode_body(&bytes[record.body.start as usize..record.body.end() as usize])
}

fn encoded(part: impl KeyPart) -> Vec<u8> {
    let mut bytes = Vec::new();
    part.encode(&mut bytes);
    bytes
}

#[test]
fn the_released_set_is_known_by_its_inputs() {
    assert_eq!(folder_version(&released("set")).unwrap(), Version::V1);
    assert_eq!(Key::of_problem(&released_problem()).name(), "9d46bb001a17de12");
    assert_eq!(released_inputs().name(), "18388657427f919f");
    assert_eq!(released_inputs().name(), released_text(set::INPUTS_MARK));
}

#[test]
fn the_released_log_is_written_again_byte_for_byte() {
    let bytes = released_log();
    let mut written = Vec::new();
    for record in scan(&bytes) {
        log::write_record(&mut written, record.id, &vectors_of(&record, &bytes)).unwrap();
    }
    assert_eq!(written, bytes);
}

#[test]
fn the_released_tables_are_written_again_from_the_log() {
    let bytes = released_log();
    let records = scan(&bytes);
    let outputs_of = |run: usize| {
        let record = records.iter().find(|record| record.id == Key::of_sample(run).record_id()).unwrap();
        vectors_of(record, &bytes).concat()
    };
    let outputs: Vec<Vec<f64>> = (0..POINTS.len()).map(outputs_of).collect();
    let runs: Vec<SolvedRun> =
        (0..POINTS.len()).map(|run| SolvedRun { run, point: &POINTS[run], outputs: &outputs[run] }).collect();
    assert_eq!(set::index_table(&["stiffness"], &runs), released_text(set::INDEX));
    assert_eq!(set::outputs_table(&["stiffness"], &["warmth", "force"], &runs), released_text(set::OUTPUTS));
}

/// The released set has a parameter, and no load history.
#[test]
fn other_sets_keep_their_names() {
    let only_run = SolvedRun { run: 0, point: &[], outputs: &[1.0] };
    assert_eq!(set::index_table(&[], &[only_run]), "file\nrun0001.vtu\n");
    assert_eq!(set::run_file_name(9999), "run10000.vtu");
    assert_eq!(set::history_file(Path::new("run0001.vtu")), Path::new("run0001.pvd"));
}

#[test]
fn a_log_is_read_up_to_its_first_torn_or_damaged_record() {
    let bytes = released_log();
    let record_bytes = bytes.len() / POINTS.len();
    for place in 0..bytes.len() {
        assert_eq!(scan(&bytes[..place]).len(), place / record_bytes);
        let mut damaged = bytes.clone();
        damaged[place] ^= 0x80;
        assert_eq!(scan(&damaged).len(), place / record_bytes);
    }
}

#[test]
fn the_keys_of_records_keep_their_names() {
    assert_eq!(Key::of_sample(3).name(), "acde9babb12ef176");
    assert_eq!(Key::of_outputs(&[1.5, -2.0]).name(), "a90bfee67d80e5ee");
    assert_eq!(Key::of_run(&[1.5, -2.0]).name(), "48ad37f8040c0344");
    assert_eq!(Key::of_solve(&[2.0], &[vec![1.0, 0.0], vec![0.0, -1.0]]).name(), "fe9d516f32aca318");
    let several_chunks: Vec<f64> = (0..3000).map(f64::from).collect();
    assert_eq!(Key::of_run(&several_chunks).name(), "de86a62c734e98cb");
}

/// The released problem has no tables and no faces.
#[test]
fn tables_and_groups_keep_their_bytes() {
    let table = Attachment { name: "t".into(), bytes: b"1,2".to_vec() };
    assert_eq!(encoded(vec![table]), b"\x01\0\0\0\0\0\0\0t\xFF\x03\0\0\0\0\0\0\x001,2");

    let faces = vec![Face { element: 4, side: 5 }];
    let group = Group { name: "g".into(), elements: vec![2], nodes: vec![3], faces };
    let count_of_one: &[u8] = &[1, 0, 0, 0, 0, 0, 0, 0];
    let expected = [b"g\xFF", count_of_one, &[2, 0, 0, 0], count_of_one, &[3, 0, 0, 0], count_of_one, &[4, 0, 0, 0, 5]];
    assert_eq!(encoded(group), expected.concat());
}

#[test]
fn kinds_of_element_keep_their_numbers() {
    let kinds = [
        Kind::Triangle3,
        Kind::Triangle6,
        Kind::Quadrilateral4,
        Kind::Quadrilateral8,
        Kind::Quadrilateral9,
        Kind::Tetrahedron4,
        Kind::Tetrahedron10,
        Kind::Hexahedron8,
        Kind::Hexahedron20,
        Kind::Hexahedron27,
        Kind::Wedge6,
        Kind::Wedge15,
        Kind::Quadrilateral8Reduced,
        Kind::Hexahedron20Reduced,
        Kind::Quadrilateral4Reduced,
        Kind::Hexahedron8Reduced,
        Kind::Quadrilateral4Incompatible,
        Kind::Hexahedron8Incompatible,
    ];
    for (kind, number) in kinds.into_iter().zip(0u8..) {
        assert_eq!(encoded(kind), [number]);
    }
}

/// `rom campaign --grid 3`
const GRID_CAMPAIGN: CampaignInputs = CampaignInputs {
    method: None,
    tolerance: None,
    field_tolerance: None,
    max_modes: None,
    modes: None,
    rule: None,
    subdomains: None,
    regions: &[],
    reduced_duals: false,
    full_duals: false,
    refines_evenly: false,
    design: Design::Grid,
    count: 3,
    seed: 0,
};

#[test]
fn the_marks_of_campaigns_keep_their_names() {
    let problem = Key::of_problem(&released_problem());
    assert_eq!(Key::of_campaign(&problem, &GRID_CAMPAIGN).name(), "44c71444b7d9e57c");
    let random_campaign = CampaignInputs {
        method: Some(Method::ReducedBasis),
        tolerance: Some(1e-3),
        design: Design::Random,
        count: 5,
        seed: 7,
        ..GRID_CAMPAIGN
    };
    assert_eq!(Key::of_campaign(&problem, &random_campaign).name(), "90cdb1f78eea8c0d");
}

#[test]
fn every_option_of_a_campaign_keeps_its_words() {
    let inputs = CampaignInputs {
        method: Some(Method::Cms),
        tolerance: Some(1e-4),
        field_tolerance: Some(2.5e-5),
        max_modes: Some(40),
        modes: Some(6),
        rule: Some(Rule::Deim),
        subdomains: Some(4),
        regions: &["Träger".to_owned(), "a\"b".to_owned()],
        reduced_duals: true,
        refines_evenly: true,
        ..GRID_CAMPAIGN
    };
    assert_eq!(
        training_text(&inputs),
        "TrainOptions { method: Some(Cms), tolerance: Some(0.0001), field_tolerance: Some(2.5e-5), \
         max_modes: Some(40), max_thermal_modes: None, snapshots: None, modes: Some(6), rule: Some(Deim), \
         cms: CmsOptions { subdomains: Some(4), regions: [\"Träger\", \"a\\\"b\"], reduced_duals: true, even: true }, \
         checkpoint: None }"
    );
}

#[test]
fn a_frame_is_its_time_and_then_three_fields() {
    let mut frame = Frame { time: 0.5, nodal: Default::default() };
    frame.nodal[Physics::Heat] = vec![20.0];
    frame.nodal[Physics::Mechanics] = vec![1.0, 2.0];
    let one_frame = vec![vec![0.5], vec![], vec![20.0], vec![1.0, 2.0]];
    let two_frames = [one_frame.clone(), one_frame.clone()].concat();
    assert_eq!(run::store_frames(vec![frame.clone(), frame]), two_frames);
    assert_eq!(run::store_frames(run::load_frames(two_frames.clone()).unwrap()), two_frames);
    assert!(run::load_frames(one_frame[1..].to_vec()).is_none());
    assert!(run::load_frames(vec![Vec::new(); 4]).is_none());
}
