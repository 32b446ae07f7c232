//! Names and messages stay text, and typed files are read however they were saved.

use crate::common::Dir;

/// Sets the title, clears the screen through a C1 control, returns the cursor and reverses the direction.
const NASTY: &str = "n\x1b]0;title\x07\u{9b}2J\r\x7f\u{202e}n";

#[test]
fn no_command_passes_an_escape_sequence_through() {
    let dir = Dir::new().at(NASTY);
    let mut leaks = Vec::new();
    let mut run = |code, line: &str| {
        let mut command = dir.command(&line.replace('%', &format!("'{NASTY}'")));
        let output = command.env("STEMMA_AUTHOR", NASTY).output().unwrap();
        let shown = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        let is_raw = |c: char| (c.is_control() && !"\n\t".contains(c)) || c == '\u{202e}';
        if shown.contains(is_raw) || output.status.code() != Some(code) {
            leaks.push(format!("{line} ({}): {shown:?}", output.status));
        }
    };
    run(0, "init");
    dir.write(format!("{NASTY}/{NASTY}"), "one\n");
    dir.write("moved", "moved\n");
    std::os::unix::fs::symlink("moved", dir.path.join("link")).unwrap();
    #[rustfmt::skip]
    let steps = [
        "status", "--json status", "add % link moved", "prop set key % %/%", "status", "diff", "commit -m %",
        "branch %", "checkout ^/branches/% ../%2", "mv ^/branches/%/moved ^/branches/%/%2", "mv moved %3",
        "--json commit -m %", "copy % %4", "rm %/%", "diff", "commit -m %", "resurrect %/%", "commit -m %",
        "switch %", "switch trunk", "update -r 1", "update", "super-commit -m %", "export dir ^/trunk ../%3",
        "import dir ../%3 ^/%", "undo", "clone . ../%4", "sync ../%4", "gc",
    ];
    steps.iter().for_each(|line| run(0, line));
    #[rustfmt::skip]
    let reading = [
        "log ^/", "log --graph", "log --oneline", "log %/%", "log %3", "log %4", "ls -r ^/", "info %4", "info link",
        "info ^/branches/%", "branches", "families", "manifest ^/trunk", "prop list %/%", "diff ^/@0 ^/",
        "diff --summary ^/trunk ^/branches/%", "graph", "heads", "writer list", "super-log", "verify",
    ];
    for json in ["", "--json"] {
        reading.iter().for_each(|line| run(0, &format!("{json} {line}")));
        run(1, &format!("{json} merge --dry-run %"));
        run(1, &format!("{json} merge % ^/trunk"));
    }
    run(1, "merge %");
    for line in ["conflicts", "--json conflicts", "status"] {
        run(dir.run(line).code, line);
    }
    #[rustfmt::skip]
    let refused = [
        "commit -m %", "cat ^/%9", "cat ^/trunk@%", "merge %9", "merge -r % trunk", "put %9 ^/x", "mkdir ^/trunk/%",
        "commit -F %9", "--repo %9 log", "init", "run %9", "import svn %9", "link %9", "sync %9", "writer add %",
        "prop set % value %/%", "reset %", "%", "log --%", "log -n %", "merge --policy % trunk",
    ];
    refused.iter().for_each(|line| run(2, line));
    run(0, "resolve --theirs");
    assert!(leaks.is_empty(), "{}", leaks.join("\n"));
}

/// `text` as editors save it.
fn savings(text: &str) -> [Vec<u8>; 5] {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    let untidy = text.replace('\n', "  \n").trim_end().into();
    [
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        windows.clone().into(),
        untidy,
        text.replace('\n', "\r").into(),
    ]
}

#[test]
fn ignore_files_configuration_and_messages_are_read_however_they_were_saved() {
    let dir = Dir::with(&["a"]);
    ["é.log", "b.tmp"].iter().for_each(|name| dir.write(name, ""));
    let files = [
        (".stemmaignore", "é.log\n.stemmaignore\n*.tmp\n"),
        (".stemma/config.toml", "author\t= \"Zoë\"\n"),
        ("../message", "Café\n\nBody\n"),
    ];
    for nth in 0..5 {
        files.iter().for_each(|(file, text)| dir.write(file, &savings(text)[nth]));
        dir.write("a", nth.to_string());
        let output = dir.command("commit -A -F ../message").env_remove("STEMMA_AUTHOR").output().unwrap();
        assert!(output.status.success(), "{output:?}");
        let head = &dir.json("log -n 1")[0];
        assert!(head["author"] == "Zoë" && head["message"] == "Café\n\nBody", "{head}");
        assert_eq!(dir.ok("ls ^/trunk"), "a\n");
    }
    dir.write(".stemma/config.toml", "author = ''");
    assert!(dir.command("mkdir ^/new").env_remove("STEMMA_AUTHOR").output().unwrap().status.success());
    assert_ne!(dir.json("log -n 1 ^/")[0]["author"], "");
    dir.write("../message", b"One\nCaf\xe9\n");
    dir.refuses("commit -F ../message", "line 2 is in an encoding other than UTF-8");
}
