//! The source imports in one direction: a folder from those before it, and no file in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// Each may import from the rows above its own.
const LAYERS: &[&[&str]] = &[
    &["base"],
    &["scheduler", "choice"],
    &["component"],
    &["system", "spec"],
    &["matcher", "report"],
    &["world", "awaits"],
    &["driver", "history"],
    &["explored", "explain"],
    &["context"],
    &["plain", "stream", "explore"],
    &["cluster", "simulate"],
    &["host"],
];

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// The first name after each `prefix` in the code of a file, without its comments and tests.
fn names_after(prefix: &str, text: &str) -> BTreeSet<String> {
    let code = text.lines().take_while(|line| *line != "#[cfg(test)]");
    let code = code.filter_map(|line| line.split("//").next());
    let name = |rest: &str| rest.chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
    code.flat_map(|line| line.split(prefix).skip(1)).map(name).collect()
}

fn layer(folder: &str) -> Option<usize> {
    LAYERS.iter().position(|row| row.contains(&folder))
}

/// The folders that code in `folder` names and may not.
fn against_the_order(folder: &str, text: &str) -> Vec<String> {
    let own = layer(folder).unwrap_or_else(|| panic!("add `{folder}` to the layers"));
    // `$crate::` is in macros that run in other crates, or in a later folder.
    let names = names_after("crate::", &text.replace("$crate::", "")).into_iter();
    names.filter(|name| name != folder && layer(name).is_none_or(|other| other >= own)).collect()
}

#[test]
fn a_folder_imports_only_from_those_before_it() {
    for file in files_in(&source()).into_iter().filter(|file| !file.ends_with("lib.rs")) {
        let folder = file.strip_prefix(source()).unwrap().iter().next().unwrap().to_str().unwrap();
        let wrong = against_the_order(folder, &fs::read_to_string(&file).unwrap());
        assert!(wrong.is_empty(), "{} imports from {wrong:?}", file.display());
    }
}

#[test]
fn an_import_against_the_order_is_noticed() {
    let text = "use crate::base::A;\nuse crate::driver::B; // crate::plain\nuse crate::{Spec};";
    assert_eq!(against_the_order("matcher", text), ["", "driver"]);
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let siblings = |file: PathBuf| {
        let names = names_after("super::", &fs::read_to_string(&file).unwrap());
        let paths = names.iter().map(|name| file.with_file_name(format!("{name}.rs")));
        let paths: Vec<_> = paths.collect();
        (file, paths)
    };
    let mut imports: BTreeMap<_, _> = files_in(&source()).into_iter().map(siblings).collect();
    while let Some((leaf, _)) =
        imports.iter().find(|(_, used)| used.iter().all(|it| !imports.contains_key(it)))
    {
        imports.remove(&leaf.clone());
    }
    assert!(imports.is_empty(), "these are in a circle or import one: {:#?}", imports.keys());
}

/// Rustdoc builds the examples as one program only if every one of them compiles away from its file.
#[test]
fn no_example_includes_a_file_by_a_relative_path() {
    for file in files_in(&source()) {
        let is_relative = fs::read_to_string(&file).unwrap().contains("include!(\"");
        assert!(!is_relative, "{}: begin the path with `CARGO_MANIFEST_DIR`", file.display());
    }
}
