//! A connection that gives up on a client who has stopped reading, or has vanished.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Sleep, sleep};

pub const PATIENCE: Duration = Duration::from_secs(10);
/// Left to itself, the system takes megabytes from us for a client who takes none.
const SEND_BUFFER: usize = 32 << 10;

pub struct Impatient {
    stream: TcpStream,
    /// Runs while nothing can be written.
    deadline: Option<Pin<Box<Sleep>>>,
    on_giving_up: Box<dyn Fn() + Send>,
}

impl Impatient {
    pub fn new(stream: TcpStream, on_giving_up: impl Fn() + Send + 'static) -> Self {
        let socket = SockRef::from(&stream);
        socket.set_send_buffer_size(SEND_BUFFER).ok();
        // A quiet show would take minutes to fill even that for a laptop that has left the network.
        #[cfg(target_os = "linux")]
        socket.set_tcp_user_timeout(Some(2 * PATIENCE)).ok();
        Self { stream, deadline: None, on_giving_up: Box::new(on_giving_up) }
    }
}

impl AsyncRead for Impatient {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Impatient {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if let Poll::Ready(outcome) = Pin::new(&mut self.stream).poll_write(context, bytes) {
            self.deadline = None;
            return Poll::Ready(outcome);
        }
        ready!(self.deadline.get_or_insert_with(|| Box::pin(sleep(PATIENCE))).as_mut().poll(context));
        (self.on_giving_up)();
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
