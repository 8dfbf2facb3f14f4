# Every setting is in /usr/share/doc/keyward/docs/settings.md. After a change: systemctl restart keyward
data_dir: /var/lib/keyward
listen: 127.0.0.1:8080

# Behind a proxy on this machine that ends TLS:
# public_urls: [https://keys.example.com]
# trusted_proxies: [127.0.0.1]
