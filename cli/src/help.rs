//! `stemma --help`, with the commands in groups. clap itself can only put them in one list.

use clap::Command;

/// Each heading and its commands, the daily ones first.
const GROUPS: &[(&str, &[&str])] = &[
    (
        "Daily work",
        &["status", "diff", "add", "mv", "rm", "commit", "log", "show", "blame", "update", "sync"],
    ),
    (
        "Branch and merge",
        &["branch", "branches", "switch", "merge", "rebase", "eligible", "conflicts", "resolve", "label"],
    ),
    ("Take back or set aside", &["revert", "shelve", "unshelve", "undo", "redo", "reset", "resurrect"]),
    ("Start", &["init", "clone", "checkout"]),
    ("Git and Subversion", &["git", "import", "export", "replay"]),
    ("Look around", &["ls", "cat", "info", "graph", "families", "manifest"]),
    ("More edits", &["mkdir", "put", "copy", "prop", "unify", "mkbranch"]),
    ("Share with others", &["serve", "heads", "key", "writer"]),
    ("Linked repositories", &["link", "unlink", "super-commit", "super-log", "super-checkout"]),
    ("Scenarios", &["run", "shell", "explore"]),
    ("Upkeep and setup", &["gc", "verify", "completions", "man"]),
];

/// `stemma`, with a help page that has the groups in place of the list.
pub fn grouped(stemma: Command) -> Command {
    let styles = stemma.get_styles();
    let (header, literal) = (styles.get_header(), styles.get_literal());
    let width = stemma.get_subcommands().map(|command| command.get_name().len()).max().unwrap_or(0);
    let mut page = String::from("{about-with-newline}\n{usage-heading} {usage}\n");
    for (heading, names) in GROUPS {
        page += &format!("\n{header}{heading}:{header:#}\n");
        let commands = names.iter().filter_map(|name| stemma.find_subcommand(name));
        for command in commands.filter(|command| !command.is_hide_set()) {
            let (name, about) = (command.get_name(), command.get_about().cloned().unwrap_or_default());
            let aliases: String = command.get_visible_aliases().map(|it| format!(" [alias: {it}]")).collect();
            page += &format!("  {literal}{name:width$}{literal:#}  {about}{aliases}\n");
        }
    }
    page += "\n`stemma help COMMAND` explains one, with an example.\n";
    page += &format!("\n{header}Options:{header:#}\n{{options}}{{after-help}}");
    stemma.help_template(page)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_command_is_in_one_group() {
        let stemma = crate::Cli::command();
        let mut commands: Vec<_> = stemma.get_subcommands().map(Command::get_name).collect();
        let mut listed: Vec<_> = GROUPS.iter().flat_map(|(_, names)| *names).copied().collect();
        commands.sort_unstable();
        listed.sort_unstable();
        assert_eq!(listed, commands);
    }
}
