//! Why a request got no answer.

use std::fmt::Display;

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use rlnx::MeshError;
use rlnx_prover::{IdRefusal, PublishError};
use serde::{Deserialize, Serialize};

/// A name for a kind of failure that never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Code {
    BadRequest,
    Unauthorized,
    NotFound,
    MethodNotAllowed,
    SlowClient,
    TooLarge,
    UnknownCredential,
    NotAMember,
    KeyReused,
    QuotaSpent,
    HeldOff,
    IdsUnavailable,
    Overloaded,
    FleetUnavailable,
    GroupUnavailable,
    MeshUnavailable,
    StorageFailed,
    BackendFailed,
    NotConfigured,
    Internal,
}

/// The body of every answer that is not a success.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Failure {
    pub code: Code,
    /// For people. Its wording may change.
    pub error: String,
    /// The seconds after which to try again, as in the `Retry-After` header.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry_after: Option<u64>,
}

impl Code {
    pub fn because(self, reason: impl Display) -> Failure {
        Failure { code: self, error: reason.to_string(), retry_after: (self.status() == 503).then_some(1) }
    }

    /// Whether another credential might have done.
    pub fn is_about_the_credential(self) -> bool {
        matches!(
            self,
            Self::UnknownCredential
                | Self::NotAMember
                | Self::QuotaSpent
                | Self::HeldOff
                | Self::IdsUnavailable
        )
    }

    fn status(self) -> u16 {
        match self {
            Self::BadRequest | Self::UnknownCredential => 400,
            Self::Unauthorized => 401,
            Self::NotFound => 404,
            Self::MethodNotAllowed => 405,
            Self::SlowClient => 408,
            Self::NotAMember | Self::IdsUnavailable => 409,
            Self::TooLarge => 413,
            Self::KeyReused => 422,
            Self::QuotaSpent | Self::HeldOff => 429,
            Self::BackendFailed | Self::Internal => 500,
            Self::NotConfigured => 501,
            Self::Overloaded
            | Self::MeshUnavailable
            | Self::FleetUnavailable
            | Self::GroupUnavailable
            | Self::StorageFailed => 503,
        }
    }
}

impl From<PublishError> for Failure {
    fn from(error: PublishError) -> Self {
        match &error {
            PublishError::Refused(refusal) => {
                let code = match refusal {
                    IdRefusal::QuotaSpent(_) => Code::QuotaSpent,
                    IdRefusal::HeldOff(_) | IdRefusal::UsedElsewhere(_) => Code::HeldOff,
                    _ => Code::IdsUnavailable,
                };
                Self { retry_after: refusal.retry_after(), ..code.because(&error) }
            }
            PublishError::TooLarge(_) => Code::TooLarge.because(error),
            PublishError::Ledger(_) => Code::StorageFailed.because(error),
            PublishError::Prove(cause) if !cause.is_about_the_witness() => Code::BackendFailed.because(error),
            _ => Code::BadRequest.because(error),
        }
    }
}

impl From<MeshError> for Failure {
    fn from(error: MeshError) -> Self {
        match error {
            MeshError::Refused(_) => Code::BadRequest.because(error),
            _ => Code::MeshUnavailable.because(error),
        }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.code.status()).expect("each code has a valid status");
        let mut response = (status, Json(&self)).into_response();
        if let Some(seconds) = self.retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, seconds.into());
        }
        if self.code == Code::Unauthorized {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
