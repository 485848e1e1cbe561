#!/usr/bin/env bash
# Install those of the Debian packages given as arguments that are missing:
# as root, through sudo, or by printing the line to give to an administrator.
set -euo pipefail

missing=()
for package in "$@"; do
    [ "$(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
        missing+=("$package")
done
[ "${#missing[@]}" -gt 0 ] || exit 0

ask_administrator() {
    echo "System packages are missing. Ask an administrator to run this line, then try again:" >&2
    echo "  apt-get update && apt-get install --no-install-recommends ${missing[*]}" >&2
    exit 1
}

as_root=(env DEBIAN_FRONTEND=noninteractive)
if [ "$(id -u)" -ne 0 ]; then
    command -v sudo >/dev/null || ask_administrator
    echo "sudo is needed to install system packages."
    sudo true || ask_administrator
    as_root=(sudo "${as_root[@]}")
fi

log=${PETERLIN_APT_LOG:-$(mktemp)}
echo "Installing system packages (a minute or two; log: $log): ${missing[*]}"
if ! { "${as_root[@]}" dpkg --configure --pending &&
    "${as_root[@]}" apt-get update &&
    "${as_root[@]}" apt-get install --yes --no-install-recommends "${missing[@]}"; } >>"$log" 2>&1; then
    tail -n 20 "$log" >&2
    echo "apt-get failed; $log has the details." >&2
    exit 1
fi
