//! Everything in `etc/` at one moment.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
};

use tantalus_policy::{Location, Pid, PolicyBuilder, Problem, Problems};

use crate::{
    Decryptor, Document, Etc, Properties, Property, Settings, Syntax, karaf_settings::Listener,
    lock, pieces, store::Reader, system::System,
};

/// The system properties and every PID's values, as they were when loaded.
///
/// It remembers each file and folder read through it, later ones too, and so can tell when it
/// is [stale](Self::is_stale).
pub struct Configuration {
    etc: Etc,
    reader: Reader,
    system: System,
    folders: Vec<PathBuf>,
    by_pid: BTreeMap<Pid, Arc<Properties>>,
    warnings: Vec<Problem>,
    shut: Vec<(Listener, Problem)>,
    decryptor: Option<Decryptor>,
    consulted: Mutex<BTreeSet<String>>,
    noting: AtomicBool,
}

impl Configuration {
    /// Reads the folder. Any file may be missing; any that is malformed is an error.
    pub fn load(etc: &Etc) -> Result<Self, Problems> {
        let (configuration, problems) = Self::read(etc, None)?;
        problems.into_result(configuration)
    }

    /// Reads the folder and leaves out each PID whose file is malformed, for reporting on them all.
    pub fn load_what_reads(etc: &Etc) -> Result<(Self, Problems), Problem> {
        Self::read(etc, None)
    }

    /// Reads the folder again. What is now malformed keeps the values that it had.
    pub fn reload(&self) -> (Self, Problems) {
        self.reload_from(&self.etc)
    }

    /// The same, from `etc`, which may define other properties.
    pub fn reload_from(&self, etc: &Etc) -> (Self, Problems) {
        Self::read(etc, Some(self)).unwrap_or_else(|problem| {
            let same = Self {
                etc: self.etc.clone(),
                reader: self.reader.renewed(),
                system: self.system.clone(),
                folders: self.folders.clone(),
                by_pid: self.by_pid.clone(),
                warnings: self.warnings.clone(),
                shut: self.shut.clone(),
                decryptor: self.decryptor.clone(),
                consulted: Mutex::default(),
                noting: AtomicBool::default(),
            };
            (same, problem.into())
        })
    }

    /// Whether anything that was read has changed since.
    pub fn is_stale(&self) -> bool {
        self.reader.is_stale()
    }

    /// [`is_stale`](Self::is_stale), looking only at these of the [paths read](Self::paths_read).
    pub fn is_stale_at(&self, paths: &[PathBuf]) -> bool {
        self.reader.is_stale_at(paths)
    }

    /// How many [paths have been read](Self::paths_read).
    pub fn path_count(&self) -> usize {
        self.reader.path_count()
    }

    /// Why nobody may be let in under it, if its store could no longer vouch for it.
    pub fn lapse(&self) -> Option<&Problem> {
        self.reader.lapse.as_ref()
    }

    /// A value that differs between two calls if anything that was read changed between them.
    pub fn fingerprint(&self) -> u64 {
        self.reader.fingerprint()
    }

    /// Every file and folder that was read or looked for.
    pub fn paths_read(&self) -> Vec<PathBuf> {
        self.reader.paths()
    }

    /// Runs `compile`, and gives the PIDs that it looked up, whether or not they exist.
    pub fn noting_pids<T>(&mut self, compile: impl FnOnce(&Self) -> T) -> (T, Vec<Pid>) {
        *self.noting.get_mut() = true;
        let compiled = compile(self);
        *self.noting.get_mut() = false;
        let consulted = std::mem::take(&mut *lock(&self.consulted));
        (compiled, consulted.iter().filter_map(|pid| pid.parse().ok()).collect())
    }

    /// Whether `pid`'s file is also asked for by name: as an include, a users file or a key.
    pub fn has_second_use(&self, pid: &Pid) -> bool {
        self.reader.is_named(&self.file_of(pid).0)
    }

    /// Where it was read from.
    pub fn etc(&self) -> &Etc {
        &self.etc
    }

    /// What was passed over in reading, and why.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// `system.properties`, `config.properties`, what they pull in, and `-D`, as one.
    pub fn system(&self) -> &Properties {
        &self.system.properties
    }

    /// A system property, unless it is unset or empty.
    pub fn system_value(&self, key: &str) -> Option<&str> {
        self.system().get(key).map(Property::value).filter(|value| !value.is_empty())
    }

    /// `karaf.data`: where state and logs are kept.
    pub fn data_dir(&self) -> PathBuf {
        self.path(self.system_value("karaf.data").unwrap_or("data"))
    }

    /// A path from a setting. A relative one starts at `karaf.base`, as it does in Karaf.
    pub fn path(&self, setting: &str) -> PathBuf {
        self.etc.base().join(setting)
    }

    /// Each PID that has a file, by name.
    pub fn pids(&self) -> impl Iterator<Item = (&Pid, &Properties)> {
        self.by_pid.iter().map(|(pid, properties)| (pid, &**properties))
    }

    /// The values of `pid`, if it has a file.
    pub fn get(&self, pid: &str) -> Option<&Properties> {
        if self.noting.load(Ordering::Relaxed) {
            lock(&self.consulted).insert(pid.into());
        }
        self.by_pid.get(pid).map(|properties| &**properties)
    }

    /// Typed access to the values of `pid`.
    pub fn settings(&self, pid: &str) -> Settings<'_> {
        let file = self.get(pid);
        let location =
            file.map_or_else(|| Location::new(self.new_file(pid)), |file| file.location().clone());
        Settings {
            pid: pid.into(),
            file,
            location,
            system: &self.system,
            decryptor: self.decryptor(),
        }
    }

    /// What decrypts `ENC(…)` values, if `tantalus.jasypt` or the environment gives a password.
    pub fn decryptor(&self) -> Option<&Decryptor> {
        self.decryptor.as_ref()
    }

    /// The file that holds `pid`, or that would, and its syntax.
    pub fn file_of(&self, pid: &Pid) -> (PathBuf, Syntax) {
        let known = self.get(pid.as_str()).map(|properties| properties.location().file());
        let file = known.map_or_else(|| self.new_file(pid.as_str()), Path::to_owned);
        let syntax = syntax_of(pid, &file);
        (file, syntax)
    }

    /// A file's bytes, or `None` if it does not exist.
    pub fn read_bytes(&self, file: &Path) -> Result<Option<Vec<u8>>, Problem> {
        self.reader.read(file)
    }

    /// A text file, decoded as a properties file would be.
    pub fn read_text(&self, file: &Path) -> Result<Option<String>, Problem> {
        self.reader.read(file)?.map(|bytes| crate::decode(file, &bytes)).transpose()
    }

    /// A properties file that is not a PID's, such as `users.properties`.
    pub fn read_properties(
        &self,
        file: &Path,
        syntax: Syntax,
    ) -> Result<Option<Properties>, Problem> {
        let Some(bytes) = self.reader.read(file)? else { return Ok(None) };
        let file = Location::new(file);
        let entries = pieces::entries(&file, &bytes, syntax)?;
        Properties::resolve(file, entries, &self.system).map(Some)
    }

    /// The files in `folder`, by name. A missing folder has none.
    pub fn list(&self, folder: &Path) -> Result<Vec<PathBuf>, Problem> {
        Ok(self.reader.list(folder)?.unwrap_or_default())
    }

    /// Fills in `document`'s placeholders.
    pub fn resolve(&self, document: Document) -> Result<Properties, Problem> {
        let (file, entries) = document.into_entries();
        Properties::resolve(file, entries, &self.system)
    }

    /// Fills in the placeholders of one template, found at `location`, against `scope` if there
    /// is one and then the system properties.
    pub fn expand(
        &self,
        template: &str,
        location: &Location,
        scope: Option<&Properties>,
    ) -> Result<Property, Problem> {
        let property = Property::new("", template.into(), location.clone());
        scope.unwrap_or(&Properties::empty(location.clone())).expand(&property, &self.system)
    }

    /// The values that `pid` would have after `change`. Nothing is written.
    #[doc(hidden)]
    pub fn preview(
        &self,
        pid: &Pid,
        change: impl FnOnce(&mut Document),
    ) -> Result<Properties, Problem> {
        let (file, syntax) = self.file_of(pid);
        let bytes = self.reader.read_found(&file)?.unwrap_or_default();
        let mut document = Document::parse(&file, &bytes, syntax)?;
        change(&mut document);
        self.resolve_pid(pid, document)
    }

    /// The variable or the system property that overrides `key` of `pid`, if one does.
    #[doc(hidden)]
    pub fn override_of(&self, pid: &Pid, key: &str) -> Option<Location> {
        self.system.overriding(pid.as_str(), key).map(|property| property.location().clone())
    }

    /// What would win over a new value for the system property `key`, if anything would.
    #[doc(hidden)]
    pub fn override_of_property(&self, key: &str) -> Option<Location> {
        let of_a_pid = || {
            let is_a_setting = self.by_pid.keys().any(|pid| {
                key.strip_prefix(pid.as_str()).is_some_and(|rest| rest.starts_with('.'))
            });
            self.system
                .overriding_variable(key)
                .filter(|_| is_a_setting)
                .map(|(_, location)| location)
        };
        let stronger = self.system().get(&format!("karaf.override.{key}"));
        stronger.map(|property| property.location().clone()).or_else(of_a_pid)
    }

    /// The names of the environment's variables, in order.
    #[doc(hidden)]
    pub fn variable_names(&self) -> BTreeSet<String> {
        self.etc.environment().keys().cloned().collect()
    }

    pub(crate) fn shut(&self) -> &[(Listener, Problem)] {
        &self.shut
    }

    /// Puts back what `previous` had for the PID or the system property that `line` sets.
    pub(crate) fn hold_back(&mut self, line: &Location, previous: &Self) {
        let sets = |properties: &Properties| properties.iter().any(|it| it.location() == line);
        for (pid, _) in self.by_pid.extract_if(.., |_, it| sets(it)).collect::<Vec<_>>() {
            self.by_pid.extend(previous.by_pid.get(&pid).map(|kept| (pid, kept.clone())));
        }
        if sets(self.system()) {
            self.system = previous.system.clone();
        }
    }

    /// Each ACL in `folder`, which need not be one of the folders that hold PIDs.
    pub(crate) fn acls_in(
        &self,
        folder: &Path,
        named: &Location,
    ) -> Result<BTreeMap<Pid, Properties>, Problems> {
        let is_acl = |file: &PathBuf| pid_of(file).is_some_and(|pid| PolicyBuilder::reads(&pid));
        let shown = folder.display();
        let unreadable = |problem: Problem| {
            named.problem(
                format!("acl names {shown}, and {}", problem.message()),
                "name a folder that this user can read",
            )
        };
        let missing = || {
            named.problem(
                format!("acl names {shown}, and there is no such folder"),
                "create it, or correct the name, which starts at etc/",
            )
        };
        let files = self.reader.list(folder).map_err(unreadable)?.ok_or_else(missing)?;
        let inner = folder.join("etc");
        if !files.iter().any(is_acl) && self.list(&inner).is_ok_and(|it| it.iter().any(is_acl)) {
            let fix = format!("name {} instead", inner.display());
            return Err(named
                .problem(format!("acl names {shown}, which holds no ACL"), fix)
                .into());
        }
        let (mut acls, mut problems) = (BTreeMap::new(), Problems::default());
        for file in files.iter().filter(|file| is_acl(file)) {
            let Some(pid) = pid_of(file) else { continue };
            match self.read_pid(&pid, file) {
                Ok(_) if acls.contains_key(&pid) => problems.push(
                    Location::new(file.as_path())
                        .problem(format!("another file here holds {pid} too"), "merge the two"),
                ),
                Ok(found) => acls.extend(found.map(|found| (pid, found))),
                Err(problem) => problems.push(problem),
            }
        }
        problems.into_result(acls)
    }

    /// Puts the ACLs in `folder` in the place of those of the same names, for reporting on them.
    #[doc(hidden)]
    pub fn take_acls_from(&mut self, folder: &Path) -> Result<(), Problems> {
        let acls = self.acls_in(folder, &Location::new(folder))?;
        self.by_pid.extend(acls.into_iter().map(|(pid, acl)| (pid, Arc::new(acl))));
        Ok(())
    }

    fn new_file(&self, pid: &str) -> PathBuf {
        let folder = self.folders.first().map_or(self.etc.dir(), PathBuf::as_path);
        folder.join(format!("{pid}.cfg"))
    }

    fn read(etc: &Etc, previous: Option<&Self>) -> Result<(Self, Problems), Problem> {
        let reader = Reader::new(etc.store().clone());
        check_folder(etc, &reader)?;
        let mut problems = Problems::default();
        let system = match (System::load(etc, &reader), previous) {
            (Ok(system), _) => system,
            (Err(problem), None) => return Err(problem),
            (Err(problem), Some(previous)) => {
                problems.push(problem);
                previous.system.clone()
            }
        };
        let (folders, by_pid, warnings, decryptor, consulted, noting) = Default::default();
        let mut this = Self {
            etc: etc.clone(),
            reader,
            system,
            folders,
            by_pid,
            warnings,
            shut: Vec::new(),
            decryptor,
            consulted,
            noting,
        };
        for (pid, file) in this.find_files()? {
            match this.read_pid(&pid, &file) {
                Ok(found) => this.by_pid.extend(found.map(|found| (pid, Arc::new(found)))),
                Err(problem) => {
                    problems.push(problem);
                    let kept = previous.and_then(|previous| previous.by_pid.get(&pid));
                    this.by_pid.extend(kept.map(|kept| (pid, kept.clone())));
                }
            }
        }
        match Decryptor::configured(&this.settings("tantalus.jasypt")) {
            Ok(decryptor) => this.decryptor = decryptor,
            Err(problem) => {
                problems.push(problem);
                this.decryptor = previous.and_then(|previous| previous.decryptor.clone());
            }
        }
        let values = this.by_pid.values().flat_map(|properties| properties.iter());
        let failures = values
            .filter_map(|it| this.decryptor.as_ref()?.decrypt(it.value(), it.location()).err());
        this.warnings.extend(failures);
        for (listener, problem) in this.unhonoured() {
            this.shut.extend(listener.map(|listener| (listener, problem.clone())));
            this.warnings.push(problem);
        }
        Ok((this, problems))
    }

    /// Settles which folders hold PIDs, and which file holds each.
    fn find_files(&mut self) -> Result<BTreeMap<Pid, PathBuf>, Problem> {
        let listed = self.system().get("felix.fileinstall.dir").cloned();
        for name in listed.iter().flat_map(|listed| listed.value().split(',')).map(str::trim) {
            let folder: PathBuf = self.path(name).components().collect();
            if !name.is_empty()
                && !self.folders.contains(&folder)
                && self.reader.list(&folder)?.is_some()
            {
                self.folders.push(folder);
            }
        }
        if self.folders.is_empty() {
            // Reading no ACL at all would open every command.
            self.folders.push(self.etc.dir().to_owned());
            self.warnings.extend(listed.map(|listed| {
                listed.location().problem(
                    "no folder in felix.fileinstall.dir exists, so this one is read instead",
                    "list ${karaf.etc} there, or define the properties that it uses with -D",
                )
            }));
        }

        let mut files = BTreeMap::<Pid, PathBuf>::new();
        for folder in &self.folders {
            for file in self.list(folder)? {
                let Some(pid) = pid_of(&file) else { continue };
                match files.get(&pid) {
                    Some(first) => self.warnings.push(Location::new(file).problem(
                        format!(
                            "this file is ignored, since {} configures {pid} too",
                            first.display()
                        ),
                        "merge the two files",
                    )),
                    None => drop(files.insert(pid, file)),
                }
            }
        }
        Ok(files)
    }

    fn read_pid(&self, pid: &Pid, file: &Path) -> Result<Option<Properties>, Problem> {
        let Some(bytes) = self.reader.read_found(file)? else { return Ok(None) };
        self.resolve_pid(pid, Document::parse(file, &bytes, syntax_of(pid, file))?).map(Some)
    }

    /// `document`'s values as `pid`'s: with overrides applied and placeholders filled in.
    pub(crate) fn resolve_pid(&self, pid: &Pid, document: Document) -> Result<Properties, Problem> {
        let (file, entries) = document.into_entries();
        let mut properties = Properties::empty(file.clone());
        for entry in entries {
            let overriding = self.system.overriding(pid.as_str(), &entry.key);
            properties.insert(
                overriding.unwrap_or_else(|| {
                    Property::new(&entry.key, entry.template, file.at(entry.line))
                }),
            );
        }
        properties.expanded(&self.system)
    }
}

impl fmt::Debug for Configuration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Configuration").field("etc", &self.etc).finish_non_exhaustive()
    }
}

/// Reading the folder above `etc/` would find no rule, and so say that anything is allowed.
fn check_folder(etc: &Etc, reader: &Reader) -> Result<(), Problem> {
    let (folder, inner) = (Location::new(etc.dir()), etc.dir().join("etc"));
    let Some(files) = reader.list(etc.dir())? else {
        let fix = "name the folder with --etc, or create one with `tantalus init`";
        return Err(folder.problem("there is no such folder", fix));
    };
    let configures = |file: &PathBuf| {
        pid_of(file).is_some() || file.extension().is_some_and(|it| it == "properties")
    };
    let is_inner = || etc.store().list(&inner).is_ok_and(|it| it.iter().flatten().any(configures));
    if !files.iter().any(configures) && is_inner() {
        let fix = format!("name {} instead", inner.display());
        return Err(folder.problem("this folder holds no configuration", fix));
    }
    Ok(())
}

/// Editors' lock and backup files have other endings or start with a dot, which no PID does.
fn pid_of(file: &Path) -> Option<Pid> {
    let name = file.file_name()?.to_str()?;
    name.strip_suffix(".cfg").or_else(|| name.strip_suffix(".config"))?.parse().ok()
}

fn syntax_of(pid: &Pid, file: &Path) -> Syntax {
    match file.extension() {
        Some(extension) if extension == "config" => Syntax::Typed,
        _ => Syntax::of(pid),
    }
}
