//! The order of the crate's modules, which the compiler does not enforce.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

#[test]
fn only_the_builder_imports_the_built_in_operations() -> io::Result<()> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let allowed = ["lib.rs", "builder.rs", "builtin.rs", "builtin"].map(|name| source.join(name));
    for file in files_under(&source)? {
        if allowed.iter().any(|path| file.starts_with(path)) {
            continue;
        }
        for line in fs::read_to_string(&file)?.lines() {
            let is_comment = line.trim_start().starts_with("//");
            assert!(is_comment || !line.contains("builtin"), "{}: {line}", file.display());
        }
    }
    Ok(())
}

fn files_under(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(files_under(&path)?);
        } else {
            files.push(path);
        }
    }
    Ok(files)
}
