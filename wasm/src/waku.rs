//! Waku's messages: the rules for making one, and validation.

use rlnx::Network;
use rlnx_protocol::waku::{NullifierOrder, RuleSet, WakuMessage};
use rlnx_protocol::{Fr, field, waku};
use rlnx_verifier::NullifierLog;
use wasm_bindgen::prelude::*;

use crate::values::{self, Result};
use crate::verifier::read_proof;

fn read_rules(options: JsValue) -> Result<waku::Rules> {
    let Some(options) = values::given(options) else { return Ok(waku::Rules::default()) };
    let keys = ["set", "epochSeconds", "rlnIdentifier", "nullifierOrder"];
    let [set, epoch_seconds, identifier, order] = values::fields("options", &options, keys)?;
    let set: RuleSet = match set {
        Some(name) => values::text("set", &name)?.parse().map_err(|problem| values::bad("set", problem))?,
        None => RuleSet::default(),
    };
    let mut rules = waku::Rules::new(set);
    if let Some(seconds) = epoch_seconds {
        rules.epoch_seconds = values::integer("epochSeconds", &seconds)?;
    }
    let identifier = match identifier {
        Some(text) => set.parse_identifier(&values::text("rlnIdentifier", &text)?),
        None => set.usual_identifier(),
    };
    rules.rln_identifier = identifier.ok_or_else(|| values::bad("rlnIdentifier", "must be 64 hex digits"))?;
    if let Some(order) = order {
        rules.nullifier_order = match values::text("nullifierOrder", &order)?.as_str() {
            "epoch-first" => NullifierOrder::EpochFirst,
            "identifier-first" => NullifierOrder::IdentifierFirst,
            _ => return Err(values::bad("nullifierOrder", "must be epoch-first or identifier-first")),
        };
    }
    Ok(rules)
}

fn read_message(value: &JsValue) -> Result<WakuMessage> {
    let keys = ["payload", "contentTopic", "timestamp", "version", "meta", "ephemeral"];
    let [payload, topic, timestamp, version, meta, ephemeral] = values::fields("message", value, keys)?;
    let mut message = WakuMessage::new(
        values::text("contentTopic", &topic.unwrap_or_default())?.as_str(),
        &values::bytes("payload", &payload.unwrap_or_default())?[..],
    );
    message.timestamp = values::time("timestamp", &timestamp.unwrap_or_default())?;
    if let Some(version) = version {
        message.version = values::integer("version", &version)?;
    }
    if let Some(meta) = meta {
        message.meta = values::bytes("meta", &meta)?.to_vec();
    }
    if let Some(ephemeral) = ephemeral {
        message.ephemeral =
            ephemeral.as_bool().ok_or_else(|| values::bad("ephemeral", "must be a boolean"))?;
    }
    Ok(message)
}

/// What a network's members and relays agree on.
#[wasm_bindgen]
#[derive(Debug)]
pub struct Rules(waku::Rules);

#[wasm_bindgen]
impl Rules {
    /// By default the Waku Network's.
    #[wasm_bindgen(constructor)]
    pub fn new(
        #[wasm_bindgen(unchecked_optional_param_type = "RulesOptions")] options: JsValue,
    ) -> Result<Self> {
        read_rules(options).map(Self)
    }

    /// The epoch of a moment, by default of now. Message ids start from 0 in each.
    #[wasm_bindgen(js_name = epochAt)]
    pub fn epoch_at(
        &self,
        #[wasm_bindgen(unchecked_optional_param_type = "Time")] time: JsValue,
    ) -> Result<f64> {
        Ok(self.0.epoch_at(values::time_or_now("time", values::given(time))?) as f64)
    }

    /// For the witnesses of that epoch.
    #[wasm_bindgen(js_name = externalNullifier)]
    pub fn external_nullifier(
        &self,
        #[wasm_bindgen(unchecked_param_type = "number | bigint")] epoch: JsValue,
    ) -> Result<String> {
        Ok(field::to_decimal(self.0.external_nullifier(values::integer("epoch", &epoch)?)))
    }

    /// The `x` of a message. One that no relay would take is refused here, before it has cost an id.
    pub fn signal(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Message")] message: JsValue,
    ) -> Result<String> {
        let message = read_message(&message)?;
        rlnx_prover::check_form(&message, &self.0)?;
        Ok(field::to_decimal(self.0.signal(&message)))
    }

    /// The bytes to send: the message with its proof, which must be for its signal and for its timestamp's epoch.
    pub fn encode(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Message")] message: JsValue,
        #[wasm_bindgen(unchecked_param_type = "Proof")] proof: JsValue,
    ) -> Result<Vec<u8>> {
        let mut message = read_message(&message)?;
        rlnx_prover::check_form(&message, &self.0)?;
        let proof = read_proof(&proof).map_err(|reason| JsError::new(&reason))?;
        let proof = proof.single().ok_or_else(|| values::bad("proof", "must be for one message id"))?;
        let epoch = self.0.epoch_at(message.timestamp);
        if proof.signals.x != self.0.signal(&message) {
            return Err(values::bad("proof", "is for another message"));
        }
        if proof.signals.external_nullifier != self.0.external_nullifier(epoch) {
            return Err(values::bad("proof", "is for another epoch than the message's, or for other rules"));
        }
        message.rate_limit_proof = Some(self.0.rate_limit_proof(&proof, epoch));
        Ok(message.encode())
    }
}

/// Decides on Waku messages as a relay does. It remembers the nullifiers of fresh epochs, in memory.
#[wasm_bindgen]
#[derive(Debug)]
pub struct Validator(rlnx_verifier::Validator);

#[wasm_bindgen]
impl Validator {
    /// For the Waku Network's circuit, and by default for its rules.
    #[wasm_bindgen(constructor)]
    pub fn new(
        #[wasm_bindgen(unchecked_optional_param_type = "RulesOptions")] options: JsValue,
    ) -> Result<Self> {
        let mut network = Network::default();
        network.rules = read_rules(options)?;
        Ok(Self(rlnx_verifier::Validator::new(
            network.message_verifier()?,
            network.rules,
            NullifierLog::temporary(),
        )))
    }

    /// One decision for each encoded message, as if they came one by one. With no roots, none is accepted.
    #[wasm_bindgen(unchecked_return_type = "Decision[]")]
    pub fn validate(
        &mut self,
        #[wasm_bindgen(unchecked_param_type = "Uint8Array[]")] messages: JsValue,
        #[wasm_bindgen(unchecked_param_type = "Element[]")] roots: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Time")] now: JsValue,
    ) -> Result<JsValue> {
        let message = |message: &JsValue| values::binary("message", message);
        let messages: Vec<_> =
            values::list("messages", &messages)?.iter().map(message).collect::<Result<_>>()?;
        let root = |root: &JsValue| values::element("root", root);
        let roots: Vec<Fr> = values::list("roots", &roots)?.iter().map(root).collect::<Result<_>>()?;
        let now = values::time_or_now("now", values::given(now))?;
        values::record(&self.0.validate_batch(&messages, &roots, now)?)
    }
}
