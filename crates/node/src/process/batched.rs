//! A socket on which many short answers share one write.
//!
//! HTTP/2's encoder writes and flushes after every frame of data. Here a flush does nothing: short
//! writes are gathered, and leave when the connection's task next reads, which it is woken to do.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tonic::transport::server::Connected;

/// A write of up to this length costs less to copy than to make.
const SHORT: usize = 16 << 10;
/// The most that is gathered.
const BATCH: usize = 64 << 10;

/// Only for a protocol whose one task is always reading.
pub(super) struct Batched {
    socket: TcpStream,
    gathered: BytesMut,
}

impl Batched {
    pub fn new(socket: TcpStream) -> Self {
        Self { socket, gathered: BytesMut::new() }
    }

    fn poll_send(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.gathered.is_empty() {
            match ready!(Pin::new(&mut self.socket).poll_write(context, &self.gathered))? {
                0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                sent => self.gathered.advance(sent),
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncRead for Batched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // A full socket wakes the task when it has room, and must not keep it from reading.
        let _ = self.poll_send(context)?;
        Pin::new(&mut self.socket).poll_read(context, buffer)
    }
}

impl AsyncWrite for Batched {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(data)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let length = parts.iter().map(|it| it.len()).sum();
        if length > SHORT || self.gathered.len() + length > BATCH {
            ready!(self.poll_send(context))?;
        }
        if length > SHORT {
            return Pin::new(&mut self.socket).poll_write_vectored(context, parts);
        }
        if self.gathered.is_empty() {
            context.waker().wake_by_ref();
        }
        parts.iter().for_each(|part| self.gathered.extend_from_slice(part));
        Poll::Ready(Ok(length))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_send(context))?;
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}

impl Drop for Batched {
    /// Last words, such as why a certificate was refused, are followed by no read.
    fn drop(&mut self) {
        let _ = self.socket.try_write(&self.gathered);
    }
}

impl Connected for Batched {
    type ConnectInfo = ();

    fn connect_info(&self) {}
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpListener;

    use super::*;

    async fn pair() -> (Batched, TcpStream) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let (server, _) = listener.accept().await.unwrap();
        server.writable().await.unwrap();
        (Batched::new(server), client)
    }

    #[tokio::test]
    async fn writes_of_any_length_arrive_in_order_through_a_socket_that_fills() {
        let (mut server, mut client) = pair().await;
        let mut random = Pcg64::seed_from_u64(1);
        let mut sent = vec![0; 16 << 20];
        random.fill(&mut sent[..]);
        let writing = async {
            let mut rest = &sent[..];
            while !rest.is_empty() {
                let length = random.random_range(1..SHORT * 5 / 4).min(rest.len());
                server.write_all(rest.split_off(..length).unwrap()).await.unwrap();
                assert!(server.gathered.len() <= BATCH);
            }
            server.read_u8().await.unwrap()
        };
        let mut received = vec![0; sent.len()];
        let reading = async {
            client.read_exact(&mut received).await.unwrap();
            client.write_u8(7).await.unwrap();
        };
        assert_eq!(tokio::join!(writing, reading).0, 7);
        assert!(received == sent);
    }

    #[tokio::test]
    async fn last_words_are_sent_with_or_without_a_shutdown() {
        for shuts_down in [true, false] {
            let (mut server, mut client) = pair().await;
            server.write_all(b"bye").await.unwrap();
            if shuts_down {
                server.shutdown().await.unwrap();
            }
            drop(server);
            let mut received = String::new();
            client.read_to_string(&mut received).await.unwrap();
            assert_eq!(received, "bye");
        }
    }
}
