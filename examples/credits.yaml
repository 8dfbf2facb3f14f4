# Short error codes, and writes that need no idempotency key.
keys:
  live_prefix: vlr_live_
  test_prefix: vlr_test_
idempotency: optional
errors:
  codes:
    authentication_failed: unauthorized
    insufficient_scope: forbidden
