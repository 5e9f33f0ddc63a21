//! The folders of the engine import only from those before them, and no crate has a cycle of folders.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// `journal.rs`, `shipping.rs` and `table.rs` only give public names.
const ORDER: [&str; 11] = [
    "data", "running", "open", "history", "backup", "remote", "api", "journal", "shipping",
    "table", "sim",
];

fn sources(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    // Tests may use anything.
    let entries = entries.filter(|path| path.file_stem().unwrap() != "tests");
    entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

/// The first name of each path in the braces that `text` starts within.
fn grouped_names(text: &str) -> Vec<&str> {
    let (mut names, mut depth) = (vec![name_at(text)], 0);
    for (at, character) in text.char_indices() {
        match character {
            '{' => depth += 1,
            '}' if depth == 0 => break,
            '}' => depth -= 1,
            ',' if depth == 0 => names.push(name_at(&text[at + 1..])),
            _ => {}
        }
    }
    names.into_iter().filter(|name| !name.is_empty()).collect()
}

fn name_at(text: &str) -> &str {
    text.trim_start().split(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap()
}

/// What a file that is `depth` modules below its crate's root takes from that root.
fn names_from_root(text: &str, depth: usize) -> BTreeSet<String> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().replace("$crate", "");
    let code = String::from_iter(code.lines().filter(|line| !line.trim_start().starts_with("//")));
    let paths = ["crate::".to_owned(), "super::".repeat(depth)];
    let rests = paths.iter().flat_map(|start| code.split(start.as_str()).skip(1));
    let names = rests.flat_map(|rest| match rest.strip_prefix('{') {
        Some(group) => grouped_names(group),
        None => vec![name_at(rest)],
    });
    names.map(str::to_owned).collect()
}

/// For each entry of a crate's `src`, what it takes from the crate's root.
fn imports(root: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let mut imports = BTreeMap::<_, BTreeSet<_>>::new();
    for file in
        sources(root).into_iter().filter(|file| file.extension().is_some_and(|it| it == "rs"))
    {
        let module = file.strip_prefix(root).unwrap().with_extension("");
        let depth = module.iter().filter(|part| *part != "mod").count();
        let entry = module.iter().next().unwrap().to_str().unwrap().to_owned();
        let mut names = names_from_root(&fs::read_to_string(&file).unwrap(), depth);
        names.remove(&entry);
        imports.entry(entry).or_default().extend(names);
    }
    imports.retain(|entry, _| entry != "lib" && entry != "main");
    imports
}

#[test]
fn imports_are_found_however_they_are_spelled() {
    let text =
        "use crate::{a::{x, y}, B};\nuse super::super::c;\n// crate::d\nlet e = crate::e::f();";
    assert!(names_from_root(text, 2).iter().eq(["B", "a", "c", "e"]));
}

#[test]
fn each_folder_of_the_engine_imports_only_from_those_before_it_and_never_through_the_root() {
    let imports = imports(Path::new("../engine/src"));
    assert!(imports.keys().eq(BTreeSet::from(ORDER)));
    for (index, folder) in ORDER.iter().enumerate() {
        for name in &imports[*folder] {
            assert!(ORDER[..index].contains(&name.as_str()), "{folder} imports crate::{name}");
        }
    }
}

#[test]
fn no_folder_of_any_crate_is_part_of_a_cycle() {
    let crates = ["disk", "journal", "btree", "recovery", "engine", "archive", "tools"];
    let tools = ["tools/formats", "tools/script", "tools/crashtest"];
    for root in crates.iter().chain(&tools).map(|name| Path::new("..").join(name).join("src")) {
        let imports = imports(&root);
        for folder in imports.keys().filter(|entry| root.join(entry).is_dir()) {
            let (mut reached, mut waiting) = (BTreeSet::new(), vec![folder]);
            while let Some(entry) = waiting.pop() {
                let next = imports.get(entry).into_iter().flatten();
                waiting.extend(next.filter(|name| reached.insert(*name)));
            }
            assert!(!reached.contains(folder), "{folder} in {root:?} comes back by {reached:?}");
        }
    }
}
