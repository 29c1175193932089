//! Writing a failure's page to the folder that the environment names.

use std::fmt::Write;
use std::path::{self, Path, PathBuf};
use std::{env, fs, io};

use crate::base::{Line, StableHash, clipped};

const FOLDER: &str = "KOMPICS_TESTING_HTML";

/// So that the line fits in the report, whatever the variable holds.
const MAX_PATH_BYTES: usize = 700;

/// Gives the report's last line, which says where the page is, or why it is not.
pub(in crate::report) fn write_if_asked(
    line: Line,
    page: impl FnOnce() -> String,
) -> Option<String> {
    let folder = PathBuf::from(env::var_os(FOLDER).filter(|folder| !folder.is_empty())?);
    let shown = |path: &Path| clipped(&path.display().to_string(), MAX_PATH_BYTES);
    Some(match write(&folder, line, &page()) {
        Ok(path) => format!("This failure as a picture: {}", shown(&path)),
        Err(error) => format!("No page was written to {FOLDER}={}: {error}", shown(&folder)),
    })
}

fn write(folder: &Path, line: Line, page: &str) -> io::Result<PathBuf> {
    // Failures on one line differ in their hash, and the same failure again replaces its page.
    let mut hash = StableHash::new();
    hash.write_str(page).map_err(io::Error::other)?;
    let file = Path::new(line.file()).file_stem().unwrap_or_default().to_string_lossy();
    let name = format!("{file}-{}-{:012x}.html", line.line(), hash.finish() >> 16);
    let path = path::absolute(folder)?.join(name);
    fs::create_dir_all(folder)?;
    fs::write(&path, page)?;
    Ok(path)
}
