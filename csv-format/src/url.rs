//! URLs that are given in place of paths.

use std::path::{Path, PathBuf};

/// Its scheme and the rest. A scheme of one letter is a drive.
fn split(path: &Path) -> Option<(&str, &str)> {
    let (scheme, rest) = path.to_str()?.split_once("://")?;
    let is_scheme = scheme.len() > 1
        && scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-._".contains(c));
    (is_scheme && !path.exists()).then_some((scheme, rest))
}

/// Whether it starts with a scheme, such as `https://`, and names no local file.
pub fn is_url(path: &Path) -> bool {
    split(path).is_some()
}

/// A path as it is, and a URL without what may be secret: its user, password, query and fragment.
pub fn shown(path: &Path) -> PathBuf {
    let Some((scheme, rest)) = split(path) else { return path.to_owned() };
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let after_last_at = |text: &str| text.rfind('@').map_or(0, |at| at + 1);
    let mut start = after_last_at(authority);
    // What cannot be a port is the start of a password with a slash in it.
    let port = authority[start..].rsplit_once(':').filter(|_| !authority.ends_with(']'));
    if port.is_some_and(|(_, port)| port.parse::<u16>().is_err()) {
        start = after_last_at(rest);
    }
    format!("{scheme}://{}", rest[start..].split(['?', '#']).next().unwrap_or_default()).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_shown_without_its_secrets_and_a_path_as_it_is() {
        for (given, expected) in [
            ("https://host/a@1/b.csvol?key=s@cret#x", "https://host/a@1/b.csvol"),
            ("http://me:p@ss@[::1]:80/b.csvol", "http://[::1]:80/b.csvol"),
            ("http://[::1]/a@b", "http://[::1]/a@b"),
            ("s3://id:se/cr?et@bucket/b.csvol?v=1", "s3://bucket/b.csvol"),
            ("http://host?key=1", "http://host"),
            ("data/what?.csvol", "data/what?.csvol"),
            ("C://me:x@y/what#1", "C://me:x@y/what#1"),
        ] {
            assert_eq!(shown(Path::new(given)).to_str(), Some(expected));
        }
    }
}
