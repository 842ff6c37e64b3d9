//! Embeds the web client: writes a table of the files under `web/public/`, in order of path.

use std::fmt::Write;
use std::hash::{DefaultHasher, Hasher};
use std::path::Path;
use std::{env, fs, io};

const PUBLIC: &str = "../web/public";

/// Hidden files are left out, since editors and file managers scatter them.
fn gather(folder: &str, paths: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(format!("{PUBLIC}{folder}"))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        match format!("{folder}/{name}") {
            _ if name.starts_with('.') => {}
            path if entry.path().is_dir() => gather(&path, paths)?,
            path => paths.push(path),
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={PUBLIC}");
    let mut paths = Vec::new();
    gather("", &mut paths).map_err(|error| format!("cannot list {PUBLIC}: {error}"))?;
    paths.sort();
    let mut table = String::new();
    for path in paths {
        let source = format!("{PUBLIC}{path}");
        let mut hasher = DefaultHasher::new();
        hasher.write(&fs::read(&source)?);
        let etag = format!("\"{:016x}\"", hasher.finish());
        let body =
            format!(r#"include_bytes!(concat!(env!("CARGO_MANIFEST_DIR"), "/", {source:?}))"#);
        writeln!(table, "File {{ path: {path:?}, etag: {etag:?}, body: {body} }},")?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("files.rs"), format!("&[{table}]"))?)
}
