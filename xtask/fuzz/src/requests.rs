//! Requests to the server.

use crate::files::scratch;
use csv_format::Geometry;
use server::library::{ImageFile, Volume};
use server::{Layer, Options, Server};
use std::fs;
use std::sync::LazyLock;
use tempfile::TempDir;

const SECRET: &[u8] = b"a file beside the client's folder";

/// `@` stands for the token.
pub(crate) const SEEDS: [&str; 10] = [
    "GET /@/cells/info\nHost: 127.0.0.1:80",
    "GET /@/cells/0/-3-61_0-3_0-2\nHost: localhost\nOrigin: http://localhost",
    "HEAD /@/scan/1/-2-33_0-2_0-1\nHost: [::1]:8000",
    "GET /@/cells/mesh/2%3A0\nHost: localhost",
    "GET /@/cells/mesh/2?a=b\nHost: localhost\nContent-Length: 0",
    "GET /@/cells/segment_properties/info\nHost: localhost",
    "GET http://localhost/@/state.json\nHost: localhost",
    "GET /@/v/client/index.html\nHost: localhost",
    "GET /@/v/client/%2e%2e/..%2fsecret\nHost: localhost",
    "OPTIONS /@/cells/names/info\nHost: localhost\nOrigin: https://neuroglancer-demo.appspot.com",
];

static SERVER: LazyLock<(Server, TempDir)> = LazyLock::new(|| {
    let folder = scratch();
    let client = folder.path().join("client");
    fs::create_dir(&client).unwrap();
    fs::write(client.join("index.html"), "page").unwrap();
    fs::write(folder.path().join("secret"), SECRET).unwrap();

    let voxels: Vec<i8> = (0..70 * 3 * 2).map(|at| (at % 70 / 9 - 2) as i8).collect();
    let mut geometry = Geometry::default();
    geometry.origin[0] = -3.0;
    let volume = Volume::from_voxels([70, 3, 2], &voxels).unwrap().with_geometry(geometry).unwrap();
    let image = ImageFile::from_volume(volume.clone(), false).unwrap();
    let layers = [Layer::labels("cells", &volume), Layer::image("scan", &image, &|_| true)];
    let mut options = Options::default();
    options.client = Some(client);
    (Server::start(layers.map(Result::unwrap).into(), &options).unwrap(), folder)
});

/// The input is a method and a target, and then a header on each line.
pub(crate) fn answer(input: &[u8]) {
    let server = &SERVER.0;
    let token = server.sources()[0].rsplit('/').nth(1).unwrap().as_bytes();
    let mut lines = input.split(|&byte| byte == b'\n');
    let (method, target) = split_at(lines.next().unwrap_or_default(), b' ');
    let headers = lines.map(|line| split_at(line, b':'));
    let headers: Vec<_> = headers.map(|(name, value)| (name, value.trim_ascii())).collect();
    let target = target.split(|&byte| byte == b'@').collect::<Vec<_>>().join(token);
    let Some((status, body)) = server.answer(method, &target, &headers) else { return };

    assert!(status < 500, "{}", String::from_utf8_lossy(&body));
    assert!(status >= 400 || target.windows(token.len()).any(|part| part == token));
    assert_ne!(body, SECRET);
}

fn split_at(line: &[u8], separator: u8) -> (&[u8], &[u8]) {
    let mut parts = line.splitn(2, |&byte| byte == separator);
    (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
}
