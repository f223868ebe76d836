//! The names that `jostle-link` exported.

use jostle_link::{BrokerAddress, Failure, Link, LinkEvent, Settings};
use std::error::Error;
use std::fmt::{Debug, Display};
use std::str::FromStr;

const _: fn() = || {
    assert_implements!(BrokerAddress: Clone, Debug, PartialEq, Display, FromStr);
    let _ = |BrokerAddress { host: _, port: _ }| ();
    let _: fn(BrokerAddress) -> String = |value| value.host;
    let _: fn(BrokerAddress) -> u16 = |value| value.port;

    assert_implements!(Settings: Clone);
    let _ = |Settings { address: _, client_id: _, login: _, subscription: _, queue: _ }| ();
    let _: fn(Settings) -> BrokerAddress = |value| value.address;
    let _: fn(Settings) -> String = |value| value.client_id;
    let _: fn(Settings) -> Option<(String, String)> = |value| value.login;
    let _: fn(Settings) -> Vec<String> = |value| value.subscription;
    let _: fn(Settings) -> usize = |value| value.queue;

    assert_implements!(LinkEvent<'static>: Debug);
    let _ = |value: LinkEvent<'static>| match value {
        LinkEvent::Up | LinkEvent::Down(_) | LinkEvent::Message { topic: _, payload: _, retained: _ } => (),
    };
    let _: fn(Failure) -> LinkEvent<'static> = LinkEvent::Down;

    assert_implements!(Failure: Clone, Debug, PartialEq, Display, Error);
    let _ = |value: Failure| match value {
        Failure::Login | Failure::Network(_) => (),
    };
    let _: fn(String) -> Failure = Failure::Network;

    assert_implements!(Link: Clone, Default);
    let _: fn(&Link, &str, Vec<u8>) -> bool = Link::publish;
};
