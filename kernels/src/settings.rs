//! Settings from the environment.

/// The variable's value, unless it is blank.
pub(crate) fn setting(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

pub(crate) fn means_off(value: &str) -> bool {
    ["off", "0", "false", "no"].iter().any(|word| value.eq_ignore_ascii_case(word))
}

/// `None` if the variable is blank or `auto`.
#[cfg(any(feature = "icicle", feature = "wgpu"))]
pub(crate) fn switch(name: &str) -> Option<bool> {
    setting(name).filter(|value| !value.eq_ignore_ascii_case("auto")).map(|value| !means_off(&value))
}
