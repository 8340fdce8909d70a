#!/bin/sh
# Takes the manual's picture of a running server: sh docs/explorer.sh [URL] [CHROMIUM FLAGS]
url=${1:-http://127.0.0.1:8000}
[ $# = 0 ] || shift
chromium --headless --hide-scrollbars --window-size=1200,1330 --virtual-time-budget=8000 \
    --disable-background-networking --screenshot="$(dirname "$0")/explorer.png" "$@" "$url"
