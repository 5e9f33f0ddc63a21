//! Turning a store's errors into ours, with no secret in them.

use crate::error::{Error, ErrorKind};

/// A variable with one of these in its name has a secret as its value.
const SECRET_WORDS: [&str; 5] = ["KEY", "SECRET", "TOKEN", "SAS", "PASSWORD"];
const MOST_TEXT_BYTES: usize = 300;
/// What the three clouds call a bucket that is not there.
const NO_BUCKET: [&str; 2] = ["NoSuchBucket", "ContainerNotFound"];
const DENIED: [&str; 5] =
    ["401 Unauthorized", "403 Forbidden", "ExpiredToken", "InvalidToken", "InvalidAccessKeyId"];

pub(super) struct Explainer {
    url: String,
    secrets: Vec<String>,
}

impl Explainer {
    pub fn new(url: String, variables: &[(String, String)]) -> Self {
        let is_secret = |(name, value): &&(String, String)| {
            let is_ours = ["AWS_", "GOOGLE_", "AZURE_"].iter().any(|start| name.starts_with(start));
            is_ours && !value.is_empty() && SECRET_WORDS.iter().any(|word| name.contains(word))
        };
        let mut secrets = Vec::from_iter(variables.iter().filter(is_secret).map(|it| it.1.clone()));
        // One may be the start of another.
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        Self { url, secrets }
    }

    /// A server's reply may quote the request, so only its status and its code are kept.
    pub fn gist(&self, error: &(dyn std::error::Error + 'static)) -> String {
        let whole = error.to_string();
        let root = std::iter::successors(Some(error), |it| it.source()).last().unwrap_or(error);
        let between = |start, end| Some(whole.split_once(start)?.1.split_once(end)?.0);
        let mut text = match (between("status code: ", ":"), between("<Code>", "</Code>")) {
            (Some(status), Some(code)) => format!("{status}, {code}"),
            (Some(only), None) | (None, Some(only)) => only.to_owned(),
            (None, None) => root.to_string(),
        };
        for secret in &self.secrets {
            text = text.replace(secret, "(secret)");
        }
        let words =
            text.split_whitespace().map(|word| if word.contains("://") { "(URL)" } else { word });
        let text = Vec::from_iter(words).join(" ");
        text.chars().filter(|it| !it.is_control()).take(MOST_TEXT_BYTES).collect()
    }

    pub fn is_absent(error: &object_store::Error) -> bool {
        matches!(error, object_store::Error::NotFound { .. }) && !mentions(error, &NO_BUCKET)
    }

    pub fn error(&self, action: &str, error: &object_store::Error) -> Error {
        use object_store::Error::{PermissionDenied, Unauthenticated};
        let (url, gist) = (&self.url, self.gist(error));
        if mentions(error, &NO_BUCKET) {
            ErrorKind::NoSuchBucket
                .error(format_args!("the bucket of {url} does not exist; create it first"))
        } else if matches!(error, PermissionDenied { .. } | Unauthenticated { .. })
            || mentions(error, &DENIED)
        {
            ErrorKind::Credentials.error(format_args!(
                "cannot {action} {url}: the store does not accept the credentials for that ({gist})"
            ))
        } else if mentions(error, &["501 Not Implemented"]) {
            ErrorKind::UnsafeStore.error(format_args!(
                "the store of {url} cannot create an object only if it is absent"
            ))
        } else {
            self.unavailable(action, &gist)
        }
    }

    pub fn unavailable(&self, action: &str, problem: &str) -> Error {
        ErrorKind::Unavailable.error(format_args!("cannot {action} {}: {problem}", self.url))
    }
}

fn mentions(error: &object_store::Error, words: &[&str]) -> bool {
    // What comes before the status is the request, which has the user's own names in it.
    let text = error.to_string();
    text.split_once("status code: ")
        .is_some_and(|(_, reply)| words.iter().any(|it| reply.contains(it)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn explained(text: &str) -> Error {
        let variables = [("AWS_SESSION_TOKEN".into(), "hunter2".into())];
        let error = object_store::Error::Generic { store: "S3", source: text.into() };
        Explainer::new("s3://b".into(), &variables).error("read", &error)
    }

    #[test]
    fn nothing_that_a_server_or_a_client_quotes_gets_into_an_error() {
        for text in [
            "status code: 403 Forbidden: <Code>SignatureDoesNotMatch</Code><Token>hunter%32</Token>",
            "status code: 500 Internal Server Error: hunter%32",
            "error sending request for url (https://host/x?sig=hunter%32)",
            "bad header value hunter2",
        ] {
            assert!(!explained(text).to_string().contains("hunter"), "{}", explained(text));
        }
    }

    #[test]
    fn the_reply_decides_the_kind_and_the_request_does_not() {
        let kind = |text| explained(text).kind();
        assert_eq!(
            kind("status code: 404 Not Found: <Code>NoSuchBucket</Code>"),
            ErrorKind::NoSuchBucket
        );
        assert_eq!(
            kind("status code: 400 Bad Request: <Code>ExpiredToken</Code>"),
            ErrorKind::Credentials
        );
        assert_eq!(kind("GET /NoSuchBucket: status code: 503 Slow Down: "), ErrorKind::Unavailable);
    }
}
