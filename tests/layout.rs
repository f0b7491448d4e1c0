//! Imports point one way: down the list of folders, and never in a circle among the modules of one folder.
//!
//! A module and its own children may use each other. Code under `#[cfg(test)]` may use anything.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// Each line imports only from those before it. docs/design.md says what each is for.
const LAYERS: &[&str] = &[
    "ids error cancel grow chance mask radix renumber block",
    "geom::kernel",
    "geom::space",
    "geom::curve",
    "geom::shape",
    "geom::sphere",
    "geom::cells",
    "geom::relate",
    "geom::overlay",
    "geom::decompose",
    "formats::postgis",
    "formats::io",
    "formats::surface",
    "formats::volume",
    "index",
    "index::search",
    "index::overlay",
    "value",
    "tin",
    "tetmesh tree graph locator",
    "pg::ffi",
    "pg::fmgr",
    "pg::nodes",
    "pg::access",
    "pg::postgis",
    "pg::opclass",
    "pg::storage",
    "pg::join",
    "pg::exec",
    "pg::planner",
    "pg::am",
    "pg::layer",
    "pg::edit",
    "pg::types",
];

type Module = Vec<String>;

fn source_root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// The code of each module that is not only for tests, without its comments and its tests.
fn modules() -> BTreeMap<Module, String> {
    let (mut found, mut pending) = (BTreeMap::new(), vec![(Module::new(), source_root().join("lib.rs"))]);
    while let Some((module, file)) = pending.pop() {
        let text = fs::read_to_string(&file).unwrap();
        let text = text.split("mod tests {").next().unwrap();
        let mut code = String::new();
        for (line, before) in text.lines().zip([""].into_iter().chain(text.lines())) {
            let declared = line.split_once("mod ").filter(|(start, _)| start.is_empty() || start.starts_with("pub"));
            match declared.and_then(|(_, rest)| rest.strip_suffix(';')) {
                _ if before == "#[cfg(test)]" => {}
                Some(name) => {
                    let child = [&module[..], &[name.into()]].concat();
                    let path = source_root().join(child.join("/"));
                    let file = Some(path.with_extension("rs")).filter(|file| file.exists());
                    pending.push((child, file.unwrap_or(path.join("mod.rs"))));
                }
                None => code.extend([line.split("//").next().unwrap(), "\n"]),
            }
        }
        found.insert(module, code);
    }
    found
}

/// Reads the path at the start of `text`, and adds it, or each path in its braces. Gives the rest.
fn read_paths<'a>(text: &'a str, mut path: Module, paths: &mut Vec<Module>) -> &'a str {
    let mut rest = text.trim_start();
    loop {
        if let Some(inner) = rest.strip_prefix('{') {
            rest = inner;
            while let Some(next) = Some(rest.trim_start()).filter(|next| !next.starts_with('}')) {
                rest = read_paths(next, path.clone(), paths).trim_start_matches(|c| c != ',' && c != '}');
                rest = rest.strip_prefix(',').unwrap_or(rest);
            }
            return &rest.trim_start()[1..];
        }
        let (name, after) = rest.split_at(rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap());
        match name {
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            "self" => {}
            _ => path.push(name.into()),
        }
        let Some(more) = after.strip_prefix("::") else {
            paths.push(path);
            return after;
        };
        rest = more;
    }
}

/// Each module, with one that it names.
fn imports() -> BTreeSet<(Module, Module)> {
    let (modules, mut imports) = (modules(), BTreeSet::new());
    for (module, code) in &modules {
        let mut paths = Vec::new();
        for (start, _) in ["crate::", "super::"].iter().flat_map(|word| code.match_indices(word)) {
            if !code[..start].ends_with("::") {
                read_paths(&code[start..], module.clone(), &mut paths);
            }
        }
        for mut path in paths {
            while !modules.contains_key(&path) {
                path.pop();
            }
            imports.insert((module.clone(), path));
        }
    }
    assert!(imports.len() > 1000, "{}", imports.len());
    imports
}

/// `None` for a module above the folders, which only gathers them.
fn layer_of(module: &Module) -> Option<usize> {
    let name = format!("{}::", module.join("::"));
    LAYERS.iter().rposition(|layer| layer.split(' ').any(|folder| name.starts_with(&format!("{folder}::"))))
}

#[test]
fn every_module_has_a_layer() {
    let above: Vec<String> =
        modules().keys().filter(|module| layer_of(module).is_none()).map(|m| m.join("::")).collect();
    assert_eq!(above, ["", "formats", "geom", "pg"]);
}

#[test]
fn a_folder_imports_only_from_those_before_it() {
    let is_upward =
        |(from, to): &(Module, Module)| layer_of(from).is_some_and(|own| layer_of(to).is_none_or(|it| it > own));
    let upward: Vec<String> = imports()
        .into_iter()
        .filter(is_upward)
        .map(|(from, to)| format!("{} uses {}", from.join("::"), to.join("::")))
        .collect();
    assert!(upward.is_empty(), "{upward:#?}");
}

#[test]
fn the_modules_of_a_folder_form_no_circle() {
    let mut edges = BTreeSet::new();
    for (from, to) in imports() {
        if let Some(depth) = from.iter().zip(&to).position(|(a, b)| a != b) {
            edges.insert((from[..=depth].join("::"), to[..=depth].join("::")));
        }
    }
    // An edge from or to a module with none on its other side is on no circle.
    loop {
        let before = edges.clone();
        edges.retain(|(from, to)| before.iter().any(|edge| edge.1 == *from) && before.iter().any(|edge| edge.0 == *to));
        if edges == before {
            break;
        }
    }
    assert!(edges.is_empty(), "{edges:#?}");
}

#[test]
fn only_pg_knows_postgresql() {
    let knows = |code: &str| code.contains("pgrx") || code.contains("pg_sys");
    let outside = |module: &Module| module.first().is_none_or(|folder| folder != "pg");
    let leaks: Vec<Module> =
        modules().into_iter().filter(|(module, code)| outside(module) && knows(code)).map(|found| found.0).collect();
    assert!(leaks.is_empty(), "{leaks:?}");
}
