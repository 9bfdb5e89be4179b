//! A web address as a user writes it, with spaces, accents and all.

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::{Destination, Transport};
use crate::error::{Kind, Result};
use crate::text::quote;

/// What cannot stand in a request as it is. A `#` would only ever cut the text short, as no server is told what follows it.
const UNSAFE: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');
const SHORTEST_SECRET_PATH: usize = 10;
const IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const LONGEST: usize = 16 << 10;

#[derive(Clone, Debug)]
pub struct Url {
    pub is_secure: bool,
    pub server: Destination,
    /// `user:password`, from before an `@`.
    pub(super) login: Option<Vec<u8>>,
    /// The path and the query, encoded.
    pub(super) target: String,
}

struct Parts<'a> {
    scheme: &'a str,
    login: Option<&'a str>,
    place: &'a str,
    target: &'a str,
}

impl<'a> Parts<'a> {
    fn of(text: &'a str) -> Self {
        let (scheme, rest) = text.split_once("://").unwrap_or(("", text));
        let (authority, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        match authority.rsplit_once('@') {
            Some((login, place)) => Self { scheme, login: Some(login), place, target },
            None => Self { scheme, login: None, place: authority, target },
        }
    }
}

impl Url {
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim();
        let Parts { scheme, login, place, target } = Parts::of(text);
        let wrong = |hint: &str| {
            Kind::Invalid.error(format!("{} is not a web address", quote(&Self::without_login(text)))).hint(hint)
        };
        let (is_secure, port) = match scheme.to_ascii_lowercase().as_str() {
            _ if text.len() > LONGEST => return Err(wrong("it is longer than 16 KiB")),
            "http" => (false, 80),
            "https" => (true, 443),
            _ => return Err(wrong("start it with http:// or https://")),
        };
        let server = Destination::of_place(Transport::Tcp, place, Some(port)).map_err(wrong)?;
        let login = login.map(|login| percent_decode_str(login).collect());
        let slash = if target.starts_with('/') { "" } else { "/" };
        Ok(Self { is_secure, server, login, target: format!("{slash}{}", encode(target)) })
    }

    /// A written address as the log may show it.
    pub fn without_login(text: &str) -> String {
        match Parts::of(text).login {
            Some(login) => text.replacen(&format!("{login}@"), "<hidden>@", 1),
            None => text.to_owned(),
        }
    }

    /// Adds `name=value`, whatever signs they hold.
    pub fn add_query(&mut self, name: &str, value: &str) {
        let joint = if self.target.contains('?') { '&' } else { '?' };
        self.target +=
            &format!("{joint}{}={}", utf8_percent_encode(name, IN_QUERY), utf8_percent_encode(value, IN_QUERY));
    }

    /// What the `Host` header holds.
    pub(super) fn host(&self) -> String {
        let (place, usual) = (self.server.to_string(), if self.is_secure { ":443" } else { ":80" });
        place.strip_suffix(usual).unwrap_or(&place).to_owned()
    }

    pub(super) fn has_origin_of(&self, other: &Self) -> bool {
        self.is_secure == other.is_secure && self.host().eq_ignore_ascii_case(&other.host())
    }

    /// Where a redirection leads.
    pub(super) fn join(&self, location: &str) -> Result<Self> {
        let location = location.split('#').next().unwrap_or_default();
        let (scheme, host) = (if self.is_secure { "https" } else { "http" }, self.host());
        let path = self.target.split('?').next().unwrap_or_default();
        let has_scheme = location.split(['/', '?']).next().is_some_and(|start| start.ends_with(':'));
        Self::parse(&match location {
            _ if has_scheme => location.to_owned(),
            _ if location.starts_with("//") => format!("{scheme}:{location}"),
            _ if location.starts_with('/') => format!("{scheme}://{host}{location}"),
            _ if location.starts_with('?') => format!("{scheme}://{host}{path}{location}"),
            _ => format!("{scheme}://{host}{}{location}", path.trim_end_matches(|letter| letter != '/')),
        })
    }
}

/// The forms in which a text may come back in an error: encoded, and if it is an address, without its log-in or its server.
pub fn spellings(text: &str) -> Vec<String> {
    let mut forms = vec![text.to_owned(), encode(text), utf8_percent_encode(text, IN_QUERY).to_string()];
    // Some servers' JSON.
    forms.push(text.replace('/', "\\/"));
    if text.contains("://") {
        if let Some((_user, password)) = Parts::of(text.trim()).login.and_then(|login| login.split_once(':')) {
            forms.extend([password.to_owned(), percent_decode_str(password).decode_utf8_lossy().into_owned()]);
        }
        forms.push(Url::without_login(text.trim()));
        // A short path, such as `/api`, holds no token.
        forms.extend(Some(encode(Parts::of(text.trim()).target)).filter(|target| target.len() >= SHORTEST_SECRET_PATH));
    }
    forms
}

/// What is encoded already stays so, and any other `%` is text, as in `level=50%`.
fn encode(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut encoded = utf8_percent_encode(pieces.next().unwrap_or_default(), UNSAFE).to_string();
    for piece in pieces {
        let is_code = piece.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
        encoded += if is_code { "%" } else { "%25" };
        encoded.extend(utf8_percent_encode(piece, UNSAFE));
    }
    encoded
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_secret_is_known_as_a_server_or_an_error_would_quote_it() {
        for (secret, quoted) in [
            ("http://me:p%40ss@h/", "p@ss"),
            ("ab/cd", r"ab\/cd"),
            ("a/b+c=", "a%2Fb%2Bc%3D"),
            ("https://me:pw@host:99999/T0KEN", "https://<hidden>@host:99999/T0KEN"),
            ("https://host/hook/my T0KEN", "/hook/my%20T0KEN"),
        ] {
            assert!(spellings(secret).contains(&quoted.to_owned()), "{secret}");
        }
    }

    #[test]
    fn a_url_is_taken_as_people_write_it() {
        let url = Url::parse("HTTP://admin:p%40ss@hub?say=cue #5 at 50%&x=%2F\r\næ").unwrap();
        assert_eq!((url.host().as_str(), url.login.as_deref()), ("hub", Some(&b"admin:p@ss"[..])));
        assert_eq!(url.target, "/?say=cue%20%235%20at%2050%25&x=%2F%0D%0A%C3%A6");
        assert_eq!(Url::without_login("http://a:b@hub/c@d"), "http://<hidden>@hub/c@d");
        let base = Url::parse("https://hub:8443/a/b?c").unwrap();
        let joined = ["d", "/d?u=http://e", "//e/f#g", "?h", "http://i"].map(|location| {
            let url = base.join(location).unwrap();
            format!("{}{}", url.server, url.target)
        });
        assert_eq!(joined, ["hub:8443/a/d", "hub:8443/d?u=http://e", "e:443/f", "hub:8443/a/b?h", "i:80/"]);
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(1000))]
        #[test]
        fn any_text_stays_text_in_a_path_and_in_a_query(path in "[^%?]*x", value in any::<String>()) {
            let mut url = Url::parse(&format!("http://hub/{path}")).unwrap();
            url.add_query("v", &value);
            let uri: hyper::Uri = url.target.parse().unwrap();
            let decoded = |text: &str| percent_decode_str(text).decode_utf8().unwrap().into_owned();
            prop_assert_eq!((url.server.host.as_str(), decoded(uri.path())), ("hub", format!("/{path}")));
            prop_assert_eq!(decoded(uri.query().unwrap().split('&').next().unwrap()), format!("v={value}"));
        }
    }
}
