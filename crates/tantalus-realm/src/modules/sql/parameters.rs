//! A driver's parameters, from its URL and from the data source alike.
//!
//! Each is honoured, or known to be harmless, or reported by name. One that may restrict and is
//! not honoured keeps the module shut.

use std::cell::Cell;

use tantalus_config::Secret;
use tantalus_policy::{Location, Problem};

pub(super) struct Parameters(Vec<Parameter>);

struct Parameter {
    name: String,
    value: Secret,
    location: Location,
    is_read: Cell<bool>,
}

/// What pgjdbc, Connector/J, MariaDB's and SQLite's drivers, Pax JDBC and the usual pools have for
/// tuning, logging and pooling. `*` stands for any beginning or ending.
const HARMLESS: &str = "
    osgi.* service.* felix.* pool pool.* factory.* xa pax.* ops4j.* aries.* .* class decryptor
    datasourcename datasourcetype description url jdbcurl servername portnumber port databasename
    driverclass* jndiname *timeout *timeoutmillis *millis min* max* initial* test* validation*
    removeabandoned* logabandoned lifo poolname poolprepared* *autocommit* *transactionisolation
    connectiontestquery keepalivetime leakdetectionthreshold registermbeans jmx* numtests*
    *cache* *buffersize *fetch* tcp* log* *batch* profile* *timezone* *encoding* *charset*
    characterset* connectioncollation useunicode applicationname assumeminserverversion autosave
    binarytransfer* cleanupsavepoints convertbooleantonumeric disablecolumnsanitiser
    escapesyntaxcallmode groupstartupparameters hideunprivilegedobjects hostrecheckseconds
    loadbalance* preferquerymode preparethreshold protocolversion quotereturningidentifiers
    readonlymode unknownlength xmlfactoryfactory sslnegotiation pemkeyalgorithm gsslib
    gssusedefaultcreds jaas* kerberosservername sspiserviceclass usespnego
    allowloadlocalinfile* allowlocalinfile allowurlinlocalinfile allowmultiqueries autoreconnect*
    failover* connectionattributes createdatabaseifnotexist databaseterm defaultauthenticationplugin
    disconnectonexpiredpasswords elidesetautocommits interactiveclient maintaintimestats null*
    paranoid pedantic pinglobaltx* permitmysqlscheme tinyint1isbit yearisdatetype zerodatetime*
    useaffectedrows usebulkstmts usecompression useinformationschema uselegacydatetimecode
    uselocal* useoldaliasmetadatabehavior useserverprepstmts usepipelineauth
    journal_mode synchronous foreign_keys date_* temp_store page_size transaction_mode";

/// A name with one of these in it may be a restriction.
const RESTRICTING: &str = "ssl tls trust keystore cert cipher auth gss crypt verify require secur \
    binding socketfactory socks proxy rsa fips scram restrict";

impl Parameters {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    pub(super) fn add(&mut self, name: &str, value: &str, location: &Location) {
        let (name, value) = (name.trim().into(), value.into());
        self.0.push(Parameter { name, value, location: location.clone(), is_read: false.into() });
    }

    /// The value of `names`, which are one parameter's spellings. Drivers differ on which of two
    /// values wins, so there may be only one.
    pub(super) fn get(&self, names: &str) -> Result<Option<&str>, Problem> {
        let mut found = self.named(names);
        let Some(first) = found.next() else { return Ok(None) };
        match found.find(|other| other.value.expose().trim() != first.value.expose().trim()) {
            Some(other) => Err(other.location.problem(
                format!("{} is given twice, with different values", other.name),
                "keep one of them",
            )),
            None => Ok(Some(first.value.expose().trim())),
        }
    }

    /// The first value of `names`, untrimmed.
    pub(super) fn secret(&self, names: &str) -> Option<Secret> {
        let all: Vec<_> = self.named(names).collect();
        all.into_iter().map(|it| it.value.clone()).find(|value| !value.is_empty())
    }

    /// What the value of `names` stands for among `choices`, whose words are in lower case.
    pub(super) fn choice<T: Copy>(
        &self,
        names: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>, Problem> {
        let Some(value) = self.get(names)? else { return Ok(None) };
        let value = value.to_lowercase().replace('_', "-");
        let found = choices.iter().find(|(words, _)| words.split(' ').any(|word| word == value));
        found.map(|(_, meaning)| Some(*meaning)).ok_or_else(|| {
            let words: Vec<_> = choices.iter().filter_map(|it| it.0.split(' ').next()).collect();
            let fix = format!("use one of: {}", words.join(", "));
            self.problem(names, "has an unknown value", &fix)
        })
    }

    /// A name with no value stands for `true`.
    pub(super) fn switch(&self, names: &str) -> Result<Option<bool>, Problem> {
        self.choice(names, &[("true yes 1 ", true), ("false no 0", false)])
    }

    /// Says `what` of the parameter, which must be there.
    pub(super) fn problem(&self, names: &str, what: &str, fix: &str) -> Problem {
        match self.named(names).next() {
            Some(it) => it.location.problem(format!("the parameter {} {what}", it.name), fix),
            None => Location::new(std::path::Path::new(names)).problem(what, fix),
        }
    }

    pub(super) fn unhonoured(&self, names: &str, fix: &str) -> Problem {
        self.problem(names, "cannot be honoured", fix)
    }

    /// Warnings of those that nothing has read, or an error for one that may restrict.
    pub(super) fn unread(&self) -> Result<Vec<Problem>, Problem> {
        let mut warnings = Vec::new();
        for it in self.0.iter().filter(|it| !it.is_read.get()) {
            let name = it.name.to_lowercase();
            if it.value.is_empty() {
                // It is not named, since it may be the end of a password with a `&` in it.
                continue;
            }
            let is_harmless = |pattern: &str| match (pattern.strip_prefix('*'), pattern) {
                (Some(end), _) => end
                    .strip_suffix('*')
                    .map_or(name.ends_with(end), |middle| name.contains(middle)),
                (None, _) => {
                    pattern.strip_suffix('*').map_or(name == pattern, |it| name.starts_with(it))
                }
            };
            let may_restrict = RESTRICTING.split_whitespace().any(|word| name.contains(word))
                || ["service", "pgservice", "propertiestransform"].contains(&name.as_str());
            // A pattern is too broad to clear a name that looks like a restriction.
            let is_cleared = match may_restrict {
                true => {
                    HARMLESS.split_whitespace().any(|it| it == name) || name.ends_with("timeout")
                }
                false => HARMLESS.split_whitespace().any(is_harmless),
            };
            match (is_cleared, may_restrict) {
                (true, _) => {}
                (false, true) => {
                    let fix = "correct its name, or use those in docs/login-modules.md";
                    return Err(self.unhonoured(&it.name, fix));
                }
                (false, false) => warnings.push(it.location.problem(
                    format!("nothing reads the parameter {}", it.name),
                    "correct its name, or take it out",
                )),
            }
        }
        Ok(warnings)
    }

    /// Differs between two sets that do.
    pub(super) fn fingerprint(&self) -> Secret {
        let pairs: Vec<_> = self.0.iter().map(|it| (&it.name, it.value.expose())).collect();
        format!("{pairs:?}").into()
    }

    fn named<'a>(&'a self, names: &str) -> impl Iterator<Item = &'a Parameter> {
        let is_meant =
            |it: &&Parameter| names.split(' ').any(|name| name.eq_ignore_ascii_case(&it.name));
        self.0.iter().filter(is_meant).inspect(|it| it.is_read.set(true))
    }
}
