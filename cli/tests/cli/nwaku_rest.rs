//! nwaku's REST routes.

use serde_json::{Value, json};

use crate::harness::Home;
use crate::relay::relay_after;
use crate::server::{Server, agent, eventually};

const GROUP: &str = "--members members --now 1000";
const TOPIC: &str = "/toychat/2/huilong/proto";

/// That of `TOPIC`.
const SHARD: &str = "/waku/2/rs/1/3";

fn call(relay: &Server, method: &str, route: &str, topic: &str, body: &Value) -> (u16, String) {
    let url = format!("{}/relay/v1/{route}{}", relay.url, topic.replace('/', "%2F"));
    let request = ureq::http::Request::builder().method(method).uri(url);
    let request = request.header("Authorization", format!("Bearer {}", relay.token));
    let response = match body {
        Value::Null => agent().run(request.body(()).unwrap()),
        body => agent().run(request.body(body.to_string()).unwrap()),
    };
    let mut response = response.unwrap();
    (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
}

/// Asks until it has got that many messages.
fn collect(relay: &Server, route: &str, topic: &str, count: usize) -> Vec<Value> {
    let mut messages = Vec::new();
    eventually(|| {
        let (_, text) = call(relay, "GET", route, topic, &Value::Null);
        messages.extend(serde_json::from_str::<Vec<Value>>(&text).unwrap());
        (messages.len() >= count).then_some(())
    });
    messages
}

#[test]
fn a_script_for_nwaku_subscribes_sends_and_polls() {
    let home = Home::new();
    // The second message must come from the other credential.
    home.join(1);
    home.join(1);
    let sender = relay_after(&home, None, &format!("{GROUP} --keystore keys --state state"));
    let receiver = relay_after(&home, Some(&sender), &format!("{GROUP} --state second --shard 3"));
    let ok = (200, "OK".to_owned());
    assert_eq!(receiver.get("/relay/v1/messages/x").status, 401);
    assert_eq!(call(&receiver, "GET", "auto/messages/", TOPIC, &Value::Null).0, 404);
    assert_eq!(call(&receiver, "POST", "auto/subscriptions", "", &json!([TOPIC])), ok);
    assert_eq!(call(&receiver, "POST", "subscriptions", "", &json!([SHARD])), ok);
    assert_eq!(call(&receiver, "POST", "subscriptions", "", &json!(["/waku/2/rs/1/4"])).0, 400);
    assert_eq!(
        call(&receiver, "POST", "subscriptions", "", &json!({})),
        (400, "the body must be a JSON array of topics".into())
    );

    let first = json!({"payload": "b25l", "contentTopic": TOPIC, "meta": "bQ==", "version": 1});
    let sent = eventually(|| {
        Some(call(&sender, "POST", "auto/messages", "", &first)).filter(|(status, _)| *status != 503)
    });
    assert_eq!(sent, ok);
    let second = json!({"payload": "dHdv", "contentTopic": "any topic"});
    assert_eq!(call(&sender, "POST", "messages/", SHARD, &second), ok);
    assert_eq!(call(&sender, "POST", "messages/", SHARD, &second).0, 429);

    let by_shard = collect(&receiver, "messages/", SHARD, 2);
    assert_eq!(by_shard[1]["payload"], "dHdv");
    assert_eq!(collect(&sender, "messages/", SHARD, 2), by_shard);
    assert_eq!(collect(&receiver, "auto/messages/", TOPIC, 1), by_shard[..1]);
    assert_eq!(
        (&by_shard[0]["meta"], &by_shard[0]["timestamp"]),
        (&first["meta"], &json!(1_000_000_000_000u64))
    );
    let judged = home.run(&format!("validate {GROUP}"), json!(by_shard).to_string()).exits(0);
    assert_eq!(judged.column("verdict"), ["accept", "accept"]);

    assert_eq!(call(&receiver, "GET", "messages/", SHARD, &Value::Null), (200, "[]".into()));
    assert_eq!(call(&receiver, "DELETE", "subscriptions", "", &json!([SHARD])), ok);
    assert_eq!(call(&receiver, "GET", "messages/", SHARD, &Value::Null).0, 404);
}
