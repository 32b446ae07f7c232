//! What stands between a client and a server: proxies, redirects and limits on the rate.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::channel;

use super::network::{Server, answering};
use super::*;

/// This machine, in a spelling that is not exempt from proxies.
const HERE: &str = "127.1";

/// Clones with just these of the proxy variables set, and returns the errors.
fn clone_with(dir: &Dir, url: &str, variables: &[(&str, &str)]) -> String {
    let _ = std::fs::remove_dir_all(dir.path.join("../clone"));
    let mut command = dir.command(&format!("clone {url} ../clone"));
    for name in ["all_proxy", "http_proxy", "https_proxy", "no_proxy"] {
        command.env_remove(name).env_remove(name.to_uppercase());
    }
    let output = command.envs(variables.iter().copied()).output().unwrap();
    assert_eq!(output.status.success(), output.stderr.is_empty(), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_proxy_is_used_for_its_scheme_and_named_when_it_fails() {
    let origin = origin();
    let server = Server::start(&origin, "");
    let url = server.url.replace("127.0.0.1", HERE);
    let (refuser, _) = answering("403 Forbidden");
    assert_eq!(clone_with(&origin, &url, &[("HTTPS_PROXY", &refuser)]), "");
    assert_eq!(clone_with(&origin, &url, &[("http_proxy", &refuser), ("NO_PROXY", "localhost, 127.1")]), "");
    assert!(clone_with(&origin, &url, &[("ALL_PROXY", &refuser)]).contains("through the proxy in ALL_PROXY"));
    let unknown = refuser.replace("http:", "gopher:");
    assert!(clone_with(&origin, &url, &[("http_proxy", &unknown)]).contains("http_proxy does not hold"));
}

#[test]
fn a_socks_proxy_carries_the_transfer() {
    let origin = origin();
    let server = Server::start(&origin, "");
    let target = server.url["http://".len()..].to_owned();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let proxy = format!("socks4a://{}", listener.local_addr().unwrap());
    let (tell, hosts) = channel();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            // A request is eight bytes, and then the names of the user and the host.
            let mut request = BufReader::new(client.try_clone().unwrap());
            request.read_exact(&mut [0; 8]).unwrap();
            let host = request.by_ref().split(0).nth(1).unwrap().unwrap();
            tell.send(String::from_utf8(host).unwrap()).unwrap();
            client.write_all(&[0, 0x5a, 0, 0, 0, 0, 0, 0]).unwrap();
            let mut there = TcpStream::connect(&target).unwrap();
            let mut back = there.try_clone().unwrap();
            std::thread::spawn(move || std::io::copy(&mut request, &mut there));
            std::thread::spawn(move || std::io::copy(&mut back, &mut client));
        }
    });
    assert_eq!(clone_with(&origin, &server.url.replace("127.0.0.1", HERE), &[("all_proxy", &proxy)]), "");
    assert_eq!(hosts.try_recv().as_deref(), Ok(HERE));
}

#[test]
fn a_redirect_and_a_limit_on_the_rate_have_their_own_errors() {
    let origin = origin();
    let (elsewhere, requests) = answering("500 Internal Server Error");
    let (moved, _) = answering(&format!("308 Permanent Redirect\r\nLocation: {elsewhere}/new/stemma/read"));
    let errors = origin.refuses(&format!("sync {moved}"), &format!("redirects to {elsewhere}/new\n"));
    assert!(errors.contains("hint: a redirect is not followed") && requests.try_recv().is_err());
    let (busy, _) = answering("429 Too Many Requests\r\nRetry-After: 120");
    assert!(origin.refuses(&format!("sync {busy}"), "try again in 120 seconds").contains("hint: wait"));
}

#[test]
fn a_file_of_authorities_must_have_one() {
    let origin = origin();
    origin.write("../empty.pem", "");
    let (url, _) = answering("200 OK");
    for file in ["../empty.pem", "../absent.pem"] {
        let mut command = origin.command(&format!("sync {}", url.replace("http:", "https:")));
        let output = command.env("SSL_CERT_FILE", file).env_remove("SSL_CERT_DIR").output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("read from SSL_CERT_FILE"), "{output:?}");
    }
}
