//! What the commands that work through a gateway share.

use std::path::Path;

use anyhow::{Context, Result};
use clap::Args;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::output::Output;
use super::settings::WebUrl;
use crate::support::admin_client::AdminClient;
use crate::support::secret::Secret;

#[derive(Args)]
pub struct Remote {
    /// The gateway
    #[arg(long, env, global = true, default_value = "http://127.0.0.1:8080", hide_env_values = true, value_parser = WebUrl::CalledWithToken)]
    url: url::Url,
    /// An admin's token, from `doorbuster session login` or `doorbuster token --role admin`
    #[arg(long, env, global = true, hide_env_values = true)]
    admin_token: Option<Secret>,
    #[command(flatten)]
    pub output: Output,
}

impl Remote {
    pub fn client(&self) -> Result<AdminClient> {
        let token = self
            .admin_token
            .clone()
            .context("ADMIN_TOKEN is required. With `doorbuster dev`, add --env-file .doorbuster/env")?;
        AdminClient::new(&self.url, token)
    }

    /// For a route that looks at no token.
    pub fn client_without_token(&self) -> Result<AdminClient> {
        AdminClient::new(&self.url, "none".to_owned().into())
    }
}

/// Text as one segment of a path, or as a value in a query.
pub fn escaped(text: &str) -> String {
    const RESERVED: &percent_encoding::AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    utf8_percent_encode(text, RESERVED).to_string()
}

/// The query for those parameters that have a value. It is empty if none has.
pub fn query(parameters: &[(&str, Option<String>)]) -> String {
    let given = parameters.iter().filter_map(|(name, value)| Some((name, escaped(value.as_ref()?))));
    given.enumerate().map(|(at, (name, value))| format!("{}{name}={value}", if at == 0 { '?' } else { '&' })).collect()
}

/// `-` is standard input.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    let read = if path == "-" { std::fs::read("/dev/stdin") } else { std::fs::read(path) };
    read.with_context(|| format!("cannot read {}", path.display()))
}

/// Writes to standard output, or to a file that appears only once it is whole.
pub async fn download(client: &AdminClient, path: &str, destination: Option<&Path>) -> Result<()> {
    let Some(destination) = destination else { return client.download(path, std::io::stdout()).await };
    let partial = destination.with_added_extension("part");
    let file = std::fs::File::create(&partial).with_context(|| format!("cannot write {}", partial.display()))?;
    let downloaded = client.download(path, file).await;
    downloaded
        .and_then(|()| Ok(std::fs::rename(&partial, destination)?))
        .inspect_err(|_| drop(std::fs::remove_file(&partial)))
}
