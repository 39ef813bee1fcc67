//! A room's waiting page. It is the same for all who read one language, and its script asks for the rest.

use std::collections::BTreeMap;
use std::sync::{LazyLock, OnceLock};

use bytes::Bytes;

use crate::domain::room::channels;
use crate::store::rooms::StoredRoom;
use crate::support::html::escape;

const TEMPLATE: &str = include_str!("../../web/room.html");
/// The first is for those who read none of them.
const LANGUAGES: [&str; 8] = ["en", "de", "es", "fr", "it", "ja", "nl", "pt"];
const DARK: &str = "#000000";
const LIGHT: &str = "#ffffff";

type Texts = BTreeMap<String, String>;

static TEXTS: LazyLock<BTreeMap<String, Texts>> =
    LazyLock::new(|| serde_json::from_str(include_str!("../../web/languages/room.json")).unwrap_or_default());

/// For each language, the page for a link and the one for a form. Each is built when it is first needed.
#[derive(Default)]
pub struct Pages([[OnceLock<Bytes>; 2]; LANGUAGES.len()]);

impl Pages {
    pub fn get(&self, room: &StoredRoom, accept_language: &str, is_for_form: bool) -> Bytes {
        let language = best_language(accept_language);
        self.0[language][usize::from(is_for_form)]
            .get_or_init(|| build(room, LANGUAGES[language], is_for_form).into())
            .clone()
    }
}

fn best_language(accept_language: &str) -> usize {
    let offer = |entry: &str| {
        let (tag, weight) = entry.split_once(';').unwrap_or((entry, "q=1"));
        let weight = weight.trim().strip_prefix("q=")?.parse::<f32>().ok().filter(|&weight| weight > 0.0)?;
        Some((
            LANGUAGES
                .iter()
                .position(|known| tag.trim().split('-').next().is_some_and(|tag| known.eq_ignore_ascii_case(tag)))?,
            weight,
        ))
    };
    accept_language
        .split(',')
        .filter_map(offer)
        .min_by(|one, other| other.1.total_cmp(&one.1))
        .map_or(0, |(language, _)| language)
}

/// Black or white, whichever has the higher contrast by WCAG's measure.
fn readable_on(color: &str) -> &'static str {
    let linear = |channel: u8| ((f64::from(channel) / 255.0 + 0.055) / 1.055).powf(2.4);
    let [red, green, blue] = channels(color).unwrap_or_default().map(linear);
    if 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.179 { DARK } else { LIGHT }
}

fn build(StoredRoom { id, terms, .. }: &StoredRoom, language: &str, is_for_form: bool) -> String {
    let texts = TEXTS.get(language).cloned().unwrap_or_default();
    let background = terms.background_color.as_deref().unwrap_or(LIGHT);
    let accent = terms.accent_color.as_deref().unwrap_or(readable_on(background));
    let settings = serde_json::json!({ "room": id, "texts": texts, "isForForm": is_for_form, "turnstileSitekey": terms.turnstile_sitekey });
    let logo =
        terms.logo_url.as_deref().map(|url| format!("<img src=\"{}\" alt=\"\">", escape(url))).unwrap_or_default();
    let value = |name: &str| match name {
        "logo" => logo.clone(),
        "settings" => escape(&settings.to_string()),
        "language" => language.into(),
        "name" => escape(&terms.name),
        "notice" => escape(terms.notice.as_deref().unwrap_or_default()),
        "background" => background.into(),
        "text" => readable_on(background).into(),
        "accent" => accent.into(),
        "onAccent" => readable_on(accent).into(),
        "formNotSent" if !is_for_form => String::new(),
        // Reloading would not send the form again, but ask for its address.
        "reload" if is_for_form => String::new(),
        "reload" => "<meta http-equiv=\"refresh\" content=\"30\">".into(),
        text => escape(texts.get(text).map_or("", String::as_str)),
    };
    let fill = |part: &str| part.split_once("}}").map_or(part.to_owned(), |(name, rest)| value(name) + rest);
    TEMPLATE.split("{{").map(fill).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_visitors_best_language_has_every_text() {
        let chosen = ["", "sv, de-AT;q=0.8, en;q=0.7", "en;q=0.1,PT-br", "fr,de", "ja;q=0", "*;q=x"]
            .map(|header| LANGUAGES[best_language(header)]);
        assert_eq!(chosen, ["en", "de", "pt", "fr", "en", "en"]);
        assert!(LANGUAGES.iter().all(|&language| TEXTS[language].keys().eq(TEXTS["en"].keys())));
    }
}
