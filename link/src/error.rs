//! The reasons why a connection fails.

/// Why a connection failed. In the messages, "it" is the broker, which the caller names first.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectionError {
    #[error("it refused the user name or password")]
    LoginRefused,
    /// The broker's SUBACK did not grant these topic filters.
    #[error("it refused the subscription to {}", topics.join(" and "))]
    SubscriptionRefused { topics: Vec<String> },
    /// The broker accepted the login, but sent no SUBACK in time.
    #[error("it did not answer the subscription to {}", topics.join(" and "))]
    SubscriptionUnanswered { topics: Vec<String> },
    #[error("its certificate {0}")]
    Certificate(CertificateProblem),
    #[error("it does not complete a TLS handshake ({0}); check that this is its port for mqtts://")]
    Handshake(String),
    #[error("{0}")]
    Network(String),
}

/// Why a server's certificate is refused. Each message completes "its certificate ...".
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CertificateProblem {
    #[error("has expired; renew it with `coordinator certificates --renew`, or correct this machine's clock")]
    Expired,
    #[error("is not valid yet; correct this machine's clock")]
    NotValidYet,
    #[error("is not signed by the authority in the CA file; install this lab's ca.crt")]
    UnknownAuthority,
    #[error("does not name this host; use a name that it lists, or add one with `coordinator certificates --host`")]
    WrongHost,
    #[error("is invalid ({0})")]
    Invalid(String),
}
