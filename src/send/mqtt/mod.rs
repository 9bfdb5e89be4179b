//! An MQTT 3.1.1 client. The packets are `rumqttc`'s. Its event loop is not used, since that has a TLS stack and queues
//! of its own, and ends a connection for one message that is too large.

mod broker;
mod connection;
pub mod filters;
mod outbox;

pub use broker::Broker;
pub use connection::{Connection, Incoming, LARGEST_PAYLOAD, Message};
pub use outbox::{Assurance, Letter, Outbox, Publication, Service};
