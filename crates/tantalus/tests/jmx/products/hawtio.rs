//! hawtio, as Artemis ships it, on Tomcat and in Chromium.

use std::{fs, process::Command};

use serde_json::json;
use tantalus_testkit::{Launch, Product, maven, run, wait_until};

use crate::{chromium::Chromium, server};

fn hawtio() -> Option<Product> {
    let artemis = maven("org.apache.activemq:apache-artemis:2.40.0:tar.gz:bin")?;
    let options = ["-Dhawtio.authenticationEnabled=false", "-Dhawtio.proxyAllowlist=127.0.0.1"];
    Product::tomcat_with(Launch { options: &options, ..Launch::default() }, |webapps| {
        let unpack = |folder, members: &[&str]| {
            let mut tar = Command::new("tar");
            tar.args(["--strip-components=2", "--wildcards", "-xzf"])
                .arg(&artemis)
                .current_dir(folder);
            run(tar.args(members.iter().map(|it| format!("apache-artemis-2.40.0/{it}"))), "")
                .success();
        };
        unpack(webapps.to_owned(), &["web/console.war"]);
        // Artemis gives it these.
        let jars = ["lib/commons-io-*", "lib/commons-logging-*", "lib/guava-*", "lib/slf4j-api-*"];
        unpack(webapps.join("console.war/WEB-INF/lib"), &jars);
        fs::rename(webapps.join("console.war"), webapps.join("console")).unwrap();
    })
}

#[test]
#[ignore = "scripts/test-products runs it"]
fn hawtio_loads_the_tree_of_kafka_and_shows_a_viewer_its_locks() {
    let (Some(kafka), Some(hawtio)) = (Product::kafka(Launch::default()), hawtio()) else { return };
    let server = server(&[("tantalus.jvm-it.cfg", &format!("url = {}", kafka.jmx_url()))]);
    let console = format!("http://127.0.0.1:{}/console", hawtio.port.unwrap());
    let connection = json!({
        "id": "it", "name": "Kafka", "scheme": "http", "host": "127.0.0.1",
        "port": server.address("http").port(), "path": "/jvm/it/jolokia",
    });
    let connections = json!(json!({ "it": connection }).to_string());
    for (user, is_locked) in [("viewer", true), ("manager", false)] {
        let Some(browser) = Chromium::start() else { return };
        let wait_for =
            |text| wait_until(&format!("hawtio shows {text}"), || browser.text().contains(text));
        browser.open(&format!("{console}/hawtconfig.json"));
        browser.script(&format!("localStorage.setItem('connect.connections', {connections})"));
        browser.open(&format!("{console}/jmx?con=it"));
        wait_for("Log in to Kafka");
        browser.type_into("//input[@type='text']", user);
        browser.type_into("//input[@type='password']", "pw");
        browser.press("Log in");

        click(&browser, "button", "kafka.server");
        wait_for("BrokerTopicMetrics");
        click(&browser, "button", "java.lang");
        click(&browser, "td", "Memory");
        click(&browser, "a", "Operations");
        wait_for("gc()");
        let lock = "[aria-labelledby='operation gc()'] .pf-m-icon svg";
        assert_eq!(
            browser.script(&format!("return !!document.querySelector({lock:?})")),
            is_locked
        );
    }
}

/// Clicks the element with this text, once it is there.
fn click(browser: &Chromium, tag: &str, text: &str) {
    let script = format!(
        "const it = [...document.querySelectorAll('{tag}')].find(it => it.textContent.trim() == '{text}');
         it?.click();
         return !!it"
    );
    wait_until(&format!("hawtio shows {text}"), || browser.script(&script) == true);
}
