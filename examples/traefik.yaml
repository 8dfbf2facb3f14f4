# Traefik asks Keyward about each request, and then forwards the request or returns the refusal.
# This is a dynamic configuration for the file provider of Traefik 3.6 or later.
#   api.example.com  where customers call
#   127.0.0.1:8080   Keyward
#   127.0.0.1:3000   your API
#   SERVICE_TOKEN    from `keyward admin service-token --name traefik`
http:
  routers:
    api:
      rule: Host(`api.example.com`)
      tls: {}
      middlewares: [preflights, keyward-token, keyward-check, keyward-tidy]
    # These two routers see the request after the check. The account is "-" on a public route.
    api-public:
      parentRefs: [api]
      rule: Header(`X-Keyward-Account`, `-`)
      priority: 2
      service: api
    api-guarded:
      parentRefs: [api]
      rule: PathPrefix(`/`)
      priority: 1
      middlewares: [keyward-private]
      service: api

  middlewares:
    # A browser's preflight has no key, so it is answered here and never reaches your API.
    # Leave this out if no web page calls your API.
    preflights:
      headers:
        accessControlAllowOriginList: [https://app.example.com]
        accessControlAllowMethods: [GET, POST, PUT, PATCH, DELETE]
        accessControlAllowHeaders: [X-API-Key, Authorization, Content-Type, Idempotency-Key]
    keyward-token:
      headers:
        customRequestHeaders:
          X-Keyward-Token: SERVICE_TOKEN
    keyward-check:
      forwardAuth:
        address: http://127.0.0.1:8080/auth/check/traefik
        # If this were true, a client behind a trusted load balancer could choose the method and URI that are checked.
        trustForwardHeader: false
        authResponseHeaders: [X-Request-Id]
        # Traefik first removes the request's matching headers, which are the client's own and the service token.
        # A WSGI server reads X_Keyward_Scopes as X-Keyward-Scopes, so the pattern covers other spellings too.
        authResponseHeadersRegex: (?i)^X[^a-z0-9]Keyward[^a-z0-9]
    keyward-tidy:
      headers:
        customRequestHeaders:
          X-Keyward-Token: ""
          X-API-Key: ""
          Authorization: ""
          X-Original-URL: ""
          X-Original-URI: ""
          X-Original-Host: ""
          X-Rewrite-URL: ""
          Forwarded: ""
          # Traefik overwrites X-Forwarded-Proto, -Host and -Port, unless its entry point trusts the sender.
          X-Forwarded-Prefix: ""
          X-Forwarded-Scheme: ""
          X-Forwarded-Ssl: ""
    # No cache may store a response from a guarded route.
    # Traefik can only replace the header, so this value must be at least as strict as any that your API sends.
    keyward-private:
      headers:
        customResponseHeaders:
          Cache-Control: private, no-store
          X-Accel-Expires: "0"
          Surrogate-Control: ""
          CDN-Cache-Control: ""
          # Forward-auth charges the whole reserve, so a cost that your API states would mislead the client.
          X-Keyward-Cost: ""

  services:
    api:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
