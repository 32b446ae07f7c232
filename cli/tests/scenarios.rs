//! Each script in `scenarios/` as a test of its own, named after its file.

use std::error::Error;
use std::path::Path;
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Failed, Trial};

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let mut trials = Vec::new();
    let scenarios = Path::new(env!("CARGO_MANIFEST_DIR")).join("../scenarios").canonicalize()?;
    for found in scenarios.read_dir()? {
        let script = found?.path();
        let name = script.strip_prefix(&scenarios)?.display().to_string();
        // Whatever else lies there fails as a script, so that a misnamed one is not passed over.
        if !name.starts_with('.') {
            trials.push(Trial::test(name, move || run(&script)));
        }
    }
    if trials.is_empty() {
        return Err("there are no scenarios".into());
    }
    trials.sort_by(|a, b| a.name().cmp(b.name()));
    Ok(libtest_mimic::run(&Arguments::from_args(), trials).exit_code())
}

fn run(script: &Path) -> Result<(), Failed> {
    let home = tempfile::tempdir()?;
    let output = Command::new(env!("CARGO_BIN_EXE_stemma"))
        .args(["run", "--quiet"])
        .arg(script)
        .current_dir(&home)
        .env("HOME", home.path())
        .env_remove("XDG_CONFIG_HOME")
        .env("STEMMA_AUTHOR", "Test <test@example.org>")
        .output()?;
    if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).into()) }
}
