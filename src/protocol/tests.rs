//! Properties of every parser, and the published log-in vectors.

use proptest::prelude::*;

use super::*;
use crate::model::Catalog;
use crate::tests::{DIALECTS, example_folders, seeded};

type Case = (std::sync::Arc<Model>, Box<dyn BothEnds>);

fn protocols() -> &'static [Case] {
    static ALL: std::sync::OnceLock<Vec<Case>> = std::sync::OnceLock::new();
    ALL.get_or_init(|| {
        let catalog = Catalog::new(&example_folders());
        let build = |(name, port): (&str, &str)| {
            let (model, dialect) =
                (catalog.load(name).unwrap(), if port.starts_with("tcp") { Dialect::Network } else { Dialect::Serial });
            (
                model.clone(),
                both_ends(&model, dialect, &Credentials { user: Some("SONY".to_owned()), ..credentials("secret") }),
            )
        };
        DIALECTS.into_iter().chain([("acme", "COM1"), ("amplifier", "COM1")]).map(build).collect()
    })
}

fn credentials(password: &str) -> Credentials {
    Credentials { user: Some("admin1".to_owned()), password: Some(password.to_owned()) }
}

/// The frames of `stream` when it arrives in pieces of the given sizes.
fn frames(stream: &[u8], sizes: impl Iterator<Item = usize>, cut: impl Fn(&[u8]) -> Cut) -> Vec<Vec<u8>> {
    let (mut rest, mut buffer, mut found) = (stream, Vec::new(), Vec::new());
    for size in sizes.take(stream.len()) {
        let (piece, after) = rest.split_at(size.min(rest.len()));
        buffer.extend(piece);
        rest = after;
        while !buffer.is_empty() {
            match cut(&buffer) {
                Cut::Frame(length) => found.push(buffer.drain(..length).collect()),
                Cut::Skip(length) => drop(buffer.drain(..length)),
                Cut::More | Cut::FrameIfQuiet(_) => break,
            }
        }
    }
    found
}

proptest! {
    #![proptest_config(seeded(150))]

    /// Each piece is noise, or part of a real request or reply, so that the parsers get past their first byte.
    #[test]
    fn any_bytes_cut_anywhere_give_the_same_frames(
        pieces in prop::collection::vec((0..4_u8, any::<usize>(), prop::collection::vec(any::<u8>(), 0..6)), 0..12),
        sizes in prop::collection::vec(1..9_usize, 1..8),
    ) {
        for (model, protocol) in protocols() {
            let command = Command { verb: Verb::Read, body: model.settings["power"].get.clone().unwrap(), id: model.default_id };
            let request = protocol.encode(&command);
            let value = model.settings["power"].replies(&"on".into(), '0').remove(0);
            let received = Received { frame: &request, body: &command.body, id: 1 };
            let reply = protocol.answer(&received, &super::Outcome::Value(value));
            let piece = |(kind, length, noise): &(u8, usize, Vec<u8>)| {
                [noise, &request, &reply, &reply[..length % reply.len()]][usize::from(*kind)].to_vec()
            };
            let stream: Vec<u8> = pieces.iter().flat_map(piece).collect();
            for is_reply in [true, false] {
                let cut = |input: &[u8]| {
                    if is_reply { protocol.cut(input, &[&command]) } else { protocol.cut_request(input) }
                };
                let whole = frames(&stream, std::iter::repeat(usize::MAX), cut);
                prop_assert_eq!(&whole, &frames(&stream, sizes.iter().copied().cycle(), cut), "{}", model.name);
                for frame in whole.iter().chain([&stream]) {
                    if let Some(Reply::Value(payload)) = protocol.judge(&command, frame) {
                        for setting in model.settings.values() {
                            drop((setting.read(&payload), setting.read_unlisted(&payload)));
                        }
                    }
                    drop((protocol.hear(frame), protocol.notices(frame), protocol.raw_reply(frame)));
                }
            }
            let lock = Lock { digest: None, random: [0; 16], locked_out: false };
            if let Some((mut login, mut gate)) = protocol.login().zip(protocol.gate(&lock)) {
                login.begin([0; 16]);
                let step = login.hear(&mut stream.clone());
                // A Christie answers questions without a log-in.
                if !stream.is_empty() && model.name != "christie" {
                    // A digest that goes before the first command proves nothing yet.
                    prop_assert!(step != Step::Ready || !login.seal(false).is_empty());
                    prop_assert_ne!(gate.admit(&mut stream.clone()), Admission::Pass);
                }
            }
        }
    }
}

fn login(model: &str, password: &str) -> Box<dyn Login> {
    for_model(&Catalog::new(&[]).load(model).unwrap(), Dialect::Network, &credentials(password)).login().unwrap()
}

fn hear(login: &mut Box<dyn Login>, line: &str) -> Step {
    login.hear(&mut format!("{line}\r").into_bytes())
}

#[test]
fn pjlink_sha256_matches_the_published_vector() {
    let mut login = login("pjlink", "JBMIAProjectorLink");
    login.begin(hex::decode("c14b279e603d8a5f17e849ba360f2dc5").unwrap().try_into().unwrap());
    assert_eq!(hear(&mut login, "PJLINK 1 498e4a67"), Step::Send(b"PJLINK 2\r".to_vec()));
    assert_eq!(hear(&mut login, "PJLINK 2 3db25e10f69c47a85adb24cf361897e0"), Step::Ready);
    assert_eq!(
        login.seal(false),
        "c14b279e603d8a5f17e849ba360f2dc570ab129eac6924d4c129c9c4fcf45be42e1e776325a66db67e5b6eee50f2a692"
    );
    assert_eq!(login.seal(true), "");
}

#[test]
fn pjlink_falls_back_to_md5_and_matches_the_published_vector() {
    let mut login = login("pjlink", "JBMIAProjectorLink");
    login.begin([0; 16]);
    hear(&mut login, "PJLINK 1 00000000");
    assert_eq!(hear(&mut login, "PJLINK ERRA"), Step::Redial);
    login.begin([0; 16]);
    assert_eq!(hear(&mut login, "pjlink 1 498e4a67"), Step::Ready);
    assert_eq!(login.seal(false), "5d8409bc1c3fa39749434aa3a5c38682");
}

#[test]
fn ntcontrol_digests_match_the_vectors_and_go_on_every_command() {
    for (mode, digest) in [
        (1, "dbdd2dabd3d4d68c5dd970ec0c29fa64"),
        (2, "eb9357da4a4a37aa425d51f70c36ffa750582391b334c00ff98dbc8f802b2ecd"),
    ] {
        let mut login = login("panasonic", "panasonic");
        login.begin([0; 16]);
        assert_eq!(hear(&mut login, &format!("NTCONTROL {mode} 23181e1e")), Step::Ready);
        assert_eq!([login.seal(false), login.seal(true)], [digest, digest]);
    }
}

#[test]
fn sony_adcp_matches_the_published_vector_and_tries_the_factory_password() {
    let mut own = login("sony-adcp", "password1234");
    own.begin([0; 16]);
    let digest = b"283121d4374034199c6f08f1a68d1639bfc8eae257fc2e0ac661d65c7e9f0607\r\n";
    assert_eq!([hear(&mut own, "1a2b3c4d"), hear(&mut own, "OK")], [Step::SendSecret(digest.to_vec()), Step::Ready]);

    let model = Catalog::new(&[]).load("sony-adcp").unwrap();
    let mut none = for_model(&model, Dialect::Network, &Credentials::default()).login().unwrap();
    none.begin([0; 16]);
    let digest = format!("{}\r\n", Digest::Sha256.of("1a2b3c4dProjector"));
    assert_eq!(hear(&mut none, "1a2b3c4d"), Step::SendSecret(digest.into_bytes()));
    assert_eq!(hear(&mut none, "err_auth"), Step::needs_password());
    none.begin([0; 16]);
    assert!(matches!(hear(&mut none, "PJLINK 1 498e4a67"), Step::Failed(Rejection::Stranger, _)));
}

#[test]
fn maxell_matches_the_published_vector_and_goes_without_a_greeting_only_once() {
    let mut login = login("maxell", "password");
    assert_eq!(login.begin([0; 16]), Step::Listen);
    login.fall_back();
    assert_eq!((login.begin([0; 16]), login.seal(false)), (Step::Ready, String::new()));
    assert_eq!(login.begin([0; 16]), Step::Listen);
    assert_eq!(login.hear(&mut b"a572f60c".to_vec()), Step::Ready);
    assert_eq!([login.seal(false), login.seal(true)], ["e3d97429adffa11bce1f7275813d4bde", ""]);
}

#[test]
fn jvc_tries_the_plain_password_and_then_keeps_to_the_hash() {
    let greet = |login: &mut Box<dyn Login>| {
        login.begin([0; 16]);
        login.hear(&mut b"PJ_OK".to_vec())
    };
    assert_eq!(greet(&mut login("jvc", "password")), Step::SendSecret(b"PJREQ_password\0\0".to_vec()));
    let mut login = login("jvc", "1234567890");
    greet(&mut login);
    assert_eq!(login.hear(&mut b"PJNAK".to_vec()), Step::Redial);
    for _ in 0..2 {
        let hashed = b"PJREQ_cc3054cf7c701a32a883bf45a7b19cbf7f62db778208b3c058e0c6dde886996f";
        assert_eq!(greet(&mut login), Step::SendSecret(hashed.to_vec()));
        assert_eq!(login.hear(&mut b"PJACK".to_vec()), Step::Ready);
    }
}

#[test]
fn pjlink_does_not_fall_back_once_sha256_has_been_granted() {
    let mut login = login("pjlink", "JBMIAProjectorLink");
    for is_first in [true, false] {
        login.begin([0; 16]);
        assert_eq!(hear(&mut login, "PJLINK 1 498e4a67"), Step::Send(b"PJLINK 2\r".to_vec()));
        assert_eq!(login.is_trying_newer(), is_first);
        hear(&mut login, "PJLINK 2 3db25e10f69c47a85adb24cf361897e0");
    }
}
