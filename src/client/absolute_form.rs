//! Plain HTTP through a proxy, as `GET http://host/path`.
//!
//! ureq knows only CONNECT, which proxies commonly allow to port 443 alone.

use ureq::Error;
use ureq::http::Uri;
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, NextTimeout, RustlsConnector, TcpConnector, Transport,
};

/// Connects to the proxy in place of the server.
#[derive(Debug)]
pub(super) struct AbsoluteFormConnector {
    proxy: Uri,
    tls: RustlsConnector,
}

impl AbsoluteFormConnector {
    pub fn new(proxy: Uri) -> Self {
        Self { proxy, tls: RustlsConnector::default() }
    }
}

impl Connector for AbsoluteFormConnector {
    type Out = AbsoluteFormTransport;

    fn connect(&self, server: &ConnectionDetails, _: Option<()>) -> Result<Option<Self::Out>, Error> {
        let authority = server.uri.authority().ok_or(Error::HostNotFound)?;
        let proxy = ConnectionDetails {
            uri: &self.proxy,
            addrs: server.resolver.resolve(&self.proxy, server.config, server.timeout)?,
            current_time: server.current_time.clone(),
            run_connector: server.run_connector.clone(),
            register_shutdown: server.register_shutdown.clone(),
            ..*server
        };
        let socket = TcpConnector::default().connect(&proxy, None::<()>)?;
        // This adds TLS only if the proxy's own scheme is https.
        let connection = self.tls.connect(&proxy, socket)?.ok_or(Error::ConnectionFailed)?;
        let origin = format!("http://{authority}");
        Ok(Some(AbsoluteFormTransport { connection: Box::new(connection), origin, is_between_requests: true }))
    }
}

/// Puts the server's origin before the path in each request line.
#[derive(Debug)]
pub(super) struct AbsoluteFormTransport {
    connection: Box<dyn Transport>,
    origin: String,
    /// Without `Expect: 100-continue`, a request is sent whole before any read. So a write after a read starts one.
    is_between_requests: bool,
}

impl Transport for AbsoluteFormTransport {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.connection.buffers()
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        if !self.is_between_requests {
            return self.connection.transmit_output(amount, timeout);
        }
        self.is_between_requests = false;
        let buffer = self.connection.buffers().output();
        let path_start = buffer[..amount].iter().take_while(|&&byte| byte != b'/').count();
        let head = [&buffer[..path_start], self.origin.as_bytes(), &buffer[path_start..amount]].concat();
        for piece in head.chunks(buffer.len()) {
            self.connection.buffers().output()[..piece.len()].copy_from_slice(piece);
            self.connection.transmit_output(piece.len(), timeout)?;
        }
        Ok(())
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        self.is_between_requests = true;
        self.connection.await_input(timeout)
    }

    fn is_open(&mut self) -> bool {
        self.connection.is_open()
    }
}
