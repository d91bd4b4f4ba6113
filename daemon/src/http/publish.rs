//! `POST /v1/publish`.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use rlnx::Mesh;
use rlnx_protocol::waku::{Gossip, WakuMessage, message_from_json};
use rlnx_text::{InputError, Object, Records};
use sha2::{Digest, Sha256};

use super::body;
use super::service::{Service, lacking};
use crate::failure::{Code, Failure};
use crate::publishing::{Order, Reply};

/// The ledger and the clock decide these, so a body that sets one would get something else.
const NOT_TO_BE_CHOSEN: [&str; 3] = ["messageId", "epoch", "rlnIdentifier"];

pub(super) struct Publication {
    /// The start of a credential's name, or nothing.
    pub credential: String,
    pub pubsub_topic: Option<String>,
    pub message: WakuMessage,
}

fn parse_publication(text: &str) -> Result<Publication, InputError> {
    let object = Object::parse(text)?;
    // Light push has the message under `message`, beside its pubsub topic.
    let nested = object.get("message")?.filter(|_| object.get("payload").is_ok_and(|it| it.is_none()));
    let nested = nested.map(|message| message.object()).transpose()?;
    let fields = nested.as_ref().unwrap_or(&object);
    if let Some(value) = object.first_of(&NOT_TO_BE_CHOSEN)?.or(fields.first_of(&NOT_TO_BE_CHOSEN)?) {
        return Err(value.error("cannot be chosen; leave it out"));
    }
    let text_of = |keys: &[&'static str]| -> Result<Option<String>, InputError> {
        let value = object.one_of(keys)?.or(fields.one_of(keys)?);
        Ok(value.map(|value| value.string()).transpose()?.map(String::from).filter(|text| !text.is_empty()))
    };
    Ok(Publication {
        credential: text_of(&["credential"])?.unwrap_or_default(),
        pubsub_topic: text_of(&["pubsubTopic", "pubsub_topic"])?,
        message: WakuMessage::draft_from_rest(fields)?,
    })
}

pub(super) fn only_record(bytes: &[u8]) -> Result<Publication, Failure> {
    let records: Result<Vec<_>, _> = Records::in_bytes(bytes).take(2).collect();
    let Some([record]) = records.ok().and_then(|records| <[_; 1]>::try_from(records).ok()) else {
        return Err(Code::BadRequest.because("the body must be one JSON object"));
    };
    match record.text.and_then(|text| parse_publication(&text)) {
        Ok(publication) => Ok(publication),
        Err(error @ InputError::TooLong) => Err(Code::TooLarge.because(error)),
        Err(error) => Err(Code::BadRequest.because(error)),
    }
}

/// The pubsub topic that the message can be sent on. This comes before an id is spent.
pub(super) fn route(
    service: &Service,
    mesh: &dyn Mesh,
    publication: &Publication,
) -> Result<String, Failure> {
    let message = &publication.message;
    let pubsub_topic = match &publication.pubsub_topic {
        Some(chosen) => mesh.check_route(chosen).map(|()| chosen.clone())?,
        None => mesh.route(&message.content_topic)?,
    };
    let len = message.len_with_proof(service.clock.now());
    let limit = Gossip::max_data_bytes(&pubsub_topic);
    if len > limit {
        let reason =
            format_args!("the message would have {len} bytes; the size limit on its shard is {limit}");
        return Err(Code::TooLarge.because(reason));
    }
    Ok(pubsub_topic)
}

/// `order.sender` is what the request has: the start of a name, or nothing.
async fn make_message(service: &Service, order: Order) -> Reply {
    let held_here = match &service.publish {
        Some(queue) => queue.work().senders.choose(&order.sender).map(|name| (queue, name)),
        None => Err(lacking("a keystore")),
    };
    match (held_here, &service.fleet) {
        (Ok((_, sender)), Some(fleet)) => fleet.publish(Order { sender, ..order }).await,
        (Ok((queue, sender)), None) => queue.submit(vec![Order { sender, ..order }]).await?.swap_remove(0),
        (Err(_), Some(fleet)) if !order.sender.is_empty() => {
            fleet.publish_elsewhere(Order { sender: order.sender.to_ascii_uppercase(), ..order }).await
        }
        (Err(failure), _) => Err(failure),
    }
}

/// The bytes of the message, proved by the credential that `sender` starts the name of. With no name the
/// credentials take turns, and one that cannot publish now is passed over.
pub(crate) async fn prove_with_any(
    service: &Service,
    sender: String,
    message: WakuMessage,
) -> Result<Vec<u8>, Failure> {
    let names = match &service.publish {
        Some(queue) if sender.is_empty() => queue.work().senders.names_in_turn(),
        _ => vec![sender],
    };
    let mut reply = Err(lacking("a credential"));
    for sender in names {
        reply = make_message(service, Order { sender, message: message.clone(), key: None }).await;
        if !reply.as_ref().is_err_and(|failure| failure.code.is_about_the_credential()) {
            break;
        }
    }
    message_from_json(&reply?).map_err(|error| Code::Internal.because(error))
}

/// Makes a Waku message under the next message id.
pub(super) async fn publish(
    State(service): State<Arc<Service>>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Failure> {
    let body = body::read(&service, body).await?;
    let publication = only_record(&body.bytes)?;
    let destination = match service.mesh.get() {
        Some(mesh) => Some((mesh, route(&service, &**mesh, &publication)?)),
        None => None,
    };
    let key = headers.get("idempotency-key").filter(|key| !key.is_empty());
    let Publication { credential: sender, message, .. } = publication;
    let order = Order { sender, message, key: key.map(|key| Sha256::digest(key).into()) };
    let reply = make_message(&service, order).await?;

    if let Some((mesh, pubsub_topic)) = destination {
        let data = message_from_json(&reply).map_err(|error| Code::Internal.because(error))?;
        mesh.send(Gossip { pubsub_topic, data }).await?;
    }
    Ok(([(header::CONTENT_TYPE, "application/json")], reply + "\n").into_response())
}
