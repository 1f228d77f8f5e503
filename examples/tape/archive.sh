#!/bin/sh
# Drives an archive that is mounted as a directory. Put your storage system's commands in its place.
set -eu
case "$1" in
    syncToArch) cp "$2" "$3" && sync "$3" "$(dirname "$3")" ;;
    stageToCache) cp "$2" "$3" ;;
    mkdir) mkdir -p "$2" ;;
    rm) rm "$2" ;;
    mv) mv "$2" "$3" ;;
    stat) stat -c '%d:%i:%a:%h:%u:%g:0:%s:%o:%b:%X:%Y:%Z' "$2" ;;
    list) find "$2" -type f ;;
    *) echo "unknown verb $1" >&2; exit 2 ;;
esac
