//! The settings of Karaf 4.4, Pax Web 8 and Jolokia 1.7, and those that older releases shipped.

use super::{
    Listener::{Https, Jolokia, Ssh, Web},
    SYSTEM, Section,
    Treatment::{Harmless, Honoured, Shuts, Warned},
};
use crate::Configuration;

/// Every section.
pub const TABLE: &[Section] =
    &[SHELL, MANAGEMENT, JAAS, WEB_CONSOLE, PAX_WEB, JOLOKIA, SYSTEM_PROPERTIES];

const SHELL: Section = Section {
    pid: "org.apache.karaf.shell",
    prefix: "",
    rows: &[
        (
            "sshHost sshPort sshIdleTimeout sshRealm sshRole hostKey hostKeyPassword authMethods \
             ciphers macs kexAlgorithms sigAlgorithms max-concurrent-sessions welcomeBanner",
            Honoured,
        ),
        (
            "hostKeyFormat hostKeyPub algorithm keySize moduli-url nio-workers sftpEnabled \
             logLevel completionMode disableLogout disableEofExit",
            Harmless,
        ),
        (
            "sshRoleTypes",
            Shuts(
                Ssh,
                |types, _| !types.contains("org.apache.karaf.jaas.boot.principal.roleprincipal"),
                "remove it, and name a role in sshRole",
            ),
        ),
    ],
};

const MANAGEMENT: Section = Section {
    pid: "org.apache.karaf.management",
    prefix: "",
    rows: &[
        (
            "rmiRegistryHost rmiRegistryPort rmiServerHost rmiServerPort serviceUrl jmxRealm \
             secured authenticatorType keyStore keyAlias trustStore enabledProtocols \
             enabledCipherSuites",
            Honoured,
        ),
        (
            "jmxmp* daemon threaded objectName createRmiRegistry locateRmiRegistry \
             locateExistingMBeanServerIfPossible keyStoreAvailabilityTimeout secureAlgorithm \
             jmx.remote.rmi.server.credentials.filter.pattern",
            Harmless,
        ),
        (
            "jmxRole",
            Warned(is_set, "name the role in jmx.acl.cfg: today's Karaf does not read this either"),
        ),
        ("secureProtocol", Warned(names_tls_13, "set enabledProtocols = TLSv1.3")),
    ],
};

const JAAS: Section = Section {
    pid: "org.apache.karaf.jaas",
    prefix: "",
    rows: &[
        (
            "encryption.enabled encryption.name encryption.algorithm encryption.encoding \
             encryption.prefix encryption.suffix encryption.iterations encryption.saltSizeBytes \
             encryption.providerName audit.file.enabled audit.file.file audit.log.enabled \
             audit.log.level audit.log.logger",
            Honoured,
        ),
        ("audit.eventadmin.enabled audit.eventadmin.topic detailed.login.exception", Harmless),
    ],
};

const WEB_CONSOLE: Section = Section {
    pid: "org.apache.karaf.webconsole",
    prefix: "",
    rows: &[
        ("realm role", Honoured),
        ("sessionTimeout", Warned(is_above_zero, "set idleSeconds in tantalus.web.cfg")),
    ],
};

const PAX_WEB: Section = Section {
    pid: "org.ops4j.pax.web",
    prefix: "org.ops4j.pax.web.",
    rows: &[
        (
            "/org.osgi.service.http.enabled /org.osgi.service.http.port \
             /org.osgi.service.http.secure.enabled /org.osgi.service.http.port.secure \
             listening.addresses ssl.keystore ssl.keystore.password ssl.keystore.type \
             ssl.key.alias ssl.key.password ssl.password ssl.keypassword ssl.truststore \
             ssl.truststore.password ssl.truststore.type ssl.clientauth.needed \
             ssl.clientauth.wanted ssl.clientauthneeded ssl.clientauthwanted \
             ssl.protocols.included ssl.protocols.excluded ssl.ciphersuites.included \
             ssl.ciphersuites.excluded",
            Honoured,
        ),
        (
            "/org.osgi.service.http.connector.name /org.osgi.service.http.secure.connector.name \
             /org.osgi.service.http.checkForwardedHeaders /org.osgi.service.http.useNIO \
             /javax.servlet.context.tempdir server.* extender.* tccl.type log.ncsa.* resource.* \
             jsp.* enc.* digestAuth.* formAuth.* session.cookie.* session.url session.worker.name \
             session.storedirectory ssl.provider ssl.keystore.provider ssl.truststore.provider \
             ssl.keyManagerFactory.algorithm ssl.trustManagerFactory.algorithm \
             ssl.secureRandom.algorithm ssl.renegotiationAllowed ssl.renegotiationLimit \
             ssl.session.* validateCerts ocspResponderURL",
            Harmless,
        ),
        (
            "config.file config.files context.file",
            Warned(is_set, "put what that file restricts in this one: it is not read"),
        ),
        ("session.timeout", Warned(is_above_zero, "set idleSeconds in tantalus.web.cfg")),
        ("ssl.protocol", Warned(names_tls_13, "set org.ops4j.pax.web.ssl.protocols.included")),
        (
            "validatePeerCerts enableOCSP enableCRLDP crlPath maxCertPathLength",
            Shuts(
                Https,
                |value, configuration| {
                    !matches!(value, "false" | "-1") && asks_for_certificates(configuration)
                },
                "remove it, and have a proxy check clients' certificates for revocation",
            ),
        ),
        (
            "default.virtualhosts default.connectors",
            Shuts(Web, is_set, "remove it, and set org.ops4j.pax.web.listening.addresses"),
        ),
    ],
};

const JOLOKIA: Section = Section {
    pid: "org.jolokia.osgi",
    prefix: "org.jolokia.",
    rows: &[
        ("policyLocation realm", Honoured),
        (
            "user authMatch authPrincipalSpec authIgnoreCerts agent* debug* historyMaxEntries \
             dispatcherClasses logHandlerClass maxDepth maxCollectionSize maxObjects \
             allowDnsReverseLookup ignoreErrors includeStackTrace serializeException \
             allowErrorDetails canonicalNaming streaming mbean* mimeType discovery* multicast* \
             listenForHttpService httpServiceFilter detectorOptions",
            Harmless,
        ),
        (
            "authMode",
            Shuts(Jolokia, |mode, _| mode != "jaas", "set it to jaas: the realm's users log in"),
        ),
        (
            "password",
            Shuts(
                Jolokia,
                |_, it| it.karaf_setting(JOLOKIA.pid, "org.jolokia.authMode").is_none(),
                "set org.jolokia.authMode = jaas: the realm's users log in",
            ),
        ),
        (
            "restrictorClass useRestrictorService authClass authUrl",
            Shuts(
                Jolokia,
                |value, _| value != "false",
                "remove it, and write the rules in jolokia-access.xml or in the JMX ACLs",
            ),
        ),
    ],
};

const SYSTEM_PROPERTIES: Section = Section {
    pid: SYSTEM,
    prefix: "",
    rows: &[
        (
            "karaf.admin.role karaf.local.user karaf.local.roles karaf.secured.services \
             karaf.secured.command.compulsory.roles org.apache.karaf.security.providers \
             java.security.krb5.conf javax.net.ssl.trustStore javax.net.ssl.trustStorePassword",
            Honoured,
        ),
        (
            "java.security.policy org.osgi.framework.security \
             org.osgi.framework.trust.repositories",
            Warned(is_set, "remove it: no Java runs here, and only admins install bundles"),
        ),
        (
            "karaf.startRemoteShell",
            Shuts(Ssh, |value, _| value == "false", "remove it to open the SSH door"),
        ),
    ],
};

fn is_set(_: &str, _: &Configuration) -> bool {
    true
}

fn is_above_zero(value: &str, _: &Configuration) -> bool {
    value != "0" && !value.starts_with('-')
}

/// To Java this is the name of an implementation, which speaks TLS 1.2 too.
fn names_tls_13(value: &str, _: &Configuration) -> bool {
    value == "tlsv1.3"
}

fn asks_for_certificates(configuration: &Configuration) -> bool {
    ["clientauth.needed", "clientauth.wanted", "clientauthneeded", "clientauthwanted"].iter().any(
        |key| {
            let key = format!("org.ops4j.pax.web.ssl.{key}");
            let found = configuration.karaf_setting(PAX_WEB.pid, &key);
            found.is_some_and(|it| it.value().trim().eq_ignore_ascii_case("true"))
        },
    )
}
