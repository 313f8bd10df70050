#!/bin/sh
# Installs the programs that the tests run, or with the argument `bench` those that the benchmarks run.
# Where it may not, it names them and lets the tests skip.
set -eu

packages=""
need() {
    command -v "$1" >/dev/null 2>&1 || packages="$packages $2"
}

need java default-jre-headless
need mvn maven
if [ "${1:-}" = bench ]; then
    Rscript -e 'library(igraph)' >/dev/null 2>&1 || packages="$packages r-cran-igraph"
else
    need git git
    need prometheus prometheus
    need prometheus-alertmanager prometheus-alertmanager
    need chromium chromium
    need fc-list fontconfig
    need systemd-analyze systemd
fi
[ -n "$packages" ] || exit 0

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null 2>&1; then
    echo "Installing$packages"
    export DEBIAN_FRONTEND=noninteractive
    # The packages' own services would listen on every address; the tests start theirs on loopback.
    if [ ! -e /usr/sbin/policy-rc.d ]; then
        trap 'rm -f /usr/sbin/policy-rc.d' EXIT
        printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
        chmod +x /usr/sbin/policy-rc.d
    fi
    # shellcheck disable=SC2086
    apt-get update -qq && apt-get install -y -qq --no-install-recommends $packages >/dev/null && exit 0
fi
echo "Could not install:$packages. On Debian: sudo apt-get install --no-install-recommends$packages" >&2
