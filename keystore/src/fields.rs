//! A JSON object whose values stay as they were written, so that a save loses none.

use std::fmt;

use rlnx_text::{InputError, Object};

/// Each key with the JSON text of its value. Keys are looked up in any case.
#[derive(Clone, Default)]
pub(crate) struct Fields(pub Vec<(String, String)>);

/// Without the spaces between tokens: nwaku and go-waku read a keystore as one line.
fn compact(json: &str) -> String {
    let mut compacted = String::with_capacity(json.len());
    let mut in_string = false;
    let mut escaped = false;
    for character in json.chars() {
        if character == '"' && !escaped {
            in_string = !in_string;
        }
        escaped = !escaped && character == '\\';
        if in_string || !character.is_ascii_whitespace() {
            compacted.push(character);
        }
    }
    compacted
}

impl Fields {
    pub fn parse(json: &str) -> Result<Self, InputError> {
        let object = Object::parse(json)?;
        let fields = object.entries().map(|(key, value)| (key.into(), compact(value.json())));
        Ok(Self(fields.collect()))
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, json)| &**json)
    }

    pub fn set(&mut self, key: &str, json: String) {
        match self.0.iter_mut().find(|(name, _)| name.eq_ignore_ascii_case(key)) {
            Some((_, value)) => *value = json,
            None => self.0.push((key.into(), json)),
        }
    }
}

impl fmt::Display for Fields {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fields = self.0.iter().map(|(key, json)| format!("{}:{json}", serde_json::Value::from(&**key)));
        write!(f, "{{{}}}", fields.collect::<Vec<_>>().join(","))
    }
}
