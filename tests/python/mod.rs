//! The Python that has meshio and SciPy.

use std::process::Command;
use std::sync::LazyLock;

/// Debian's packages are for Debian's Python, which need not be the one on the PATH.
pub static PYTHON: LazyLock<&str> = LazyLock::new(|| {
    let has_them = |python: &&str| {
        Command::new(python).args(["-c", "import meshio, scipy"]).output().is_ok_and(|run| run.status.success())
    };
    ["/usr/bin/python3", "python3"].into_iter().find(has_them).expect("no Python has meshio and SciPy: run `make deps`")
});
