//! `doorbuster token`.

use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;

use super::output::say;
use super::settings::{named, seconds};
use crate::domain::identity::Role;
use crate::domain::text;
use crate::guard::Claims;
use crate::guard::tokens::Signer;
use crate::support::secret::Secret;

#[derive(Args)]
pub struct Token {
    /// The buyer or admin that it names
    #[arg(long)]
    sub: String,
    #[arg(long, default_value = "user")]
    role: Role,
    /// A VIP's payments go first
    #[arg(long, value_parser = ["vip"])]
    tier: Option<String>,
    /// The provider's id for the buyer's saved cards
    #[arg(long)]
    customer: Option<String>,
    /// The words of the sales by invitation that it opens, separated by commas
    #[arg(long, value_delimiter = ',')]
    access: Vec<String>,
    /// How long it lasts
    #[arg(long, default_value = "1800", value_parser = seconds(366 * 86_400))]
    seconds: Duration,
    /// Signs it
    #[arg(long, env, hide_env_values = true)]
    jwt_secret: Secret,
}

impl Token {
    pub fn run(self) -> Result<()> {
        ensure!(self.role != Role::Support, "only an account can have the role support: make one with `users add`");
        text::buyer("--sub", &self.sub)?;
        self.customer.as_ref().map(|customer| text::provider_id("--customer", customer)).transpose()?;
        let claims = Claims {
            tier: self.tier.map(Into::into),
            customer: self.customer,
            access: (!self.access.is_empty()).then(|| self.access.into()),
            ..Claims::new(self.sub, self.role, self.seconds)
        };
        say(named("JWT_SECRET", Signer::new(&self.jwt_secret))?.sign(&claims));
        Ok(())
    }
}
