//! Parsers for users' files: item lists, blocklists and env files. Nothing here calls Postgres or Redis.

pub mod blocklist;
mod csv;
pub mod decode;
pub mod env_file;
pub mod item_list;
mod row;
