//! Accepts connections, with or without TLS, and lets them finish when the process stops.

mod connections;
mod repoll;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use axum::body::Body;
use connections::{ConnectionSlot, Connections};
use hyper::header::{CONNECTION, HeaderValue};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use samlgate_gateway::Peer;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{mpsc, watch};
use tokio_native_tls::TlsAcceptor;

use super::service::Service;
use crate::Failure;
use crate::settings::{ListenAddress, Network};

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);
const DRAIN_LIMIT: Duration = Duration::from_secs(20);
/// At a stop, an open connection has this long for a request that may be on its way already.
const STOP_GRACE: Duration = Duration::from_secs(1);
const MAX_HEAD_BYTES: usize = 128 << 10;

pub(super) struct Listener {
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    connections: Arc<Connections>,
}

impl Listener {
    pub(super) async fn bind(address: &ListenAddress, network: &Network) -> Result<Self, Failure> {
        let socket = TcpListener::bind(address.as_str()).await;
        Ok(Self {
            socket: socket.map_err(|error| address.failure(error))?,
            tls: network.tls.clone(),
            connections: Connections::new(network.connection_limits),
        })
    }

    pub(super) fn local_addr(&self) -> std::io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    pub(super) async fn serve(self, service: Service, mut stopping: watch::Receiver<bool>) {
        // Each connection holds a sender, so the channel closes with the last of them.
        let (open, mut all_closed) = mpsc::channel::<Infallible>(1);
        let stopping_for_connections = stopping.clone();
        let start = |(stream, peer): (TcpStream, SocketAddr)| {
            let connection = Connection {
                peer: Peer(peer.ip()),
                slot: self.connections.admit(),
                service: service.clone(),
                stopping: stopping_for_connections.clone(),
            };
            let serving = connection.serve(stream, self.tls.clone(), open.clone());
            tokio::spawn(repoll::repolled(serving));
        };
        loop {
            let accepted = tokio::select! {
                accepted = self.socket.accept() => accepted,
                _ = stopping.wait_for(|stopping| *stopping) => break,
            };
            match accepted {
                Ok(connection) => start(connection),
                Err(error) => {
                    tracing::warn!(%error, "A connection could not be accepted");
                    // Most likely there are no file descriptors left, and trying again at once would spin.
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
        // Closing the listener would reset the connections that the kernel has already completed.
        std::future::poll_fn(|context| {
            while let Poll::Ready(Ok(connection)) = self.socket.poll_accept(context) {
                start(connection);
            }
            Poll::Ready(())
        })
        .await;
        drop(self.socket);
        drop(open);
        if tokio::time::timeout(DRAIN_LIMIT, all_closed.recv()).await.is_err() {
            tracing::warn!("Some requests did not finish in time");
        }
    }
}

/// Listens for the signals from now on, and completes at the first.
pub(super) fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

struct Connection {
    peer: Peer,
    slot: Arc<ConnectionSlot>,
    service: Service,
    stopping: watch::Receiver<bool>,
}

impl Connection {
    async fn serve(
        self,
        stream: TcpStream,
        tls: Option<TlsAcceptor>,
        _open: mpsc::Sender<Infallible>,
    ) {
        let _ = stream.set_nodelay(true);
        let slot = self.slot.clone();
        let served = async {
            let Some(tls) = tls else { return self.speak_http(stream).await };
            let handshake = tokio::time::timeout(HANDSHAKE_LIMIT, tls.accept(stream));
            if let Ok(Ok(stream)) = handshake.await {
                self.speak_http(stream).await;
            }
        };
        tokio::select! {
            // A request that has arrived is seen before its connection is found overdue.
            biased;
            () = served => {}
            () = slot.must_close() => {}
        }
    }

    async fn speak_http(self, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let Self { peer, slot, service, mut stopping } = self;
        let is_stopping = stopping.clone();
        let answer =
            hyper::service::service_fn(move |request: hyper::Request<hyper::body::Incoming>| {
                let service = service.clone();
                let is_stopping = is_stopping.clone();
                let slot = slot.clone();
                let mut request = request.map(|body| Body::new(slot.begin_request(body)));
                request.extensions_mut().insert(peer);
                async move {
                    let mut response = service.answer(request).await;
                    slot.begin_answer(response.body());
                    if *is_stopping.borrow() {
                        response
                            .headers_mut()
                            .insert(CONNECTION, HeaderValue::from_static("close"));
                    }
                    Ok::<_, Infallible>(response)
                }
            });
        let mut http = http1::Builder::new();
        http.header_read_timeout(None).max_buf_size(MAX_HEAD_BYTES);
        let mut connection = pin!(http.serve_connection(TokioIo::new(stream), answer));
        let grace_over = async {
            let _ = stopping.wait_for(|stopping| *stopping).await;
            tokio::time::sleep(STOP_GRACE).await;
        };
        // An error of the connection is a client that hung up or spoke no HTTP.
        tokio::select! {
            _ = connection.as_mut() => return,
            () = grace_over => connection.as_mut().graceful_shutdown(),
        }
        let _ = connection.await;
    }
}
