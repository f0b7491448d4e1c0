//! The Python that has meshio and SciPy.

use std::process::Command;
use std::sync::LazyLock;

/// Debian's packages are for Debian's Python, which need not be the first on the PATH.
pub static PYTHON: LazyLock<&str> = LazyLock::new(|| {
    let has_them = |python: &String| {
        Command::new(python).args(["-c", "import meshio, scipy"]).output().is_ok_and(|run| run.status.success())
    };
    let path = std::env::var("PATH").unwrap_or_default();
    let mut pythons = ["/usr/bin"].into_iter().chain(path.split(':')).map(|folder| format!("{folder}/python3"));
    pythons.find(has_them).expect("no Python has meshio and SciPy: run `make test`").leak()
});
