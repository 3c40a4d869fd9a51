#!/bin/sh
# Installs this folder's services and starts them, in place of those from an earlier edition.
#
#   sudo sh install.sh            install, or update
#   sudo sh install.sh --remove   stop and remove
#   DESTDIR=/mnt sh install.sh    install into a mounted SD card, to start at its next boot
set -eu

here=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
root=${DESTDIR:-}
home='@HOME@'
files='@FILES@'
units=$root/etc/systemd/system

fail() { echo "error: $1" >&2; exit 2; }
live() { [ -n "$root" ] || "$@"; }
has_group() {
    if [ -f "$root/etc/group" ] && [ -n "$root" ]; then
        grep -Eq "^$1:|:$1:" "$root/etc/group"
    else
        live getent group "$1" >/dev/null
    fi
}

case ${1:-} in '' | --remove) ;; *) fail "usage: install.sh [--remove]" ;; esac
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "this needs root: sudo sh install.sh"
[ ! "$here" -ef "$root$home" ] || fail "run this from a copy outside $home, which it replaces"
if [ -z "${1:-}" ]; then
    [ ! -e "$here/nats.secret" ] || live command -v nats-server >/dev/null ||
        fail "install nats-server first, of version 2.10 or later"
    [ -e "$here/nats.secret" ] || live /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "this needs /usr/bin/python3 of version 3.11 or later"
    if [ -d "$here/mosquitto" ]; then
        broker_user=$(awk -F: '$1 == "mosquitto" { print $3 ":" $4 }' "$root/etc/passwd") || true
        [ -n "$broker_user" ] || fail "install the broker first: apt install mosquitto"
    fi
fi

for path in "$root$home"/*.service; do
    [ -e "$path" ] || continue
    unit=${path##*/}
    live systemctl stop "$unit" || true
    rm -f "$units/$unit" "$units/multi-user.target.wants/$unit"
done
rm -rf "$root$home"

if [ -z "${1:-}" ]; then
    # Modes are set here, since a copy by way of a memory stick loses them.
    umask 022
    mkdir -p "$root$home" "$units/multi-user.target.wants"
    (umask 077 && cp -R "$here/." "$root$home")
    (
        cd "$root$home"
        # A folder that was copied over an earlier one still has agents that have moved away.
        for file in *.service *.secret; do
            case " $files " in *" $file "*) ;; *) rm -f "./$file" ;; esac
        done
        find . -type d -exec chmod 755 {} +
        find . -type f -exec chmod 600 {} +
        find . -type f ! -name '*.secret' ! -path './mosquitto/*' -exec chmod 644 {} +
        find . -type f -path './sensors/*' -exec chmod 755 {} +
    )
    [ ! -d "$here/mosquitto" ] || chown -R "$broker_user" "$root$home/mosquitto"
    for path in "$root$home"/*.service; do
        unit=${path##*/}
        cp "$path" "$units/$unit"
        # systemd would not start the agent at all, for want of one sensor's group.
        for group in $(sed -n 's/^SupplementaryGroups=//p' "$path"); do
            has_group "$group" && continue
            echo "warning: there is no group $group, so $unit goes without it" >&2
            sed -i "/^SupplementaryGroups=$group\$/d" "$units/$unit"
        done
        ln -sf "/etc/systemd/system/$unit" "$units/multi-user.target.wants/$unit"
    done
fi

# Ubuntu's AppArmor profile lets Mosquitto read only under /etc/mosquitto, and what is added here.
for profile in "$root"/etc/apparmor.d/mosquitto "$root"/etc/apparmor.d/usr.sbin.mosquitto; do
    [ -f "$profile" ] && [ -d "$here/mosquitto" ] || continue
    additions=${profile%/*}/local/${profile##*/} rule="$home/mosquitto/* r,"
    mkdir -p "${additions%/*}" && touch "$additions"
    kept=$(grep -vxF "$rule" "$additions" || true)
    [ -z "${1:-}" ] || rule=
    printf '%s\n%s\n' "$kept" "$rule" >"$additions"
    live apparmor_parser --replace "$profile" || echo "warning: could not reload $profile" >&2
done

live systemctl daemon-reload
for path in "$root$home"/*.service; do
    [ ! -e "$path" ] || live systemctl restart "${path##*/}"
done
[ -n "${1:-}" ] || live sleep 3 # a service that cannot start ends within this time
failed=
for path in "$root$home"/*.service; do
    [ -e "$path" ] || continue
    unit=${path##*/}
    state=$(live systemctl show --property=NRestarts --property=SubState "$unit")
    case $state in
    *NRestarts=[1-9]* | *SubState=auto-restart* | *SubState=failed*)
        journalctl --unit "$unit" --lines 5 --no-pager >&2 || true
        failed="$failed $unit"
        ;;
    *) echo "installed $unit" ;;
    esac
done
[ -z "$failed" ] || fail "these did not come up:$failed"
