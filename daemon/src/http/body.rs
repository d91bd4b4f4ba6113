//! Reads a request's records within the limits, and writes their answers.

use axum::body::{Body, HttpBody};
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use rlnx_text::{Answer, InputError, Pending, Records};
use tokio::sync::OwnedSemaphorePermit;
use zeroize::Zeroizing;

use super::service::Service;
use crate::failure::{Code, Failure};
use crate::queue::{Requests, Work};

/// Longer bodies are parsed and answered away from the async threads.
const SHORT_BODY: usize = 32 << 10;

/// A body, and its share of the room for all bodies, which is held until the answer is made.
pub(super) struct HeldBody {
    pub bytes: Zeroizing<Vec<u8>>,
    pub room: OwnedSemaphorePermit,
}

pub(super) async fn read(service: &Service, body: Body) -> Result<HeldBody, Failure> {
    let patience = service.limits.client_timeout;
    let too_slow = |_| Code::SlowClient.because(format_args!("the body took longer than {patience:?}"));
    tokio::time::timeout(patience, read_within_limits(service, body)).await.map_err(too_slow)?
}

async fn read_within_limits(service: &Service, body: Body) -> Result<HeldBody, Failure> {
    let limit = service.limits.body_bytes;
    let too_large =
        || Code::TooLarge.because(format_args!("the body is longer than the limit of {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let take_room = |bytes: usize| {
        let room = service.body_room.clone().try_acquire_many_owned(bytes as u32);
        room.map_err(|_| Code::Overloaded.because("too many bytes of requests are held"))
    };
    let mut held = HeldBody { bytes: Zeroizing::default(), room: take_room(0)? };
    let mut chunks = body.into_data_stream();
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.map_err(|_| Code::BadRequest.because("the body is cut short"))?;
        if held.bytes.len() + chunk.len() > limit {
            return Err(too_large());
        }
        held.room.merge(take_room(chunk.len())?);
        rlnx_text::append_wiped(&mut held.bytes, &chunk);
    }
    Ok(held)
}

/// Long work goes to a thread of its own, so that it delays no other connection.
async fn aside<T: Send + 'static>(
    is_long: bool,
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    if !is_long {
        return work();
    }
    tokio::task::spawn_blocking(work).await.map_err(|_| Code::Internal.because("a worker panicked"))?
}

/// JSON Lines in and out, as the command of the same name reads and writes them.
pub(super) async fn answer_records<W: Work<Output: Answer>>(
    service: &Service,
    queue: &Requests<W>,
    body: Body,
    list_key: Option<&'static str>,
    parse: fn(&str) -> Result<W::Item, InputError>,
) -> Result<Response, Failure> {
    let HeldBody { bytes, room: _room } = read(service, body).await?;
    let most = service.limits.records;
    queue.check_room()?;
    let is_long = bytes.len() > SHORT_BODY;
    let parse_all = move || {
        let mut pending = Pending::default();
        let mut items = Vec::new();
        let rewritten = rlnx_text::as_records(&bytes);
        for record in Records::in_bytes(rewritten.as_ref().unwrap_or(&bytes)) {
            for record in record.map_err(|error| Code::BadRequest.because(error))?.spread(list_key) {
                if pending.count() == most {
                    return Err(Code::TooLarge
                        .because(format_args!("the body has more than the limit of {most} records")));
                }
                items.extend(pending.note(record.line, record.text.and_then(|text| parse(&text))));
            }
        }
        Ok((pending, items))
    };
    let (pending, items) = aside(is_long, parse_all).await?;
    let answers = queue.submit(items).await?;
    let write_all = move || {
        let mut lines = Vec::new();
        pending.answer(&mut lines, answers).map(|_| lines).map_err(|error| Code::Internal.because(error))
    };
    Ok(([(CONTENT_TYPE, "application/x-ndjson")], aside(is_long, write_all).await?).into_response())
}
