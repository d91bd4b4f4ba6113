//! The released API of `rlnx-text`.

#![allow(clippy::extra_unused_lifetimes, reason = "the bodies use them")]

use std::borrow::Cow;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::io;
use std::io::{Read, Write};
use std::panic::{RefUnwindSafe, UnwindSafe};

use rlnx_text::{Answer, InputError, Object, OrError, Pending, Record, Records, Value};
use serde::Serialize;
use zeroize::Zeroizing;

use crate::{NeitherSendNorSync, any};

fn or_error<T>(value: OrError<T>) {
    let _: OrError<T> = OrError::Done(any::<T>());
    let _: OrError<T> = OrError::Refused { error: any::<String>() };
    match value {
        OrError::Done(..) | OrError::Refused { .. } => {}
    }

    fn is_send<T: Send>(value: OrError<T>) -> impl Send {
        value
    }

    fn is_sync<T: Sync>(value: OrError<T>) -> impl Sync {
        value
    }

    fn is_unpin<T: Unpin>(value: OrError<T>) -> impl Unpin {
        value
    }

    fn is_unwind_safe<T: UnwindSafe>(value: OrError<T>) -> impl UnwindSafe {
        value
    }

    fn is_ref_unwind_safe<T: RefUnwindSafe>(value: OrError<T>) -> impl RefUnwindSafe {
        value
    }

    fn is_clone<T: Clone>(value: OrError<T>) -> impl Clone {
        value
    }

    fn is_debug<T: Debug>(value: OrError<T>) -> impl Debug {
        value
    }

    fn is_partial_eq<T: PartialEq>(value: OrError<T>) -> impl PartialEq {
        value
    }

    fn is_eq<T: Eq>(value: OrError<T>) -> impl Eq {
        value
    }

    fn is_serialize<T: Serialize>(value: OrError<T>) -> impl Serialize {
        value
    }

    fn is_answer<T: Serialize>(value: OrError<T>) -> impl Answer {
        value
    }
}

fn pending() {
    let _: fn(&Pending) -> usize = Pending::count;
    implements!(Pending: Default + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    fn note<T>(this: &mut Pending, line: u64, parsed: Result<T, InputError>) -> Option<T> {
        Pending::note::<T>(this, line, parsed)
    }

    fn answer<A: Answer>(this: Pending, out: &mut impl Write, answers: Vec<A>) -> io::Result<bool> {
        Pending::answer::<A>(this, out, answers)
    }
}

fn object<'a>() {
    let _: fn(&'a str) -> Result<Object<'a>, InputError> = Object::parse;
    let _: fn(&Object<'a>, &'a str) -> Result<Option<Value<'a>>, InputError> = Object::get;
    let _: fn(&Object<'a>, &'a str) -> Result<Value<'a>, InputError> = Object::require;
    implements!(Object<'a>: RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    fn entries<'s, 'a>(this: &'s Object<'a>) -> impl Iterator<Item = (&'s str, Value<'s>)> + Send + Sync {
        Object::entries(this)
    }
}

fn value<'a>() {
    let _: fn(&Value<'a>) -> &'a str = Value::json;
    let _: fn(&Value<'a>) -> bool = Value::is_object;
    let _: fn(&Value<'a>) -> Result<Cow<'a, str>, InputError> = Value::string;
    let _: fn(&Value<'a>) -> Result<Cow<'a, str>, InputError> = Value::numeral;
    let _: fn(&Value<'a>) -> Result<u64, InputError> = Value::integer;
    let _: fn(&Value<'a>) -> Result<Vec<Value<'a>>, InputError> = Value::array;
    let _: fn(&Value<'a>) -> Result<Object<'a>, InputError> = Value::object;
    implements!(Value<'a>: Clone + Copy + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);

    fn error<'a>(this: &Value<'a>, problem: impl Display) -> InputError {
        Value::error(this, problem)
    }
}

fn record(value: Record) {
    let _ = Record { line: any(), text: any() };
    let _: u64 = value.line;
    let _: Result<Zeroizing<String>, InputError> = value.text;
    implements!(Record: RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

fn records() {
    fn in_bytes<'a>(bytes: &'a [u8]) -> Records<&'a [u8]> {
        Records::<&'a [u8]>::in_bytes(bytes)
    }

    fn new<R: Read>(reader: R) -> Records<R> {
        Records::<R>::new(reader)
    }

    fn is_send<R: Send>(value: Records<R>) -> impl Send {
        value
    }

    fn is_sync<R: Sync>(value: Records<R>) -> impl Sync {
        value
    }

    fn is_unpin<R: Unpin>(value: Records<R>) -> impl Unpin {
        value
    }

    fn is_unwind_safe<R: UnwindSafe>(value: Records<R>) -> impl UnwindSafe {
        value
    }

    fn is_ref_unwind_safe<R: RefUnwindSafe>(value: Records<R>) -> impl RefUnwindSafe {
        value
    }

    fn is_iterator<R: Read>(value: Records<R>) -> impl Iterator<Item = Result<Record, io::Error>> {
        value
    }
}

fn input_error() {
    let _ = InputError::TooLong;
    let _ = InputError::UnclosedArray;
    let _ = InputError::NotAnObject;
    let _ = InputError::Syntax(any::<String>());
    let _ = InputError::Key { key: any::<String>(), problem: any::<String>() };
    implements!(InputError: Clone + Debug + Display + Eq + Error + PartialEq + RefUnwindSafe + Send + Sync);
    implements!(InputError: Unpin + UnwindSafe);
}

fn answer() {
    let _: fn(String) -> serde_json::Value = <Own as Answer>::unreadable;
    let _: fn(&Own) -> bool = <Own as Answer>::is_refusal;

    struct Own(NeitherSendNorSync);

    impl Answer for Own {
        fn unreadable(_: String) -> serde_json::Value {
            any()
        }

        fn is_refusal(&self) -> bool {
            any()
        }
    }

    impl Serialize for Own {
        fn serialize<S: serde::Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            any()
        }
    }

    fn supertraits(value: impl Answer) -> impl Serialize {
        value
    }
}

fn functions_and_constants() {
    const _: usize = rlnx_text::MAX_RECORD_BYTES;
    let _: fn(&mut Zeroizing<Vec<u8>>, &[u8]) = rlnx_text::append_wiped;

    fn read_text(reader: impl Read, limit: usize) -> io::Result<Zeroizing<String>> {
        rlnx_text::read_text(reader, limit)
    }
}
