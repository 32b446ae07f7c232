//! A released fixture is never regenerated: if it no longer passes, the code is wrong.

use std::fs;

use super::fixture;

/// The start of each file's BLAKE3 hash. Lines are added for a new release, and none is ever changed.
const PINS: &str = "\
7f3cd385b5e68199968d6e73251c7a15 format-1/data/store.redb
760378dd52115d4a52bb3d4f7d1ca3ba format-1/data/working-copy
d630c1397e15062c9d78b57ba8f485d6 format-1/files/core/numbers
5bbc85533a78b537b21a51204a0fc3c8 format-1/files/inner/file
79686bef154902f9e45471a8ce691a3f format-1/files/notes
bc1f407a11c9377c8b9b13f956b279c8 format-1/files/start
0a0a5686f3cdf4919348a0660d3d2b51 interface/commands.txt
18f26c381c7f99f1469a1574917e4792 interface/json.txt
4b189727645ed4d9aa8e1a8251c949d7 interface/language.scn
65e91108520cdcb33c2eae8f7234d9f9 stores/conflicts.tar.zst
0eea3c96833c001e2e84f0bbee34eb38 stores/diverged.tar.zst
769f75cb09df596202657a0aa25aca02 stores/false-picks.tar.zst
2dce6e1bd411281b2d4d421bd839c827 stores/git.tar.zst
41bfe9f6aa8988765c2b4db5fccbccb8 stores/picks.tar.zst
65fde60b89957044b8e27e720c86f5ff stores/super.tar.zst
f5ca8465c515b530aff2c55caddfedf4 stores/svn.tar.zst
aa784b125b542372d661f3c893225a79 stores/sync.tar.zst
d891f093a8514149972172158bf6657c 0.1.1/interface/commands.txt
be05295ebdbee9e49646a3c5376f4edf 0.1.1/interface/config.toml
16e70919c1e7ca65505caee06907a88e 0.1.1/interface/json.txt
2f9f594d515a602af9772258f56eeffa 0.1.1/interface/language.scn
18b02ce6b113099a6f1657bee284fc0f 0.1.1/interface/strategy.txt
a1241a11774102d1cca7205877cb5b94 0.1.1/stores/bucket.tar.zst
cbb12d8d39895b43de37490e3bbb0be2 0.1.1/stores/git-headers.tar.zst
211419f3db5cdced893fdad83701c32b 0.1.1/stores/git.tar.zst
230ab7b0175c78186358cec37dd6404f 0.1.1/stores/history.tar.zst
84543aabcf86a22c794599d103ebc86c 0.1.1/stores/strategy.tar.zst
9e6a7152bcdf1c62d21f6eb0b6a8f681 0.1.1/stores/super.tar.zst
c957ee449ba6e18fff0a45791f5bc28c 0.1.1/stores/svn.tar.zst
aa397519a4dd9d5f46bf9a6674c7d0a5 0.1.1/stores/sync.tar.zst
31f8cfa3917505ad4585f21a74c64865 0.1.1/stores/work.tar.zst
";

#[test]
fn every_fixture_is_as_it_was_released() {
    let (root, mut found) = (fixture(""), Vec::new());
    let mut waiting = vec![root.clone()];
    while let Some(path) = waiting.pop() {
        if path.is_dir() {
            waiting.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path != root.join("README.md") {
            let hash = blake3::hash(&fs::read(&path).unwrap()).to_hex();
            found.push(format!("{hash:.32} {}", path.strip_prefix(&root).unwrap().display()));
        }
    }
    let changed: Vec<_> = PINS.lines().filter(|pin| !found.iter().any(|it| it == pin)).collect();
    assert!(changed.is_empty(), "these fixtures were changed or removed; restore them: {changed:#?}");
    found.retain(|it| !PINS.lines().any(|pin| pin == it));
    assert!(found.is_empty(), "these fixtures need a pin:\n{}", found.join("\n"));
}
