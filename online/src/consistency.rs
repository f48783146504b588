//! Faults in stored data. Checksums find accidents; these checks keep any other file from causing a panic.

/// Stored data that pass their checksum but do not fit together, with what is wrong.
#[derive(Debug)]
pub struct Inconsistent(pub &'static str);

/// What a conversion or a check of stored data gives.
pub type Checked<T> = Result<T, Inconsistent>;

/// Passes if `holds`, and otherwise names the `fault`.
pub fn require(holds: bool, fault: &'static str) -> Checked<()> {
    if holds { Ok(()) } else { Err(Inconsistent(fault)) }
}
