//! The claim that a side moved a block of lines.

use super::*;

const RENDER: &str = "\
def render(order):
    customer = load_customer(order.customer_id)
    total = sum(line.price for line in order.lines)
    subject = \"Order \" + order.number
    return send_mail(customer.address, subject, total)
";

fn indented(text: &str) -> String {
    text.lines().flat_map(|line| ["    ", line, "\n"]).collect()
}

/// Trunk takes `render` out of `shop.py` and writes the files in `moved`. The side changes it to `edited`.
fn moved_and_edited(route: Route, moved: &[(&str, &str)], edited: &str) -> Story {
    let shop = |render: &str| format!("{render}\n{}", text("shop", &[]));
    let story = Story::with(route, &[("shop.py", &shop(RENDER))]);
    story.commit("Move", &[moved, &[("shop.py", &text("shop", &[]))]].concat());
    story.on("side").commit("Edit", &[("shop.py", &shop(edited))]);
    story
}

#[test]
fn an_edit_follows_its_function_to_another_file_with_a_note() {
    let edited = RENDER.replace("line.price", "line.cost");
    for route in ALL {
        let ending = moved_and_edited(route, &[("mail.py", RENDER)], &edited).merge();
        ending
            .is_clean()
            .has("mail.py", &edited)
            .says("assumed that ours moved text from 'shop.py' to 'mail.py'");
    }
}

#[test]
fn an_edit_follows_its_function_into_a_class() {
    let (class, edited) =
        (|text: &str| format!("class Mailer:\n{}", indented(text)), RENDER.replace("Order ", "No. "));
    for route in ALL {
        moved_and_edited(route, &[("mail.py", &class(RENDER))], &edited)
            .merge()
            .is_clean()
            .has("mail.py", &class(&edited));
    }
}

#[test]
fn a_last_statement_follows_its_function() {
    let edited = format!("{RENDER}    log(order)\n");
    moved_and_edited(Route::Native, &[("mail.py", RENDER)], &edited)
        .merge()
        .is_clean()
        .has("mail.py", &edited);
}

#[test]
fn a_string_follows_its_function_if_that_is_not_indented_further() {
    let edited = RENDER.replace("    subject =", "    attach(\"\"\"\nid,total\n\"\"\")\n    subject =");
    moved_and_edited(Route::Native, &[("mail.py", RENDER)], &edited)
        .merge()
        .is_clean()
        .has("mail.py", &edited);
}

#[test]
fn an_edit_follows_a_function_whose_parameters_changed_as_it_moved() {
    let (moved, edited) = (RENDER.replace("(order)", "(order, copy)"), RENDER.replace("Order ", "No. "));
    let ending = moved_and_edited(Route::Native, &[("mail.py", &moved)], &edited).merge();
    ending.is_clean().has("mail.py", &moved.replace("Order ", "No. "));
}

/// Trunk removes `render`, which has the decorators `before`, and writes one with those `after` into another file.
fn redecorated([before, after]: [&str; 2], edited: &str) -> Story {
    let shop = |render: &str| format!("{before}{render}\n{}", text("shop", &[]));
    let story = Story::with(Route::Native, &[("shop.py", &shop(RENDER))]);
    story.commit("Move", &[("mail.py", &format!("{after}{RENDER}")), ("shop.py", &text("shop", &[]))]);
    story.on("side").commit("Edit", &[("shop.py", &shop(edited))]);
    story
}

#[test]
fn an_edit_follows_a_function_that_gained_or_lost_a_decorator() {
    let edited = RENDER.replace("line.price", "line.cost");
    for [before, after] in [["@route('/a')\n", "@cached\n@route('/a')\n"], ["@staticmethod\n", ""]] {
        redecorated([before, after], &edited).merge().is_clean().has("mail.py", &format!("{after}{edited}"));
    }
}

#[test]
fn an_edit_does_not_follow_into_a_namesake_with_another_decorator() {
    let body = RENDER.replace("line.price", "line.cost");
    let signature = RENDER.replace("(order):", "(order, copy):");
    for (before, after, edited) in [
        ("@route('/a')\n", "@route('/b')\n", &body),
        ("@route(\n    '/a',\n)\n", "@route(\n    '/b',\n)\n", &body),
        ("@route('/a')\n# It is public.\n", "@route('/b')\n# It is public.\n", &body),
        ("@property\n", "@total.setter\n", &signature),
    ] {
        let ending = redecorated([before, after], edited).merge();
        ending.conflicts().has("mail.py", &format!("{after}{RENDER}"));
    }
}

#[test]
fn an_edit_does_not_follow_into_a_namesake_with_another_annotation_on_its_own_line() {
    for [before, after] in [["@Before void", "@After void"], ["get", "set"]] {
        let [old, new] = [before, after].map(|words| RENDER.replace("def", words));
        let story = Story::with(Route::Native, &[("shop", &format!("{old}\n{}", text("shop", &[])))]);
        story.commit("Replace", &[("mail", &new), ("shop", &text("shop", &[]))]);
        story
            .on("side")
            .commit("Edit", &[("shop", &format!("{}\n{}", old.replace("price", "cost"), text("shop", &[])))]);
        story.merge().conflicts().has("mail", &new);
    }
}

#[test]
fn the_inside_of_a_string_is_never_indented() {
    let edited = RENDER.replace("    subject =", "    attach(\"\"\"\nid,total\n\"\"\")\n    subject =");
    for route in ALL {
        moved_and_edited(route, &[("mail.py", &format!("class Mailer:\n{}", indented(RENDER)))], &edited)
            .merge()
            .conflicts();
    }
}

#[test]
fn an_edit_does_not_follow_its_lines_into_a_function_of_another_name() {
    let (other, edited) = (RENDER.replace("render", "refund"), RENDER.replace("line.price", "line.cost"));
    for route in ALL {
        moved_and_edited(route, &[("billing.py", &other)], &edited)
            .merge()
            .conflicts()
            .has("billing.py", &other);
    }
}

#[test]
fn an_early_return_does_not_follow_its_neighbours_into_an_extracted_function() {
    let (heading, body) = RENDER.split_once('\n').unwrap();
    let extracted =
        format!("{heading}\n    notify(order)\n    archive(order)\n\n\ndef notify(order):\n{body}");
    for route in WITHOUT_STRATEGY {
        let story = Story::with(route, &[("shop.py", &format!("{RENDER}    archive(order)\n"))]);
        story.commit("Extract", &[("shop.py", &extracted)]).on("side");
        let guarded =
            RENDER.replace("    total =", "    if customer.is_blocked:\n        return None\n    total =");
        story.commit("Guard", &[("shop.py", &format!("{guarded}    archive(order)\n"))]);
        story.merge().conflicts().assumes_nothing();
    }
}

#[test]
fn an_edit_of_one_copy_does_not_follow_into_text_that_two_now_share() {
    let shared =
        "  adapter: postgresql\n  encoding: unicode\n  pool_size: 20\n  sslmode: require\n  timeout: 5000\n";
    let [staging, live] = ["staging", "live"].map(|name| format!("db:\n  host: {name}.example.org\n"));
    let (whole, defaults) =
        (format!("{staging}{shared}  retry: true\n"), format!("db:\n{shared}  retry: true\n"));
    for route in ALL {
        let story = Story::with(
            route,
            &[("staging", &whole), ("live", &format!("{live}{shared}")), ("defaults", "")],
        );
        story.commit("Share", &[("staging", &staging), ("live", &live), ("defaults", &defaults)]);
        story.on("side").commit("No certificate", &[("staging", &whole.replace("require", "disable"))]);
        story.merge().conflicts().has("defaults", &defaults);
    }
}

#[test]
fn the_strict_policy_follows_no_text() {
    let story = moved_and_edited(Route::Native, &[("mail.py", RENDER)], &RENDER.replace("Order ", "No. "));
    story.end("trunk", "merge --policy strict side", "").conflicts().has("mail.py", RENDER);
}

/// Trunk takes `old` out of `a`, where `rest` stays, and puts `new` into `b`. The side changes `from` to `to` in it.
fn replaced_elsewhere([old, rest, new]: [&str; 3], [from, to]: [&str; 2]) -> Story {
    let story = Story::with(Route::Native, &[("a", &[rest, old].concat()), ("b", "other = 1\n\n")]);
    story.commit("Move", &[("a", rest), ("b", &["other = 1\n\n", new].concat())]);
    story.on("side").commit("Edit", &[("a", &[rest, &old.replace(from, to)].concat())]);
    story
}

const SETTINGS: &str =
    "timeout_seconds = 30\nverify_certificates = true\nretry_attempts = 5\nlogging = warning\n";
const DEPLOYMENT: &str = "\
kind: Deployment
metadata:
  name: web
spec:
  replicas: 1
  account: default-runner
  grace_period_seconds: 30
  restart_policy: always
";

#[test]
fn an_edit_follows_a_section_that_moved_with_its_title() {
    for title in ["[staging]\n", "## Staging\n\n", "Staging\n-------\n"] {
        let section = [title, SETTINGS].concat();
        let ending = replaced_elsewhere([&section, "name = app\n\n", &section], ["true", "false"]).merge();
        ending.is_clean().has("b", &format!("other = 1\n\n{}", section.replace("true", "false")));
    }
}

#[test]
fn an_edit_does_not_follow_into_a_section_of_another_title() {
    for title in ["[staging]\n", "## staging\n\n", "staging\n----------\n"] {
        let [old, new] =
            [title, &title.replace("staging", "production")].map(|title| [title, SETTINGS].concat());
        replaced_elsewhere([&old, "name = app\n\n", &new], ["true", "false"])
            .merge()
            .conflicts()
            .assumes_nothing();
    }
}

#[test]
fn an_edit_follows_a_block_without_a_name_that_moved_as_it_was() {
    let ending = replaced_elsewhere([DEPLOYMENT, "version: 1\n", DEPLOYMENT], [": 1", ": 20"]).merge();
    ending.is_clean().has("b", &format!("other = 1\n\n{}", DEPLOYMENT.replace(": 1", ": 20")));
}

#[test]
fn an_edit_does_not_follow_into_a_block_without_a_name_that_differs() {
    let database = DEPLOYMENT.replace("web", "database");
    replaced_elsewhere([DEPLOYMENT, "version: 1\n", &database], [": 1", ": 20"])
        .merge()
        .conflicts()
        .assumes_nothing();
}

#[test]
fn a_fix_does_not_go_to_the_old_text_of_a_function_that_was_rewritten_in_its_place() {
    let shop = |render: &str| format!("{render}\n{}", text("shop", &[]));
    let story = Story::with(Route::Native, &[("shop.py", &shop(RENDER))]);
    let rewritten = shop("def render(it):\n    return Mailer(it).send()\n");
    story.commit("Rewrite", &[("shop.py", &rewritten), ("legacy.py", RENDER)]);
    story.on("side").commit("Fix", &[("shop.py", &shop(&RENDER.replace("line.price", "line.cost")))]);
    story.merge().conflicts().has("legacy.py", RENDER);
}
