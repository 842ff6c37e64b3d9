//! Accepts connections, and bounds their number and their time.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, watch};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

/// One more closes the oldest that has shown no token, so idle connections lock nobody out.
const MAX_CONNECTIONS: usize = 256;
/// For the TLS handshake, and then for each request's head, from the answer before.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_HEAD_LEN: usize = 16 << 10;
/// After this a connection takes no further request, and after as long again it is cut.
const LIFETIME: Duration = Duration::from_secs(600);
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);

/// What is known of a connection. Each of its requests carries it.
#[derive(Default)]
pub struct Standing {
    has_asked: Notify,
    has_token: AtomicBool,
}

impl Standing {
    pub fn note_token(&self) {
        self.has_token.store(true, Ordering::Relaxed);
    }
}

pub struct Connections {
    router: Router,
    tls: Option<TlsAcceptor>,
    /// Oldest first.
    open: Vec<(JoinHandle<()>, Arc<Standing>)>,
    is_retired: watch::Sender<bool>,
}

impl Connections {
    pub fn new(router: Router, tls: Option<TlsAcceptor>) -> Self {
        Self { router, tls, open: Vec::new(), is_retired: watch::Sender::new(false) }
    }

    pub async fn accept_from(&mut self, listener: TcpListener) -> Infallible {
        loop {
            match listener.accept().await {
                Ok((stream, _)) => self.admit(stream),
                Err(error) => {
                    tracing::debug!("the admin port cannot accept a connection: {error}");
                    sleep(PAUSE_AFTER_ERROR).await;
                }
            }
            // So that a burst does not push out a connection before its request is read.
            tokio::task::yield_now().await;
        }
    }

    fn admit(&mut self, stream: TcpStream) {
        self.open.retain(|(task, _)| !task.is_finished());
        if self.open.len() >= MAX_CONNECTIONS {
            let stranger = self.open.iter().position(|it| !it.1.has_token.load(Ordering::Relaxed));
            self.open.remove(stranger.unwrap_or(0)).0.abort();
        }
        let _ = stream.set_nodelay(true);
        let (standing, tls) = (Arc::<Standing>::default(), self.tls.clone());
        let exchange = Exchange {
            router: self.router.clone(),
            standing: standing.clone(),
            is_retired: self.is_retired.subscribe(),
        };
        let task = tokio::spawn(async move {
            let Some(tls) = tls else { return exchange.over(stream).await };
            if let Ok(Ok(stream)) = timeout(HEAD_TIMEOUT, tls.accept(stream)).await {
                exchange.over(stream).await;
            }
        });
        self.open.push((task, standing));
    }

    /// Returns once every connection has had its answer.
    pub async fn drain(self) {
        self.is_retired.send_replace(true);
        for (task, _) in self.open {
            let _ = task.await;
        }
    }
}

struct Exchange {
    router: Router,
    standing: Arc<Standing>,
    is_retired: watch::Receiver<bool>,
}

impl Exchange {
    async fn over(self, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let Self { router, standing, mut is_retired } = self;
        let router = TowerToHyperService::new(router);
        let service = service_fn(|mut request: hyper::Request<Incoming>| {
            standing.has_asked.notify_one();
            request.extensions_mut().insert(standing.clone());
            router.call(request)
        });
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEAD_TIMEOUT).max_buf_size(MAX_HEAD_LEN);
        // A script may shut its side once it has asked.
        let mut connection =
            pin!(http.half_close(true).serve_connection(TokioIo::new(stream), service));
        let should_end = async {
            // Otherwise one that was accepted just before an upgrade would be closed unanswered.
            standing.has_asked.notified().await;
            let _ = timeout(LIFETIME, is_retired.wait_for(|is_retired| *is_retired)).await;
        };
        tokio::select! {
            _ = connection.as_mut() => return,
            () = should_end => connection.as_mut().graceful_shutdown(),
        }
        let _ = timeout(LIFETIME, connection).await;
    }
}
