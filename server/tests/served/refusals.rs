use crate::browser::{Browser, slabs};
use server::{Layer, Options, Server};
use std::fs;

#[test]
fn nothing_is_served_without_the_token() {
    let (browser, other) = (Browser::of(&slabs(), |_| {}), Browser::of(&slabs(), |_| {}));
    assert!(browser.server.address().ip().is_loopback());
    assert_eq!(browser.root.len(), 33);
    assert_eq!(browser.get("@/cells/info").status, 200);
    for root in ["", "/", &other.root, &browser.root[..32], "@0", "/x/..@"] {
        let answer = browser.get(&format!("{root}/cells/info"));
        assert_eq!(answer.status, 404, "{root}");
    }
    for path in
        ["/", "@", "@/", "@/v/client/", "@/cells/9/0-1_0-1_0-1", "@/cells/0/0-128_0-64_0-64"]
    {
        assert_eq!(browser.get(path).status, 404, "{path}");
    }
    for path in ["@/cells/mesh/99", "@/cells/mesh/99:0", "@/cells/mesh/-1", "@/cells/%ff"] {
        assert_eq!(browser.get(path).status, 404, "{path}");
    }
}

#[test]
fn only_the_servers_own_hosts_pass() {
    let browser = Browser::of(&slabs(), |_| {});
    let status = |host| browser.ask("GET @/cells/info", &format!("Host: {host}\r\n")).status;
    assert_eq!(["localhost:9000", "LocalHost", "127.0.0.1:1", "[::1]:80"].map(status), [200; 4]);
    let foreign = ["a.example", "127.0.0.1.a.example", "localhost:a.example", "192.0.2.1", ""];
    assert_eq!(foreign.map(status), [403; 5]);
    assert_eq!(browser.get("http://a.example/cells/info").status, 403);
    assert_eq!(browser.ask("GET @/cells/info", "").status, 400);
    assert_eq!(status("localhost\r\nHost: a.example"), 400);
}

#[test]
fn only_named_origins_may_read() {
    const PUBLIC: &str = "https://neuroglancer-demo.appspot.com";
    let ask = |browser: &Browser, method: &str, origin: &str| {
        let headers = format!("Host: localhost:7\r\nOrigin: {origin}\r\n");
        let answer = browser.ask(&format!("{method} @/cells/info"), &headers);
        let allows = answer.head.contains(&format!("access-control-allow-origin: {origin}\r"));
        assert_eq!(allows, answer.head.contains("access-control-"));
        (answer.status, allows, answer.head.contains("allow-private-network: true"))
    };
    let usual = Browser::of(&slabs(), |_| {});
    assert_eq!(ask(&usual, "GET", PUBLIC), (200, true, false));
    assert_eq!(ask(&usual, "OPTIONS", PUBLIC), (204, true, true));
    assert_eq!(ask(&usual, "GET", "http://localhost:7"), (200, false, false));
    for origin in ["null", "http://localhost:8", &format!("{PUBLIC}.a.example")] {
        assert_eq!(["GET", "OPTIONS"].map(|it| ask(&usual, it, origin)), [(403, false, false); 2]);
    }

    let own =
        Browser::of(&slabs(), |it| it.allowed_origins = vec!["HTTPS://Lab.example:443/".into()]);
    assert_eq!(ask(&own, "GET", "https://lab.example"), (200, true, false));
    assert_eq!(ask(&own, "GET", PUBLIC), (403, false, false));
    assert!(own.server.link().starts_with("https://lab.example/#!"));

    for origin in ["*", "null", "lab.example", "https://lab.example/page", "https://a\r\nb: c"] {
        let mut options = Options::default();
        options.allowed_origins = vec![origin.into()];
        let started = Server::start(vec![Layer::labels("", &slabs()).unwrap()], &options);
        assert!(started.unwrap_err().to_string().contains("is not an origin"));
    }
}

#[test]
fn malformed_and_oversized_requests_are_refused_before_they_end() {
    let browser = Browser::of(&slabs(), |_| {});
    let start = "GET @/cells/info HTTP/1.1\r\nHost: localhost\r\n";
    let cases = [
        ("\x16\x03\x01\x02".to_owned(), 400),
        ("GET / HTTP/9.9\r\n".to_owned(), 400),
        (format!("{start}no colon\r\n"), 400),
        (format!("{start}Content-Length: -1\r\n\r\n"), 400),
        (format!("GET /{}", "a".repeat(200_000)), 431),
        (format!("{start}Cookie: {}", "a".repeat(200_000)), 431),
        (format!("{start}{}", "A: b\r\n".repeat(500)), 431),
        (format!("{start}Content-Length: 9999999999\r\n\r\n"), 413),
        (format!("{start}Transfer-Encoding: chunked\r\n\r\n"), 413),
        (format!("{}Content-Length: 99\r\n\r\n", start.replace("GET", "PUT")), 405),
    ];
    for (request, status) in cases {
        assert_eq!(browser.send(&request).status, status, "{request:.70}");
    }
    assert_eq!(browser.get("@/cells/info").status, 200);
}

#[test]
fn nothing_outside_the_client_folder_is_served() {
    let folder = tempfile::tempdir().unwrap();
    let (client, secret) = (folder.path().join("client"), folder.path().join("secret"));
    fs::create_dir_all(client.join("parts")).unwrap();
    for file in ["index.html", "parts/a b.wasm", ".hidden", "../secret", "../client-secret"] {
        fs::write(client.join(file), file).unwrap();
    }
    #[cfg(unix)]
    for (target, name) in [("../secret", "link"), ("..", "up"), ("../client-secret", "twin")] {
        std::os::unix::fs::symlink(target, client.join(name)).unwrap();
    }
    let browser = Browser::of(&slabs(), |options| options.client = Some(client));
    assert_eq!(browser.get("@/v/client/").body, b"index.html");
    assert!(browser.get("@/v/client/parts/a%20b.wasm?v=1").head.contains("application/wasm"));

    let absolute = secret.display().to_string().replace(' ', "%20").replace('\\', "/");
    let dots = ["../secret", "%2e%2e/secret", "..%2fsecret", "..%5csecret", "parts/../../secret"];
    let odd = ["%252e%252e/secret", "%c0%ae%c0%ae/secret", "index.html%00", ".hidden", "parts"];
    let links = ["link", "up/secret", "twin", &absolute, &absolute.replace('/', "%2f")];
    for path in dots.into_iter().chain(odd).chain(links) {
        assert_eq!(browser.get(&format!("@/v/client/{path}")).status, 404, "{path}");
    }
}
