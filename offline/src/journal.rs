//! Checkpoints. Costly results are appended to a log under a hash of all that they depend on; a computation that is
//! run again finds them there, and so repeats itself exactly, without the cost.

use std::collections::HashMap;
use std::fs::{self, File};
use std::hash::{Hash, Hasher};
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rom_models::physics::Discretization;
use rom_models::{Error, Result, file};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::{Progress, Watcher};

/// A record is its key, its length, a checksum, and then vectors, each after its own length.
const HEAD_BYTES: u64 = 32;
const EXTENSION: &str = "journal";

/// A hash of inputs, which is the same in every run.
#[derive(Clone, Default)]
pub struct Key(Xxh3);

impl Key {
    pub fn new(purpose: &str) -> Self {
        Self::default().with(purpose)
    }

    /// The problem's text, its tables and its mesh, but not the names of their files.
    pub fn of_problem(discretization: &Discretization) -> Self {
        let (source, mesh) = (&discretization.problem.source, &discretization.mesh);
        let attachments: Vec<_> = source.attachments.iter().map(|table| (&table.name, &table.bytes)).collect();
        let mut key = Self::new("problem")
            .with((&source.text, &attachments, &discretization.equations.material_of))
            .with_numbers(mesh.nodes.as_flattened());
        mesh.all_elements()
            .into_iter()
            .for_each(|element| (mesh.kind(element) as u8, mesh.element(element)).hash(&mut key.0));
        for group in &mesh.groups {
            key = key.with((
                &group.name,
                &group.elements,
                &group.nodes,
                group.faces.iter().map(|face| (face.element, face.side)).collect::<Vec<_>>(),
            ));
        }
        key
    }

    pub fn with(mut self, value: impl Hash) -> Self {
        value.hash(&mut self.0);
        self
    }

    pub fn with_numbers(mut self, numbers: &[f64]) -> Self {
        self.0.write_usize(numbers.len());
        numbers.chunks(1024).for_each(|chunk| {
            self.0.update(chunk.iter().map(|number| number.to_le_bytes()).collect::<Vec<_>>().as_flattened())
        });
        self
    }

    pub fn name(&self) -> String {
        format!("{:016x}", self.0.digest())
    }
}

struct Log {
    path: PathBuf,
    file: File,
    /// Where each record's body starts, and its length: in this log, or in that of another process.
    records: HashMap<u128, (PathBuf, u64, u64)>,
}

#[derive(Default)]
pub struct Journal(Option<Mutex<Log>>);

/// Notes a log's sound records, and returns where they end. A kill may have torn the last one.
fn scan(path: &Path, records: &mut HashMap<u128, (PathBuf, u64, u64)>) -> io::Result<u64> {
    let (mut input, mut end, size) = (BufReader::new(File::open(path)?), 0, fs::metadata(path)?.len());
    let mut head = [[0; 8]; 4];
    while input.read_exact(head.as_flattened_mut()).is_ok() {
        let [low, high, length, checksum] = head.map(u64::from_le_bytes);
        let mut body = vec![0; length.min(size - end) as usize];
        if input.read_exact(&mut body).is_err() || xxh3_64(&body) ^ low ^ high != checksum {
            break;
        }
        records.insert(u128::from(high) << 64 | u128::from(low), (path.to_owned(), end + HEAD_BYTES, length));
        end += HEAD_BYTES + length;
    }
    Ok(end)
}

fn logs(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| file::extension(path) == EXTENSION)
}

fn belongs(path: &Path, inputs: &Key) -> bool {
    path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&inputs.name()))
}

impl Journal {
    /// With no folder nothing is kept. Each of several processes writes a log of its own, and reads them all.
    pub fn open(folder: Option<&Path>, inputs: &Key, process: usize, watch: Watcher) -> Result<Self> {
        let Some(folder) = folder else { return Ok(Self(None)) };
        file::create_folder(folder)?;
        let path = folder.join(format!("{}-{process}.{EXTENSION}", inputs.name()));
        let unusable = |cause| Error::file("use the checkpoint", &path, cause);
        let file = File::options().create(true).append(true).open(&path).map_err(unusable)?;
        let (own, foreign): (Vec<PathBuf>, Vec<PathBuf>) = logs(folder).partition(|log| belongs(log, inputs));
        let mut records = HashMap::new();
        for log in own {
            let end = scan(&log, &mut records).map_err(unusable)?;
            if log == path {
                file.set_len(end).map_err(unusable)?;
            }
        }
        if !foreign.is_empty() {
            watch(Progress::Warning(format!(
                "{} holds a checkpoint from different inputs; it is not used, and may be deleted",
                folder.display()
            )))?;
        }
        if !records.is_empty() {
            watch(Progress::Note(format!(
                "resuming from {}, which holds {} results",
                folder.display(),
                records.len()
            )))?;
        }
        Ok(Self(Some(Mutex::new(Log { path, file, records }))))
    }

    /// Once the finished work is saved, its checkpoint is of no more use.
    pub fn remove(folder: &Path, inputs: &Key) {
        // What cannot be removed is only clutter; a folder with other logs in it stays.
        logs(folder).filter(|log| belongs(log, inputs)).for_each(|log| _ = fs::remove_file(log));
        _ = fs::remove_dir(folder);
    }

    /// A computation that failed before its first result leaves nothing behind.
    pub fn remove_if_empty(folder: &Path) {
        logs(folder)
            .filter(|log| log.metadata().is_ok_and(|log| log.len() == 0))
            .for_each(|log| _ = fs::remove_file(log));
        _ = fs::remove_dir(folder);
    }

    fn log(&self) -> Option<MutexGuard<'_, Log>> {
        self.0.as_ref().map(|log| log.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn recall(&self, key: &Key) -> Option<Vec<Vec<f64>>> {
        let (path, start, length) = self.log()?.records.get(&key.0.digest128())?.clone();
        let (mut file, mut body) = (File::open(path).ok()?, vec![[0; 8]; length as usize / 8]);
        file.seek(SeekFrom::Start(start)).and_then(|_| file.read_exact(body.as_flattened_mut())).ok()?;
        let mut words = body.into_iter();
        Some(
            std::iter::from_fn(|| {
                words.next().map(|count| {
                    words.by_ref().take(u64::from_le_bytes(count) as usize).map(f64::from_le_bytes).collect()
                })
            })
            .collect(),
        )
    }

    pub fn record(&self, key: &Key, vectors: &[Vec<f64>]) -> Result<()> {
        let Some(mut log) = self.log() else { return Ok(()) };
        let words = vectors
            .iter()
            .flat_map(|vector| [vector.len() as u64].into_iter().chain(vector.iter().map(|value| value.to_bits())));
        let body: Vec<[u8; 8]> = words.map(u64::to_le_bytes).collect();
        let (body, key) = (body.as_flattened(), key.0.digest128());
        let (low, high) = (key as u64, (key >> 64) as u64);
        let head = [low, high, body.len() as u64, xxh3_64(body) ^ low ^ high].map(u64::to_le_bytes);
        let written = log
            .file
            .write_all(head.as_flattened())
            .and_then(|()| log.file.write_all(body))
            .and_then(|()| log.file.stream_position());
        let place = (
            log.path.clone(),
            written.map_err(|cause| Error::file("write", &log.path, cause))? - body.len() as u64,
            body.len() as u64,
        );
        log.records.insert(key, place);
        Ok(())
    }

    /// What `compute` gives, now or in an earlier run.
    pub fn remember(
        &self,
        key: impl FnOnce() -> Key,
        compute: impl FnOnce() -> Result<Vec<Vec<f64>>>,
    ) -> Result<Vec<Vec<f64>>> {
        if self.0.is_none() {
            return compute();
        }
        let key = key();
        self.recall(&key)
            .map_or_else(|| compute().and_then(|vectors| self.record(&key, &vectors).map(|()| vectors)), Ok)
    }
}
