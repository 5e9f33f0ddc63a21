//! Reading an archive's URL.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};

use crate::error::{ErrorKind, Result};
use crate::format;

const MOST_BYTES: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cloud {
    S3,
    Google,
    Azure,
}

const SCHEMES: [(&str, Cloud); 3] =
    [("s3", Cloud::S3), ("gs", Cloud::Google), ("az", Cloud::Azure)];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    Directory(PathBuf),
    Bucket { cloud: Cloud, bucket: String, path: String },
}

/// `s3:/bucket` counts, since it is a slip and no wish for a directory named `s3:`.
fn split_scheme(text: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = text.split_once(':')?;
    let is_word =
        scheme.len() > 1 && scheme.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'+');
    let is_known = SCHEMES.iter().any(|(known, _)| known.eq_ignore_ascii_case(scheme));
    (is_known || is_word && rest.starts_with("//")).then_some((scheme, rest))
}

pub(crate) fn looks_like_archive(url: &OsStr) -> bool {
    let has = |name: &str| Path::new(url).join(name).exists();
    url.to_str().and_then(split_scheme).is_some()
        || has(&format::entry_name(0))
        || has(format::LOG) && has(format::BASES)
}

impl Location {
    /// No error repeats the URL, which may have a secret in it.
    pub fn parse(url: &OsStr) -> Result<Self> {
        let refuse =
            |problem: &str| ErrorKind::BadUrl.error(format_args!("the archive's URL {problem}"));
        let text = url.to_str().filter(|text| !text.contains(char::is_control));
        let text = text.ok_or_else(|| refuse("must be UTF-8, with no control character"))?;
        if text.is_empty() || text.len() > MOST_BYTES {
            return Err(refuse("must have 1 to 2,048 bytes"));
        }
        let directory = |path: &str| match std::path::absolute(path) {
            Ok(path) if path.to_str().is_some() => Ok(Self::Directory(path.components().collect())),
            _ => Err(refuse(
                "must be an absolute path here, since the working directory will not do",
            )),
        };
        let Some((scheme, rest)) = split_scheme(text) else { return directory(text) };
        let rest = rest
            .strip_prefix("//")
            .ok_or_else(|| refuse("needs two slashes, as in s3://BUCKET/PATH"))?;
        if scheme.eq_ignore_ascii_case("file") && rest.starts_with('/') {
            // In `file:///C:/archive` the path starts at the drive.
            let has_drive = cfg!(windows) && rest.as_bytes().get(2) == Some(&b':');
            return directory(rest.strip_prefix('/').filter(|_| has_drive).unwrap_or(rest));
        }
        let Some((_, cloud)) = SCHEMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(scheme))
        else {
            return Err(refuse(
                "must be a directory, or start with s3://, gs:// or az://; the address of a server like \
                 MinIO goes in AWS_ENDPOINT_URL",
            ));
        };
        if rest.contains(['@', '?', '#']) {
            return Err(refuse("takes no credentials or options; they go in the environment"));
        }
        let (bucket, path) = rest.split_once('/').unwrap_or((rest, ""));
        let is_plain = |it: char| it.is_ascii_alphanumeric() || "-._".contains(it);
        if bucket.is_empty() || !bucket.chars().all(is_plain) {
            return Err(refuse("needs a bucket's name, of letters, digits, dots and hyphens"));
        }
        let parts = Vec::from_iter(path.split('/').filter(|part| !part.is_empty()));
        if parts.iter().any(|part| matches!(*part, "." | "..")) {
            return Err(refuse("must have no . or .. in its path"));
        }
        Ok(Self::Bucket { cloud: *cloud, bucket: bucket.into(), path: parts.join("/") })
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Directory(path) => path.display().fmt(f),
            Self::Bucket { cloud, bucket, path } => {
                let scheme = SCHEMES.iter().find(|(_, known)| known == cloud).map_or("", |it| it.0);
                write!(f, "{scheme}://{bucket}{}{path}", if path.is_empty() { "" } else { "/" })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<String> {
        Location::parse(text.as_ref()).map(|location| location.to_string())
    }

    #[test]
    fn every_spelling_of_one_place_gives_one_url() {
        for text in ["s3://b/x/y", "S3://b/x/y/", "s3://b//x//y"] {
            assert_eq!(parse(text).unwrap(), "s3://b/x/y");
        }
        assert_eq!(parse("gs://b/").unwrap(), "gs://b");
        assert_eq!(parse("file:///srv/./a/").unwrap(), parse("/srv/a").unwrap());
    }

    #[test]
    fn a_wrong_url_is_refused_and_not_repeated() {
        let wrong =
            ["s3://key:hunter2@b/x", "az://c/x?sig=hunter2", "https://hunter2/x", "s3:/hunter2"];
        for text in
            wrong.into_iter().chain(["", "s3://", "s3://b/../hunter2", "s3://h:9000/hunter2"])
        {
            let error = parse(text).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::BadUrl, "{text}");
            assert!(!error.to_string().contains("hunter2"));
        }
    }
}
