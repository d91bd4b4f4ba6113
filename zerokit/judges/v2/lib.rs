//! The C symbols of zerokit 2.0.2.

extern crate rln;
