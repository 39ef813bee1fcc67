//! One private server, of any kind.

use std::path::PathBuf;

use anyhow::Result;

use super::files::private_dir;
use super::process::{Process, free_port};

/// A running server and the URL that reaches it.
pub struct Server {
    pub process: Process,
    pub port: u16,
    pub url: String,
}

/// Where and how to start a server.
#[derive(Clone)]
pub struct ServerSetup {
    pub dir: PathBuf,
    pub port: u16,
    /// Other users of the machine can reach a loopback port too.
    pub password: String,
    /// Lines to add to the server's configuration.
    pub extra_config: String,
}

impl ServerSetup {
    pub fn new(dir: PathBuf, password: &str) -> Result<Self> {
        private_dir(&dir)?;
        Ok(Self {
            dir: dir.canonicalize()?,
            port: free_port()?,
            password: password.to_owned(),
            extra_config: String::new(),
        })
    }
}
