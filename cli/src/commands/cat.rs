use std::ffi::OsString;

use anyhow::Result;
use serde_json::json;

use crate::context::Context;

/// Print a file's bytes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma cat ^/trunk/README@12")]
pub struct Args {
    location: OsString,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (snapshot, location) = context.locate_path(&self.location)?;
        if !context.json {
            return Ok(snapshot.read_to(location, &mut context.out)?);
        }
        context.out.json(&match String::from_utf8(snapshot.read(&location)?) {
            Ok(text) => json!({ "path": location.path, "text": text }),
            Err(binary) => json!({ "path": location.path, "bytes": binary.into_bytes() }),
        })
    }
}
