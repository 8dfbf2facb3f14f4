#!/bin/sh
# Removing the package keeps the data in /var/lib/keyward and the user keyward.
set -e
if [ "$1" = remove ] && [ -d /run/systemd/system ]; then
  systemctl disable --now keyward.service
fi
