//! Errors as the user sees them: `error: ...` and, where it helps, `hint: ...`.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use stemma_engine::ModelError;

use crate::habits;
use crate::output::printable;

/// A refusal by the command line itself, with the way forward.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Refusal {
    message: String,
    hint: String,
}

/// An error with a hint.
pub fn refusal(message: impl Into<String>, hint: impl Into<String>) -> anyhow::Error {
    Refusal { message: message.into(), hint: hint.into() }.into()
}

/// The error and its causes, on one line. A cause that its error already spells out is left out.
pub fn message(error: &anyhow::Error) -> String {
    error.chain().skip(1).map(ToString::to_string).fold(error.to_string(), |text, cause| {
        if text.contains(&cause) { text } else { format!("{text}: {cause}") }
    })
}

/// The way forward, if the error or one of its causes knows it.
pub fn hint(error: &anyhow::Error) -> Option<&str> {
    error.chain().find_map(|cause| {
        let own = cause.downcast_ref::<Refusal>().map(|refusal| refusal.hint.as_str());
        own.or_else(|| cause.downcast_ref::<stemma_engine::Error>()?.hint())
            .or_else(|| cause.downcast_ref::<ModelError>()?.hint())
    })
}

/// Prints an error to stderr.
pub fn report(error: &anyhow::Error) {
    tell("error", &message(error));
    hint(error).into_iter().for_each(|hint| tell("hint", hint));
}

/// Prints `label: text` to stderr. If that is closed, there is nobody left to tell.
pub fn tell(label: &str, text: &str) {
    let _ = writeln!(std::io::stderr(), "{label}: {}", printable(text.as_bytes()));
}

/// redb panics on some damaged files. The store turns that into an error, which is all the user should see.
pub fn quieten_store_panics() {
    let default = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !stemma_engine::panic_is_handled() {
            default(panic);
        } else if panic.payload_as_str() == Some("panic in a destructor during cleanup") {
            // Nothing can catch this one, and an abort is next. To the store, leaving here is like a kill.
            report(&ModelError::Damaged("the store has an inconsistent page".into()).into());
            std::process::exit(2);
        }
    }));
}

/// Makes a write past `ulimit -f` fail with an error, where it would kill the process without a word.
pub fn survive_file_size_limit() {
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::new(AtomicBool::new(false)));
}

/// Prints clap's help or refusal. A refusal quotes arguments as they are, and a glob may have made them from
/// any file's name.
pub fn exit_with_usage(error: &clap::Error) -> ! {
    if !error.use_stderr() {
        error.exit();
    }
    let arguments = Vec::from_iter(std::env::args_os().skip(1).map(|it| it.to_string_lossy().into_owned()));
    let text = printable(error.render().to_string().as_bytes());
    match habits::advice(&arguments) {
        Some(advice) => {
            // clap's own tip, such as `put` for `pull`, would only mislead.
            let _ = writeln!(std::io::stderr(), "{}", text.split("\n\n").next().unwrap_or_default());
            tell("hint", advice);
        }
        None if arguments.iter().all(|it| printable(it.as_bytes()) == *it) => error.exit(),
        None => drop(write!(std::io::stderr(), "{text}")),
    }
    std::process::exit(error.exit_code())
}
