//! Reads a request's records within the limits, and writes their answers.

use axum::body::{Body, HttpBody};
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use rlnx_text::{Answer, InputError, Pending, Records};
use tokio::sync::OwnedSemaphorePermit;
use zeroize::Zeroizing;

use crate::batcher::{Batcher, Work};
use crate::daemon::Service;
use crate::failure::{Code, Failure};

/// Longer bodies are parsed and answered away from the async threads.
const SHORT_BODY: usize = 32 << 10;

/// The bytes, and their share of the room for all bodies, which is held until the answer is made.
pub(super) async fn read(
    service: &Service,
    body: Body,
) -> Result<(Zeroizing<Vec<u8>>, Vec<OwnedSemaphorePermit>), Failure> {
    let (limit, patience) = (service.limits.body_bytes, service.limits.client_timeout);
    let too_large =
        || Code::TooLarge.because(format_args!("the body is longer than the limit of {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let read = async {
        let (mut bytes, mut room, mut chunks) =
            (Zeroizing::new(Vec::new()), Vec::<OwnedSemaphorePermit>::new(), body.into_data_stream());
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|_| Code::BadRequest.because("the body is cut short"))?;
            if bytes.len() + chunk.len() > limit {
                return Err(too_large());
            }
            let more = service.body_room.clone().try_acquire_many_owned(chunk.len() as u32);
            let more = more.map_err(|_| Code::Overloaded.because("too many bytes of requests are held"))?;
            match room.first_mut() {
                Some(held) => held.merge(more),
                None => room.push(more),
            }
            rlnx_text::append_wiped(&mut bytes, &chunk);
        }
        Ok((bytes, room))
    };
    let too_slow = |_| Code::SlowClient.because(format_args!("the body took longer than {patience:?}"));
    tokio::time::timeout(patience, read).await.map_err(too_slow)?
}

async fn aside<T: Send + 'static>(
    is_long: bool,
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    match is_long {
        true => tokio::task::spawn_blocking(work)
            .await
            .map_err(|_| Code::Internal.because("a worker panicked"))?,
        false => work(),
    }
}

/// JSON Lines in and out, as the command of the same name reads and writes them.
pub(super) async fn answer_records<W: Work<Output: Answer>>(
    service: &Service,
    queue: &Batcher<W>,
    body: Body,
    parse: fn(&str) -> Result<W::Item, InputError>,
) -> Result<Response, Failure> {
    let ((bytes, _room), most) = (read(service, body).await?, service.limits.records);
    queue.check_room()?;
    let is_long = bytes.len() > SHORT_BODY;
    let parse_all = move || {
        let (mut pending, mut items) = (Pending::default(), Vec::new());
        for record in Records::in_bytes(&bytes) {
            let record = record.map_err(|error| Code::BadRequest.because(error))?;
            if pending.count() == most {
                return Err(Code::TooLarge
                    .because(format_args!("the body has more than the limit of {most} records")));
            }
            items.extend(pending.note(record.line, record.text.and_then(|text| parse(&text))));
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
