//! A signing key of an identity provider's.

use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RsaKeyPair};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::{Value, from_now, json};

fn base64(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

type Sign = Box<dyn Fn(&[u8]) -> Vec<u8>>;

pub struct ProviderKey {
    pub algorithm: &'static str,
    pub jwk: Value,
    sign: Sign,
}

impl ProviderKey {
    pub fn generate(algorithm: &'static str, id: &str) -> Self {
        let random = aws_lc_rs::rand::SystemRandom::new();
        let (mut jwk, sign): (Value, Sign) = match algorithm {
            "RS256" | "RS512" | "PS256" => {
                let pair = RsaKeyPair::generate(KeySize::Rsa2048).unwrap();
                let (n, e) = (pair.public_key().modulus(), pair.public_key().exponent());
                let jwk = json!({ "kty": "RSA", "n": base64(n.big_endian_without_leading_zero()), "e": base64(e.big_endian_without_leading_zero()) });
                let padding = match algorithm {
                    "RS256" => &signature::RSA_PKCS1_SHA256,
                    "RS512" => &signature::RSA_PKCS1_SHA512,
                    _ => &signature::RSA_PSS_SHA256,
                };
                let sign = move |message: &[u8]| {
                    let mut signed = vec![0; pair.public_modulus_len()];
                    pair.sign(padding, &random, message, &mut signed).unwrap();
                    signed
                };
                (jwk, Box::new(sign))
            }
            "ES256" | "ES384" => {
                let (curve, bytes, scheme) = match algorithm {
                    "ES256" => ("P-256", 32, &signature::ECDSA_P256_SHA256_FIXED_SIGNING),
                    _ => ("P-384", 48, &signature::ECDSA_P384_SHA384_FIXED_SIGNING),
                };
                let pair = EcdsaKeyPair::generate(scheme).unwrap();
                let (x, y) = pair.public_key().as_ref()[1..].split_at(bytes);
                let jwk = json!({ "kty": "EC", "crv": curve, "x": base64(x), "y": base64(y) });
                (jwk, Box::new(move |message| pair.sign(&random, message).unwrap().as_ref().to_vec()))
            }
            _ => {
                let pair = Ed25519KeyPair::generate().unwrap();
                let jwk = json!({ "kty": "OKP", "crv": "Ed25519", "x": base64(pair.public_key()) });
                (jwk, Box::new(move |message| pair.sign(message).as_ref().to_vec()))
            }
        };
        jwk["kid"] = id.into();
        Self { algorithm, jwk, sign }
    }

    /// A good token for `ann`, with `changes`. A null removes a claim.
    pub fn token(&self, changes: Value) -> String {
        let mut claims =
            json!({ "sub": "ann", "iss": "shop", "aud": ["doorbuster", "other"], "exp": from_now(600.0).timestamp() });
        let fields = claims.as_object_mut().unwrap();
        fields.extend(changes.as_object().unwrap().clone());
        fields.retain(|_, value| !value.is_null());
        let header = json!({ "alg": self.algorithm, "kid": self.jwk["kid"] });
        let signed = format!("{}.{}", base64(header.to_string()), base64(claims.to_string()));
        format!("{signed}.{}", base64((self.sign)(signed.as_bytes())))
    }
}
