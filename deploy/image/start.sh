#!/bin/sh
# numba reads only a cache that it may also write to, and the image's belongs to root.
set -eu

mkdir -p "$NUMBA_CACHE_DIR"
cp -R "$(dirname "$0")/kernels/." "$NUMBA_CACHE_DIR"
exec edgewatch "$@"
