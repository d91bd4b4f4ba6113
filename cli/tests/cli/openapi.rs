//! `/openapi.json`, held to the daemon by schemathesis.

use std::process::Command;

use rlnx_testkit::{Tool, needs};

use crate::daemon::serving;

#[test]
fn the_daemon_answers_as_its_document_says() {
    needs!(Tool::Schemathesis);
    let (home, server) = serving(1000, "--precompute 0");
    let document = server.get("/openapi.json").json();
    assert_eq!(
        document["components"]["schemas"]["Publication"]["properties"]["payload"]["contentEncoding"],
        "base64"
    );
    assert_eq!(document["paths"]["/v1/verify"]["post"]["requestBody"]["required"], false);
    assert_eq!((server.post("/v1/verify", "").status, server.post("/v1/publish", "").status), (200, 400));

    let mut command = Command::new(rlnx_testkit::schemathesis());
    command.args(["run", &format!("{}/openapi.json", server.url)]);
    command.args(["--header", &format!("Authorization: Bearer {}", server.token.trim())]);
    // A stream of messages has no end.
    command.args(["--exclude-path", "/v1/messages"]);
    // A bad record gets its own line in an answer of 200, and no schema can say which timestamps are fresh.
    command.args(["--exclude-checks", "negative_data_rejection,positive_data_acceptance"]);
    command.args(["--max-examples", "20", "--seed", "1", "--suppress-health-check", "all", "--no-color"]);
    command.env("SCHEMATHESIS_HOOKS", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/json_lines.py"));
    command.env("PYTHONDONTWRITEBYTECODE", "1");
    let output = command.current_dir(home.path("")).env("no_proxy", "*").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    assert!(server.metric("rlnx_requests_total") > 100.0);
}
