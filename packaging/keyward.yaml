# All settings are described in /usr/share/doc/keyward/docs/settings.md.
# After a change, run: systemctl restart keyward
data_dir: /var/lib/keyward

# Keyward listens on 127.0.0.1:8080. To get certificates and listen on port 443, set these:
# acme_email: you@example.com
# public_urls: [https://keys.example.com]

# If a reverse proxy on this machine terminates TLS, set these instead:
# public_urls: [https://keys.example.com]
# trusted_proxies: [127.0.0.1]
