//! The signatures on Stripe's webhooks.

use aws_lc_rs::constant_time;

use crate::support::hmac_sha256;
use crate::support::secret::Secret;

const TOLERANCE_SECONDS: u64 = 300;

/// A `Stripe-Signature` header.
pub fn signature_header(secret: &Secret, timestamp: i64, body: &[u8]) -> String {
    let tag = hmac_sha256(secret.expose().as_bytes(), &[timestamp.to_string().as_bytes(), b".", body]);
    format!("t={timestamp},v1={}", hex::encode(tag))
}

/// Checks a `Stripe-Signature` header against the raw body. Any one of `secrets` may have signed it, which is how
/// they rotate.
pub fn verify_signature(header: &str, body: &[u8], secrets: &[Secret], now: i64) -> Result<(), &'static str> {
    let entries = || header.split(',').filter_map(|entry| entry.trim().split_once('='));
    let timestamp = entries().find(|(name, _)| *name == "t").ok_or("the signature has no timestamp")?.1;
    if !timestamp.parse::<i64>().is_ok_and(|signed_at| signed_at.abs_diff(now) <= TOLERANCE_SECONDS) {
        return Err("the signature's timestamp is more than 300 seconds from now");
    }
    let signed_with = |secret: &Secret| {
        let expected = hmac_sha256(secret.expose().as_bytes(), &[timestamp.as_bytes(), b".", body]);
        let mut offered = entries().filter(|(name, _)| *name == "v1").filter_map(|(_, tag)| hex::decode(tag).ok());
        offered.any(|tag| constant_time::verify_slices_are_equal(&tag, expected.as_ref()).is_ok())
    };
    if secrets.iter().any(signed_with) { Ok(()) } else { Err("no signature matches") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_current_secret_verifies_the_exact_body_within_five_minutes() {
        let [old, new, other] =
            ["whsec_old", "whsec_new", "whsec_other"].map(|secret| secret.parse::<Secret>().unwrap());
        let secrets = [new, old.clone()];
        let header = format!("{},v0=zz,v1=00", signature_header(&old, 1_000, b"{}"));
        assert_eq!(verify_signature(&header, b"{}", &secrets, 1_300), Ok(()));
        assert!(verify_signature(&header, b"{}", &secrets, 1_301).is_err());
        assert!(verify_signature(&header, b"{}", &secrets, 699).is_err());
        assert!(verify_signature(&header, b"{} ", &secrets, 1_000).is_err());
        assert!(verify_signature(&header, b"{}", &[other], 1_000).is_err());
        assert!(verify_signature(&header.replace("v1", "v0"), b"{}", &secrets, 1_000).is_err());
    }

    #[test]
    fn a_garbled_header_passes_only_with_the_true_time_and_tag_in_it() {
        let secrets = ["whsec_a".parse::<Secret>().unwrap()];
        let good = signature_header(&secrets[0], 1_000, b"{}");
        crate::support::fuzz::fuzz(&[good.as_bytes(), b"t=-9223372036854775808,v1=00,v0=,="], |header| {
            let header = String::from_utf8_lossy(header);
            assert!(verify_signature(&header, b"{ }", &secrets, 1_000).is_err());
            if verify_signature(&header, b"{}", &secrets, 1_000).is_ok() {
                assert!(good.split(',').all(|entry| header.to_lowercase().contains(entry)));
            }
        });
    }
}
