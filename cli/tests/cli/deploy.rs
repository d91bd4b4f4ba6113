//! The alert rules and the dashboard, as far as promtool can judge them, and the settings of the containers.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rlnx_testkit::{Tool, needs};
use serde_json::{Value, json};

use crate::daemon::serving;
use crate::harness::{feed, rlnx};

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../deploy")
}

fn read(name: &str) -> String {
    fs::read_to_string(folder().join(name)).unwrap()
}

#[track_caller]
fn promtool(args: &[&str], input: &str) {
    let mut command = Command::new("promtool");
    command
        .args(args)
        .current_dir(folder())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    feed(&mut command, input).exits(0);
}

/// The words of a text that start like this.
fn names<'a>(text: &'a str, start: &str) -> Vec<&'a str> {
    let words = text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    let names: Vec<&str> = words.filter(|word| word.starts_with(start)).collect();
    assert!(!names.is_empty());
    names
}

#[test]
fn promtool_passes_the_metrics_the_alerts_and_the_dashboards_queries() {
    needs!(Tool::Program("promtool"));
    let (home, server) = serving(9, "");
    server.publish("chat", "").json();
    promtool(&["check", "metrics"], &server.get("/metrics").text);
    assert_eq!(["rlnx_fleet_up", "rlnx_enabled{part=\"fleet\"}"].map(|name| server.metric(name)), [1.0, 0.0]);
    promtool(&["test", "rules", "alerts.test.yml"], "");

    let dashboard: Value = serde_json::from_str(&read("dashboard.json")).unwrap();
    let panels = dashboard["panels"].as_array().unwrap().iter();
    let queries = panels.flat_map(|panel| panel["targets"].as_array().unwrap());
    let rule = |(number, query): (usize, &Value)| json!({"record": format!("query:{number}"), "expr": query["expr"]});
    let rules: Vec<Value> = queries.enumerate().map(rule).collect();
    fs::write(home.path("panels"), json!({"groups": [{"name": "panels", "rules": rules}]}).to_string())
        .unwrap();
    promtool(&["check", "rules", "alerts.yml", home.path("panels").to_str().unwrap()], "");
}

#[test]
fn the_files_name_only_metrics_and_variables_that_exist() {
    let metrics = names(include_str!("../../../daemon/src/metrics.rs"), "rlnx_");
    for name in names(&(read("alerts.yml") + &read("dashboard.json")), "rlnx_") {
        assert!(metrics.contains(&name.trim_end_matches("_bucket")), "{name}");
    }
    let help = rlnx("serve --help", "").exits(0).stdout;
    for name in names(&(read("Dockerfile") + &read("compose.yaml")), "RLNX_") {
        assert!(names(&help, "RLNX_").contains(&name), "{name}");
    }
}
