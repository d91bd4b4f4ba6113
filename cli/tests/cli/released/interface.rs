//! Flags, routes and metrics.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use serde_json::Value;

use super::kept;
use crate::harness::{Home, command, feed, rlnx};
use crate::relay::relay_after;
use crate::server::{Server, agent, eventually};

/// Marks an input that a caller must give. To lose this mark is harmless, and to gain it is a break.
const NEEDED: &str = "needed";

/// What is true of each subject, such as a flag or a field.
#[derive(Default)]
struct Facts(BTreeMap<String, BTreeSet<String>>);

impl Facts {
    fn about(&mut self, subject: &str) -> &mut BTreeSet<String> {
        self.0.entry(subject.into()).or_default()
    }

    fn note(&mut self, subject: &str, fact: impl Into<String>) {
        self.about(subject).insert(fact.into());
    }

    /// From lines of the form `subject | fact | fact`.
    fn released(name: &str) -> Self {
        let mut facts = Self::default();
        for line in kept_lines(name) {
            let mut parts = line.split(" | ");
            let subject = parts.next().unwrap();
            facts.about(subject).extend(parts.map(String::from));
        }
        facts
    }

    #[track_caller]
    fn assert_covers(&self, name: &str) {
        let released = Self::released(name).0;
        let mut breaks = Vec::new();
        for (subject, were) in &released {
            let Some(are) = self.0.get(subject) else {
                breaks.push(format!("`{subject}` is gone"));
                continue;
            };
            for lost in were.difference(are).filter(|fact| *fact != NEEDED) {
                breaks.push(format!("`{subject}` has lost `{lost}`"));
            }
        }
        for (subject, _) in self.0.iter().filter(|(_, facts)| facts.contains(NEEDED)) {
            let (owner, _) = subject.rsplit_once(' ').unwrap();
            let was_needed = released.get(subject).is_some_and(|facts| facts.contains(NEEDED));
            if released.contains_key(owner) && !was_needed {
                breaks.push(format!("`{subject}` must now be given"));
            }
        }
        assert!(breaks.is_empty(), "against {name}:\n{}", breaks.join("\n"));
    }
}

fn kept_lines(name: &str) -> Vec<String> {
    let text = fs::read_to_string(kept("interface").join(name)).unwrap();
    let entries = text.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let entries: Vec<String> = entries.map(String::from).collect();
    assert!(!entries.is_empty(), "{name} is empty");
    entries
}

/// One subcommand, argument or flag in a help text.
struct Entry<'a> {
    heading: &'a str,
    /// Such as `-h, --help` or `--state <DIR>`.
    synopsis: &'a str,
    /// On one line.
    description: String,
}

fn help_entries(help: &str) -> Vec<Entry<'_>> {
    let mut entries: Vec<Entry<'_>> = Vec::new();
    let mut heading = "";
    for line in help.lines().filter(|line| !line.trim().is_empty()) {
        let text = line.trim();
        let indent = line.len() - line.trim_start().len();
        if indent == 0 {
            heading = text;
        } else if !heading.ends_with(':') {
            continue;
        } else if indent == 2 || (indent == 6 && text.starts_with("--")) {
            let (synopsis, description) = text.split_once("  ").unwrap_or((text, ""));
            entries.push(Entry { heading, synopsis, description: description.trim().into() });
        } else if let Some(entry) = entries.last_mut() {
            entry.description += &format!(" {text}");
        }
    }
    entries
}

/// The text of each `[label: text]`.
fn tagged<'a>(description: &'a str, label: &str) -> Vec<&'a str> {
    let brackets = description.split('[').skip(1).filter_map(|rest| rest.split(']').next());
    brackets.filter_map(|inside| inside.strip_prefix(label)?.strip_prefix(": ")).collect()
}

fn note_description(facts: &mut Facts, subject: &str, description: &str) {
    for variable in tagged(description, "env") {
        facts.note(subject, format!("env {}", variable.split('=').next().unwrap()));
    }
    for default in tagged(description, "default") {
        facts.note(subject, format!("default {}", default.split(", ").next().unwrap()));
    }
    for value in tagged(description, "possible values").iter().flat_map(|list| list.split(", ")) {
        facts.note(subject, format!("may be {value}"));
    }
    // Values that have descriptions are a list of `- value: description`.
    if let Some((_, list)) = description.split_once("Possible values:") {
        for item in list.split(" - ").skip(1) {
            facts.note(subject, format!("may be {}", item.split([':', ' ']).next().unwrap()));
        }
    }
}

/// Reads the help of a command such as `rlnx keystore`, and that of all its subcommands.
fn note_command(facts: &mut Facts, name: &str) {
    let help = rlnx(&format!("{} --help", name.strip_prefix("rlnx").unwrap()), "").exits(0).stdout;
    let usage = help.lines().find(|line| line.starts_with("Usage:")).unwrap();
    facts.about(name);
    let mut arguments = 0;
    for Entry { heading, synopsis, description } in help_entries(&help) {
        if heading == "Commands:" {
            if synopsis != "help" {
                note_command(facts, &format!("{name} {synopsis}"));
            }
            continue;
        }
        let words: Vec<&str> = synopsis.split([' ', ',']).collect();
        let subject;
        let is_needed;
        if let Some(flag) = words.iter().find(|word| word.starts_with("--")) {
            subject = format!("{name} {flag}");
            is_needed = usage.split(' ').any(|word| word == *flag);
            facts.note(&subject, if synopsis.contains('<') { "takes a value" } else { "switch" });
            if words[0] != *flag {
                facts.note(&subject, format!("short {}", words[0]));
            }
        } else {
            arguments += 1;
            subject = format!("{name} argument-{arguments}");
            is_needed = synopsis.starts_with('<');
            facts.about(&subject);
        }
        if is_needed {
            facts.note(&subject, NEEDED);
        }
        if synopsis.ends_with("...") {
            facts.note(&subject, "takes several");
        }
        note_description(facts, &subject, &description);
    }
}

#[test]
fn every_command_flag_variable_and_default_is_in_the_help() {
    let mut facts = Facts::default();
    note_command(&mut facts, "rlnx");
    facts.assert_covers("command.txt");
}

#[test]
fn aliases_and_values_that_the_help_does_not_list_are_taken() {
    // Arguments are read from the left, so a bad one is refused before `--help` is seen.
    rlnx("publish --no-such-flag --help", "").exits(2);
    rlnx("publish --rules no-such-rules --help", "").exits(2);
    for line in kept_lines("spellings.txt") {
        let run = rlnx(&format!("{} --help", line.strip_prefix("rlnx").unwrap()), "");
        assert_eq!(run.status, 0, "`{line}` is refused: {}", run.stderr);
    }
}

/// The tests of stored data set the variables for passwords and for the wallet.
#[test]
fn variables_that_have_no_flag_are_read() {
    let effects = [
        ("RLNX_SIMD", "generic", "portable lanes"),
        ("RLNX_WGPU_ADAPTER", "no-such-adapter", "no-such-adapter"),
        ("RLNX_WGPU_INT64", "off", "32-bit"),
        ("RLNX_ICICLE_DIR", "no-such-folder", "no-such-folder"),
        ("RLNX_ICICLE_DEVICE", "CUDA:no-number", "CUDA:no-number"),
    ];
    for (variable, value, effect) in effects {
        let listed = feed(command("backends").env(variable, value), "").exits(0).stdout;
        assert!(listed.contains(effect), "{variable} has no effect: {listed}");
    }

    // It makes a token, and says so, before it finds that it cannot listen.
    let log_at = |filter: &str| {
        let home = Home::new();
        let mut serve = home.command("serve --state state --listen unix:no-such-folder/socket");
        feed(serve.env("RLNX_LOG", filter), "").exits(2).stderr
    };
    assert!(log_at("rlnx=info").contains("INFO"));
    assert!(!log_at("off").contains("INFO"));
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn members(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

/// Follows references, since no client sees the name of a schema. A required field gets `mark`.
fn note_schema(facts: &mut Facts, document: &Value, subject: &str, schema: &Value, mark: &str) {
    facts.about(subject);
    if let Some(reference) = schema["$ref"].as_str() {
        let target = document.pointer(reference.trim_start_matches('#')).unwrap();
        note_schema(facts, document, subject, target, mark);
    }
    for part in ["oneOf", "anyOf", "allOf"].iter().flat_map(|key| list(&schema[key])) {
        note_schema(facts, document, subject, part, mark);
    }
    let types = list(&schema["type"]).chain([&schema["type"]]).filter_map(Value::as_str);
    for name in types.filter(|name| *name != "null") {
        facts.note(subject, name);
    }
    for value in list(&schema["enum"]) {
        facts.note(subject, format!("may be {}", value.as_str().unwrap()));
    }
    if let Some(items) = schema.get("items") {
        note_schema(facts, document, &format!("{subject}[]"), items, mark);
    }
    for (name, field) in members(&schema["properties"]) {
        note_schema(facts, document, &format!("{subject} {name}"), field, mark);
    }
    for name in list(&schema["required"]) {
        facts.note(&format!("{subject} {}", name.as_str().unwrap()), mark);
    }
}

fn note_body(facts: &mut Facts, document: &Value, subject: &str, body: &Value, mark: &str) {
    facts.about(subject);
    for (media_type, content) in members(&body["content"]) {
        facts.note(subject, media_type);
        note_schema(facts, document, subject, &content["schema"], mark);
    }
}

fn note_route(facts: &mut Facts, document: &Value, route: &str, operation: &Value) {
    facts.note(route, if operation["security"].is_null() { "open" } else { "token" });
    facts.note(route, format!("operation {}", operation["operationId"].as_str().unwrap()));
    for parameter in list(&operation["parameters"]) {
        let subject = format!("{route} {}", parameter["name"].as_str().unwrap());
        facts.note(&subject, format!("in {}", parameter["in"].as_str().unwrap()));
        note_schema(facts, document, &subject, &parameter["schema"], NEEDED);
        if parameter["required"] == true {
            facts.note(&subject, NEEDED);
        }
    }
    if let Some(request) = operation.get("requestBody") {
        note_body(facts, document, &format!("{route} request"), request, NEEDED);
    }
    for (status, answer) in members(&operation["responses"]) {
        note_body(facts, document, &format!("{route} {status}"), answer, "always");
    }
}

/// With an empty body. The answer's is not read, since it may have no end.
fn status_of(server: &Server, method: &str, path: &str, token: &str) -> u16 {
    let request = ureq::http::Request::builder()
        .method(method)
        .uri(format!("{}{path}", server.url))
        .header("Authorization", format!("Bearer {token}"));
    agent().run(request.body("").unwrap()).unwrap().status().as_u16()
}

#[test]
fn every_route_is_served_and_has_its_fields_and_failure_codes() {
    let home = Home::new();
    home.join(10);
    let relay = relay_after(&home, None, "--members members --keystore keys --state state");
    let document = relay.get("/openapi.json").json();
    let mut facts = Facts::default();
    for (path, operations) in members(&document["paths"]) {
        for (method, operation) in members(operations) {
            note_route(&mut facts, &document, &format!("{} {path}", method.to_uppercase()), operation);
        }
    }
    facts.assert_covers("routes.txt");

    for (route, facts) in Facts::released("routes.txt").0 {
        let [method, path] = route.split(' ').collect::<Vec<_>>()[..] else { continue };
        let status = status_of(&relay, method, path, &relay.token);
        assert!([200, 400].contains(&status), "{route} answers {status}");
        let expected = if facts.contains("token") { 401 } else { 200 };
        assert_eq!(status_of(&relay, method, path, "wrong"), expected, "{route} with a wrong token");
    }
}

/// From Prometheus's text format.
fn metric_facts(text: &str) -> Facts {
    let mut facts = Facts::default();
    let mut metric = "";
    for line in text.lines() {
        if let Some(declaration) = line.strip_prefix("# TYPE ") {
            let (name, kind) = declaration.split_once(' ').unwrap();
            metric = name;
            facts.note(metric, kind);
        } else if !line.starts_with('#')
            && let Some((_, labels)) = line.split_once('{')
        {
            // Names and values stand by turns between the quotation marks.
            let pieces: Vec<&str> = labels.split('"').collect();
            for [name, value] in pieces.as_chunks().0 {
                let name = name.trim_matches([',', '=']);
                facts.note(metric, format!("label {name}"));
                facts.note(metric, format!("{name}={value}"));
            }
        }
    }
    facts
}

#[test]
fn every_metric_has_its_type_and_labels() {
    let home = Home::new();
    home.join(10);
    let member = "--members members --keystore keys --state state --now 1000";
    let message = home.run(&format!("publish {member} --topic t hello"), "").exits(0).stdout;
    let relay = relay_after(&home, None, &format!("{member} --backend cpu"));

    // A metric with labels appears once it has a sample.
    assert_eq!(relay.post("/v1/verify", &message).verdicts(), ["valid"]);
    let messages = format!("{message}{message}{{\"message\": \"ff\"}}\n");
    assert_eq!(relay.post("/v1/validate", &messages).verdicts(), ["accept", "duplicate", "reject"]);
    eventually(|| (relay.metric("rlnx_quota_left") > 0.0).then_some(()));
    metric_facts(&relay.get("/metrics").text).assert_covers("metrics.txt");
}
