#!/bin/sh
# Makes the files of this folder with the code of the first release, which it takes from the git history.
# It needs PostgreSQL and pg_dump. The files are committed, and this script only shows where they came from:
# a test that fails on them has found a fault in today's code.
set -eu
release=50d55f5
folder=$(cd "$(dirname "$0")" && pwd)
source=$(mktemp -d)
trap 'rm -rf "$source"' EXIT

git -C "$(git -C "$folder" rev-parse --show-toplevel)" archive "$release" | tar -x -C "$source"
cp "$folder/fill_test.go" "$source/e2e"
cd "$source"
FIXTURE_FOLDER=$folder go test ./e2e -count 1 -run TestFillFixture
