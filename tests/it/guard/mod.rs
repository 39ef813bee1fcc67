//! Tokens, accounts, blocklists and rate limits.

pub mod accounts;
mod blocklists;
mod forged_tokens;
mod identity_provider;
mod invitations;
mod rate_limits;
mod third_parties;
