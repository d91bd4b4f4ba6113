//! The C symbols of zerokit 0.9.0.

extern crate rln;
