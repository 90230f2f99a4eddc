//! The named pipe in a job's folder, which its supervisor keeps open for as long as it lives.
//!
//! Dispatchers know a supervisor by this pipe alone, so they cannot mistake a process that has taken over its id.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use rustix::fs::{CWD, Mode, OFlags, mkfifoat, open};
use rustix::io::Errno;
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe::{OpenOptions, Receiver};

const PIPE: &str = "control";
/// Each order is one byte. An order to send a signal is `SIGNAL_SCRIPT` or `SIGNAL_ALL` plus the signal's number.
const CANCEL: u8 = b'c';
const SIGNAL_SCRIPT: u8 = 0x80;
const SIGNAL_ALL: u8 = 0xc0;

#[derive(Clone, Copy)]
pub(super) enum Order {
    Cancel,
    SignalScript(u8),
    SignalAll(u8),
}

/// The supervisor's end of the pipe.
pub(super) struct Control(Receiver);

impl Control {
    pub fn listen(folder: &Path) -> io::Result<Self> {
        let path = folder.join(PIPE);
        match mkfifoat(CWD, &path, Mode::RUSR | Mode::WUSR) {
            Ok(()) | Err(Errno::EXIST) => {}
            Err(error) => return Err(error.into()),
        }
        // With a writer of its own, the pipe does not come to an end whenever a dispatcher closes it.
        OpenOptions::new().read_write(true).open_receiver(path).map(Self)
    }

    pub async fn next_order(&mut self) -> io::Result<Order> {
        loop {
            match self.0.read_u8().await? {
                CANCEL => return Ok(Order::Cancel),
                byte @ SIGNAL_SCRIPT..SIGNAL_ALL => return Ok(Order::SignalScript(byte - SIGNAL_SCRIPT)),
                byte @ SIGNAL_ALL.. => return Ok(Order::SignalAll(byte - SIGNAL_ALL)),
                _ => {}
            }
        }
    }
}

pub(super) fn has_supervisor(folder: &Path) -> io::Result<bool> {
    Ok(connect(folder)?.is_some())
}

/// Gives the order to the supervisor of the job in this folder. Does nothing if the job has none.
pub(super) fn give(order: Order, folder: &Path) -> io::Result<()> {
    let byte = match order {
        Order::Cancel => CANCEL,
        Order::SignalScript(number) => SIGNAL_SCRIPT | number,
        Order::SignalAll(number) => SIGNAL_ALL | number,
    };
    connect(folder)?.map_or(Ok(()), |mut pipe| pipe.write_all(&[byte]))
}

fn connect(folder: &Path) -> io::Result<Option<File>> {
    match open(folder.join(PIPE), OFlags::WRONLY | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty()) {
        Ok(pipe) => Ok(Some(pipe.into())),
        Err(Errno::NXIO | Errno::NOENT) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
