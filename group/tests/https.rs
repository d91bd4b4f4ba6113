//! An endpoint behind TLS.

#![allow(clippy::unwrap_used)]

use std::net::TcpListener;
use std::sync::Arc;

use rlnx_group::chain::{ChainError, Rpc};
use rustls::crypto::ring;
use rustls::pki_types::PrivateKeyDer;
use rustls::{ServerConfig, ServerConnection};

#[allow(deprecated, reason = "the provider with post-quantum key exchange is a large C build")]
fn self_signed() -> ServerConfig {
    let issued = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let key = PrivateKeyDer::Pkcs8(issued.key_pair.serialize_der().into());
    // A provider that was installed for the process would hide that the client has none.
    ServerConfig::builder_with_provider(Arc::new(ring::default_provider()))
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![issued.cert.der().clone()], key)
        .unwrap()
}

#[test]
fn the_handshake_runs_and_refuses_a_certificate_that_no_authority_signed() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}/an-api-key", listener.local_addr().unwrap());
    let mut connection = ServerConnection::new(Arc::new(self_signed())).unwrap();
    let server = std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        connection.complete_io(&mut stream)
    });

    let error = Rpc::new(&url).chain_id().unwrap_err();
    let ChainError::Unreachable(reason) = error else { panic!("{error}") };
    assert!(reason.contains("certificate"), "{reason}");
    assert!(!reason.contains("an-api-key"), "{reason}");
    assert!(server.join().unwrap().is_err());
}
