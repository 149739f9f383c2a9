# shellcheck shell=bash
# What the scripts share. Sourcing this moves to the project's root.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin:/usr/sbin:/sbin

say() {
    echo "==> $*" >&2
}

fail() {
    echo "error: $*" >&2
    exit 2
}

# Runs a command, after saying which.
step() {
    say "$*"
    "$@"
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        fail "this needs root, and sudo is not installed: $*"
    fi
}

installed_packages() {
    dpkg-query --show --showformat='${db:Status-Status} ${Package}\n' |
        sed -n 's/^installed //p' | sort -u
}

# Installs those of the Debian packages that are missing, and starts none of their services.
need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        say "This is not Debian or Ubuntu, so install these yourself if they are missing: $*"
        return
    fi
    local missing
    mapfile -t missing < <(comm -23 <(printf '%s\n' "$@" | sort -u) <(installed_packages))
    if ((${#missing[@]})); then
        say "Installing ${missing[*]}. No service of theirs is started or enabled."
        as_root scripts/lib/install-packages "${missing[@]}" >&2
    fi
}

# Makes sure of a Rust toolchain that is new enough, and of the C compiler that some crates need.
need_rust() {
    local wanted found
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$(cargo --version 2>/dev/null | cut -d' ' -f2) || true
    if [[ -z $found ]] || ! printf '%s\n' "$wanted" "$found" | sort --check=quiet --version-sort; then
        fail "jidgate needs Rust $wanted or newer, and this user has ${found:-none}.
Install rustup (see https://rustup.rs, or the package rustup where there is one), run
\`rustup toolchain install stable && rustup default stable\`, and then this script again.
Run it as yourself: it calls sudo where it has to."
    fi
    need_packages gcc libc6-dev
}

# Makes sure of a server, and of what scripts/lib/throwaway needs to run it.
need_servers() {
    local server packages=(python3 openssl util-linux)
    for server; do
        case $server in
        prosody) packages+=(prosody) ;;
        ejabberd) packages+=(ejabberd) ;;
        esac
    done
    need_packages "${packages[@]}"
}

# Builds jidgate and sets JIDGATE to the binary, unless that names one already.
need_jidgate() {
    if [[ -z ${JIDGATE:-} ]]; then
        need_rust
        say "Building jidgate. The first time, that takes a few minutes."
        cargo build --locked
        JIDGATE=$(target_dir)/debug/jidgate
    fi
}

# The crates that are for the registry. The others only make the native libraries.
# shellcheck disable=SC2034 # The scripts use it.
PUBLISHED=(--workspace --exclude jidgate-native --exclude jidgate-lua --exclude jidgate-erlang)

# Where cargo puts what it builds.
target_dir() {
    cargo metadata --format-version 1 --no-deps | sed 's/.*"target_directory":"\([^"]*\)".*/\1/'
}
