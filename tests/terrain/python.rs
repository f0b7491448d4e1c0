//! The Python that has matplotlib and laspy.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::cluster::process::output_of;

/// They are installed the first time.
pub fn survey_python() -> &'static Path {
    static PYTHON: LazyLock<PathBuf> = LazyLock::new(|| {
        let mut tools = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/python-tools"));
        Path::new(output_of(tools.args(["laspy==2.7.0", "lazrs==0.8.2", "matplotlib==3.10.7"])).trim()).join("python")
    });
    &PYTHON
}
