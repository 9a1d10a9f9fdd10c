//! Opening the path or the URL that the leader asks for, within the server's root.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use ccf_datasets::sides::{Glance, Snapshot};
use ccf_datasets::{Input, ReadOptions};
use ccf_engine::{Error, Resources, Result, SavedFilter};

use crate::location::Location;

pub enum Found {
    Files(Box<Input>),
    Database(Snapshot),
}

/// The place that the leader has `asked` for, as this host knows it.
pub fn resolve(root: Option<&Path>, asked: &Location) -> Result<Location> {
    let outside = || outside_root(asked.path());
    match (root, asked.url()) {
        (None, Some(_)) => Ok(asked.clone()),
        (None, None) => Ok(Location::local(expand_home(asked.path()))),
        (Some(_), Some(_)) => Err(outside()),
        (Some(root), None) => {
            let root = real_root(root)?;
            let path = root.join(asked.path());
            let file = Input::file_of(&path);
            let climbs = file.components().any(|component| component == Component::ParentDir);
            // The nearest ancestor that exists decides, so that an answer tells nothing of what lies outside.
            let nearest = file.ancestors().find(|ancestor| ancestor.symlink_metadata().is_ok());
            if climbs || !nearest.is_some_and(|nearest| is_inside(&root, nearest)) {
                return Err(outside());
            }
            Ok(Location::local(path))
        }
    }
}

fn real_root(root: &Path) -> Result<PathBuf> {
    root.canonicalize().map_err(|cause| Error::io("cannot open the server's root", cause))
}

fn is_inside(real_root: &Path, path: &Path) -> bool {
    path.canonicalize().is_ok_and(|real| real.starts_with(real_root))
}

pub fn open_within(
    root: Option<&Path>,
    location: &Location,
    reading: &ReadOptions,
    resources: &Resources,
) -> Result<Found> {
    let place = resolve(root, location)?;
    if let Some(url) = place.url() {
        return Snapshot::take(&url.clone().into(), resources).map(Found::Database);
    }
    let found = open_data(place.path(), location.path(), reading, resources)?;
    // A file in a directory may be a link that leads outside.
    if let (Some(root), Found::Files(input)) = (root.map(real_root).transpose()?, &found)
        && !input.files().all(|file| is_inside(&root, file))
    {
        return Err(outside_root(location.path()));
    }
    Ok(found)
}

/// See [`Location::glance`]. It tells no more than opening does.
pub fn glance_within(
    root: Option<&Path>,
    location: &Location,
    reading: &ReadOptions,
    resources: &Resources,
) -> Result<Option<Glance>> {
    let place = resolve(root, location)?;
    let Some(root) = root.map(real_root).transpose()? else {
        return place.glance(reading, &|_| true, resources);
    };
    let glance = place.glance(reading, &|file| is_inside(&root, file), resources);
    glance.map_err(|_| match open_within(Some(&root), location, reading, resources) {
        Err(error) => error,
        Ok(_) => Error::Data(format!("{location} changed while it was being read")),
    })
}

fn outside_root(asked: &Path) -> Error {
    Error::Setting(format!("{} is outside the directory that this server is confined to", asked.display()))
}

/// No shell sees the path, so the one expansion that people expect is done here.
pub fn expand_home(asked: &Path) -> PathBuf {
    if let Ok(rest) = asked.strip_prefix("~")
        && let Some(home) = std::env::home_dir()
    {
        return home.join(rest);
    }
    let plain = asked.strip_prefix(".").unwrap_or(asked);
    // Standard input is the link, so `-` is a file of that name.
    if plain == Path::new("") || plain == Path::new("-") { Path::new(".").join(asked) } else { plain.into() }
}

/// Opens a file or a directory of data, and nothing else. Messages name it as it was `asked` for.
fn open_data(path: &Path, asked: &Path, reading: &ReadOptions, resources: &Resources) -> Result<Found> {
    let cannot_open = |cause| Error::io(format!("cannot open {}", asked.display()), cause);
    let metadata = Input::file_of(path).metadata().map_err(cannot_open)?;
    if !metadata.is_file() && !metadata.is_dir() {
        return Err(cannot_open(std::io::Error::other("it is not a regular file or a directory")));
    }
    if SavedFilter::is_filter(path) {
        return Err(Error::Setting(format!(
            "{} is a saved filter; copy it to the host of the data to compare with it",
            asked.display()
        )));
    }
    let len_of_sheet = path.as_os_str().len() - Input::file_of(path).as_os_str().len();
    let asked = asked.as_os_str().as_bytes();
    let asked_file = OsStr::from_bytes(&asked[..asked.len().saturating_sub(len_of_sheet)]);
    if let Some(address) = Location::local(path).database(reading)? {
        return Snapshot::take(&address.known_as(Path::new(asked_file)), resources).map(Found::Database);
    }
    Ok(Found::Files(Input::open_with(path, reading, resources)?.known_as(Path::new(asked_file)).into()))
}
