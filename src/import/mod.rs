//! Parsers for users' files: item lists, codes, blocklists and env files. Nothing here calls Postgres or Redis.

pub mod blocklist;
pub mod codes;
mod csv;
pub mod decode;
pub mod env_file;
pub mod item_list;
mod row;
mod workbook;
