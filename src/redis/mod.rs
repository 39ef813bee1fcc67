//! The Redis client, for one server, Sentinel or a Cluster, with key names and Lua script calls. The client library's
//! types stay in this folder.

mod client;
mod cluster;
mod connection;
mod script;

pub use self::connection::{Info, Redis};
pub(crate) use self::script::script;
pub use self::script::{Args, SCAN_START, Script, ScriptReply, unexpected};
