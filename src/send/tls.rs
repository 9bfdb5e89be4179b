//! TLS for a client. A server's certificate is always verified.

use std::io;
use std::sync::{Arc, LazyLock};

use rustls::pki_types::ServerName;
use rustls::{ClientConfig, RootCertStore};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::network::unreachable;
use crate::error::{Error, Kind, Result};

/// It trusts the public authorities that are built in, since a small system may have no list, and those that the
/// computer trusts, such as a campus's own.
static CONFIG: LazyLock<Arc<ClientConfig>> = LazyLock::new(|| {
    let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    #[allow(deprecated)]
    // For lack of post-quantum algorithms. It is the provider that cross-builds with only a C compiler.
    let builder = ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().expect("ring has them all");
    Arc::new(builder.with_root_certificates(roots).with_no_client_auth())
});

/// `plain_scheme` is for the hint, should the port not speak TLS.
pub(super) async fn secure(stream: TcpStream, host: &str, plain_scheme: &str) -> Result<TlsStream<TcpStream>> {
    let name = ServerName::try_from(host.to_owned())
        .map_err(|_| Kind::Invalid.error("no certificate can have that host's name").hint("use its address"))?;
    TlsConnector::from(CONFIG.clone()).connect(name, stream).await.map_err(|cause| explain(&cause, plain_scheme))
}

fn explain(cause: &io::Error, plain_scheme: &str) -> Error {
    match cause.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(why)) => {
            Kind::Unreachable.error(format!("the server's certificate cannot be trusted ({why})")).hint(
                "check this computer's date and the host's name; for an authority of your own, put its certificate into \
                 a file, and name that in SSL_CERT_FILE",
            )
        }
        Some(other) => Kind::Unreachable
            .error(format!("no secure connection could be made: {other}"))
            .hint(format!("if that port speaks plain {}, write {plain_scheme}://", plain_scheme.to_uppercase())),
        None => unreachable(cause),
    }
}
