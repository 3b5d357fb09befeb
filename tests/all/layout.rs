//! Imports point down the layout that `docs/architecture.md` gives.

use std::fs;
use std::path::{Path, PathBuf};

/// Each folder of `src`, and the others that it may import from.
const LAYOUT: [(&str, &[&str]); 12] = [
    ("cli", &["service", "options", "front", "format", "backend", "plan", "spline", "image", "math", "base"]),
    ("service", &["options", "front", "format", "backend", "plan", "spline", "image", "math", "base"]),
    ("python", &["options", "front", "format", "backend", "plan", "spline", "image", "math", "base"]),
    ("options", &["front", "format", "backend", "plan", "spline", "image", "math", "base"]),
    ("front", &["backend", "plan", "spline", "image", "math", "base"]),
    ("format", &["image", "base"]),
    ("backend", &["plan", "spline", "image", "math", "base"]),
    ("plan", &["spline", "image", "math", "base"]),
    ("spline", &["image", "math", "base"]),
    ("image", &["base"]),
    ("math", &["base"]),
    ("base", &[]),
];

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// The source files under a folder. Tests may use the whole crate, and are left out.
fn sources(path: PathBuf) -> Vec<PathBuf> {
    match path {
        _ if path.file_stem().is_some_and(|name| name == "tests") => Vec::new(),
        folder if folder.is_dir() => entries(&folder).into_iter().flat_map(sources).collect(),
        file => vec![file],
    }
}

/// The word after each `mark`.
fn words_after<'a>(line: &'a str, mark: &'a str) -> impl Iterator<Item = &'a str> {
    line.split(mark).skip(1).filter_map(|rest| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next())
}

#[test]
fn imports_point_down_and_name_a_modules_home() {
    let mut faults = Vec::new();
    let folders = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    for folder in folders.into_iter().filter(|path| path.is_dir()) {
        let (own, below) = LAYOUT.iter().find(|(name, _)| folder.ends_with(name)).expect("a folder outside the layout");
        for file in sources(folder) {
            let text = fs::read_to_string(&file).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            for line in code.lines().filter(|line| !line.trim_start().starts_with("//")) {
                if words_after(line, "crate::").any(|module| module != *own && !below.contains(&module)) {
                    faults.push(format!("{}: {}", file.display(), line.trim()));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn the_python_package_has_no_import_circle() {
    let package = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("python/osculate"));
    let mut modules = Vec::new();
    for file in package.iter().filter(|file| file.extension().is_some_and(|extension| extension == "py")) {
        let text = fs::read_to_string(file).unwrap();
        let mut imports = Vec::new();
        for line in text.lines().map(str::trim_start) {
            imports.extend(words_after(line, "from .").map(str::to_owned));
            imports.extend(line.strip_prefix("from . import ").iter().flat_map(|all| all.split(", ")).map(Into::into));
        }
        modules.push((file.file_stem().unwrap().to_str().unwrap(), imports));
    }
    assert!(modules.iter().any(|(_, imports)| !imports.is_empty()));
    // Without a circle, there is always a module that imports none of those that are left.
    while let Some(lowest) = (modules.iter())
        .position(|(_, imports)| !modules.iter().any(|(name, _)| imports.iter().any(|import| import == name)))
    {
        modules.remove(lowest);
    }
    assert!(modules.is_empty(), "{modules:#?}");
}
