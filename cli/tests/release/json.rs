//! The JSON that each tour prints.

use serde_json::Value;

use crate::common::Ran;
use crate::tours::TOURS;

/// The values that a command printed, one on each line.
pub fn values(ran: &Ran) -> impl Iterator<Item = Value> {
    ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {line}")))
}

/// A value on one line where that is short, and otherwise with a line for each member.
fn laid_out(value: &Value, indent: &str) -> String {
    let (compact, inner) = (value.to_string(), format!("{indent}  "));
    let (open, members, close): (_, Vec<_>, _) = match value {
        _ if compact.len() <= 100 => return compact,
        Value::Array(items) => ('[', items.iter().map(|item| laid_out(item, &inner)).collect(), ']'),
        Value::Object(fields) => {
            ('{', fields.iter().map(|(key, it)| format!("{key:?}: {}", laid_out(it, &inner))).collect(), '}')
        }
        _ => return compact,
    };
    format!("{open}\n{inner}{}\n{indent}{close}", members.join(&format!(",\n{inner}")))
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "only a debug build can fix its clock")]
fn every_shape() {
    for (name, tour) in TOURS {
        let text = tour().text(|ran| values(ran).map(|value| laid_out(&value, "") + "\n").collect());
        // The size of a store is redb's affair.
        let mut filters = vec![(r#"("bytes_\w+": ?)\d+"#, "${1}N")];
        if name == "strangers-and-children" {
            // A super commit's id covers the path of its child's remote, which is in a temporary directory.
            filters.push((r#"("id": ")\w+(",\s+"message": "First")"#, "${1}ID${2}"));
        }
        insta::with_settings!({ filters => filters, omit_expression => true }, {
            insta::assert_snapshot!(name, text);
        });
    }
}
