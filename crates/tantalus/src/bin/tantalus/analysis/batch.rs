//! `tantalus can-i --batch`.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Cursor, Read, Write},
    path::Path,
};

use serde_json::json;
use tantalus_analysis::{Installation, Question};
use tantalus_policy::printable;

use super::json_line;
use crate::{Answer, Outcome};

/// A line that cannot be answered gets an `error` and no `decision`, so that the lines still pair up.
pub(super) fn answer(file: &Path, installation: &Installation) -> Outcome {
    let name = if file == "-" { "standard input".into() } else { file.display().to_string() };
    let mut input = open(file).map_err(|error| format!("{name} cannot be read: {error}"))?;
    let (ask, mut output) = (installation.asking(), BufWriter::new(io::stdout().lock()));
    let (mut line, mut number, mut unanswered) = (Vec::new(), 0, 0);
    let mut follows_cr = false;
    while read_line(&mut input, &mut line)
        .map_err(|error| format!("{name} cannot be read: {error}"))?
    {
        if std::mem::replace(&mut follows_cr, line.ends_with(b"\r")) && line == b"\n" {
            line.clear();
            if input.buffer().is_empty() {
                output.flush()?;
            }
            continue;
        }
        number += 1;
        let text = str::from_utf8(&line).map(|text| text.trim_start_matches('\u{FEFF}').trim());
        let text = text.map_err(|_| "it is not UTF-8: save the file as UTF-8".to_owned());
        if text != Ok("") {
            let question =
                text.and_then(|text| Question::from_json(text).map_err(|error| error.to_string()));
            let answer = question
                .and_then(|it| ask(&it.asker, &it.probe).map_err(|error| error.to_string()));
            let json = answer.map(|answer| answer.to_json()).unwrap_or_else(|error| {
                unanswered += 1;
                let _ =
                    writeln!(io::stderr(), "{}", printable(&format!("{name}:{number}: {error}")));
                json!({ "error": error, "line": number })
            });
            output.write_all(json_line(&json).as_bytes())?;
        }
        // Whoever feeds a pipe may be waiting for this answer before asking again.
        if input.buffer().is_empty() {
            output.flush()?;
        }
        line.clear();
    }
    output.flush()?;
    match unanswered {
        0 => Ok(Answer::Yes),
        count => Err(format!("{count} of the requests could not be answered").into()),
    }
}

/// Reads up to a CR or an LF, and says whether there was anything. It never waits for what follows.
fn read_line(input: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    loop {
        let buffer = input.fill_buf()?;
        let end = buffer.iter().position(|byte| matches!(byte, b'\r' | b'\n'));
        let length = end.map_or(buffer.len(), |end| end + 1);
        line.extend(&buffer[..length]);
        input.consume(length);
        if end.is_some() || length == 0 {
            return Ok(!line.is_empty());
        }
    }
}

/// UTF-8 is read as it comes. UTF-16, which PowerShell writes, is read whole.
fn open(file: &Path) -> io::Result<BufReader<Box<dyn Read>>> {
    let source: Box<dyn Read> =
        if file == "-" { Box::new(io::stdin()) } else { Box::new(File::open(file)?) };
    let mut input = BufReader::new(source);
    let unit = match input.fill_buf()? {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        _ => return Ok(input),
    };
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes)?;
    let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    let text = String::from_utf16(&units).map_err(io::Error::other)?;
    Ok(BufReader::new(Box::new(Cursor::new(text))))
}
