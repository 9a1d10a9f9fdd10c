//! The dashboard in a pseudo-terminal.

use std::ffi::OsString;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

pub struct Dashboard {
    pub child: Box<dyn Child + Send + Sync>,
    keys: Box<dyn Write + Send>,
    parser: Arc<Mutex<vt100::Parser>>,
    _master: Box<dyn MasterPty + Send>,
}

impl Dashboard {
    pub fn start(arguments: &[OsString], cols: u16, rows: u16) -> Result<Self> {
        let pair = native_pty_system().openpty(PtySize { rows, cols, ..PtySize::default() })?;
        let mut command = CommandBuilder::from_argv([&[crate::ccf()?.into(), "dashboard".into()], arguments].concat());
        command.cwd(std::env::current_dir()?);
        command.env_remove("NO_COLOR");
        let parser = Arc::new(Mutex::new(vt100::Parser::new(rows.try_into()?, cols.try_into()?, 0)));
        let (fed, mut output) = (Arc::clone(&parser), pair.master.try_clone_reader()?);
        std::thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            while let Ok(read @ 1..) = output.read(&mut buffer) {
                fed.lock().unwrap_or_else(PoisonError::into_inner).process(&buffer[..read]);
            }
        });
        Ok(Self {
            child: pair.slave.spawn_command(command)?,
            keys: pair.master.take_writer()?,
            parser,
            _master: pair.master,
        })
    }

    pub fn screen(&self) -> vt100::Screen {
        self.parser.lock().unwrap_or_else(PoisonError::into_inner).screen().clone()
    }

    /// Presses keys, and returns the seconds until the screen shows `text`. It looks every `pause`.
    pub fn press_until(&mut self, keys: &str, text: &str, pause: Duration) -> Result<f64> {
        let began = Instant::now();
        self.keys.write_all(keys.as_bytes())?;
        while !self.screen().contents().contains(text) {
            ensure!(
                began.elapsed().as_secs() < 120,
                "the dashboard never showed {text:?}:\n{}",
                self.screen().contents()
            );
            std::thread::sleep(pause);
        }
        Ok(began.elapsed().as_secs_f64())
    }
}

impl Drop for Dashboard {
    fn drop(&mut self) {
        let _ = self.keys.write_all(b"\x03").and_then(|()| self.child.wait());
    }
}
