#!/bin/sh
# The data in /var/lib/keyward stays, and so does its user.
set -e
if [ "$1" = remove ] && [ -d /run/systemd/system ]; then
  systemctl disable --now keyward.service
fi
