//! A JSON object whose values stay text until they are asked for.
//!
//! Integers of any length survive that way, values are not copied, and errors quote none of them.

use std::borrow::Cow;
use std::fmt::{self, Display};

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::InputError;

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// The keys and values of one object.
pub struct Object<'a>(Vec<(Text<'a>, &'a RawValue)>);

struct Entries;

impl<'a> Visitor<'a> for Entries {
    type Value = Object<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Object<'a>, M::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Object)
    }
}

impl<'a> Object<'a> {
    /// Checks that `text` is one JSON object.
    pub fn parse(text: &'a str) -> Result<Self, InputError> {
        // serde would quote a stray string or number in its error.
        if !text.trim_start().starts_with('{') {
            return Err(InputError::NotAnObject);
        }
        let mut json = serde_json::Deserializer::from_str(text);
        let object = json.deserialize_map(Entries).and_then(|object| json.end().map(|()| object));
        object.map_err(|error| {
            InputError::Syntax(match error.is_eof() {
                true => "the record is cut short".into(),
                false => format!("{error} of the record"),
            })
        })
    }

    /// The value of `key`, unless it is absent or null. A repeated key is an error, since readers
    /// disagree on which value counts.
    pub fn get(&self, key: &'a str) -> Result<Option<Value<'a>>, InputError> {
        let mut values = self.0.iter().filter(|(name, _)| name.0 == key);
        let value = values.next().map(|(_, raw)| Value { key, index: None, raw: raw.get() });
        match (value, values.next()) {
            (Some(value), Some(_)) => Err(value.error("appears twice")),
            _ => Ok(value.filter(|value| value.raw != "null")),
        }
    }

    /// Every key and its value, in order.
    pub fn entries(&self) -> impl Iterator<Item = (&str, Value<'_>)> {
        self.0.iter().map(|(key, raw)| (&*key.0, Value { key: &key.0, index: None, raw: raw.get() }))
    }

    /// The value of `key`, which must be there.
    pub fn require(&self, key: &'a str) -> Result<Value<'a>, InputError> {
        self.get(key)?.ok_or_else(|| InputError::Key { key: key.into(), problem: "is missing".into() })
    }
}

/// A value, with the key that errors will name.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    key: &'a str,
    index: Option<usize>,
    raw: &'a str,
}

impl<'a> Value<'a> {
    /// An error that names this value's key. `problem` is the rest of the sentence.
    pub fn error(&self, problem: impl Display) -> InputError {
        let key = match self.index {
            Some(index) => format!("{}[{index}]", self.key),
            None => self.key.into(),
        };
        InputError::Key { key, problem: problem.to_string() }
    }

    /// The value as it is written.
    pub fn json(&self) -> &'a str {
        self.raw
    }

    /// Whether this is an array.
    fn is_array(&self) -> bool {
        self.raw.starts_with('[')
    }

    /// Whether this is an object.
    pub fn is_object(&self) -> bool {
        self.raw.starts_with('{')
    }

    /// A string's content.
    pub fn string(&self) -> Result<Cow<'a, str>, InputError> {
        let text = self.raw.starts_with('"').then(|| serde_json::from_str::<Text<'a>>(self.raw).ok());
        text.flatten().map(|text| text.0).ok_or_else(|| self.error("must be a string"))
    }

    /// A number as it is written, or a string's content.
    pub fn numeral(&self) -> Result<Cow<'a, str>, InputError> {
        match self.raw.as_bytes().first() {
            Some(b'-' | b'0'..=b'9') => Ok(self.raw.into()),
            _ => self.string().map_err(|_| self.error("must be an integer, or a string that holds one")),
        }
    }

    /// An integer below 2^64: a number, or a string of decimal or `0x` digits.
    pub fn integer(&self) -> Result<u64, InputError> {
        let numeral = self.numeral()?;
        let digits = numeral.trim();
        let parsed = match digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
            Some(digits) => u64::from_str_radix(digits, 16),
            None => digits.parse(),
        };
        parsed.map_err(|_| self.error("must be a whole number from 0 to 2^64 - 1"))
    }

    /// An array's elements.
    pub fn array(&self) -> Result<Vec<Value<'a>>, InputError> {
        let elements = self.is_array().then(|| serde_json::from_str::<Vec<&'a RawValue>>(self.raw).ok());
        let elements = elements.flatten().ok_or_else(|| self.error("must be an array"))?;
        let element =
            |(index, raw): (usize, &'a RawValue)| Value { key: self.key, index: Some(index), raw: raw.get() };
        Ok(elements.into_iter().enumerate().map(element).collect())
    }

    /// A nested object.
    pub fn object(&self) -> Result<Object<'a>, InputError> {
        Object::parse(self.raw).map_err(|_| self.error("must be an object"))
    }
}
