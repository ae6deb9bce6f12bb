//! A file that appears whole or not at all.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// Is written beside its destination, and takes its place on [`Self::commit`]. Dropped before that,
/// it leaves the destination as it was.
#[derive(Debug)]
pub struct StagedFile {
    file: File,
    /// None for a pipe or a device, which is written directly.
    temporary: Option<TempPath>,
    destination: PathBuf,
}

impl StagedFile {
    pub fn create(path: &Path) -> io::Result<Self> {
        // Following a link replaces the file that it points to, and keeps the link.
        let destination = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let existing = destination.metadata().ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(Self { file: File::create(&destination)?, temporary: None, destination });
        }
        let folder =
            destination.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let create = |path: &Path| File::create_new(path);
        let (file, temporary) =
            tempfile::Builder::new().prefix(".kickspice-").make_in(folder, create)?.into_parts();
        if let Some(existing) = existing {
            file.set_permissions(existing.permissions())?;
        }
        Ok(Self { file, temporary: Some(temporary), destination })
    }

    /// Waits until it is on the disk, so that it outlives the machine.
    pub fn sync(&self) -> io::Result<()> {
        if self.temporary.is_some() { self.file.sync_all() } else { Ok(()) }
    }

    pub fn commit(self) -> io::Result<()> {
        drop(self.file);
        self.temporary.map_or(Ok(()), |temporary| Ok(temporary.persist(&self.destination)?))
    }
}

impl Write for StagedFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Names the file in an error.
pub fn writing(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |cause| {
        // The temporary file's name would only confuse.
        let text = cause.to_string();
        let why = text.split(" at path ").next().unwrap_or(&text);
        io::Error::new(cause.kind(), format!("cannot write {}: {why}", path.display()))
    }
}
