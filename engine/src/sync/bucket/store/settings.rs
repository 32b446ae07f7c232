//! The `AWS_*` variables. object_store knows what they mean, but panics on some values that make no sense.

use std::env;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key, S3ConditionalPut};
use object_store::signer::Url;
use object_store::{BackoffConfig, RetryConfig};

use super::transport::Transport;

/// A request is repeated with the signature that it had, which stores honour for 15 minutes.
const LONGEST_RETRYING: Duration = Duration::from_secs(5 * 60);

/// A client that repeats a failed request for as long as `timeout`, or what is wrong with the variables.
pub(super) fn connect(bucket: &str, timeout: Duration, transport: Transport) -> Result<AmazonS3, String> {
    let mut builder = AmazonS3Builder::new();
    for (name, value) in env::vars_os() {
        if let (Some(name), Some(value)) = (name.to_str(), value.to_str())
            && name.starts_with("AWS_")
            && let Ok(key) = name.to_ascii_lowercase().parse()
            && !value.is_empty()
        {
            check(key, value).map_err(|expected| format!("{name} is not {expected}"))?;
            builder = builder.with_config(key, value);
        }
    }
    let backoff = BackoffConfig {
        init_backoff: Duration::from_millis(50),
        max_backoff: Duration::from_secs(5),
        base: 3.0,
    };
    let retry = RetryConfig { backoff, max_retries: 20, retry_timeout: timeout.min(LONGEST_RETRYING) };
    let builder = builder
        .with_bucket_name(bucket)
        .with_conditional_put(S3ConditionalPut::ETagMatch)
        .with_retry(retry)
        .with_http_connector(transport);
    builder.build().map_err(|error| match error {
        object_store::Error::Generic { source, .. } => source.to_string(),
        other => other.to_string(),
    })
}

/// Says what the value should have been, if it is not.
fn check(key: Key, value: &str) -> Result<(), &'static str> {
    let (is_valid, expected) = match key {
        Key::Endpoint | Key::S3Endpoint | Key::StsEndpoint | Key::MetadataEndpoint => {
            let is_url = Url::parse(value).is_ok_and(|url| matches!(url.scheme(), "http" | "https"))
                && value
                    .parse::<http::Uri>()
                    .is_ok_and(|uri| uri.scheme().is_some() && uri.query().is_none());
            (is_url, "an http:// or https:// URL")
        }
        Key::Region | Key::DefaultRegion => {
            (value.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c)), "the name of a region")
        }
        Key::AccessKeyId | Key::Token => (!value.contains(char::is_control), "one line of text"),
        _ => return Ok(()),
    };
    if is_valid { Ok(()) } else { Err(expected) }
}

/// Whether keys are needed. A public bucket can be read without.
pub(super) fn signs_requests() -> bool {
    !env::var("AWS_SKIP_SIGNATURE").is_ok_and(|value| is_yes(&value))
}

/// As object_store reads a switch.
pub(super) fn is_yes(value: &str) -> bool {
    matches!(value.to_ascii_lowercase().as_str(), "1" | "true" | "on" | "yes" | "y")
}
