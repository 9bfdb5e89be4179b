//! One HTTP request, with its redirections.

use std::io;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use http_body_util::{BodyExt, Full};
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderMap, HeaderName, HeaderValue};
use hyper::{Method, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};

use super::{HTTP_TIME, LARGEST_ANSWER, Url, network, tls};
use crate::error::{Error, Kind, Result};
use crate::text::quote;

const MOST_REDIRECTIONS: usize = 5;
const USER_AGENT: &str = concat!("beamcue/", env!("CARGO_PKG_VERSION"));

#[derive(Clone)]
pub struct Request {
    pub method: Method,
    pub url: Url,
    headers: HeaderMap,
    pub body: Bytes,
    pub timeout: Duration,
    /// In bytes, and a whole number of MiB.
    pub largest_answer: usize,
    /// The answer's body when nothing is sent.
    pub simulated: String,
}

pub struct Response {
    pub status: u16,
    pub body: String,
}

impl Request {
    pub fn get(url: Url) -> Self {
        let mut headers = HeaderMap::new();
        if let Some(login) = &url.login
            && let Ok(value) = format!("Basic {}", BASE64_STANDARD.encode(login)).try_into()
        {
            headers.insert(header::AUTHORIZATION, value);
        }
        Self {
            method: Method::GET,
            url,
            headers,
            body: Bytes::new(),
            timeout: HTTP_TIME,
            largest_answer: LARGEST_ANSWER,
            simulated: String::new(),
        }
    }

    pub fn post(url: Url, content_type: &'static str, body: Vec<u8>) -> Self {
        let mut request = Self { method: Method::POST, body: body.into(), ..Self::get(url) };
        request.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
        request
    }

    pub fn set_method(&mut self, method: &str) -> Result<()> {
        let wrong =
            |_| Kind::Invalid.error(format!("{} is not a method", quote(method))).hint("write \"PUT\" or the like");
        self.method = method.to_ascii_uppercase().parse().map_err(wrong)?;
        Ok(())
    }

    pub fn set_header(&mut self, name: &str, value: &str) -> Result<()> {
        let wrong = |problem: &str| Kind::Invalid.error(format!("the header {} {problem}", quote(name)));
        let name: HeaderName =
            name.parse().map_err(|_| wrong("has no valid name").hint("a name has only letters, digits and hyphens"))?;
        if name == header::CONTENT_LENGTH || name == header::TRANSFER_ENCODING {
            return Err(wrong("follows from the body").hint("leave it out"));
        }
        // The value is not quoted, as it may well be a token.
        let value = HeaderValue::from_bytes(value.as_bytes())
            .map_err(|_| wrong("holds a line break or another control character").hint("send such text in the body"))?;
        self.headers.try_insert(name, value).map(drop).map_err(|_| wrong("is one too many"))
    }

    fn to_wire(&self) -> Result<hyper::Request<Full<Bytes>>> {
        let wire = hyper::Request::builder()
            .method(&self.method)
            .uri(&self.url.target)
            .header(header::HOST, self.url.host())
            .header(header::USER_AGENT, USER_AGENT)
            .header(header::CONNECTION, "close");
        // Some servers refuse an empty POST that does not give its length.
        let has_body = !self.body.is_empty() || self.headers.contains_key(header::CONTENT_TYPE);
        let wire = if has_body { wire.header(header::CONTENT_LENGTH, self.body.len()) } else { wire };
        let mut wire = wire
            .body(Full::new(self.body.clone()))
            .map_err(|cause| Kind::Invalid.error(format!("the request cannot be made: {cause}")))?;
        wire.headers_mut().extend(self.headers.clone());
        Ok(wire)
    }

    fn redirect(&mut self, status: StatusCode, location: &HeaderValue) -> Result<()> {
        let refused =
            |why: &str| Kind::Refused.error(format!("the server redirects {why}")).hint("give the final address");
        let url =
            self.url.join(&String::from_utf8_lossy(location.as_bytes())).map_err(|_| refused("to no web address"))?;
        if self.url.is_secure && !url.is_secure {
            return Err(refused("from https to http"));
        }
        // These answer a request that has been dealt with. After the others, a GET in its place would lose the body.
        if status == StatusCode::SEE_OTHER || (status == StatusCode::FOUND && self.method == Method::POST) {
            (self.method, self.body) = (Method::GET, Bytes::new());
            self.headers.remove(header::CONTENT_TYPE);
        }
        // Any header may hold a token that is meant for the first server alone.
        if !url.has_origin_of(&self.url) {
            let content_type = self.headers.remove(header::CONTENT_TYPE);
            self.headers = content_type.map(|value| (header::CONTENT_TYPE, value)).into_iter().collect();
        }
        self.url = url;
        Ok(())
    }
}

pub(super) fn ask(request: &Request) -> Result<Response> {
    let mut request = request.clone();
    network::within(request.timeout, async {
        for _ in 0..=MOST_REDIRECTIONS {
            let stream = network::connect(&request.url.server).await?;
            let response = match request.url.is_secure {
                true => exchange(tls::secure(stream, &request.url.server.host, "http").await?, &request).await?,
                false => exchange(stream, &request).await?,
            };
            let status = response.status();
            match response.headers().get(header::LOCATION) {
                Some(location) if status.is_redirection() => request.redirect(status, location)?,
                _ => {
                    return Ok(Response {
                        status: status.as_u16(),
                        body: read_body(response, request.largest_answer).await?,
                    });
                }
            }
        }
        let error = Kind::Refused.error(format!("the server redirects more than {MOST_REDIRECTIONS} times"));
        Err(error.hint("give the final address"))
    })
}

async fn exchange(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    request: &Request,
) -> Result<hyper::Response<Incoming>> {
    let mut client = hyper::client::conn::http1::Builder::new();
    // Small devices often know a header only in its usual spelling.
    client.title_case_headers(true);
    let (mut sender, connection) = client.handshake(TokioIo::new(stream)).await.map_err(broken)?;
    tokio::spawn(connection);
    sender.send_request(request.to_wire()?).await.map_err(broken)
}

async fn read_body(response: hyper::Response<Incoming>, largest: usize) -> Result<String> {
    let has_length =
        [header::CONTENT_LENGTH, header::TRANSFER_ENCODING].iter().any(|name| response.headers().contains_key(name));
    let (mut body, mut bytes) = (response.into_body(), Vec::new());
    while let Some(frame) = body.frame().await {
        match frame {
            Ok(frame) => bytes.extend(frame.into_data().unwrap_or_default()),
            // Many small servers end such a body by closing, without the farewell that TLS asks for.
            Err(cause) if !has_length && is_end_of_stream(&cause) => break,
            Err(cause) => return Err(broken(cause)),
        }
        if bytes.len() > largest {
            let error = Kind::Refused.error(format!("the answer is larger than {} MiB", largest >> 20));
            return Err(error.hint("ask for something smaller"));
        }
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn is_end_of_stream(error: &hyper::Error) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<io::Error>());
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::UnexpectedEof)
}

fn broken(cause: hyper::Error) -> Error {
    match cause.is_parse() {
        true => Kind::Refused.error("the answer is not HTTP").hint("check the port, and whether it needs https://"),
        false => Kind::Unreachable
            .error(format!("the connection broke, and the server may or may not have acted: {cause}"))
            .hint("check the port, and whether it needs https://"),
    }
}
