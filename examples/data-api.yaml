# A paid data API behind the gateway:
#   keyward serve --config examples/data-api.yaml
upstream: http://localhost:3000
# Test keys go to the sandbox upstream, which must serve the same routes with synthetic data.
sandbox_upstream: http://localhost:3001

keys:
  live_prefix: vcr_live_
  test_prefix: vcr_test_
  rotation_grace: 0s
rate_limit_headers: [X-RateLimit]

# To take payments, also set KEYWARD_PAYSTACK_SECRET_KEY, and give Paystack
# https://<this server>/webhooks/paystack as its webhook URL.
billing:
  contact: billing@example.com

routes:
  - {method: GET, path: /api/v1/benchmarks, scopes: [benchmarks:read]}
  - {method: GET, path: /api/v1/benchmarks/percentile, scopes: [benchmarks:read]}
  - {method: GET, path: /api/v1/benchmarks/distribution, scopes: [benchmarks:read]}
  - {method: GET, path: /api/v1/benchmarks/history, scopes: [benchmarks:read]}
  - {method: GET, path: /api/v1/segments, scopes: [segments:read]}
  - {method: GET, path: /api/v1/segments/breakdown, scopes: [segments:read]}
  - {method: GET, path: /api/v1/merchant/vcfs, scopes: [merchant:read]}
  - {method: POST, path: /api/v1/merchant/vcfs, scopes: [merchant:write]}
  - {method: GET, path: /api/v1/merchant/compare, any_scope: [merchant:read, compare:read]}
  - {method: GET, path: /api/v1/merchant/insights, scopes: [insights:read]}
  - {method: GET, path: /api/v1/merchant/score, scopes: [score:read]}
  - {method: GET, path: /api/v1/report, scopes: [report:read]}
  - {method: GET, path: /api/v1/export/xbrl, scopes: [export:read]}

plans:
  - slug: developer
    name: Developer
    per_minute: 60
    per_day: 10000
    per_month: 10000
    currency: USD
    top_up: {calls: 10000, price: 5.00}
    credit_pack: {credits: 100, price: 10.00}
  - slug: startup
    name: Startup
    per_minute: 100
    per_day: 100000
    per_month: 250000
    currency: USD
    top_up: {calls: 100000, price: 25.00}
    credit_pack: {credits: 100, price: 10.00}
    scopes: [merchant:read]
  - slug: growth
    name: Growth
    per_minute: 300
    per_day: 500000
    per_month: 2000000
    currency: USD
    top_up: {calls: 1000000, price: 150.00}
    credit_pack: {credits: 100, price: 10.00}
    scopes: [merchant:write, insights:read, compare:read]
  - slug: enterprise
    name: Enterprise
    per_minute: 1000
    allowlists: true
    scopes: [score:read, report:read, export:read]
