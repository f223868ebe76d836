//! The event types of releases 0.1.0 and 0.2.0. They are exhaustive enums, so they cannot gain variants.

#![allow(deprecated)]

use crate::{ConnectionError, Event, Link, Settings};

#[deprecated(note = "use `Event`")]
#[derive(Debug)]
pub enum LinkEvent<'a> {
    Up,
    Down(Failure),
    Message { topic: &'a str, payload: &'a [u8], retained: bool },
}

#[deprecated(note = "use `ConnectionError`")]
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error("it refused the user name or password")]
    Login,
    /// Every other failure, including a refused subscription.
    #[error("{0}")]
    Network(String),
}

impl Link {
    #[doc(hidden)]
    #[deprecated(note = "use `run`")]
    pub async fn maintain(&self, settings: &Settings, mut on_event: impl FnMut(LinkEvent<'_>)) -> ! {
        self.run(settings, |event| on_event(event.into())).await
    }
}

impl<'a> From<Event<'a>> for LinkEvent<'a> {
    fn from(event: Event<'a>) -> Self {
        match event {
            Event::Up => Self::Up,
            Event::Down(ConnectionError::LoginRefused) => Self::Down(Failure::Login),
            Event::Down(error) => Self::Down(Failure::Network(error.to_string())),
            Event::Message { topic, payload, retained } => Self::Message { topic, payload, retained },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_subscription_becomes_a_failure_that_names_the_topic() {
        let event = Event::Down(ConnectionError::SubscriptionRefused { topics: vec!["a/b".into()] });
        let LinkEvent::Down(failure) = event.into() else { panic!("the link should be down") };
        assert_eq!(failure, Failure::Network("it refused the subscription to a/b".into()));
    }
}
