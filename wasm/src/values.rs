//! From JavaScript's values to ours, and back. Records cross as the JSON that the command reads and writes.

use std::fmt::Display;

use js_sys::{Array, ArrayBuffer, BigInt, Date, Function, JSON, Number, Object, Reflect, Symbol, Uint8Array};
use rlnx_protocol::waku::Timestamp;
use rlnx_protocol::{Fr, field};
use wasm_bindgen::prelude::*;
use zeroize::Zeroizing;

pub(crate) type Result<T> = std::result::Result<T, JsError>;

const NANOSECONDS_A_MILLISECOND: i64 = 1_000_000;

pub(crate) fn bad(name: &str, problem: impl Display) -> JsError {
    JsError::new(&format!("`{name}` {problem}"))
}

/// The digits of a bigint, or of a number. One that may have lost digits gets an exponent, so that it is refused.
fn digits(value: &JsValue) -> Option<String> {
    match value.as_f64() {
        Some(number) if Number::is_safe_integer(value) => Some(number.to_string()),
        Some(number) => Some(format!("{number:e}")),
        None => Some(value.dyn_ref::<BigInt>()?.to_string(10).ok()?.into()),
    }
}

pub(crate) fn text(name: &str, value: &JsValue) -> Result<Zeroizing<String>> {
    value.as_string().map(Zeroizing::new).ok_or_else(|| bad(name, "must be a string"))
}

pub(crate) fn element(name: &str, value: &JsValue) -> Result<Fr> {
    let text = value.as_string().or_else(|| digits(value)).map(Zeroizing::new);
    let text = text.ok_or_else(|| bad(name, "must be a string, a bigint or a number"))?;
    field::parse(&text).map_err(|problem| bad(name, problem))
}

pub(crate) fn integer<T: std::str::FromStr>(name: &str, value: &JsValue) -> Result<T> {
    let integer = digits(value).and_then(|digits| digits.parse().ok());
    integer.ok_or_else(|| bad(name, "must be an integer in its range"))
}

/// Copies a `Uint8Array` or an `ArrayBuffer`. Reading one that has been transferred would throw past our
/// destructors, and leave its caller's object borrowed for good.
fn copy(name: &str, value: &JsValue) -> Result<Zeroizing<Vec<u8>>> {
    let is_empty = Reflect::get(value, &"byteLength".into()).is_ok_and(|len| len == 0);
    if is_empty {
        let constructor = Uint8Array::new_with_length(0).constructor();
        let is_there = Reflect::construct(&constructor, &Array::of1(value)).is_ok();
        return if is_there {
            Ok(Vec::new().into())
        } else {
            Err(bad(name, "has been transferred elsewhere"))
        };
    }
    Ok(match value.dyn_ref::<ArrayBuffer>() {
        Some(buffer) => Uint8Array::new(buffer).to_vec().into(),
        None => value.unchecked_ref::<Uint8Array>().to_vec().into(),
    })
}

/// Of this realm or another.
pub(crate) fn is_byte_array(value: &JsValue) -> bool {
    ArrayBuffer::is_view(value)
        && Reflect::get(value, &Symbol::to_string_tag()).is_ok_and(|tag| tag == "Uint8Array")
}

/// Also from an `ArrayBuffer`, which is what `fetch` gives.
pub(crate) fn binary(name: &str, value: &JsValue) -> Result<Zeroizing<Vec<u8>>> {
    if !is_byte_array(value) && !value.is_instance_of::<ArrayBuffer>() {
        return Err(bad(name, "must be a Uint8Array"));
    }
    copy(name, value)
}

/// A string stands for its UTF-8.
pub(crate) fn bytes(name: &str, value: &JsValue) -> Result<Zeroizing<Vec<u8>>> {
    value.as_string().map_or_else(|| binary(name, value), |text| Ok(text.into_bytes().into()))
}

pub(crate) fn list(name: &str, value: &JsValue) -> Result<Vec<JsValue>> {
    value.dyn_ref::<Array>().map(Array::to_vec).ok_or_else(|| bad(name, "must be an array"))
}

/// A plain number is refused, since it could count seconds, milliseconds or nanoseconds.
pub(crate) fn time(name: &str, value: &JsValue) -> Result<Timestamp> {
    let of_date = |date: &Date| {
        let milliseconds = Some(date.get_time()).filter(|time| time.is_finite())? as i64;
        milliseconds.checked_mul(NANOSECONDS_A_MILLISECOND)
    };
    let nanoseconds = match value.dyn_ref::<Date>() {
        Some(date) => of_date(date),
        None => digits(value).filter(|_| value.is_bigint()).and_then(|digits| digits.parse().ok()),
    };
    let time = nanoseconds.filter(|time| *time >= 0).map(Timestamp);
    time.ok_or_else(|| bad(name, "must be a Date, or a bigint of nanoseconds, from 1970 to 2262"))
}

pub(crate) fn time_or_now(name: &str, value: Option<JsValue>) -> Result<Timestamp> {
    time(name, &value.unwrap_or_else(|| Date::new_0().into()))
}

/// `None` for an argument that was left out.
pub(crate) fn given(value: JsValue) -> Option<JsValue> {
    Some(value).filter(|value| !value.is_undefined() && !value.is_null())
}

/// The values of these keys. An object with any other key is refused, so that a misspelt one is not lost.
pub(crate) fn fields<const N: usize>(
    name: &str,
    value: &JsValue,
    keys: [&str; N],
) -> Result<[Option<JsValue>; N]> {
    let object = Object::try_from(value).ok_or_else(|| bad(name, "must be an object"))?;
    let mut own_keys = Object::keys(object).into_iter().filter_map(|key| key.as_string());
    if let Some(other) = own_keys.find(|key| !keys.contains(&key.as_str())) {
        return Err(bad(name, format_args!("has {other:?}, but takes only {}", keys.join(", "))));
    }
    Ok(keys.map(|key| Reflect::get(value, &key.into()).ok().and_then(given)))
}

/// `None` if the value has no JSON, as one that holds itself.
pub(crate) fn to_json(value: &JsValue) -> Option<Zeroizing<String>> {
    let replace = |_key: JsValue, value: JsValue| match digits(&value) {
        Some(digits) if !Number::is_safe_integer(&value) => digits.into(),
        _ => value,
    };
    let replacer = Closure::<dyn Fn(JsValue, JsValue) -> JsValue>::new(replace);
    let json = JSON::stringify_with_replacer(value, replacer.as_ref().unchecked_ref::<Function>()).ok()?;
    json.as_string().map(Zeroizing::new)
}

pub(crate) fn record(value: &impl serde::Serialize) -> Result<JsValue> {
    let json = Zeroizing::new(serde_json::to_string(value)?);
    JSON::parse(&json).map_err(|_| JsError::new("a result is not JSON"))
}
