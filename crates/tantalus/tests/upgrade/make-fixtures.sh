#!/usr/bin/env bash
# Has a released binary write each of its stored formats, and copies them to a folder.
#
#     make-fixtures.sh BINARY FOLDER
#
# Run it as root. It needs OpenSSH, oathtool and PostgreSQL, and the loopback ports below.
set -euo pipefail
binary=$(realpath "$1") out=$(realpath -m "$2") here=$(dirname "$(realpath "$0")")
base=/srv/tantalus ssh_port=23101 database_port=23432
postgres=$(ls -d /usr/lib/postgresql/*/bin | tail -1)
database=postgres://tantalus@127.0.0.1:$database_port/tantalus
year_2100=4102444800

mkdir "$base"
server=
clean_up() {
    [ -z "$server" ] || kill "$server"
    [ ! -e "$base/database/postmaster.pid" ] || as_nobody "$postgres/pg_ctl" -s -D "$base/database" stop
    rm -rf "$base"
}
trap clean_up EXIT
cd "$base"

as_nobody() { setpriv --reuid 65534 --regid 65534 --clear-groups "$@"; }

# start FOLDER REALM
start() {
    ORG_APACHE_KARAF_SHELL_SSHHOST=127.0.0.1 ORG_APACHE_KARAF_SHELL_SSHPORT=$ssh_port \
        ORG_APACHE_KARAF_SHELL_SSHREALM=$2 \
        ORG_APACHE_KARAF_MANAGEMENT_RMIREGISTRYPORT=0 ORG_APACHE_KARAF_MANAGEMENT_RMISERVERPORT=0 \
        ORG_OPS4J_PAX_WEB_ORG_OSGI_SERVICE_HTTP_PORT=0 \
        "$binary" run --etc "$1/etc" </dev/null >"$base/log" 2>&1 &
    server=$!
    until grep -qs 'is ready' "$base/log"; do kill -0 "$server" && sleep 0.1; done
}

stop() {
    kill "$server"
    wait "$server"
    server=
    rm "$base/log"
}

# console USER LINE. A user's password is their name and -pw, unless PASSWORD gives another.
console() {
    SSH_ASKPASS=$here/askpass SSH_ASKPASS_REQUIRE=force TEST_PASSWORD=${PASSWORD:-$1-pw} \
        ssh -F /dev/null -p $ssh_port -o UserKnownHostsFile=/dev/null -o StrictHostKeyChecking=no \
        -o IdentityAgent=none -o PubkeyAuthentication=no -o NumberOfPasswordPrompts=1 \
        -o PreferredAuthentications=keyboard-interactive -o LogLevel=ERROR "$1@127.0.0.1" "$2"
}

# note NAME VALUE keeps a secret that the server shows only once.
note() { echo "$1 $2" >>"$out/secrets.txt"; }

enrol() {
    coproc session { console "$1" jaas:totp-enrol; }
    exec {from}<&"${session[0]}"
    while read -r -u "$from" line; do
        if [[ $line == Key:* ]]; then
            note "$1.key" "${line#Key: }"
            oathtool --totp --base32 "${line#Key: }" >&"${session[1]}"
        fi
        last=$line
    done
    note "$1.recovery" "$last"
}

rm -rf "$out" && mkdir -p "$out/folder" "$out/cluster"

# One node, on plain files.
echo karaf-pw | "$binary" init --etc "$base/etc" --password-stdin >/dev/null
mkdir -p deploy source/kar/greetings source/spare
echo 'token.maxDays = 36500' >>etc/tantalus.login.cfg
printf 'maxBytes = 4096\nkeep = 0\n' >>etc/tantalus.audit.cfg
printf 'sam = sam-pw,admin,ssh,viewer\nada = other-pw,ssh,viewer\nbob = other-pw,ssh,viewer\n' >etc/staff.properties
cat >source/kar/features.toml <<'END'
format = 1

[[feature]]
name = "greetings"
version = "1.0.0"
bundles = ["greetings"]

[feature.config."org.apache.karaf.command.acl.greetings"]
hello = "viewer"
END
for bundle in kar/greetings spare; do
    cat >source/$bundle/bundle.toml <<END
format = 1
name = "${bundle#*/}"
version = "1.0.0"

[[command]]
scope = "${bundle#*/}"
name = "hello"
help = "Greet someone."
role = "admin"
run = ["echo", "Hello,", "{name}"]

[[command.argument]]
name = "name"
help = "Whom to greet"
END
done

start "$base" karaf
for user in ada bob eve ivy mallory; do
    console karaf "jaas:realm-manage --realm karaf; jaas:user-add $user $user-pw
                   jaas:role-add $user ssh; jaas:role-add $user viewer; jaas:update"
done
hashing='encryption.enabled true encryption.name basic encryption.algorithm SHA-256'
marks="encryption.encoding hexadecimal encryption.prefix '{CRYPT}' encryption.suffix '{CRYPT}'"
console karaf "jaas:realm-add staff PropertiesLoginModule users etc/staff.properties $hashing $marks"
console karaf "kar:install $base/source/kar; bundle:install $base/source/spare; jaas:totp-invite ivy"
note bob.token "$(console bob 'jaas:token-create --days 36500 metrics')"
enrol ada
enrol eve
stop
start "$base" staff
until grep -q CRYPT etc/staff.properties; do sleep 0.1; done
note sam.token "$(console sam 'jaas:token-create --days 36500 reports')"
enrol sam
stop
sed -i -E "s/\"invited_until\":[0-9]+/\"invited_until\":$year_2100/" etc/totp.jsonl
cp -r etc deploy data "$out/folder"
rm "$out/folder/etc/host.key"*

# A cluster that starts from the same accounts.
install -d -o 65534 database
as_nobody "$postgres/initdb" -D database -U tantalus -A trust -E UTF8 --no-locale >/dev/null
as_nobody "$postgres/pg_ctl" -s -D database -l database/log -o "-h 127.0.0.1 -k '' -p $database_port" start
"$postgres/createdb" -h 127.0.0.1 -p $database_port -U tantalus tantalus
mkdir -p node/etc
cp -r deploy node
cp etc/{users.properties,staff.properties,org.apache.karaf.jaas.cfg,tokens.jsonl,totp.jsonl} node/etc
echo 'backoff.codeFailures = 2' >node/etc/tantalus.login.cfg
echo 'colour = red' >node/etc/app.cfg
printf 'url = %s\nnode = old-node\naudit = true\n' "$database" >node/etc/tantalus.cluster.cfg

start "$base/node" karaf
console karaf 'config:property-set -p app colour green'
console karaf 'config:property-set -p app colour blue'
code=$(oathtool --totp --base32 "$(sed -n 's/^ada.key //p' "$out/secrets.txt")")
TEST_CODE=$code console ada echo
console karaf 'jaas:connection-end --user bob'
for _ in 1 2; do TEST_CODE=wrong console eve echo || true; done
for _ in 1 2 3 4 5; do PASSWORD=guess console mallory echo || true; done
stop
# A count that holds nobody up has its wait at time 0, which stays.
"$postgres/psql" -Xq -v ON_ERROR_STOP=1 "$database" <<END
UPDATE tantalus_ledger SET expires = to_timestamp($year_2100);
UPDATE tantalus_ledger
SET entry = regexp_replace(entry, '"secs_since_epoch":[1-9][0-9]*', '"secs_since_epoch":$year_2100', 'g')
WHERE key LIKE 'tally %';
END
"$postgres/pg_dump" --no-owner --no-privileges --column-inserts "$database" |
    grep -vE '^(--|SET |SELECT pg_catalog.set_config|\\(un)?restrict|$)' >"$out/cluster/dump.sql"
cp node/data/cluster-snapshot.json "$out/cluster"
