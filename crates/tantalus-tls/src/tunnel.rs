//! Our TLS, under a database driver that cannot be given any.
//!
//! `sqlx` always trusts the machine's authorities besides those that it is told of. So it is
//! pointed, without TLS, at a Unix socket that serves one connection of this process. What it
//! sends there goes on to the server under a [`DatabaseTls`].

use std::{io, path::PathBuf, time::Duration};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, copy_bidirectional},
    net::{UnixListener, UnixStream},
};
use zeroize::Zeroizing;

use crate::{Address, DatabaseTls, TlsMode};

/// Connects to PostgreSQL. Gives the folder of the socket to use in the server's place, under the
/// same port, or `None` where the driver should connect by itself and without TLS.
pub async fn postgres(address: &Address, tls: &DatabaseTls) -> io::Result<Option<PathBuf>> {
    const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xD2, 0x16, 0x2F];
    const PATIENCE: Duration = Duration::from_secs(60);
    if tls.mode == TlsMode::Disabled {
        return Ok(None);
    }
    let mut stream = address.connect().await?;
    stream.write_all(&SSL_REQUEST).await?;
    let mut server = match stream.read_u8().await? {
        b'S' => tls.secure(address, stream).await?,
        _ if tls.mode == TlsMode::Preferred => return Ok(None),
        b'N' => return Err(no_tls()),
        _ => return Err(io::Error::other("the server did not answer as PostgreSQL does")),
    };
    let entrance = Entrance::new(&format!(".s.PGSQL.{}", address.port()))?;
    let folder = entrance.folder.clone();
    tokio::spawn(async move {
        let mut driver = tokio::time::timeout(PATIENCE, entrance.accept()).await??;
        copy_bidirectional(&mut driver, &mut server).await
    });
    Ok(Some(folder))
}

/// The socket to use in the place of MySQL's, and the work that must go on while the driver logs in.
pub fn mysql<'a>(
    address: &'a Address,
    tls: &'a DatabaseTls,
    password: &'a str,
) -> io::Result<(PathBuf, impl Future<Output = io::Result<()>> + 'a)> {
    const HAS_TLS: u8 = 0x08;
    let entrance = Entrance::new("mysql")?;
    let socket = entrance.folder.join("mysql");
    Ok((socket, async move {
        let mut driver = entrance.accept().await?;
        let mut server = address.connect().await?;
        let (_, greeting) = read_packet(&mut server).await?;
        // After the server's version come its connection's id, 8 bytes of salt, a filler and flags.
        let flags =
            greeting.iter().position(|&byte| byte == 0).and_then(|at| greeting.get(at + 15));
        let has_tls = flags.is_some_and(|flags| flags & HAS_TLS != 0);
        let is_error = greeting.first() == Some(&0xFF);
        if !is_error && !has_tls && tls.mode >= TlsMode::Required {
            return Err(no_tls());
        }
        write_packet(&mut driver, 0, &greeting).await?;
        if is_error {
            return Ok(());
        }
        if !has_tls || tls.mode == TlsMode::Disabled {
            tokio::spawn(async move { copy_bidirectional(&mut driver, &mut server).await });
            return Ok(());
        }
        let (_, mut login) = read_packet(&mut driver).await?;
        let request = login.get_mut(..32).ok_or(io::ErrorKind::InvalidData)?;
        request[1] |= HAS_TLS;
        write_packet(&mut server, 1, request).await?;
        let mut server = tls.secure(address, server).await?;
        write_packet(&mut server, 2, &login).await?;
        relay_login(&mut driver, &mut server, password).await?;
        tokio::spawn(async move { copy_bidirectional(&mut driver, &mut server).await });
        Ok(())
    }))
}

/// The two sides number their packets apart until the login ends, since one saw no request for TLS.
async fn relay_login(
    driver: &mut UnixStream,
    server: &mut (impl AsyncRead + AsyncWrite + Unpin),
    password: &str,
) -> io::Result<()> {
    let mut next_to_driver = 2_u8;
    loop {
        let (number, said) = read_packet(server).await?;
        // Under TLS, MySQL's SHA-2 methods take the password itself, which the driver cannot know.
        let answer = if said[..] == [1, 4] || said.starts_with(b"\xFEsha256_password\0") {
            Zeroizing::new([password.as_bytes(), &[0]].concat())
        } else {
            write_packet(driver, next_to_driver, &said).await?;
            next_to_driver = next_to_driver.wrapping_add(1);
            match said[..] {
                [0 | 0xFF, ..] => return Ok(()),
                // The password was found in the server's cache, and its verdict follows.
                [1, 3] => continue,
                _ => next_to_driver = next_to_driver.wrapping_add(1),
            }
            read_packet(driver).await?.1
        };
        write_packet(server, number.wrapping_add(1), &answer).await?;
    }
}

async fn read_packet(from: &mut (impl AsyncRead + Unpin)) -> io::Result<(u8, Zeroizing<Vec<u8>>)> {
    let [low, middle, high, number] = from.read_u32_le().await?.to_le_bytes();
    if high != 0 {
        return Err(io::Error::other("the server did not answer as MySQL does"));
    }
    let mut content = Zeroizing::new(vec![0; u16::from_le_bytes([low, middle]).into()]);
    from.read_exact(&mut content).await?;
    Ok((number, content))
}

async fn write_packet(
    to: &mut (impl AsyncWrite + Unpin),
    number: u8,
    content: &[u8],
) -> io::Result<()> {
    let [low, middle] = u16::try_from(content.len()).map_err(io::Error::other)?.to_le_bytes();
    to.write_all(&Zeroizing::new([&[low, middle, 0, number], content].concat())).await?;
    to.flush().await
}

fn no_tls() -> io::Error {
    io::Error::other("the server does not support TLS, which the settings require")
}

/// A socket for one connection. Linux's needs no file, so a read-only disk will do.
struct Entrance {
    listener: UnixListener,
    folder: PathBuf,
}

impl Entrance {
    fn new(name: &str) -> io::Result<Self> {
        let random = getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?;
        let mut folder = PathBuf::from(format!("\0tantalus-{random:x}"));
        if !cfg!(target_os = "linux") {
            folder = std::env::temp_dir().join(format!("{random:x}"));
            std::fs::create_dir(&folder)?;
        }
        Ok(Self { listener: UnixListener::bind(folder.join(name))?, folder })
    }

    /// Another process would be lent the client's certificate, so it is turned away.
    async fn accept(self) -> io::Result<UnixStream> {
        loop {
            let (stream, _) = self.listener.accept().await?;
            if stream.peer_cred()?.pid() == Some(std::process::id().cast_signed()) {
                return Ok(stream);
            }
        }
    }
}

impl Drop for Entrance {
    fn drop(&mut self) {
        if !cfg!(target_os = "linux") {
            let _ = std::fs::remove_dir_all(&self.folder);
        }
    }
}
