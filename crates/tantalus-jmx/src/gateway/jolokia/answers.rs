//! What an agent answers to a bulk. An answer that cannot be read fails only its own request.

use std::fmt::Display;

use serde::Deserialize;
use serde_json::value::RawValue;
use tantalus_http_client::{Bytes, Response, StatusCode};

use crate::{JmxError, Value, jolokia_json::bulk_items};

/// The JSON of the value for each of `count` requests to the JVM `jvm`, or what it threw. The error
/// says why this is no answer at all.
pub(super) fn read(
    jvm: &str,
    response: &Response<Bytes>,
    count: usize,
) -> Result<Vec<Result<Bytes, JmxError>>, String> {
    const NOT_JOLOKIA: &str = "what answers there is not Jolokia";
    let (status, body) = (response.status(), response.body());
    if status == StatusCode::UNAUTHORIZED {
        return Err("its agent refuses the gateway's user and password".into());
    }
    let answers: Vec<_> = match serde_json::from_slice::<Vec<Answer<'_>>>(body) {
        Ok(answers) => answers.into_iter().map(|answer| answer.outcome(body)).collect(),
        Err(_) => {
            let body = Bytes::from(with_escapes_repaired(body));
            if let Some(error) = of_the_whole_bulk(&body) {
                return Ok(vec![Err(error); count]);
            }
            let read = |item| match serde_json::from_slice::<Answer<'_>>(item) {
                Ok(answer) => answer.outcome(&body),
                Err(error) => Err(unreadable(jvm, error)),
            };
            match bulk_items(&body) {
                Some(items) => items.take(count + 1).map(read).collect(),
                None if serde_json::from_slice::<&RawValue>(&body).is_ok() => Vec::new(),
                None => return Err(format!("it answers HTTP {status}, and not in JSON")),
            }
        }
    };
    if answers.len() == count { Ok(answers) } else { Err(NOT_JOLOKIA.into()) }
}

pub(super) fn value(jvm: &str, json: &[u8]) -> Result<Value, JmxError> {
    Value::read_json(json).map_err(|error| unreadable(jvm, error))
}

#[derive(Deserialize)]
struct Answer<'a> {
    status: Option<i64>,
    #[serde(borrow)]
    value: Option<&'a RawValue>,
    error_type: Option<String>,
    error: Option<String>,
}

impl Answer<'_> {
    /// `body` is the text that it was read from.
    fn outcome(self, body: &Bytes) -> Result<Bytes, JmxError> {
        if self.status == Some(200) {
            let json = self.value.map(|value| body.slice_ref(value.get().as_bytes()));
            return Ok(json.unwrap_or(Bytes::from_static(b"null")));
        }
        let status = self.status.and_then(|status| status.try_into().ok()).unwrap_or(500);
        let class = self.error_type.unwrap_or_else(|| "java.lang.Exception".into());
        let error = self.error.unwrap_or_default();
        let message =
            error.strip_prefix(&class).map_or(&*error, |rest| rest.trim_start_matches([' ', ':']));
        Err(JmxError::Thrown { status, message: message.into(), class })
    }
}

fn unreadable(jvm: &str, error: impl Display) -> JmxError {
    JmxError::Failed(format!("The JVM {jvm} answered with a value that cannot be read: {error}"))
}

/// The one error with which an agent has turned down every request, if that is what `body` holds.
fn of_the_whole_bulk(body: &Bytes) -> Option<JmxError> {
    // Later 2.x agents answer in plain text when they cannot convert an argument.
    if let Some(message) = body.strip_prefix(b"400 (Bad Request)") {
        let class = "java.lang.IllegalArgumentException".into();
        let message = String::from_utf8_lossy(message).trim().into();
        return Some(JmxError::Thrown { status: 400, class, message });
    }
    let answer = serde_json::from_slice::<Answer<'_>>(body).ok();
    answer.filter(|answer| answer.error.is_some())?.outcome(body).err()
}

/// Agents 2.1.0 to 2.6.0 write the hex digits `a` to `f` of a control character as the six characters
/// after `9`, so that ESC is `\u001;`.
fn with_escapes_repaired(json: &[u8]) -> Vec<u8> {
    let mut repaired = json.to_vec();
    let mut rest = &mut repaired[..];
    while let Some(backslash) = rest.iter().position(|&byte| byte == b'\\') {
        rest = &mut rest[backslash + 1..];
        if let [b'u', b'0', b'0', b'0' | b'1', digit @ b':'..=b'?', ..] = rest {
            *digit = *digit - b':' + b'a';
        }
        rest = rest.get_mut(1..).unwrap_or_default();
    }
    repaired
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(body: &str, count: usize) -> Result<Vec<Result<Value, JmxError>>, String> {
        let answers = read("a", &Response::new(Bytes::from(body.to_owned())), count)?;
        Ok(answers.into_iter().map(|json| value("a", &json?)).collect())
    }

    #[test]
    fn a_broken_escape_is_repaired_and_text_that_looks_like_one_is_not() {
        let body = r#"[{"status":200,"value":"\u001;[1m \\u001; \u000? \u0019"}]"#;
        assert_eq!(values(body, 1), Ok(vec![Ok("\u{1b}[1m \\u001; \u{f} \u{19}".into())]));
    }

    #[test]
    fn a_value_that_cannot_be_read_fails_alone() {
        let deep = format!("{}{}", "[".repeat(200), "]".repeat(200));
        for bad in ["", "NaN", r#""\ud800""#, r#""\x],""#, &deep] {
            let body = format!(r#"[{{"value":{bad},"status":200}}, {{"value":7,"status":200}}]"#);
            let values = values(&body, 2).unwrap();
            assert!(matches!(values[0], Err(JmxError::Failed(_))), "{bad}: {values:?}");
            assert_eq!(values[1], Ok(Value::Long(7)));
        }
    }

    #[test]
    fn what_is_not_a_bulks_answer_is_blamed_on_the_jvm() {
        for body in ["", "<html>", "{}", "[]", "[{}, {}", "[{}, {}, {}]", "\\"] {
            assert!(values(body, 2).is_err(), "{body}");
        }
    }
}
