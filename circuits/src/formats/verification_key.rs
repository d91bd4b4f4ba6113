//! snarkjs's `verification_key.json`.

use rlnx_protocol::formats::snarkjs::{check_kind, g1_from_json, g1_to_json, g2_from_json, g2_to_json};
use rlnx_text::{InputError, Object};
use serde_json::json;

use crate::{CircuitError, VerifyingKey};

fn parse(text: &str) -> Result<VerifyingKey, InputError> {
    let object = Object::parse(text)?;
    check_kind(&object)?;
    let in_g2 = |key| g2_from_json(object.require(key)?);
    let inputs = object.require("IC")?.array()?;
    if let Some(count) = object.get("nPublic")?
        && count.integer()?.checked_add(1) != Some(inputs.len() as u64)
    {
        return Err(count.error("must be one less than the length of `IC`"));
    }
    Ok(VerifyingKey {
        alpha_g1: g1_from_json(object.require("vk_alpha_1")?)?,
        beta_g2: in_g2("vk_beta_2")?,
        gamma_g2: in_g2("vk_gamma_2")?,
        delta_g2: in_g2("vk_delta_2")?,
        gamma_abc_g1: inputs.into_iter().map(g1_from_json).collect::<Result<_, _>>()?,
    })
}

/// Checks that the points are on their curves. A verifier checks the rest.
///
/// # Errors
/// If the text is not such a file for Groth16 over BN254, or a point is off its curve.
pub fn read(text: &str) -> Result<VerifyingKey, CircuitError> {
    parse(text)
        .map_err(|problem| CircuitError::Damaged { what: "verification key", problem: problem.to_string() })
}

/// The text that snarkjs verifies with.
pub fn write(key: &VerifyingKey) -> String {
    let object = json!({
        "protocol": "groth16",
        "curve": "bn128",
        "nPublic": key.gamma_abc_g1.len().saturating_sub(1),
        "vk_alpha_1": g1_to_json(&key.alpha_g1),
        "vk_beta_2": g2_to_json(&key.beta_g2),
        "vk_gamma_2": g2_to_json(&key.gamma_g2),
        "vk_delta_2": g2_to_json(&key.delta_g2),
        "IC": key.gamma_abc_g1.iter().map(g1_to_json).collect::<Vec<_>>(),
    });
    format!("{object:#}\n")
}
