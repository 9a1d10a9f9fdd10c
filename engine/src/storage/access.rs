//! Who may use a file: its owner, its mode, and the extended attributes that hold ACLs and security labels.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use rustix::fs::{Access, AtFlags, CWD, XattrFlags};

const ACCESS_ACL: &[u8] = b"system.posix_acl_access";
/// The kernel derives these from the contents, or drops them on a write.
const TIED_TO_CONTENTS: [&[u8]; 3] = [b"security.ima", b"security.evm", b"security.capability"];

type Attributes = BTreeMap<Vec<u8>, Vec<u8>>;

fn attributes(
    list: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
    get: impl Fn(&[u8], &mut [u8]) -> rustix::io::Result<usize>,
) -> Attributes {
    let mut names = vec![0; 1 << 16];
    let mut value = vec![0; 1 << 16];
    let listed = list(&mut names).unwrap_or(0);
    let mut found = Attributes::new();
    for name in names[..listed].split(|&byte| byte == 0) {
        if !name.is_empty()
            && !TIED_TO_CONTENTS.contains(&name)
            && let Ok(len) = get(name, &mut value)
        {
            found.insert(name.into(), value[..len].into());
        }
    }
    found
}

fn attributes_at(path: &Path) -> Attributes {
    attributes(|names| rustix::fs::listxattr(path, names), |name, value| rustix::fs::getxattr(path, name, value))
}

fn attributes_of(file: &File) -> Attributes {
    attributes(|names| rustix::fs::flistxattr(file, names), |name, value| rustix::fs::fgetxattr(file, name, value))
}

/// Gives `new` as much of the access of `old` as this user may give.
pub(super) fn copy(old: &Path, new: &File) -> io::Result<()> {
    let Ok(metadata) = fs::metadata(old) else {
        return Ok(());
    };
    // Only root may give a file away; others keep the group where they can.
    if fchown(new, Some(metadata.uid()), Some(metadata.gid())).is_err() {
        let _ = fchown(new, None, Some(metadata.gid()));
    }
    // A new file inherits its directory's default ACL, which the old one may not have had.
    let _ = rustix::fs::fremovexattr(new, ACCESS_ACL);
    for (name, value) in attributes_at(old) {
        let _ = rustix::fs::fsetxattr(new, &name[..], &value, XattrFlags::empty());
    }
    new.set_permissions(metadata.permissions())
}

/// Fails unless this user may write to `old`, and [`copy`] has given `new` all of its access.
pub(super) fn check(old: &Path, new: &File) -> io::Result<()> {
    // A rename needs only the directory's permission, but a read-only file is meant to stay as it is.
    rustix::fs::accessat(CWD, old, Access::WRITE_OK, AtFlags::EACCESS)?;
    let before = fs::metadata(old)?;
    let after = new.metadata()?;
    if (before.uid(), before.gid()) != (after.uid(), after.gid()) {
        return Err(io::Error::other(format!(
            "it belongs to user {} and group {}, and this user cannot give them its new contents; run as its owner",
            before.uid(),
            before.gid()
        )));
    }
    check_attributes(&attributes_at(old), &attributes_of(new))
}

/// The new file may have more attributes than the old, but not an ACL that the old one lacked.
fn check_attributes(before: &Attributes, after: &Attributes) -> io::Result<()> {
    let mut names = before.keys().map(Vec::as_slice).chain([ACCESS_ACL]);
    match names.find(|&name| before.get(name) != after.get(name)) {
        Some(name) => Err(io::Error::other(format!("its attribute {} cannot be kept", name.escape_ascii()))),
        None => Ok(()),
    }
}
