#!/bin/sh
# Refreshes the page's drawing libraries from npm. To upgrade one, change its version here and run this.
set -eu

vendor="$(cd "$(dirname "$0")/.." && pwd)/streams/web/page/vendor"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
mkdir fresh

take() {
    name=$1 version=$2
    shift 2
    tar -xzf "$(npm pack --silent "$name@$version")"
    cp package/LICENSE "fresh/$name.LICENSE"
    for file in "$@"; do
        cp "package/dist/$file" fresh/
        echo "$name $version $file $(sha256sum <"fresh/$file" | cut -d' ' -f1)" >>fresh/VERSIONS
    done
    rm -r package
}

# In the order in which the page loads them.
take uplot 1.6.32 uPlot.iife.min.js uPlot.min.css
take d3-dispatch 3.0.2 d3-dispatch.min.js
take d3-quadtree 3.0.2 d3-quadtree.min.js
take d3-timer 3.0.2 d3-timer.min.js
take d3-force 3.0.1 d3-force.min.js

rm -rf "$vendor"
mv fresh "$vendor"
