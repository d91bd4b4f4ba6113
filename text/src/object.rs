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

/// Shows neither keys nor values, since the object may be a witness.
impl fmt::Debug for Object<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Object").field("entries", &self.0.len()).finish_non_exhaustive()
    }
}

struct Entries;

impl<'a> Visitor<'a> for Entries {
    type Value = Object<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Object<'a>, M::Error> {
        let mut entries = Vec::new();
        while let Some(entry) = map.next_entry()? {
            entries.push(entry);
        }
        Ok(Object(entries))
    }
}

fn syntax_error(error: serde_json::Error) -> InputError {
    if error.is_eof() {
        InputError::Syntax("the record is cut short".into())
    } else {
        InputError::Syntax(format!("{error} of the record"))
    }
}

impl<'a> Object<'a> {
    /// Checks that `text` is one JSON object.
    ///
    /// # Errors
    /// If it is anything else.
    pub fn parse(text: &'a str) -> Result<Self, InputError> {
        // serde would quote a stray string or number in its error.
        if !text.trim_start().starts_with('{') {
            return Err(InputError::NotAnObject);
        }
        let mut json = serde_json::Deserializer::from_str(text);
        let object = json.deserialize_map(Entries).map_err(syntax_error)?;
        json.end().map_err(syntax_error)?;
        Ok(object)
    }

    /// The value of `key`, unless it is absent or null.
    ///
    /// # Errors
    /// If the key is repeated, since readers disagree on which value counts.
    pub fn get(&self, key: &'a str) -> Result<Option<Value<'a>>, InputError> {
        let mut matches = self.0.iter().filter(|(name, _)| name.0 == key);
        let Some((_, raw)) = matches.next() else { return Ok(None) };
        let value = Value { key, index: None, raw: raw.get() };
        if matches.next().is_some() {
            return Err(value.error("appears twice"));
        }
        if value.raw == "null" {
            return Ok(None);
        }
        Ok(Some(value))
    }

    /// Every key and its value, in order.
    pub fn entries(&self) -> impl Iterator<Item = (&str, Value<'_>)> {
        self.0.iter().map(|(key, raw)| (&*key.0, Value { key: &key.0, index: None, raw: raw.get() }))
    }

    /// The value of `key`, which must be there.
    ///
    /// # Errors
    /// If the key is absent, null or repeated.
    pub fn require(&self, key: &'a str) -> Result<Value<'a>, InputError> {
        self.get(key)?.ok_or_else(|| InputError::Key { key: key.into(), problem: "is missing".into() })
    }

    /// The value of the first of these keys that has one.
    ///
    /// # Errors
    /// As [`Object::get`].
    pub fn first_of(&self, keys: &[&'a str]) -> Result<Option<Value<'a>>, InputError> {
        keys.iter().find_map(|key| self.get(key).transpose()).transpose()
    }

    /// The value of a key that has several spellings, if it is there.
    ///
    /// # Errors
    /// As [`Object::get`], or if two spellings have values that differ.
    pub fn one_of(&self, spellings: &[&'a str]) -> Result<Option<Value<'a>>, InputError> {
        let Some(first) = self.first_of(spellings)? else { return Ok(None) };
        let content = |value: Value<'a>| value.raw.chars().filter(|it| !it.is_whitespace() && *it != '"');
        for spelling in spellings {
            if let Some(other) = self.get(spelling)?
                && !content(other).eq(content(first))
            {
                return Err(other.error(format_args!("differs from `{}`", first.key)));
            }
        }
        Ok(Some(first))
    }

    /// As [`Object::one_of`], for a value that must be there.
    ///
    /// # Errors
    /// As [`Object::one_of`], or if it is absent.
    pub fn require_one_of(&self, spellings: &[&'a str]) -> Result<Value<'a>, InputError> {
        let key = spellings.first().copied().unwrap_or_default();
        self.one_of(spellings)?.map_or_else(|| self.require(key), Ok)
    }
}

/// A value, with the key that errors will name.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    key: &'a str,
    index: Option<usize>,
    raw: &'a str,
}

/// Shows what an error would: the key, and not the value.
impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Value").field("key", &self.key).field("index", &self.index).finish_non_exhaustive()
    }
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
    pub fn is_array(&self) -> bool {
        self.raw.starts_with('[')
    }

    /// Whether this is an object.
    pub fn is_object(&self) -> bool {
        self.raw.starts_with('{')
    }

    /// A string's content.
    ///
    /// # Errors
    /// If the value is not a string.
    pub fn string(&self) -> Result<Cow<'a, str>, InputError> {
        // serde would copy a stray number, which may be a secret, into its error.
        if self.raw.starts_with('"')
            && let Ok(Text(content)) = serde_json::from_str(self.raw)
        {
            return Ok(content);
        }
        Err(self.error("must be a string"))
    }

    /// A number as it is written, or a string's content.
    ///
    /// # Errors
    /// If the value is neither a number nor a string.
    pub fn numeral(&self) -> Result<Cow<'a, str>, InputError> {
        match self.raw.as_bytes().first() {
            Some(b'-' | b'0'..=b'9') => Ok(self.raw.into()),
            _ => self.string().map_err(|_| self.error("must be an integer, or a string that holds one")),
        }
    }

    /// An integer below 2^64: a number, or a string of decimal or `0x` digits.
    ///
    /// # Errors
    /// If the value is anything else.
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
    ///
    /// # Errors
    /// If the value is not an array.
    pub fn array(&self) -> Result<Vec<Value<'a>>, InputError> {
        let not_an_array = || self.error("must be an array");
        if !self.is_array() {
            return Err(not_an_array());
        }
        let elements: Vec<&'a RawValue> = serde_json::from_str(self.raw).map_err(|_| not_an_array())?;
        let numbered = elements.into_iter().enumerate();
        Ok(numbered.map(|(index, raw)| Value { key: self.key, index: Some(index), raw: raw.get() }).collect())
    }

    /// A nested object.
    ///
    /// # Errors
    /// If the value is not an object.
    pub fn object(&self) -> Result<Object<'a>, InputError> {
        Object::parse(self.raw).map_err(|_| self.error("must be an object"))
    }
}
