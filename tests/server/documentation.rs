//! The SQL in the manual runs and gives the results shown, its links lead somewhere, and its reference is complete.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::catalog::MEMBERS;
use crate::session::{SHARED, Session};

const SHOWN: &str = "--> ";

/// The page with all but its `sql` blocks blanked, so that psql reports the page's line numbers.
/// A block marked `sql no-run` is blanked too. A row that is shown as a query's result is echoed, after [`SHOWN`].
fn script_of(page: &str) -> String {
    let mut running = false;
    let mut script = String::new();
    for line in page.lines() {
        if let Some(language) = line.trim().strip_prefix("```") {
            // A block's last statement needs no semicolon.
            script += if running { ";" } else { "" };
            running = language == "sql";
        } else if let Some(row) = line.strip_prefix(SHOWN).filter(|_| running) {
            script += &format!("\\echo '{SHOWN}{row}'");
        } else if running {
            script += line;
        }
        script.push('\n');
    }
    script
}

/// The results that are shown, and are not the last rows before them in psql's output.
fn wrong_results(output: &str) -> Vec<String> {
    let lines = Vec::from_iter(output.lines());
    let runs = Vec::from_iter(lines.chunk_by(|a, b| a.starts_with(SHOWN) == b.starts_with(SHOWN)));
    let wrong = runs.array_windows().filter_map(|[found, shown]| {
        let shown: Vec<&str> = shown.iter().map(|row| row.strip_prefix(SHOWN)).collect::<Option<_>>()?;
        let found = &found[found.len().saturating_sub(shown.len())..];
        (found != shown).then(|| format!("{found:?} is shown as {shown:?}"))
    });
    wrong.collect()
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let docs = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    docs.chain(["README.md", "CONTRIBUTING.md", "CHANGELOG.md"].map(|name| root().join(name))).collect()
}

/// The lines outside blocks of code.
fn prose_of(page: &str) -> Vec<&str> {
    let (mut in_block, mut prose) = (false, Vec::new());
    for line in page.lines() {
        if line.trim().starts_with("```") {
            in_block = !in_block;
        } else if !in_block {
            prose.push(line);
        }
    }
    prose
}

/// The targets of links and pictures, but for those on other sites.
fn links_of(page: &str) -> Vec<&str> {
    let mut targets = Vec::new();
    for line in prose_of(page) {
        for (opening, closing) in [("](", ')'), ("src=\"", '"')] {
            targets.extend(line.split(opening).skip(1).filter_map(|rest| Some(rest.split_once(closing)?.0)));
        }
    }
    targets.retain(|target| !target.contains("://"));
    targets
}

/// The headings' anchors, as GitHub makes them.
fn anchors_of(page: &str) -> Vec<String> {
    let anchor_of = |heading: &str| {
        let title = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        title.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    prose_of(page).into_iter().filter(|line| line.starts_with('#')).map(anchor_of).collect()
}

fn resolves(page: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_path_buf() } else { page.parent().unwrap().join(file) };
    if anchor.is_empty() {
        return target.exists();
    }
    fs::read_to_string(target).is_ok_and(|text| anchors_of(&text).iter().any(|known| known == anchor))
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
        let output = psql.args(["-XAtq", "--set=ON_ERROR_STOP=1", "--file"]).arg(file).output().unwrap();
        if !output.status.success() {
            failures.push(String::from_utf8_lossy(&output.stderr).into_owned());
        }
        failures.extend(wrong_results(&String::from_utf8_lossy(&output.stdout)));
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

#[test]
fn a_result_that_is_shown_must_be_the_one_given() {
    assert_eq!(script_of("```sql\n--> 1|2\n```"), "\n\\echo '--> 1|2'\n;\n");
    assert_eq!(wrong_results("0\n1\n2\n--> 1\n--> 2\n3\n--> 4\n"), [r#"["3"] is shown as ["4"]"#]);
}

#[test]
fn the_reference_names_every_function_and_setting() {
    let mut db = Session::fresh();
    // The settings exist once this connection has loaded the library.
    db.run("SELECT gb_cache_stats()");
    let settings: Vec<String> = db.column("SELECT name FROM pg_settings WHERE name LIKE 'geoblock.%'");
    let functions: Vec<String> = db.column(&format!(
        "SELECT DISTINCT proname::text FROM {MEMBERS} JOIN pg_proc p ON (classid, objid) = (p.tableoid, p.oid)"
    ));
    assert!(!settings.is_empty() && !functions.is_empty());

    let reference = fs::read_to_string(root().join("docs/reference.md")).unwrap();
    let words = reference.split(|c: char| !c.is_alphanumeric() && !"_.".contains(c));
    let words: BTreeSet<&str> = words.map(|word| word.trim_matches('.')).collect();
    let missing: Vec<&String> =
        functions.iter().chain(&settings).filter(|name| !words.contains(name.as_str())).collect();
    assert!(missing.is_empty(), "docs/reference.md lacks {missing:?}");
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    let mut broken = Vec::new();
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        for link in links_of(&text) {
            if !resolves(&page, link) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn links_and_headings_count_only_outside_code() {
    let page = "## A `gb_tin`, cut\n[a](b.md#c) [d](https://e) <img src=\"f.svg\">\n```sh\n# [g](h)\n```\n";
    assert_eq!(links_of(page), ["b.md#c", "f.svg"]);
    assert_eq!(anchors_of(page), ["a-gb_tin-cut"]);
}
