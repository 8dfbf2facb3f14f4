# Keys go in Authorization only, are stored under bcrypt, and work on two hosts.
public_urls: [https://api.example.com, https://legacy.example.com]
keys:
  live_prefix: ma_live_ak_
  test_prefix: ma_test_ak_
  hash: bcrypt
  headers: [Authorization]
  schemes: [Bearer]
rate_limit_headers: [X-Rate-Limit]
errors:
  codes:
    missing_key: auth.missing_key
    invalid_key: auth.invalid_key
    rate_limit_exceeded: rate_limit.exceeded
