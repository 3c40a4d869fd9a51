#!/bin/sh
# Installs this folder's services and starts them. One that is installed already and has not
# changed keeps running, and a broker reloads its accounts.
#
#   sudo sh install.sh            install, or update
#   sudo sh install.sh --remove   stop and remove
#   DESTDIR=/mnt sh install.sh    install into a mounted SD card, to start at its next boot
set -eu

here=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd)
root=${DESTDIR:-}
home='@HOME@'
installed=$root$home
new=$root$home~new
units=$root/etc/systemd/system

sums() {
    cat <<'/'
@SUMS@
/
}
# A folder that was copied over an earlier one has further files, which must stay behind.
files() { sums | cut -c 67-; }
has() { files | grep -q "$1"; }
fail() { echo "error: $1" >&2; exit 2; }
live() { [ -n "$root" ] || "$@"; }
has_group() {
    if [ -f "$root/etc/group" ] && [ -n "$root" ]; then
        grep -Eq "^$1:|:$1:" "$root/etc/group"
    else
        live getent group "$1" >/dev/null
    fi
}

check_machine() {
    if has '^nats.secret$'; then
        version=$(nats-server --version 2>/dev/null | sed 's/.* v//')
        printf '%s\n' @NATS@ "$version" | live sort -CV ||
            fail "this needs nats-server @NATS@ or later, and found ${version:-none}"
        case $version in 2.11.1[2-4] | 2.12.[3-5]) # CVE-2026-33217
            live fail "nats-server $version lets an account read others' messages; upgrade it" ;;
        esac
    else
        live /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
            fail "this needs /usr/bin/python3 of version 3.11 or later"
    fi
    if has '^mosquitto/'; then
        broker_user=$(awk -F: '$1 == "mosquitto" { print $3 ":" $4 }' "$root/etc/passwd") || true
        [ -n "$broker_user" ] || fail "install the broker first: apt install mosquitto"
    fi
}

# Modes are set here, since a copy by way of a memory stick loses them.
copy_files() {
    (files && echo install.sh) | while IFS= read -r file; do
        case $file in
        libraries/*) continue ;;
        code/* | sensors/*) mode=755 ;;
        *.secret | mosquitto/*) mode=600 ;;
        *) mode=644 ;;
        esac
        install -D -m $mode "$here/$file" "$new/$file" || fail "nothing was changed"
    done
    ! has '^mosquitto/' || chown -R "$broker_user" "$new/mosquitto"
}

# A unit's revision covers its files as they were written. If they differ, it must cover that too.
note_edits() {
    edited=$(cd "$new" && sums | grep -v '  libraries/' | LC_ALL=C sha256sum --check 2>&1 |
        sed -n 's/: FAILED$//p')
    [ -n "$edited" ] || return 0
    case $edited in *.pyz*) fail "this copy is damaged; nothing was changed" ;; esac
    echo "warning: edited, or not wholly copied:" $edited >&2
    sum=$(cd "$new" && echo "$edited" | xargs -d '\n' cat | cksum)
    for path in "$new"/*.service; do echo "# Edited $sum" >>"$path"; done
}

drop_missing_groups() {
    for path in "$new"/*.service; do
        # systemd would not start the agent at all, for want of one sensor's group.
        for group in $(sed -n 's/^SupplementaryGroups=//p' "$path"); do
            has_group "$group" && continue
            echo "warning: there is no group $group, so ${path##*/} goes without it" >&2
            sed -i "/^SupplementaryGroups=$group\$/d" "$path"
        done
    done
}

# The program's requirements, for the Python that this machine or card has.
unpack_libraries() {
    python=any
    if ! has '^libraries/any'; then
        version=$(readlink "$root/usr/bin/python3" || true)
        python=$(ls "$root/usr/lib/${version##*/}/lib-dynload" 2>/dev/null |
            sed -n 's/.*\.\(cpython-.*\)\.so$/\1/p' | head -n 1)
        [ -n "$python" ] ||
            python=$(/usr/bin/python3 -c 'import sysconfig as s; print(s.get_config_var("SOABI"))')
        has "^libraries/$python" ||
            fail "the program's requirements were not fetched for $python; see deploy --platform"
    fi
    archive=$here/libraries/$python.tar.gz
    sum=$(cksum <"$archive") || fail "nothing was changed"
    [ "$sum" != "$(cat "$installed/libraries/.from" 2>/dev/null)" ] || return 0
    mkdir "$new/libraries"
    tar -xzf "$archive" -C "$new/libraries" --no-same-owner || fail "nothing was changed"
    echo "$sum" >"$new/libraries/.from"
}

# A unit can move between two folders of one machine, as when a cluster takes Mosquitto's place.
stop_what_has_changed() {
    for path in "$units"/equipoise-*.service; do
        unit=${path##*/}
        if cmp -s "$path" "$new/$unit"; then
            unchanged="$unchanged $unit "
        elif [ -e "$new/$unit" ] || grep -qsF "$home/" "$path"; then
            live systemctl stop "$unit" || true
            rm -f "$path" "$units/multi-user.target.wants/$unit"
        fi
    done
}

# One by one, so that no folder vanishes under a service that runs.
move_files() {
    mkdir -p "$installed" "$units/multi-user.target.wants"
    (cd "$installed" && find . -path ./libraries -prune -o ! -type d -print) |
        while IFS= read -r file; do [ -f "$new/$file" ] || rm "$installed/$file"; done
    find "$installed" -mindepth 1 -type d -empty -delete
    if [ -d "$new/libraries" ] || ! has '^libraries/'; then rm -rf "$installed/libraries"; fi
    [ ! -d "$new/libraries" ] || mv "$new/libraries" "$installed"
    (cd "$new" && find . -type f) | while IFS= read -r file; do
        mkdir -p "$installed/${file%/*}"
        mv "$new/$file" "$installed/$file"
    done
    for path in "$installed"/*.service; do
        cp "$path" "$units"
        ln -sf "/etc/systemd/system/${path##*/}" "$units/multi-user.target.wants"
    done
}

# Ubuntu's AppArmor profile lets Mosquitto use only its own folders, and what is added here.
tell_apparmor() {
    name=${home#/opt/equipoise/}
    rules=$(printf '%s\n' "$home/mosquitto/* r," "/var/lib/equipoise-${name%%/*}-broker/* rwk,")
    for profile in "$root"/etc/apparmor.d/mosquitto "$root"/etc/apparmor.d/usr.sbin.mosquitto; do
        [ -f "$profile" ] || continue
        additions=${profile%/*}/local/${profile##*/}
        mkdir -p "${additions%/*}" && touch "$additions"
        kept=$(grep -vxF "$rules" "$additions" || true)
        echo "$kept" >"$additions"
        [ ! -d "$installed" ] || echo "$rules" >>"$additions"
        live apparmor_parser --replace "$profile" || echo "warning: could not reload $profile" >&2
    done
}

start_all() {
    for path in "$installed"/*.service; do
        if grep -q ^ExecReload= "$path"; then verb=reload-or-restart; else verb=start; fi
        live systemctl $verb "${path##*/}" || refused="$refused ${path##*/} "
    done
    live sleep 3 # a service that cannot start ends within this time
    for path in "$installed"/*.service; do
        unit=${path##*/}
        state=$(live systemctl show --property=SubState "$unit")
        case $unchanged in
        *" $unit "*) ;;
        *) state="$state $(live systemctl show --property=NRestarts "$unit")" ;;
        esac
        case $refused in *" $unit "*) state=SubState=failed ;; esac
        case $state in
        *NRestarts=[1-9]* | *SubState=auto-restart* | *SubState=failed*)
            journalctl --unit "$unit" --lines 5 --no-pager >&2 || true
            failed="$failed $unit"
            ;;
        *) echo "installed $unit" ;;
        esac
    done
    [ -z "$failed" ] || fail "these did not come up:$failed"
}

case ${1:-} in '' | --remove) ;; *) fail "usage: install.sh [--remove]" ;; esac
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "this needs root: sudo sh install.sh"
umask 022
unchanged= refused= failed=
rm -rf "$new"
trap 'rm -rf "$new"' EXIT
if [ -z "${1:-}" ]; then
    [ ! "$here" -ef "$installed" ] || fail "run this from a copy outside $home, which it replaces"
    check_machine
    copy_files
    note_edits
    drop_missing_groups
    ! has '^libraries/' || unpack_libraries
    stop_what_has_changed
    move_files
else
    stop_what_has_changed
    rm -rf "$installed"
fi
! has '^mosquitto/' || tell_apparmor
live systemctl daemon-reload
[ -n "${1:-}" ] || start_all
