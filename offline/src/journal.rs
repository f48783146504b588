//! Checkpoints. Costly results are appended to a log under a hash of all that they depend on. A computation that is
//! run again finds them there, and so repeats itself exactly, without the cost.
//!
//! The bytes of keys and logs are fixed in `format`.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rom_models::{Error, Result, file};

pub use crate::format::v1::campaign::CampaignInputs;
pub use crate::format::v1::key::{Key, KeyPart};
use crate::format::v1::log::{self, Extent};
use crate::format::{self, Marker, NEWEST_VERSION, Version};
use crate::progress::{Progress, Watcher};

/// A store of results, each of which is a list of vectors under a [`Key`]. The default one keeps nothing.
#[derive(Default)]
pub struct Journal {
    checkpoint: Option<Mutex<Checkpoint>>,
}

/// The logs of one computation, as one of its processes sees them.
struct Checkpoint {
    /// The log that this process appends to.
    path: PathBuf,
    file: File,
    /// Where the record of each key is: in that log, or in the log of another process.
    records: HashMap<u128, Location>,
}

#[derive(Clone)]
struct Location {
    log: PathBuf,
    body: Extent,
}

impl Journal {
    /// Opens the checkpoint in `folder` for a computation with these inputs. With no folder nothing is kept.
    ///
    /// Each of several processes writes a separate log, and reads them all. Logs from other inputs or from a newer
    /// release are left as they are, with a warning.
    pub fn open(folder: Option<&Path>, inputs: &Key, process: usize, watch: Watcher) -> Result<Self> {
        let Some(folder) = folder else { return Ok(Self::default()) };
        file::create_folder(folder)?;
        let path = folder.join(log::file_name(inputs, process));
        let logs = Logs::in_folder(folder);
        let checkpoint =
            Checkpoint::open(&path, &logs, inputs).map_err(|cause| Error::file("use the checkpoint", &path, cause))?;

        let folder = folder.display();
        if let Some(version) = logs.newer_version {
            watch(Progress::Warning(format!(
                "{folder} holds a checkpoint of format version {version}, newer than this rom's {NEWEST_VERSION}; \
                 it is not used and is left as it is; upgrade rom to resume from it"
            )))?;
        }
        if logs.readable.iter().any(|path| !log::is_for(path, inputs)) {
            watch(Progress::Warning(format!(
                "{folder} holds a checkpoint from different inputs; it is not used, and may be deleted"
            )))?;
        }
        let count = checkpoint.records.len();
        if count > 0 {
            watch(Progress::Note(format!("resuming from {folder}, which holds {count} results")))?;
        }
        Ok(Self { checkpoint: Some(Mutex::new(checkpoint)) })
    }

    /// Removes the logs for these inputs, which are of no more use once the finished work is saved.
    pub fn remove(folder: &Path, inputs: &Key) {
        remove_logs(folder, |path| log::is_for(path, inputs));
    }

    /// Removes the logs that hold nothing, so that a computation that failed before its first result leaves no trace.
    pub fn remove_if_empty(folder: &Path) {
        remove_logs(folder, |path| path.metadata().is_ok_and(|metadata| metadata.len() == 0));
    }

    /// The folder of the checkpoint, if there is one.
    pub fn folder(&self) -> Option<PathBuf> {
        self.lock()?.path.parent().map(Path::to_owned)
    }

    /// The result that is stored under a key. Nothing if there is none, or if it can no longer be read.
    pub fn recall(&self, key: &Key) -> Option<Vec<Vec<f64>>> {
        let location = self.lock()?.records.get(&key.record_id())?.clone();
        location.read().ok()
    }

    /// Stores a result under a key.
    pub fn record(&self, key: &Key, vectors: &[Vec<f64>]) -> Result<()> {
        let Some(mut checkpoint) = self.lock() else { return Ok(()) };
        checkpoint.append(key, vectors).map_err(|cause| Error::file("write", &checkpoint.path, cause))
    }

    /// The result of `compute`: the stored one if there is one, and otherwise a new one, which is then stored.
    ///
    /// Hashing takes time, so `key` is called only if the journal keeps anything.
    pub fn remember(
        &self,
        key: impl FnOnce() -> Key,
        compute: impl FnOnce() -> Result<Vec<Vec<f64>>>,
    ) -> Result<Vec<Vec<f64>>> {
        if self.checkpoint.is_none() {
            return compute();
        }
        let key = key();
        if let Some(vectors) = self.recall(&key) {
            return Ok(vectors);
        }
        let vectors = compute()?;
        self.record(&key, &vectors)?;
        Ok(vectors)
    }

    fn lock(&self) -> Option<MutexGuard<'_, Checkpoint>> {
        Some(self.checkpoint.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Checkpoint {
    /// Opens or creates this process's log at `path`, and notes the sound records of all logs for the same inputs.
    fn open(path: &Path, logs: &Logs, inputs: &Key) -> io::Result<Self> {
        let file = File::options().create(true).append(true).open(path)?;
        let mut records = HashMap::new();
        for log_path in logs.readable.iter().filter(|log_path| log::is_for(log_path, inputs)) {
            let sound = log::scan(BufReader::new(File::open(log_path)?), fs::metadata(log_path)?.len());
            if log_path == path {
                // A torn record at the end is cut off, or it would hide all that is appended after it.
                file.set_len(sound.last().map_or(0, |record| record.body.end()))?;
            }
            for record in sound {
                records.insert(record.id, Location { log: log_path.clone(), body: record.body });
            }
        }
        Ok(Self { path: path.to_owned(), file, records })
    }

    fn append(&mut self, key: &Key, vectors: &[Vec<f64>]) -> io::Result<()> {
        let id = key.record_id();
        let length = log::write_record(&mut self.file, id, vectors)?;
        let body = Extent { start: self.file.stream_position()? - length, length };
        self.records.insert(id, Location { log: self.path.clone(), body });
        Ok(())
    }
}

impl Location {
    fn read(&self) -> io::Result<Vec<Vec<f64>>> {
        let mut file = File::open(&self.log)?;
        file.seek(SeekFrom::Start(self.body.start))?;
        let mut body = vec![0; self.body.length as usize];
        file.read_exact(&mut body)?;
        Ok(log::decode_body(&body))
    }
}

/// The logs in a checkpoint's folder, for whatever inputs.
#[derive(Default)]
struct Logs {
    /// Those that this release can read.
    readable: Vec<PathBuf>,
    /// The highest version among those that it cannot.
    newer_version: Option<u32>,
}

impl Logs {
    /// A folder that cannot be listed has none.
    fn in_folder(folder: &Path) -> Self {
        let mut logs = Self::default();
        let Ok(entries) = fs::read_dir(folder) else { return logs };
        for path in entries.flatten().map(|entry| entry.path()) {
            match format::log_marker(&path) {
                Some(Marker::Known(Version::V1)) => logs.readable.push(path),
                Some(Marker::Newer(version)) => logs.newer_version = logs.newer_version.max(Some(version)),
                None => {}
            }
        }
        logs
    }
}

/// Removes the readable logs that `is_spent` picks, and then the folder if that leaves it empty. What cannot be
/// removed is only clutter, and no error.
fn remove_logs(folder: &Path, is_spent: impl Fn(&Path) -> bool) {
    for path in Logs::in_folder(folder).readable {
        if is_spent(&path) {
            _ = fs::remove_file(path);
        }
    }
    _ = fs::remove_dir(folder);
}
