//! Tests that tables are read however a spreadsheet saved them.

use std::io::Cursor;

use super::Table;
use crate::Result;
use crate::file::decode;

fn read(bytes: &[u8]) -> Result<Vec<Vec<f64>>> {
    Table::new("t.csv".into(), Cursor::new(bytes.to_vec()), &["time", "weight"])?.numbers(&["time", "weight"])
}

#[test]
fn every_spelling_gives_the_same_numbers() {
    let utf16: Vec<u8> =
        "\u{feff}time\tweight\r\n1.5\t2\r\n1234\t0.25".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let spellings: [&[u8]; 7] = [
        b"time,weight\n1.5,2\n1234,0.25\n",
        b"\xef\xbb\xbf Time , WEIGHT \r\n1.5,2\r\n,\r\n\r\n1.234D3,.25",
        b"Spectrum at 20 \xb0C;\n\ntime;weight;note\n1,5;2;a.b\n1234;0,25;\n",
        b"sep=;\ntime;weight\r1,5;2\r1234;0,250\r",
        b"weight,time,\n2,\"1,5\",\n\"0,25\",1234,\n",
        &utf16,
        &utf16[2..],
    ];
    for spelling in spellings {
        assert_eq!(read(spelling).unwrap(), [[1.5, 2.0], [1234.0, 0.25]], "{}", decode(spelling));
    }
}

#[test]
fn doubtful_cells_are_refused_with_their_line() {
    for (text, words) in [
        ("time;weight\r\n\r\n1,234;2\r\n", "t.csv:3: column `time`: `1,234` could"),
        ("time;weight\n1,5;1.234", "t.csv:2: column `weight`: `1.234` could"),
        ("time,weight\n1,5,2,5\n", "t.csv:2: 4 cells"),
        ("time,weight\n1,NaN\n", "not a finite"),
        ("time,weight\n1\n", "empty"),
        ("time,weight,time\n1,2,3\n", "twice"),
        ("1,2\n3,4\n", "no header"),
    ] {
        let message = read(text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
