//! What a request that changes things makes obsolete (section 4.4).

use http::header::{CONTENT_LOCATION, LOCATION};
use http::{HeaderMap, Method, StatusCode};

/// The keys to drop after `method` on `key` got this response. A key is a path with its query.
///
/// `hosts` are the authorities under which the origin is known. A reference to any other is left
/// alone, so that one site cannot empty another's cache.
pub fn invalidated(
    method: &Method,
    status: StatusCode,
    key: &str,
    hosts: &[&str],
    response: &HeaderMap,
) -> Vec<String> {
    if method.is_safe() || !(status.is_success() || status.is_redirection()) {
        return Vec::new();
    }
    let mut keys = vec![key.to_owned()];
    for name in [LOCATION, CONTENT_LOCATION] {
        let reference = response.get(name).and_then(|it| str::from_utf8(it.as_bytes()).ok());
        let other = reference.and_then(|reference| resolve(reference, key, hosts));
        keys.extend(other.filter(|other| !keys.contains(other)));
    }
    keys
}

/// The key that `reference` names, seen from `base` (RFC 3986, section 5.2).
fn resolve(reference: &str, base: &str, hosts: &[&str]) -> Option<String> {
    let reference = reference.split('#').next()?;
    let (path, query) = split_before(reference, '?');
    let (scheme, path) = match path.split_once(':') {
        Some((scheme, rest)) if !scheme.contains('/') => (Some(scheme.to_ascii_lowercase()), rest),
        _ => (None, path),
    };
    let base_path = split_before(base, '?').0;
    let path = match (scheme.as_deref(), path.strip_prefix("//")) {
        (None | Some("http" | "https"), Some(rest)) => {
            let (authority, path) = split_before(rest, '/');
            let ours = |host: &&str| bare(host).eq_ignore_ascii_case(bare(authority));
            hosts.iter().any(ours).then(|| path.to_owned())?
        }
        (Some(_), _) => return None,
        _ if reference.is_empty() => return Some(base.to_owned()),
        _ if path.is_empty() => base_path.to_owned(),
        _ if path.starts_with('/') => path.to_owned(),
        _ => format!("{}/{path}", base_path.rsplit_once('/')?.0),
    };
    Some(without_dots(&path) + query)
}

/// An authority without the port that its scheme implies.
fn bare(authority: &str) -> &str {
    [":80", ":443"].iter().find_map(|port| authority.strip_suffix(port)).unwrap_or(authority)
}

fn split_before(text: &str, separator: char) -> (&str, &str) {
    text.split_at(text.find(separator).unwrap_or(text.len()))
}

fn without_dots(path: &str) -> String {
    let mut kept = Vec::new();
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    if path.ends_with("/.") || path.ends_with("/..") {
        kept.push("");
    }
    format!("/{}", kept.join("/"))
}
