//! A program's interface as a set of one-line facts, so that two versions can be compared.
//!
//! Most facts are offers, such as `get /ready`, and a later version must keep them all. A fact of the form
//! `SUBJECT requires SOMETHING` is a demand on the caller, and a later version may add none to an old subject.

use std::collections::BTreeSet;
use std::path::Path;

use super::snapshot::read_json;
use crate::harness::*;

const REQUIRES: &str = " requires ";
/// The labels whose values are fixed names, which a dashboard may select by.
const NAMING_LABELS: [&str; 6] = ["batch", "le", "queue", "result", "store", "task"];

#[derive(Default)]
pub struct Interface(BTreeSet<String>);

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Request,
    Response,
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// The members of a list, or else the value itself unless it is null.
fn members(value: &Value) -> Vec<&Value> {
    value.as_array().map_or(Vec::from_iter((!value.is_null()).then_some(value)), |list| list.iter().collect())
}

impl Interface {
    pub fn read(recording: &Path) -> Self {
        let mut interface = Self::of_api(&read_json(&recording.join("openapi.json")));
        interface.0.extend(std::fs::read_to_string(recording.join("interface.txt")).unwrap().lines().map(Into::into));
        interface
    }

    pub fn write(&self, recording: &Path) {
        let lines: String = self.0.iter().map(|fact| format!("{fact}\n")).collect();
        std::fs::write(recording.join("interface.txt"), lines).unwrap();
    }

    /// What would stop working for a program that was written against `earlier`.
    pub fn breaks_of(&self, earlier: &Self) -> Vec<String> {
        let gone = earlier.0.difference(&self.0).filter(|fact| !fact.contains(REQUIRES));
        let is_demand_on_old_subject =
            |fact: &&String| fact.split_once(REQUIRES).is_some_and(|(subject, _)| earlier.0.contains(subject));
        let new = self.0.difference(&earlier.0).filter(is_demand_on_old_subject);
        gone.map(|fact| format!("gone: {fact}")).chain(new.map(|fact| format!("new: {fact}"))).collect()
    }

    pub fn add(&mut self, fact: impl Into<String>) {
        self.0.insert(fact.into());
    }

    /// The routes, parameters, fields and error codes of an OpenAPI document.
    pub fn of_api(document: &Value) -> Self {
        let mut interface = Self::default();
        for (path, operations) in entries(&document["paths"]) {
            for (method, operation) in entries(operations) {
                interface.add_operation(&format!("{method} {path}"), operation, document);
            }
        }
        let problem = &document["components"]["responses"]["Problem"];
        interface.add_content("problem", &problem["content"], Direction::Response, document);
        let (_, codes) = text(&problem["description"]).split_once("The codes are: ").unwrap();
        codes.trim_end_matches('.').split(", ").for_each(|code| interface.add(format!("code {code}")));
        interface
    }

    fn add_operation(&mut self, route: &str, operation: &Value, document: &Value) {
        self.add(route);
        if operation["security"] == json!([{ "bearer": [] }]) {
            self.add(format!("{route}{REQUIRES}a token"));
        }
        for parameter in members(&operation["parameters"]) {
            let name = format!("{} {}", text(&parameter["in"]), text(&parameter["name"]));
            self.add_schema(&format!("{route} {name}"), &parameter["schema"], Direction::Request, document);
            if parameter["required"] == true {
                self.add(format!("{route}{REQUIRES}{name}"));
            }
        }
        if operation["requestBody"]["required"] == true {
            self.add(format!("{route}{REQUIRES}a body"));
        }
        self.add_content(&format!("{route} body"), &operation["requestBody"]["content"], Direction::Request, document);
        for (status, response) in entries(&operation["responses"]) {
            self.add_content(&format!("{route} {status}"), &response["content"], Direction::Response, document);
        }
    }

    fn add_content(&mut self, subject: &str, content: &Value, direction: Direction, document: &Value) {
        for (media_type, body) in entries(content) {
            self.add_schema(&format!("{subject} {media_type}"), &body["schema"], direction, document);
        }
    }

    fn add_schema(&mut self, subject: &str, schema: &Value, direction: Direction, document: &Value) {
        self.add(subject);
        let referred = schema["$ref"].as_str().map(|to| document.pointer(to.trim_start_matches('#')).unwrap());
        for part in ["anyOf", "oneOf", "allOf"].iter().flat_map(|choice| members(&schema[choice])).chain(referred) {
            self.add_schema(subject, part, direction, document);
        }
        for value in [members(&schema["enum"]), members(&schema["const"])].concat() {
            self.add(format!("{subject} may be {value}"));
        }
        for kind in members(&schema["type"]).into_iter().map(text) {
            self.add(match direction {
                Direction::Request => format!("{subject} takes {kind}"),
                Direction::Response => format!("{subject}{REQUIRES}its reader to take {kind}"),
            });
        }
        for name in members(&schema["required"]).into_iter().map(text) {
            self.add(match direction {
                Direction::Request => format!("{subject}{REQUIRES}{name}"),
                Direction::Response => format!("{subject} always has {name}"),
            });
        }
        for (name, field) in entries(&schema["properties"]) {
            self.add_schema(&format!("{subject} .{name}"), field, direction, document);
        }
        for (part, shown) in [("items", "[]"), ("additionalProperties", ".*")] {
            if schema[part].is_object() {
                self.add_schema(&format!("{subject} {shown}"), &schema[part], direction, document);
            }
        }
    }

    /// Every command with its flags and settings, as `--help` shows them.
    pub async fn add_commands(&mut self) {
        let mut unread = vec![Vec::<String>::new()];
        while let Some(words) = unread.pop() {
            let mut ask = program();
            ask.env_clear().args(&words).arg("--help");
            let help = Ran::of(ask).await.out;
            let listed = help.split("\nCommands:\n").nth(1).and_then(|rest| rest.split("\n\n").next()).unwrap_or("");
            let names = listed.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
            let names = names.filter(|name| !["", "help"].contains(name));
            unread.extend(names.map(|name| [&words[..], &[name.to_owned()]].concat()));
            self.add_help(format!("doorbuster {}", words.join(" ")).trim_end(), &help);
        }
    }

    fn add_help(&mut self, command: &str, help: &str) {
        self.add(command);
        let (_, usage) = help.split_once(&format!("Usage: {command}")).unwrap();
        let (usage, options) = usage.split_once('\n').unwrap();
        for word in usage.split_whitespace().filter(|word| word.starts_with(['<', '-'])) {
            self.add(format!("{command}{REQUIRES}{word}"));
        }
        // An option's entry starts with its flags, which are indented less than its description.
        let mut entries = Vec::<String>::new();
        for line in options.lines() {
            if line.starts_with("  -") || line.starts_with("      --") {
                entries.push(String::new());
            }
            entries.last_mut().into_iter().for_each(|entry| entry.push_str(&format!("{} ", line.trim())));
        }
        for entry in &entries {
            let flags: Vec<_> = entry.split([' ', ',', '[']).filter(|word| !word.is_empty()).collect();
            let flags = flags.into_iter().take_while(|word| word.starts_with('-'));
            for flag in flags {
                self.add(format!("{command} {flag}"));
                let notes = entry.split('[').filter_map(|note| Some(note.split_once(']')?.0.trim_end_matches('=')));
                for note in notes.filter(|note| note.starts_with("env: ") || note.starts_with("default: ")) {
                    self.add(format!("{command} {flag} has {note}"));
                }
            }
        }
    }

    /// The metrics of a scrape, with their types and labels.
    pub fn add_metrics(&mut self, scrape: &str) {
        for line in scrape.lines() {
            if let Some(name_and_type) = line.strip_prefix("# TYPE ") {
                self.add(format!("metric {name_and_type}"));
            }
            let Some((name, labels)) = line.split_once('{').filter(|_| !line.starts_with('#')) else { continue };
            // Split at the quotes, the text alternates between a label and its value.
            for [label, value] in labels.split('"').collect::<Vec<_>>().as_chunks().0 {
                let label = label.trim_matches([',', '=']);
                self.add(match NAMING_LABELS.contains(&label) {
                    true => format!("metric {name} has {label}={value}"),
                    false => format!("metric {name} has {label}"),
                });
            }
        }
    }

    /// A notification's type and fields.
    pub fn add_event(&mut self, event: &Value) {
        let fields = entries(event).map(|(name, _)| format!(".{name}"));
        for field in fields.chain(entries(&event["data"]).map(|(name, _)| format!(".data .{name}"))) {
            self.add(format!("event {} {field}", text(&event["type"])));
        }
    }

    /// The scripts that the pages load or once loaded, and what the one that shops use exports.
    pub async fn add_scripts(&mut self, gateway: &Api) {
        let of_pages = ["console.js", "docs.js", "shop.js", "shop-client.js"];
        let released = ["guard.js", "operations.js", "sale.js", "setup.js"];
        let mut unread: Vec<_> = [of_pages, released].concat().into_iter().map(String::from).collect();
        while let Some(name) = unread.pop() {
            let answer = gateway.get(&format!("/assets/{name}")).await;
            if answer.status != 200 || !self.0.insert(format!("script {name}")) {
                continue;
            }
            let source = String::from_utf8_lossy(&answer.raw);
            unread.extend(source.split(" from './").skip(1).filter_map(|rest| Some(rest.split_once('\'')?.0.into())));
            let exports = source.lines().filter_map(|line| line.strip_prefix("export ")?.split(' ').nth(1));
            for export in exports.filter(|_| name == "shop-client.js") {
                self.add(format!("script {name} exports {export}"));
            }
        }
    }
}
