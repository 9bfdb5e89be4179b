//! What the arguments of the sending functions mean. `check` reads them with the same code.

use std::time::Duration;

use rhai::{Array, Dynamic, Map};
use rosc::OscType;

use super::call::{Arguments, Role};
use super::options::OptionMap;
use crate::error::{Kind, Result};
use crate::script::values;
use crate::send::mqtt::{Assurance, LARGEST_PAYLOAD, Message, Publication, filters};
use crate::send::{Destination, PROGRAM_TIME, Program, Request, TCP_TIME, Transport, Url, osc};
use crate::show::Retained;

impl Arguments<'_> {
    pub fn destination(&self, index: usize) -> Result<Destination> {
        let Role::Destination(transports) = self.param(index).1 else { unreachable!("the table says where it stands") };
        Destination::parse(&self.text(index)?, transports)
    }

    pub fn data(&self, index: usize) -> Result<Vec<u8>> {
        match self.values[index].as_blob_ref() {
            Ok(bytes) => Ok(bytes.clone()),
            Err(_) => self.text(index).map(String::into_bytes).map_err(|_| self.wrong(index, "text or a blob")),
        }
    }

    /// One value stands for an array of one.
    pub fn items(&self, index: usize) -> Array {
        match self.values.get(index) {
            Some(items) => items.clone().try_cast::<Array>().unwrap_or_else(|| vec![items.clone()]),
            None => Array::new(),
        }
    }

    pub fn osc_packet(&self, transport: Transport) -> Result<Vec<u8>> {
        let arguments = self.items(2).iter().map(|item| osc_argument(&item.flatten_clone())).collect::<Result<_>>()?;
        osc::encode(transport, &self.text(1)?, arguments)
    }

    pub fn url(&self, index: usize) -> Result<Url> {
        Url::parse(&self.text(index)?)
    }

    pub fn post(&self) -> Result<Request> {
        let (url, body) = (self.url(0)?, &self.values[1]);
        Ok(match body {
            _ if body.is_blob() => Request::post(url, "application/octet-stream", self.data(1)?),
            _ if body.is_string() || body.is_unit() => {
                Request::post(url, "text/plain; charset=utf-8", body.to_string().into())
            }
            _ => Request::post(url, "application/json", values::to_json(body).to_string().into()),
        })
    }

    pub fn with_http_options(&self, index: usize, mut request: Request) -> Result<Request> {
        let options = self.options(index, &["headers", "query", "timeout", "method", "simulated"])?;
        for (name, value) in options.pairs("headers")? {
            request.set_header(&name, &value)?;
        }
        for (name, value) in options.pairs("query")? {
            request.url.add_query(&name, &value);
        }
        if let Some(method) = options.text("method")? {
            request.set_method(&method)?;
        }
        request.timeout = options.timeout()?.unwrap_or(request.timeout);
        request.simulated = options.simulated()?;
        Ok(request)
    }

    pub fn mqtt_message(&self) -> Result<Message> {
        let (topic, content) = (self.text(0)?, &self.values[1]);
        filters::check_topic(&topic)?;
        let payload = match content {
            _ if content.is_blob() => self.data(1)?,
            _ if content.is_string() || content.is_char() || content.is_unit() => content.to_string().into(),
            _ => values::to_json(content).to_string().into(),
        };
        if payload.len() > LARGEST_PAYLOAD {
            return Err(Kind::Invalid.error("the payload is larger than 1 MiB").hint("send less"));
        }
        Ok(Message::passing(topic, payload))
    }

    pub fn with_publish_options(&self, index: usize, message: Message) -> Result<Publication> {
        let options = self.options(index, &["retain", "qos", "timeout"])?;
        let assurance = |qos: &Dynamic| match qos.as_int() {
            Ok(0) => Some(Assurance::Sent),
            Ok(1) => Some(Assurance::TakenByBroker),
            _ => None,
        };
        Ok(Publication {
            message: Message { retain: options.switch("retain")?.unwrap_or(false), ..message },
            assurance: options.get("qos", "0 or 1", assurance)?.unwrap_or(Assurance::TakenByBroker),
            timeout: options.timeout()?.unwrap_or(TCP_TIME),
        })
    }

    pub fn retained(&self, index: usize) -> Result<Retained> {
        Ok(match self.options(index, &["retained"])?.switch("retained")? {
            Some(true) => Retained::Taken,
            Some(false) | None => Retained::Ignored,
        })
    }

    pub fn program(&self) -> Result<Program> {
        // The arguments may be left out before the options.
        let has_only_options = self.values.len() == 2 && self.values[1].is_map();
        let (items, options) = if has_only_options { (Array::new(), 1) } else { (self.items(1), 2) };
        let argument = |item: &Dynamic| plain_text(item).ok_or_else(|| self.wrong(1, "an array of texts and numbers"));
        let arguments = items.iter().map(argument).collect::<Result<_>>()?;
        self.with_program_options(options, self.text(0)?, arguments)
    }

    pub fn with_program_options(&self, index: usize, name: String, arguments: Vec<String>) -> Result<Program> {
        let options = self.options(index, &["timeout", "simulated"])?;
        Ok(Program {
            name,
            arguments,
            timeout: options.timeout()?.unwrap_or(PROGRAM_TIME),
            simulated: options.simulated()?,
        })
    }
}

impl OptionMap {
    fn pairs(&self, key: &str) -> Result<Vec<(String, String)>> {
        let pairs = |value: &Dynamic| {
            value
                .clone()
                .try_cast::<Map>()?
                .iter()
                .map(|(name, value)| Some((name.to_string(), plain_text(value)?)))
                .collect()
        };
        Ok(self.get(key, "a map of texts and numbers", pairs)?.unwrap_or_default())
    }

    fn timeout(&self) -> Result<Option<Duration>> {
        match self.seconds("timeout")? {
            Some(limit) if limit.is_zero() => {
                Err(Kind::Invalid.error("timeout cannot be 0").hint("every send has a time limit"))
            }
            limit => Ok(limit),
        }
    }

    /// Anything but text stands for its JSON.
    fn simulated(&self) -> Result<String> {
        let text = |value: &Dynamic| {
            Some(if value.is_string() { value.to_string() } else { values::to_json(value).to_string() })
        };
        Ok(self.get("simulated", "text or a map", text)?.unwrap_or_default())
    }
}

fn plain_text(value: &Dynamic) -> Option<String> {
    values::to_word(value).or_else(|| value.as_bool().ok().map(|on| on.to_string()))
}

fn osc_argument(value: &Dynamic) -> Result<OscType> {
    Ok(if let Ok(number) = value.as_int() {
        osc::integer(number)
    } else if let Ok(number) = value.as_float() {
        OscType::Float(number as f32)
    } else if let Ok(on) = value.as_bool() {
        OscType::Bool(on)
    } else if let Ok(bytes) = value.as_blob_ref() {
        OscType::Blob(bytes.clone())
    } else if value.is_unit() {
        OscType::Nil
    } else if let Some(text) = values::to_word(value) {
        OscType::String(text)
    } else {
        let error = Kind::Invalid.error(format!("an OSC message cannot carry {}", values::describe(value)));
        return Err(error.hint("it takes numbers, text, true, false and blobs"));
    })
}
