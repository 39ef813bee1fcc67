//! What blocklists call things, in a table's header as in JSON.

/// The names of a column or a field that gives an address its mask, as [`plain`] writes them.
pub const MASK_NAMES: &[&str] =
    &["netmask", "mask", "subnetmask", "prefixlength", "prefixlen", "prefix", "cidr", "bits", "wildcard"];
const ALLOWING: [&str; 7] = ["allow", "allowed", "allowlist", "whitelist", "whitelisted", "permit", "accept"];

/// In lower case, and with letters and digits only.
pub fn plain(name: &str) -> String {
    name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

/// Whether a cell, a value or a field's name says that its addresses are let in.
pub fn allows(word: &str) -> bool {
    ALLOWING.iter().any(|allowing| allowing.eq_ignore_ascii_case(word))
}
