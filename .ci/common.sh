# What .ci/c-library and .ci/wheel share. They work in a temporary folder, $work.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
    echo "$0: $*" >&2
    exit 1
}

# Run a command, and show its output only if it fails.
quietly() {
    "$@" >"$work/log" 2>&1 || { cat "$work/log" >&2 && fail "failed: $*"; }
}

# Install the Debian packages that are missing, or say which they are.
need() {
    local missing=() package
    command -v dpkg-query >/dev/null || return 0
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || fail "first run: sudo apt-get install ${missing[*]}"
    quietly apt-get update
    quietly env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

# Run the function stage_NAME for each name.
run_stages() {
    local name began
    for name in "$@"; do
        declare -F "stage_$name" >/dev/null || fail "there is no stage $name"
    done
    for name in "$@"; do
        began=$SECONDS
        "stage_$name"
        echo "${0##*/} $name: passed in $((SECONDS - began)) s"
    done
}
