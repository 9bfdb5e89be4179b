//! One connection to a broker. What is sent is queued, and leaves while [`Connection::next`] is awaited.

use std::collections::HashMap;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use bytes::{Buf, Bytes, BytesMut};
use rumqttc::mqttbytes::Error as Malformed;
use rumqttc::{
    Connect, ConnectAuth, ConnectReturnCode, LastWill, Packet, Publish, QoS, Subscribe, SubscribeReasonCode,
    Unsubscribe,
};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::time::{Interval, MissedTickBehavior, interval_at, timeout};

use super::Broker;
use crate::error::{Error, Kind, Result};
use crate::send::{TCP_TIME, network, tls};

pub const LARGEST_PAYLOAD: usize = 1 << 20;
/// With the longest topic.
const LARGEST_PACKET: usize = LARGEST_PAYLOAD + (65 << 10);
/// A broker gives a silent client up after one and a half times this, and we do the same to it.
const KEEP_ALIVE: Duration = Duration::from_secs(10);
const LONGEST_SILENCE: Duration = Duration::from_secs(15);
/// With more than this waiting to leave, those who can wait send nothing.
const ROOM: usize = 64 << 10;

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

#[derive(Clone, Debug)]
pub struct Message {
    pub topic: String,
    pub payload: Bytes,
    /// Of one that is received: the broker has kept it from before the subscription.
    pub retain: bool,
}

impl Message {
    pub fn retained(topic: String, payload: impl Into<Bytes>) -> Self {
        Self { topic, payload: payload.into(), retain: true }
    }

    pub fn passing(topic: String, payload: impl Into<Bytes>) -> Self {
        Self { topic, payload: payload.into(), retain: false }
    }
}

pub enum Incoming {
    Message(Message),
    /// The broker has taken the message of that number.
    Taken(u16),
    /// It does not allow a subscription to this.
    Refused(String),
    TooLarge,
    /// [`Connection::has_room`] or [`Connection::is_settled`] may have become true.
    Progress,
}

pub struct Connection {
    stream: Box<dyn Stream>,
    input: BytesMut,
    output: BytesMut,
    /// What is still to come of a packet that is too large.
    to_skip: usize,
    heard_at: Instant,
    ping_timer: Interval,
    open_pings: usize,
    last_number: u16,
    /// The filters that the broker has yet to grant, by packet number.
    open_subscriptions: HashMap<u16, String>,
}

fn broken(cause: impl std::fmt::Display) -> Error {
    Kind::Unreachable.error(format!("the connection has ended: {cause}")).hint("see the broker's log")
}

impl Connection {
    /// The broker publishes `will` if the connection ends without [`Self::close`].
    pub async fn open(broker: &Broker, will: Option<Message>) -> Result<Self> {
        let silent = |_| Kind::Timeout.error("it does not answer").hint("check the address, the port and the network");
        timeout(TCP_TIME, Self::log_in(broker, will)).await.map_err(silent)?
    }

    async fn log_in(broker: &Broker, will: Option<Message>) -> Result<Self> {
        let plain = network::connect(&broker.server).await?;
        let stream: Box<dyn Stream> = match broker.is_secure {
            true => Box::new(tls::secure(plain, &broker.server.host, "mqtt").await?),
            false => Box::new(plain),
        };
        let mut ping_timer = interval_at((Instant::now() + KEEP_ALIVE / 2).into(), KEEP_ALIVE / 2);
        ping_timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut connection = Self {
            stream,
            input: BytesMut::new(),
            output: BytesMut::new(),
            to_skip: 0,
            heard_at: Instant::now(),
            ping_timer,
            open_pings: 0,
            last_number: 0,
            open_subscriptions: HashMap::new(),
        };
        connection.queue(&Packet::Connect(greeting(broker, will)));
        let answer = poll_fn(|context| {
            connection.poll_write(context).map_err(broken)?;
            connection.poll_packet(context)
        });
        match answer.await {
            Ok(Some(Packet::ConnAck(answer))) => match answer.code {
                ConnectReturnCode::Success => Ok(connection),
                ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => {
                    Err(Kind::Auth.error("it refuses the log-in").hint(broker.login_hint()))
                }
                other => Err(Kind::Refused.error(format!("it refuses ({other:?})")).hint("it must take MQTT 3.1.1")),
            },
            _ => Err(Kind::Unreachable
                .error("what listens there does not answer as a broker")
                .hint("check the port, and whether it needs mqtts:// or a log-in")),
        }
    }

    fn queue(&mut self, packet: &Packet) {
        // Only a name of absurd length is too large, and half a packet would spoil all after it.
        let length = self.output.len();
        if packet.write(&mut self.output, LARGEST_PACKET).is_err() {
            self.output.truncate(length);
        }
    }

    fn next_number(&mut self) -> u16 {
        self.last_number = self.last_number.checked_add(1).unwrap_or(1);
        self.last_number
    }

    pub fn publish(&mut self, message: Message) {
        self.queue_message(message, QoS::AtMostOnce, 0);
    }

    /// Gives the number that [`Incoming::Taken`] will have.
    pub fn publish_with_receipt(&mut self, message: Message) -> u16 {
        let number = self.next_number();
        self.queue_message(message, QoS::AtLeastOnce, number);
        number
    }

    fn queue_message(&mut self, Message { topic, payload, retain }: Message, qos: QoS, pkid: u16) {
        if u16::try_from(topic.len()).is_ok() {
            self.queue(&Packet::Publish(Publish { retain, pkid, ..Publish::from_bytes(topic, qos, payload) }));
        }
    }

    /// At most once, since a command that came twice would be obeyed twice.
    pub fn subscribe(&mut self, filter: &str) {
        let pkid = self.next_number();
        self.open_subscriptions.insert(pkid, filter.to_owned());
        self.queue(&Packet::Subscribe(Subscribe { pkid, ..Subscribe::new(filter, QoS::AtMostOnce) }));
    }

    pub fn unsubscribe(&mut self, filter: &str) {
        let pkid = self.next_number();
        self.queue(&Packet::Unsubscribe(Unsubscribe { pkid, ..Unsubscribe::new(filter) }));
    }

    /// A broker answers in order, so once [`Self::is_settled`], all that earlier packets have called for has come.
    pub fn ping(&mut self) {
        self.open_pings += 1;
        self.queue(&Packet::PingReq);
    }

    pub fn is_settled(&self) -> bool {
        self.open_pings == 0
    }

    /// Hands over what comes, until the broker has dealt with all that is queued.
    pub async fn settle(&mut self, mut take: impl FnMut(Incoming)) -> Result<()> {
        self.ping();
        while !self.is_settled() {
            take(self.next().await?);
        }
        Ok(())
    }

    pub fn has_room(&self) -> bool {
        self.output.len() < ROOM
    }

    /// Nothing is lost if this is dropped before its end.
    pub async fn next(&mut self) -> Result<Incoming> {
        poll_fn(|context| self.poll_next(context)).await
    }

    fn poll_next(&mut self, context: &mut Context<'_>) -> Poll<Result<Incoming>> {
        // Before anything is read: if this program has been held up for so long, the commands that wait are stale.
        if self.heard_at.elapsed() > LONGEST_SILENCE {
            return Poll::Ready(Err(Kind::Timeout.error("it has fallen silent").hint("check the network")));
        }
        while self.ping_timer.poll_tick(context).is_ready() {
            self.ping();
        }
        let had_room = self.has_room();
        self.poll_write(context).map_err(broken)?;
        let packet = match self.poll_packet(context)? {
            Poll::Ready(packet) => packet,
            Poll::Pending if self.has_room() && !had_room => return Poll::Ready(Ok(Incoming::Progress)),
            Poll::Pending => return Poll::Pending,
        };
        Poll::Ready(Ok(packet.map_or(Incoming::TooLarge, |packet| self.interpret(packet))))
    }

    fn interpret(&mut self, packet: Packet) -> Incoming {
        match packet {
            Packet::Publish(Publish { topic, payload, retain, .. }) => {
                Incoming::Message(Message { topic: String::from_utf8_lossy(&topic).into_owned(), payload, retain })
            }
            Packet::PubAck(receipt) => Incoming::Taken(receipt.pkid),
            Packet::SubAck(answer) => match self.open_subscriptions.remove(&answer.pkid) {
                Some(filter) if answer.return_codes.contains(&SubscribeReasonCode::Failure) => {
                    Incoming::Refused(filter)
                }
                _ => Incoming::Progress,
            },
            Packet::PingResp => {
                self.open_pings = self.open_pings.saturating_sub(1);
                Incoming::Progress
            }
            _ => Incoming::Progress,
        }
    }

    /// Writes as much as the system takes now.
    fn poll_write(&mut self, context: &mut Context<'_>) -> io::Result<()> {
        while !self.output.is_empty() {
            match Pin::new(&mut self.stream).poll_write(context, &self.output)? {
                Poll::Ready(0) => return Err(io::ErrorKind::WriteZero.into()),
                Poll::Ready(count) => self.output.advance(count),
                Poll::Pending => return Ok(()),
            }
        }
        _ = Pin::new(&mut self.stream).poll_flush(context)?;
        Ok(())
    }

    /// `None` for a packet that is too large.
    fn poll_packet(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<Packet>>> {
        loop {
            let skipped = self.to_skip.min(self.input.len());
            self.input.advance(skipped);
            self.to_skip -= skipped;
            match Packet::read(&mut self.input, LARGEST_PACKET) {
                Ok(packet) => return Poll::Ready(Ok(Some(packet))),
                Err(Malformed::InsufficientBytes(_)) => {}
                Err(Malformed::PayloadSizeLimitExceeded(length)) => {
                    // After the type comes the length, in which all bytes but the last have their top bit set.
                    let head = 2 + self.input[1..].iter().take_while(|byte| **byte >= 0x80).count();
                    self.to_skip = head + length;
                    return Poll::Ready(Ok(None));
                }
                Err(cause) => return Poll::Ready(Err(broken(cause))),
            }
            let mut space = [0; 8 << 10];
            let mut read = ReadBuf::new(&mut space);
            ready!(Pin::new(&mut self.stream).poll_read(context, &mut read)).map_err(broken)?;
            if read.filled().is_empty() {
                return Poll::Ready(Err(broken("the broker has closed it")));
            }
            self.heard_at = Instant::now();
            self.input.extend_from_slice(read.filled());
        }
    }

    /// Sends what is queued, and leaves without the will.
    pub async fn close(mut self, limit: Duration) {
        self.queue(&Packet::Disconnect);
        let part = async {
            self.stream.write_all(&self.output).await?;
            self.stream.flush().await?;
            // Closing with something unread would reset the connection, and the broker might lose the last of it.
            tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await
        };
        timeout(limit, part).await.ok();
    }
}

fn greeting(broker: &Broker, will: Option<Message>) -> Connect {
    let auth = match broker.login.clone() {
        None => ConnectAuth::None,
        Some(login) => match login.password {
            None => ConnectAuth::Username { username: login.user },
            Some(password) => ConnectAuth::UsernamePassword { username: login.user, password: password.into() },
        },
    };
    let last_will = will.map(|will| LastWill {
        topic: will.topic,
        message: will.payload,
        qos: QoS::AtMostOnce,
        retain: will.retain,
    });
    // Two clients with one id would throw each other out for ever. Every broker takes 23 letters and digits.
    let client_id = format!("beamcue{:016x}", getrandom::u64().unwrap_or_else(|_| std::process::id().into()));
    // With a clean session, commands that were sent while we were away are not kept for us.
    Connect { keep_alive: KEEP_ALIVE.as_secs() as u16, client_id, clean_session: true, last_will, auth }
}
