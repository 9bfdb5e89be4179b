//! The `[login]` of a model file.

use super::{Built, Spot};
use crate::model::schema::{LoginFile, Texts};
use crate::model::syntax::{DIGEST, Greeting, NONCE, PASSWORD, USER};
use crate::model::{ProtocolName, Template};

impl Spot<'_> {
    /// A log-in is text, also before a binary protocol.
    pub(super) fn greeting(&self, file: LoginFile) -> Built<Greeting> {
        let text = Spot { protocol: ProtocolName::Line, frames: None, path: self.path.clone(), ..*self };
        let usual_message = if file.hash.is_some() { "{digest}" } else { "{password}" };
        let send = text.template("send", file.send.as_deref().unwrap_or(usual_message), &[DIGEST, PASSWORD, USER])?;
        let hashed = file.hashed.as_deref().unwrap_or("{nonce}{password}");
        let hashed = text.template("hashed", hashed, &[NONCE, PASSWORD, USER])?;
        // A prompt's last space is lost with the end mark.
        let challenge = file.greeting.map(|it| text.template("greeting", it.trim(), &[NONCE])).transpose()?;
        let gives_nonce = challenge.as_ref().is_some_and(|challenge| challenge.has(NONCE));
        let has = |texts: &Texts| !texts.as_slice().is_empty();
        let mistake = match file.hash {
            None if send.has(DIGEST) || file.hashed.is_some() => {
                Some(("send", "the log-in has a digest and no hash", "add hash = \"md5\" or \"sha256\""))
            }
            None if !send.has(PASSWORD) => Some(("send", "send has no {password}", "show where it goes")),
            Some(_) if !send.has(DIGEST) => Some(("send", "send has no {digest}", "show where the hash goes")),
            Some(_) if !hashed.has(PASSWORD) => Some(("hashed", "hashed has no {password}", "show where it goes")),
            Some(_) if hashed.has(NONCE) && !gives_nonce => Some((
                "greeting",
                "a {nonce} is hashed, and the greeting has none",
                "show where the unit's random text stands, as in greeting = \"HELLO {nonce}\"",
            )),
            _ if has(&file.open) && challenge.is_none() => {
                Some(("open", "open needs a greeting beside it", "greeting is that of a unit that wants a password"))
            }
            _ if has(&file.ok) && self.protocol == ProtocolName::Binary => {
                Some(("ok", "a binary log-in has no answer of its own", "what it sends goes before the first command"))
            }
            _ => None,
        };
        if let Some((key, message, hint)) = mistake {
            return Err(self.wrong(key, message).hint(hint));
        }
        let refused: Built<Vec<Template>> =
            file.refused.iter().map(|it| self.reply_pattern("refused", it, &[])).collect();
        Ok(Greeting {
            challenge,
            banner: Vec::new(),
            open: text.patterns("open", &file.open)?,
            hash: file.hash.map(|digest| (digest, hashed)),
            send,
            ok: text.patterns("ok", &file.ok)?,
            refused: refused?,
            factory_password: file.factory_password,
        })
    }
}
