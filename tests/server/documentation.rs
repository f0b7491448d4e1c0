//! The SQL in the README and in docs/ runs.

use std::fs;
use std::path::{Path, PathBuf};

use crate::session::SHARED;

/// The page with all but its `sql` blocks blanked, so that psql reports the page's line numbers.
/// A block marked `sql no-run` is blanked too.
fn script_of(page: &str) -> String {
    let mut running = false;
    let mut script = String::new();
    for line in page.lines() {
        if let Some(language) = line.trim().strip_prefix("```") {
            // A block's last statement needs no semicolon.
            script += if running { ";" } else { "" };
            running = language == "sql";
        } else if running {
            script += line;
        }
        script.push('\n');
    }
    script
}

fn pages() -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let docs = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    docs.chain([root.join("README.md")]).collect()
}

#[test]
fn every_sql_block_runs_in_the_order_of_its_page() {
    let (mut run, mut failures) = (0, Vec::new());
    for page in pages() {
        let script = script_of(&fs::read_to_string(&page).unwrap());
        if script.trim().is_empty() {
            continue;
        }
        let database =
            if script.contains("CREATE EXTENSION") { SHARED.empty_database() } else { SHARED.fresh_database() };
        let file = SHARED.folder().join(page.file_name().unwrap());
        fs::write(&file, script).unwrap();
        let mut psql = SHARED.client_program("psql", &database);
        let output = psql.args(["-X", "--set=ON_ERROR_STOP=1", "--file"]).arg(file).output().unwrap();
        if !output.status.success() {
            failures.push(String::from_utf8_lossy(&output.stderr).into_owned());
        }
        run += 1;
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(run > 0);
}

#[test]
fn only_blocks_marked_sql_are_run() {
    let page = "text\n```sql\nSELECT 1\n```\n```sql no-run\nSELECT 2\n```\n```sh\nmake\n```\n";
    assert_eq!(script_of(page), "\n\nSELECT 1\n;\n\n\n\n\n\n\n");
}
