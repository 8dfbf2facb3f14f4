# The paths outside /api/v1, which the guard does not judge. They are added to the description that is served.
/healthz:
  servers: &root [{url: /}]
  get:
    summary: Learn that the process lives
    tags: &operations [Operations]
    security: []
    responses:
      "200": &healthy
        description: It does.
        content:
          application/json:
            schema:
              type: object
              required: [status]
              properties:
                status: {type: string, enum: [ok]}
                redis: {type: string, enum: [ok, away]}
      default: &error {$ref: "#/components/responses/Error"}
/readyz:
  servers: *root
  get:
    summary: Learn that the database answers, and that the server is not stopping
    tags: *operations
    security: []
    responses: {"200": *healthy, default: *error}
/.well-known/keyward-audit-key:
  servers: *root
  get:
    summary: Read the audit trail's public key
    tags: *operations
    security: []
    responses:
      "200":
        description: An Ed25519 key, in base64.
        content: {text/plain: {schema: {type: string}}}
      default: *error

/oauth/device/code:
  servers: *root
  post:
    summary: Begin a device sign-in (RFC 8628)
    tags: &device [Device sign-in]
    security: []
    requestBody:
      required: true
      content:
        application/x-www-form-urlencoded:
          schema:
            type: object
            required: [client_id]
            properties:
              client_id: &client {type: string, enum: [keyward-cli]}
    responses:
      "200":
        description: The code to approve, and the one to ask with.
        content:
          application/json:
            schema:
              type: object
              required: [device_code, user_code, verification_uri, verification_uri_complete, expires_in, interval]
              properties:
                device_code: &text {type: string}
                user_code: *text
                verification_uri: *text
                verification_uri_complete: *text
                expires_in: &seconds {type: integer, description: In seconds.}
                interval: *seconds
      "400": &oauthError
        description: An OAuth error, such as authorization_pending.
        content:
          application/json:
            schema: {type: object, required: [error], properties: {error: *text, error_description: *text}}
      default: *error
/oauth/token:
  servers: *root
  post:
    summary: Ask whether a device sign-in was approved
    tags: *device
    security: []
    requestBody:
      required: true
      content:
        application/x-www-form-urlencoded:
          schema:
            type: object
            required: [client_id, grant_type, device_code]
            properties:
              client_id: *client
              grant_type: {type: string, enum: ["urn:ietf:params:oauth:grant-type:device_code"]}
              device_code: *text
    responses:
      "200":
        description: A session.
        content:
          application/json:
            schema:
              type: object
              required: [access_token, token_type, expires_in]
              properties: {access_token: *text, token_type: *text, expires_in: *seconds}
      "400": *oauthError
      default: *error

/auth/check/nginx: &nginx
  servers: *root
  get:
    summary: Judge a request for nginx's auth_request
    description: &check The client's own key comes in its usual header. A path that ends in /sandbox admits sandbox keys, and any other live ones.
    tags: &forwardAuth [Forward-auth]
    parameters:
      - &token {name: X-Keyward-Token, in: header, required: true, description: A service token., schema: *text}
      - {name: X-Original-Method, in: header, required: true, schema: *text}
      - {name: X-Original-URI, in: header, required: true, schema: *text}
    responses:
      "200": &admitted {description: Admitted. The X-Keyward-* headers say who is calling.}
      default: {description: "401 or 403, with the real status and body in X-Keyward-Status and X-Keyward-Body."}
/auth/check/nginx/sandbox: *nginx
/auth/check/caddy: &forwarded
  servers: *root
  get:
    summary: Judge a request for Caddy or Traefik
    description: *check
    tags: *forwardAuth
    parameters:
      - *token
      - {name: X-Forwarded-Method, in: header, required: true, schema: *text}
      - {name: X-Forwarded-Uri, in: header, required: true, schema: *text}
    responses: {"200": *admitted, default: *error}
/auth/check/caddy/sandbox: *forwarded
/auth/check/traefik: *forwarded
/auth/check/traefik/sandbox: *forwarded
