use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::builder::RangedU64ValueParser;
use stemma_engine::{ServeOptions, Served, Server};

use crate::context::Context;

/// Let other replicas clone and sync over HTTP
///
/// It logs each request to stderr, and stops on Ctrl-C or SIGTERM. Local commands work beside it.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma serve --listen 0.0.0.0:7836 --token-file token.txt")]
pub struct Args {
    /// Where to listen; port 0 picks a free one. Any address but loopback needs --token-file or --public
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7836")]
    listen: String,
    /// Serve only clients that show the token in FILE
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Let anyone read; pushing then needs the token of --token-file
    #[arg(long)]
    public: bool,
    /// Refuse larger requests, compressed or not; clients send batches of 8 MiB
    #[arg(long, value_name = "BYTES", default_value_t = ServeOptions::default().max_request_bytes)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    max_request: usize,
    /// Have further connections wait
    #[arg(long, value_name = "N", default_value_t = ServeOptions::default().max_connections)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    max_connections: usize,
    /// How long a client gets to send a request, and again to take the answer
    #[arg(long, value_name = "SECONDS", default_value_t = ServeOptions::default().timeout.as_secs())]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=u32::MAX.into()))]
    timeout: u64,
    /// Serve one client on stdin and stdout, as at the far end of ssh
    #[arg(long, conflicts_with_all = ["listen", "token_file", "public", "max_request", "max_connections", "timeout"])]
    stdio: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let repo = context.repo()?;
        if self.stdio {
            return Ok(repo.serve_stream(io::stdin().lock(), &mut context.out)?);
        }
        let mut options = ServeOptions::default();
        (options.token_file, options.public) = (self.token_file, self.public);
        (options.max_request_bytes, options.max_connections) = (self.max_request, self.max_connections);
        options.timeout = Duration::from_secs(self.timeout);
        let server = Server::bind(&repo, &self.listen, options)?;
        context.out.line(format_args!("Listening on http://{}", server.address()))?;
        context.out.finish()?;

        // A log that nobody reads must not hold up the server, so lines are dropped once this many wait.
        let (lines, to_write) = std::sync::mpsc::sync_channel::<String>(4096);
        let (written, is_written) = std::sync::mpsc::channel::<()>();
        std::thread::spawn(move || {
            to_write.iter().for_each(|line| _ = io::stderr().write_all(line.as_bytes()));
            drop(written);
        });
        server.run(move |served| _ = lines.try_send(log_line(served)));
        let _ = is_written.recv_timeout(Duration::from_secs(1));
        Ok(())
    }
}

fn log_line(served: &Served) -> String {
    let Served { time, client, request, status, detail, bytes_received, bytes_sent, duration, .. } = served;
    let ms = duration.as_millis();
    format!("{time} {client} {request} {status} in={bytes_received} out={bytes_sent} {ms}ms {detail}\n")
}
