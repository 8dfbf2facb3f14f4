# For clients of a Laravel API, which read `message` and `errors`.
errors:
  style: message
tokens:
  sandbox_may_mint_live: true
plans:
  - {id: 11, slug: developer, name: Developer, per_minute: 60, per_day: 10000, per_month: 10000}
  - {id: 12, slug: business, name: Business, per_minute: 120, per_day: 100000, per_month: 2000000, allowlists: true}
