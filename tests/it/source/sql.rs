//! Every SQL statement in the source is prepared against the migrated schema, so a wrong name or type fails here, also
//! in a statement that no other test runs.

use std::collections::BTreeMap;

use proc_macro2::{Group, TokenStream, TokenTree};
use sqlx::{AssertSqlSafe, Executor, SqlSafeStr};

use super::layout::sources_in;
use crate::harness::*;

/// The source builds statements from literals, `concat!` and macros of one rule. This expands those, and nothing else.
#[derive(Default)]
struct Macros(BTreeMap<String, (Vec<String>, TokenStream)>);

fn groups(tokens: TokenStream) -> impl Iterator<Item = Group> {
    tokens.into_iter().filter_map(|token| if let TokenTree::Group(group) = token { Some(group) } else { None })
}

fn is_punct(token: &TokenTree, wanted: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == wanted)
}

fn comma_separated(tokens: TokenStream) -> Vec<Vec<TokenTree>> {
    let tokens = Vec::from_iter(tokens);
    tokens.split(|token| is_punct(token, ',')).filter(|part| !part.is_empty()).map(<[_]>::to_vec).collect()
}

impl Macros {
    fn collect(&mut self, tokens: TokenStream) {
        for window in Vec::from_iter(tokens.clone()).windows(4) {
            if let [keyword, _, name, TokenTree::Group(rules)] = window
                && keyword.to_string() == "macro_rules"
                && let [parameters, body] = &Vec::from_iter(groups(rules.stream()))[..]
            {
                let names =
                    comma_separated(parameters.stream()).into_iter().filter_map(|part| Some(part.get(1)?.to_string()));
                self.0.insert(name.to_string(), (names.collect(), body.stream()));
            }
        }
        groups(tokens).for_each(|group| self.collect(group.stream()));
    }

    /// The text of an expression, if it is a constant one.
    fn text(&self, expression: &[TokenTree], arguments: &BTreeMap<String, String>) -> Option<String> {
        match expression {
            [literal @ TokenTree::Literal(_)] => Some(syn::parse2::<syn::LitStr>(literal.clone().into()).ok()?.value()),
            [dollar, name] if is_punct(dollar, '$') => arguments.get(&name.to_string()).cloned(),
            [.., name, bang, TokenTree::Group(given)] if is_punct(bang, '!') => {
                let given = comma_separated(given.stream());
                let given: Vec<_> = given.iter().map(|each| self.text(each, arguments)).collect::<Option<_>>()?;
                if name.to_string() == "concat" {
                    return Some(given.concat());
                }
                let (names, body) = self.0.get(&name.to_string())?;
                self.text(&Vec::from_iter(body.clone()), &names.iter().cloned().zip(given).collect())
            }
            _ => None,
        }
    }

    /// Adds each constant text that begins as a statement does. The insides of macros are only parts of one.
    fn find_statements(&self, tokens: TokenStream, found: &mut Vec<String>) {
        let tokens = Vec::from_iter(tokens);
        for (at, token) in tokens.iter().enumerate() {
            let call = &tokens[at.saturating_sub(2)..=at];
            let text = match token {
                TokenTree::Literal(_) => self.text(&tokens[at..=at], &BTreeMap::new()),
                TokenTree::Group(_) if at >= 3 && tokens[at - 3].to_string() == "macro_rules" => None,
                TokenTree::Group(_) if call[0].to_string() == "format" => None,
                TokenTree::Group(group) => self.text(call, &BTreeMap::new()).or_else(|| {
                    self.find_statements(group.stream(), found);
                    None
                }),
                _ => None,
            };
            let keywords = ["SELECT ", "(SELECT ", "INSERT ", "UPDATE ", "DELETE ", "WITH "];
            found.extend(text.filter(|text| keywords.iter().any(|keyword| text.starts_with(keyword))));
        }
    }
}

#[tokio::test]
async fn every_statement_in_the_source_fits_the_schema() {
    let files = sources_in("src").into_iter().map(|(module, source)| (module.join("::"), source.parse().unwrap()));
    let (files, mut macros): (Vec<(_, TokenStream)>, _) = (files.collect(), Macros::default());
    files.iter().for_each(|(_, tokens)| macros.collect(tokens.clone()));

    let world = World::new().await;
    let (mut postgres, mut checked, mut errors) = (world.postgres().await, 0, Vec::new());
    // The audit's checks are parts that it joins as it runs, and every audit runs all of them.
    for (module, tokens) in files.into_iter().filter(|(module, _)| module != "store::audit::checks") {
        let mut statements = Vec::new();
        macros.find_statements(tokens, &mut statements);
        for statement in statements {
            checked += 1;
            if let Err(error) = postgres.prepare(AssertSqlSafe(statement.clone()).into_sql_str()).await {
                errors.push(format!("{module}: {error}\n{statement}"));
            }
        }
    }
    assert!(errors.is_empty(), "A parameter may need a cast, such as $1::interval.\n\n{}", errors.join("\n\n"));
    assert!(checked > 200, "only {checked} statements were found");
}
