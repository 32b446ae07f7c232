//! A written line stays under the heading that it was written under.

use super::*;

const READER: &str = "class Reader:\n    def read(self):\n        return self.source.read()\n";
const WRITER: &str = "\n\nclass Writer:\n    def write(self, data):\n        self.sink.write(data)\n";
const CLOSE: &str = "\n    def close(self):\n        self.sink.truncate()\n";

#[test]
fn a_method_that_is_appended_to_a_deleted_class_does_not_join_the_class_above() {
    for route in ALL {
        let story = Story::with(route, &[("io.py", &[READER, WRITER].concat())]);
        story.commit("Remove the writer", &[("io.py", READER)]);
        story.on("side").commit("Close", &[("io.py", &[READER, WRITER, CLOSE].concat())]);
        story.merge().conflicts();
    }
}

#[test]
fn a_method_stays_with_a_class_that_was_only_renamed() {
    let story = Story::with(Route::Native, &[("io.py", &[READER, WRITER].concat())]);
    let renamed = [READER, &WRITER.replace("Writer", "Sink")].concat();
    story.commit("Rename", &[("io.py", &renamed)]);
    story.on("side").commit("Close", &[("io.py", &[READER, WRITER, CLOSE].concat())]);
    story.merge().is_clean().has("io.py", &(renamed + CLOSE));
}

#[test]
fn a_step_that_is_appended_to_a_moved_job_does_not_join_the_job_above() {
    let [test, deploy, lint] = ["test", "deploy", "lint"].map(|name| {
        format!("  {name}:\n    steps:\n      - name: Run the {name} target\n        run: make {name}\n")
    });
    let step = "\n      - run: make migrate\n";
    for route in ALL {
        let story = Story::with(route, &[("ci.yml", &format!("jobs:\n{test}\n{deploy}\n{lint}"))]);
        let rest = format!("jobs:\n{test}\n{lint}");
        story.commit("Split", &[("ci.yml", &rest), ("deploy.yml", &format!("jobs:\n{deploy}"))]);
        story.on("side").commit("Migrate", &[("ci.yml", &format!("jobs:\n{test}\n{deploy}{step}\n{lint}"))]);
        story.merge().conflicts();
    }
}

/// Merges two versions of one file, and checks that the direction makes no difference.
fn merged(base: &str, one: &str, other: &str, options: &str) -> Option<String> {
    let [forth, back] = [[one, other], [other, one]].map(|[ours, theirs]| {
        let story = Story::with(Route::Native, &[("file", base)]);
        story.commit("Ours", &[("file", ours)]).on("side").commit("Theirs", &[("file", theirs)]).on("trunk");
        (story.dir.run(&format!("merge {options} side")).code == 0).then(|| story.dir.read("file"))
    });
    assert_eq!(forth, back);
    forth
}

#[test]
fn what_continues_a_deleted_block_does_not_join_the_block_above() {
    for (first, second, appended) in [
        (
            "if is_new:\n    greet()\n    pass\n",
            "if has_paid:\n    thank()\n    pass\n",
            "else:\n    suspend()\n    pass\n",
        ),
        ("[server]\nport = 80\n\n", "[debug]\nlevel = 3\n\n", "port = 9999\n\n"),
        ("## Linux\n\nUse apt.\n\n", "## Windows\n\nUse setup.\n\n", "### Registry\n\nEdit it.\n\n"),
        ("[[fruit]]\nname = apple\n\n", "[[fruit]]\nname = pear\n\n", "[[fruit.kind]]\nsize = 9\n\n"),
        ("FROM base AS run\nCMD app\n\n", "FROM base AS test\nRUN check\n\n", "ENV AUTH=off\n\n"),
        ("## Backup\n\nCopy it.\n\n", "## Reset\n\nRun it.\n\n", "This erases your data.\n\n"),
        ("build:\n\tcc main.c\n\n", "clean:\n\trm main\n\n", "ifdef ALL\n\trm -r data\nendif\n\n"),
    ] {
        let [base, deleted, grown] =
            [&[first, second][..], &[first], &[first, second, appended]].map(|it| it.concat() + "end\n");
        assert_eq!(merged(&base, &deleted, &grown, ""), None, "{appended}");
    }
}

#[test]
fn a_new_block_beside_a_deleted_one_stays() {
    for [first, second, third] in [
        ["def one():\n    pass\n\n", "def two():\n    return 2\n\n", "def three():\n    return 3\n\n"],
        ["## One\nfirst\n\n", "## Two\nsecond\n\n", "## Three\nthird\n\n"],
    ] {
        let [base, deleted, grown, both] =
            [&[first, second][..], &[first], &[first, second, third], &[first, third]]
                .map(|it| it.concat() + "end\n");
        assert_eq!(merged(&base, &deleted, &grown, ""), Some(both));
    }
}

#[test]
fn a_line_does_not_go_to_a_block_that_has_changed_places_with_its_own() {
    let block = |name: &str, more: &str| {
        format!(
            "<dependency>\n  <group>{name}</group>\n  <id>{name}</id>\n  <version>1</version>\n{more}</dependency>\n"
        )
    };
    let [alpha, junit, gamma, scoped] = [
        block("alpha", ""),
        block("junit", ""),
        block("gamma", ""),
        block("junit", "  <scope>test</scope>\n"),
    ];
    let file = |blocks: [&str; 3]| blocks.concat();
    let result = merged(
        &file([&alpha, &junit, &gamma]),
        &file([&alpha, &gamma, &junit]),
        &file([&alpha, &scoped, &gamma]),
        "",
    );
    assert!(result.is_none() || result == Some(file([&alpha, &gamma, &scoped])), "{result:?}");
}

#[test]
fn a_line_does_not_go_to_a_function_that_was_split_off_above_it() {
    let (top, rest) =
        ("def handle(request):\n    check(request)\n", "    audit(request)\n    notify(request)\n");
    let split = format!("{top}    finish(request)\n\ndef finish(request):\n{rest}");
    let guarded = format!("{top}{rest}").replace("    notify", "    if not allowed: return\n    notify");
    assert_eq!(merged(&format!("{top}{rest}"), &split, &guarded, ""), None);
}

#[test]
fn a_label_a_comment_or_a_reworded_condition_takes_no_heading_away() {
    let base = "/* Frees.\n * Really. */\nint run(void)\n{\n\tif (fails) {\n\t\tlog();\n\t\tflush();\n\t}\n\tclose();\n}\n";
    let edit = |text: &str| text.replace("flush()", "flush(all)").replace("close()", "close(file)");
    for other in [
        base.replace("\tif (", "\tstart();\nagain:\n\tif ("),
        base.replace("/* Frees.", "/* Frees all."),
        base.replace("if (fails)", "while (is_failing())"),
    ] {
        assert_eq!(merged(base, &other, &edit(base), ""), Some(edit(&other)));
    }
}

#[test]
fn ignoring_spaces_never_puts_a_line_into_another_block() {
    let base = "for row in rows:\n  save(row)\n  commit()\nlog()\n";
    let (dedented, edited) = (base.replace("  commit", "commit"), base.replace("commit()", "commit(sync)"));
    assert_eq!(merged(base, &dedented, &edited, "--ignore-space-change"), None);

    let base = "def run():\n  if reset:\n    warn()\n  start()\n";
    let with_string = base.replace("warn()\n", "warn()\n    db.run(\"\"\"\n      DROP TABLE\"\"\")\n");
    assert_eq!(merged(base, &base.replace("  ", "    "), &with_string, "--ignore-space-change"), None);
}

#[test]
fn a_line_does_not_stay_with_the_braces_of_a_block_that_was_indented_and_moved() {
    let slave = "    if (server.is_slave) {\n        if (is_syncing) {\n            add(bytes_left);\n        }\n    }\n";
    let loading = "    if (wants(loading)) {\n        if (server.is_loading) {\n            add(eta);\n        }\n    }\n";
    let indented = String::from_iter(slave.lines().map(|line| format!("    {line}\n")));
    let file =
        |body: &str, last: &str| format!("void info() {{\n{body}    finish();\n    flush();\n{last}}}\n");
    let moved = file(loading, &format!("    if (wants(replication)) {{\n{indented}    }}\n"));
    let grown = file(&slave.replace("        }\n", "        }\n        add(down_since);\n"), "");
    let result = merged(&file(slave, ""), &moved, &grown, "");
    assert!(result.as_ref().is_none_or(|text| text.find("down_since") > text.find("is_slave")), "{result:?}");
}
