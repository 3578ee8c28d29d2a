//! Writing a file whole or not at all.

use crate::error::{Error, Result};
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Writes a file beside its place, and then moves it there. On an error, whatever was there stays as it was.
pub fn write_whole(path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Result<()> {
    replace(path.as_ref(), contents.as_ref()).map_err(|error| refusal(path.as_ref(), error.to_string()))
}

pub(crate) fn refusal(path: &Path, cause: String) -> Error {
    Error::File { path: path.display().to_string(), line: None, column: None, cause }
}

fn replace(path: &Path, contents: &[u8]) -> std::io::Result<()> {
    static DRAFTS: AtomicUsize = AtomicUsize::new(0);
    let old = fs::metadata(path).ok();
    // A terminal or a pipe cannot be replaced, and a file that is protected must not be.
    if old.as_ref().is_some_and(|old| !old.is_file() || old.permissions().readonly()) {
        return fs::write(path, contents);
    }
    // A link stays a link.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let draft = path.with_file_name(format!(".spo-{}-{}", std::process::id(), DRAFTS.fetch_add(1, Ordering::Relaxed)));
    let mut file = File::create_new(&draft)?;
    let written =
        file.write_all(contents).and_then(|()| old.map_or(Ok(()), |old| file.set_permissions(old.permissions())));
    let synced = written.and_then(|()| file.sync_all());
    drop(file);
    synced.and_then(|()| fs::rename(&draft, &path)).inspect_err(|_| drop(fs::remove_file(&draft)))
}
