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
