use super::noise;
use crate::sync::remote::{Route, SshAddress};
use crate::sync::{Remote, ServeOptions};

#[test]
fn ssh_addresses_name_a_destination_a_port_and_a_path() {
    for (address, destination, port, path) in [
        ("ssh://me@host:22/srv/r", "me@host", Some(22), "/srv/r"),
        ("ssh://host/~/r", "host", None, "r"),
        ("ssh://[::1]/r", "::1", None, "/r"),
        ("ssh://me@[::1]:2/r", "me@::1", Some(2), "/r"),
        ("me@host:some dir/r", "me@host", None, "some dir/r"),
        ("host:/a:b", "host", None, "/a:b"),
    ] {
        let Route::Ssh(parsed) = Remote::parse(address).unwrap().route else { panic!("{address}") };
        assert_eq!(parsed, SshAddress { destination: destination.into(), port, path: path.into() });
    }
    assert!(matches!(Remote::parse("./a:b").unwrap().route, Route::Directory(_)));
}

#[test]
fn addresses_that_ssh_would_misread_are_refused() {
    for address in
        ["", "-v:r", "ssh://me@-v/r", "ssh://a b/r", "ssh://host", "ssh://host:x/r", "host:", "http://"]
    {
        assert!(Remote::parse(address).is_err(), "{address}");
    }
}

#[test]
fn a_password_in_an_address_is_never_shown() {
    assert_eq!(Remote::parse("https://me:secret@host/a@b").unwrap().to_string(), "https://host/a@b");
}

#[test]
fn a_mutated_address_is_read_or_refused_and_an_ssh_host_is_never_an_option() {
    let valid = ["ssh://me@[::1]:22/~/r", "https://me:pw@host:1/x", "me@host:é/r", "file:///a"];
    let alphabet: Vec<char> = "[]:/@-~é \0".chars().collect();
    for seed in 0..4000 {
        let mut text: Vec<char> = valid[seed as usize % valid.len()].chars().collect();
        for pair in noise(seed, 6).chunks(2) {
            let (at, new) = (pair[0] as usize % text.len(), pair[1] as usize);
            if new % 3 == 0 { _ = text.remove(at) } else { text.insert(at, alphabet[new % alphabet.len()]) }
        }
        if let Ok(remote) = Remote::parse(String::from_iter(text)) {
            let _ = (remote.to_string(), remote.base_name());
            assert!(!matches!(remote.route, Route::Ssh(ssh) if ssh.destination.starts_with('-')));
        }
    }
}

#[test]
fn listening_on_any_address_but_loopback_needs_a_token_or_public() {
    let plain = ServeOptions::default();
    let guarded = ServeOptions { token_file: Some("token".into()), ..plain.clone() };
    let public = ServeOptions { public: true, ..plain.clone() };
    for (address, is_loopback) in
        [("127.0.0.1:1", true), ("[::1]:1", true), ("0.0.0.0:1", false), ("[::]:1", false)]
    {
        let allowed =
            [&plain, &guarded, &public].map(|options| options.allow(address.parse().unwrap()).is_ok());
        assert_eq!(allowed, [is_loopback, true, true], "{address}");
    }
}
