# All settings are described in /usr/share/doc/keyward/docs/settings.md.
# After a change, run: systemctl restart keyward
data_dir: /var/lib/keyward
listen: 127.0.0.1:8080

# If a reverse proxy on this machine terminates TLS, set these too:
# public_urls: [https://keys.example.com]
# trusted_proxies: [127.0.0.1]
