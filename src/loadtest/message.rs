//! Requests as a phone behind a load balancer sends them, and their answers, whichever protocol carries them.

/// The shop whose page makes the requests.
pub const ORIGIN: &str = "https://shop.example";
pub(super) const HOST: &str = "drops.shop.example";

/// The headers that are the same in every request.
pub(super) const PHONE_HEADERS: [(&str, &str); 11] = [
    (
        "user-agent",
        "Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1",
    ),
    ("accept", "*/*"),
    ("accept-encoding", "gzip, deflate, br"),
    ("accept-language", "en-GB,en;q=0.9"),
    ("origin", ORIGIN),
    ("referer", "https://shop.example/"),
    ("sec-fetch-dest", "empty"),
    ("sec-fetch-mode", "cors"),
    ("sec-fetch-site", "same-site"),
    ("priority", "u=3, i"),
    ("x-forwarded-proto", "https"),
];

/// What differs from one request to the next. A header that is empty is not sent.
#[derive(Default)]
pub(super) struct Request {
    pub is_post: bool,
    pub path: String,
    pub authorization: String,
    pub idempotency_key: String,
    pub forwarded_for: String,
    pub if_none_match: String,
    pub cookie: String,
    /// This and the next are what a shop's proxy adds when it asks about a visitor.
    pub forwarded_host: String,
    pub forwarded_uri: String,
    /// JSON.
    pub body: String,
}

impl Request {
    pub const OWN_HEADERS: [&str; 7] = [
        "authorization",
        "idempotency-key",
        "x-forwarded-for",
        "if-none-match",
        "cookie",
        "x-forwarded-host",
        "x-forwarded-uri",
    ];

    /// The values of [`Self::OWN_HEADERS`].
    pub fn own_headers(&self) -> [&str; 7] {
        [
            &self.authorization,
            &self.idempotency_key,
            &self.forwarded_for,
            &self.if_none_match,
            &self.cookie,
            &self.forwarded_host,
            &self.forwarded_uri,
        ]
    }

    /// Empties it, and keeps its memory for the next.
    pub fn clear(&mut self) {
        let Self {
            is_post: _,
            path,
            authorization,
            idempotency_key,
            forwarded_for,
            if_none_match,
            cookie,
            forwarded_host,
            forwarded_uri,
            body,
        } = self;
        [
            path,
            authorization,
            idempotency_key,
            forwarded_for,
            if_none_match,
            cookie,
            forwarded_host,
            forwarded_uri,
            body,
        ]
        .into_iter()
        .for_each(String::clear);
    }
}

pub(super) struct Answer<'a> {
    pub status: u16,
    pub body: &'a [u8],
}

impl Answer<'_> {
    /// The text of the first JSON string field that `opening`, such as `"code":"`, starts.
    pub fn field(&self, opening: &str) -> Option<&[u8]> {
        let at = self.body.windows(opening.len()).position(|window| window == opening.as_bytes())?;
        self.body[at + opening.len()..].split(|&byte| byte == b'"').next()
    }

    /// The id of the order that it shows.
    pub fn order_id(&self) -> Option<uuid::Uuid> {
        let id = self.body.strip_prefix(b"{\"id\":\"").filter(|_| self.status < 300)?;
        uuid::Uuid::try_parse_ascii(id.get(..uuid::fmt::Hyphenated::LENGTH)?).ok()
    }
}
