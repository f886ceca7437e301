//! Joining a remote console to this process's streams.

use russh::{Channel, ChannelMsg, ChannelReadHalf, ChannelWriteHalf, client::Msg};
use tokio::{
    io::AsyncWriteExt,
    signal::unix::{SignalKind, signal},
};

use super::ClientError;
use crate::tty::{self, RawMode, Size};

pub(super) async fn run(channel: Channel<Msg>, script: Option<&str>) -> Result<u8, ClientError> {
    let (mut incoming, outgoing) = channel.split();
    let interactive = script.is_none() && RawMode::is_possible();
    if interactive {
        let (columns, rows) = size();
        let term = std::env::var("TERM").unwrap_or_else(|_| "xterm".into());
        outgoing.request_pty(false, &term, columns, rows, 0, 0, &[]).await?;
    }
    match script {
        Some(script) => outgoing.exec(false, script).await?,
        None => outgoing.request_shell(false).await?,
    }
    let _raw = interactive.then(RawMode::enter).transpose()?;
    tokio::select! {
        status = receive(&mut incoming) => status,
        // The server may close before it has read everything. Its status is still to come.
        status = async { drop(send(&outgoing).await); std::future::pending().await } => status,
    }
}

async fn send(outgoing: &ChannelWriteHalf<Msg>) -> Result<(), ClientError> {
    let mut typed = tty::stdin();
    let mut resized = signal(SignalKind::window_change())?;
    loop {
        tokio::select! {
            bytes = typed.recv() => match bytes {
                Some(bytes) => outgoing.data_bytes(bytes).await?,
                None => return Ok(outgoing.eof().await?),
            },
            _ = resized.recv() => outgoing.window_change(size().0, size().1, 0, 0).await?,
        }
    }
}

async fn receive(incoming: &mut ChannelReadHalf) -> Result<u8, ClientError> {
    let mut out = tokio::io::stdout();
    let mut err = tokio::io::stderr();
    let mut status = None;
    while let Some(message) = incoming.wait().await {
        match message {
            ChannelMsg::Data { data } => {
                out.write_all(&data).await?;
                out.flush().await?;
            }
            ChannelMsg::ExtendedData { data, .. } => {
                err.write_all(&data).await?;
                err.flush().await?;
            }
            ChannelMsg::ExitStatus { exit_status } => {
                status = Some(u8::try_from(exit_status).unwrap_or(1))
            }
            ChannelMsg::Close => break,
            _ => {}
        }
    }
    status.ok_or_else(|| ClientError("the server closed the connection".into()))
}

fn size() -> (u32, u32) {
    let Size { columns, rows } = Size::of_this_terminal();
    (columns as u32, rows as u32)
}
