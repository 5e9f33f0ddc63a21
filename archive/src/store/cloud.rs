//! Making a client for a bucket.
//!
//! With no credentials, `object_store` asks the cloud's metadata address for some. Off that cloud,
//! something else may answer there, so it must be asked for.

use std::sync::Arc;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Aws};
use object_store::azure::{AzureConfigKey as Azure, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey as Google};
use object_store::{ClientOptions, ObjectStore, RetryConfig};

use super::explain::Explainer;
use super::location::Cloud;
use crate::error::{ErrorKind, Result};

const OPT_IN: &str = "TLEVEL_INSTANCE_CREDENTIALS";

/// Gives a builder the variables that start with `prefix` and that it knows.
macro_rules! configured {
    ($builder:ty, $variables:expr, $prefix:literal) => {{
        let is_plain = |(name, value): &(String, String)| {
            name.starts_with($prefix) && name.contains("ENDPOINT") && value.starts_with("http://")
        };
        // The retries and the time limits are ours: a hidden retry would hide an unclear create.
        let client = ClientOptions::new().with_timeout_disabled();
        let client = client.with_allow_http($variables.iter().any(is_plain));
        let builder = <$builder>::new().with_client_options(client);
        let builder = builder.with_retry(RetryConfig { max_retries: 0, ..Default::default() });
        let own = $variables
            .iter()
            .filter(|(name, value)| name.starts_with($prefix) && !value.is_empty());
        own.fold(builder, |builder, (name, value)| match name.to_ascii_lowercase().parse() {
            Ok(key) => builder.with_config(key, value),
            Err(_) => builder,
        })
    }};
}

pub(super) fn connect(
    cloud: Cloud,
    bucket: &str,
    variables: &[(String, String)],
    explainer: &Explainer,
) -> Result<Arc<dyn ObjectStore>> {
    check_variables(variables)?;
    let may_ask = variables.iter().any(|(name, value)| name == OPT_IN && value == "on");
    let require = |has_credentials: bool, names: &str| match has_credentials || may_ask {
        true => Ok(()),
        false => Err(ErrorKind::Credentials.error(format_args!(
            "there are no credentials for the archive; set {names}, or set {OPT_IN}=on to use the \
             machine's own identity"
        ))),
    };
    let built = match cloud {
        Cloud::S3 => {
            let builder = configured!(AmazonS3Builder, variables, "AWS_").with_bucket_name(bucket);
            let has =
                |keys: [Aws; 2]| keys.iter().all(|key| builder.get_config_value(key).is_some());
            require(
                has([Aws::AccessKeyId, Aws::SecretAccessKey])
                    || has([Aws::WebIdentityTokenFile, Aws::RoleArn]),
                "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
            )?;
            builder.build().map(|store| Arc::new(store) as _)
        }
        Cloud::Google => {
            let builder = configured!(GoogleCloudStorageBuilder, variables, "GOOGLE_");
            let keys =
                [Google::ServiceAccount, Google::ServiceAccountKey, Google::ApplicationCredentials];
            let has_any = keys.iter().any(|key| builder.get_config_value(key).is_some());
            require(has_any, "GOOGLE_APPLICATION_CREDENTIALS")?;
            builder.with_bucket_name(bucket).build().map(|store| Arc::new(store) as _)
        }
        Cloud::Azure => {
            let builder = configured!(MicrosoftAzureBuilder, variables, "AZURE_");
            let has = |key: Azure| builder.get_config_value(&key).is_some();
            let is_client = has(Azure::ClientId)
                && has(Azure::AuthorityId)
                && (has(Azure::ClientSecret) || has(Azure::FederatedTokenFile));
            let has_secret =
                is_client || has(Azure::AccessKey) || has(Azure::SasKey) || has(Azure::Token);
            // These go before any secret.
            let is_own =
                |kind: String| ["managed_identity", "azure_cli"].contains(&&*kind.to_lowercase());
            require(
                has_secret && !builder.get_config_value(&Azure::CredentialType).is_some_and(is_own),
                "AZURE_STORAGE_ACCOUNT_NAME and AZURE_STORAGE_ACCOUNT_KEY",
            )?;
            builder.with_container_name(bucket).build().map(|store| Arc::new(store) as _)
        }
    };
    built.map_err(|error| {
        ErrorKind::BadUrl
            .error(format_args!("the archive's settings are wrong: {}", explainer.gist(&error)))
    })
}

/// The client would panic on these, since it puts them in URLs and headers unchecked.
fn check_variables(variables: &[(String, String)]) -> Result<()> {
    let is_ours = |name: &str| ["AWS_", "AZURE_"].iter().any(|start| name.starts_with(start));
    for (name, value) in variables.iter().filter(|(name, value)| is_ours(name) && !value.is_empty())
    {
        let has = |words: &[&str]| words.iter().any(|word| name.ends_with(word));
        let is_plain = |it: char| it.is_ascii_alphanumeric() || it == '-' || it == '_';
        let is_url = url::Url::parse(value).is_ok_and(|url| {
            ["http://", "https://"].iter().any(|start| value.starts_with(start))
                && (url.username(), url.password(), url.query(), url.fragment())
                    == ("", None, None, None)
        });
        let is_word = value.bytes().all(|byte| byte.is_ascii_graphic());
        let problem = if has(&["_ENDPOINT", "_ENDPOINT_URL", "_ENDPOINT_URL_S3"])
            && !has(&["FABRIC_ENDPOINT"])
        {
            (!is_url || !is_word || value.contains(['<', '>', '`', '"', '\\', '^', '{', '}', '|']))
                .then_some("must be a URL like https://host:9000, with no credentials in it")
        } else if has(&["_REGION", "_ACCOUNT_NAME"]) {
            (!value.chars().all(is_plain))
                .then_some("must be a name of letters, digits and hyphens")
        } else {
            (has(&["_KEY_ID", "_TOKEN"]) && !is_word)
                .then_some("must have no space or line end in it")
        };
        if let Some(problem) = problem {
            return Err(ErrorKind::BadUrl.error(format_args!("{name} {problem}")));
        }
    }
    Ok(())
}
