#!/bin/sh
set -e
[ "$1" = configure ] || exit 0

# The user is permanent, so that `sudo -u keyward keyward admin` reaches the same data as the service.
getent passwd keyward >/dev/null || useradd --system --user-group --home-dir /var/lib/keyward --shell /usr/sbin/nologin keyward
install -d -m 0700 -o keyward -g keyward /var/lib/keyward
if [ -e /etc/keyward/keyward.yaml ]; then
  chgrp keyward /etc/keyward/keyward.yaml
fi

if [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  systemctl try-restart keyward.service
fi
if [ -z "$2" ]; then
  echo "Start Keyward with: systemctl enable --now keyward"
  echo "Its set-up link is then in: journalctl -u keyward"
fi
