# The paths outside /api/v1, which the guard does not check. They are added to the served description.
/healthz:
  servers: &root [{url: /}]
  get:
    operationId: getLiveness
    summary: Check that the process is running
    tags: &operations [Operations]
    security: []
    responses:
      "200": &healthy
        description: The server is healthy.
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
    operationId: getReadiness
    summary: Check that the database accepts writes, and that the server is not stopping
    tags: *operations
    security: []
    responses: {"200": *healthy, default: *error}
/readyz/keys:
  servers: *root
  get:
    operationId: getKeysReadiness
    summary: Check that the server can check keys, if only from its cache, and is not stopping
    tags: *operations
    security: []
    responses: {"200": *healthy, default: *error}
/.well-known/keyward-audit-key:
  servers: *root
  get:
    operationId: getAuditPublicKey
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
    operationId: startDeviceSignIn
    summary: Start a device sign-in (RFC 8628)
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
        description: The user code to approve, and the device code to poll with.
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
    operationId: pollDeviceSignIn
    summary: Poll for the approval of a device sign-in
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
        description: A session token.
        content:
          application/json:
            schema:
              type: object
              required: [access_token, token_type, expires_in]
              properties: {access_token: *text, token_type: *text, expires_in: *seconds}
      "400": *oauthError
      default: *error

# Each path is written out, because each operation needs an operationId of its own.
/auth/check/nginx:
  servers: *root
  get:
    operationId: checkForNginx
    summary: Check a live request for nginx's auth_request
    description: &check The client's key comes in its usual header. A path that ends in /sandbox accepts sandbox keys, and the other paths accept live keys.
    tags: &forwardAuth [Forward-auth]
    parameters: &nginxParameters
      - &token {name: X-Keyward-Token, in: header, required: true, description: A service token., schema: *text}
      - {name: X-Original-Method, in: header, required: true, schema: *text}
      - {name: X-Original-URI, in: header, required: true, schema: *text}
    responses: &nginxResponses
      "200": &admitted {description: The request is allowed. The X-Keyward-* headers identify the caller.}
      default: {description: "401 or 403, with the real status and body in X-Keyward-Status and X-Keyward-Body."}
/auth/check/nginx/sandbox:
  servers: *root
  get:
    operationId: checkSandboxForNginx
    summary: Check a sandbox request for nginx's auth_request
    description: *check
    tags: *forwardAuth
    parameters: *nginxParameters
    responses: *nginxResponses
/auth/check/caddy:
  servers: *root
  get:
    operationId: checkForCaddy
    summary: Check a live request for Caddy
    description: *check
    tags: *forwardAuth
    parameters: &forwardedParameters
      - *token
      - {name: X-Forwarded-Method, in: header, required: true, schema: *text}
      - {name: X-Forwarded-Uri, in: header, required: true, schema: *text}
    responses: &forwardedResponses {"200": *admitted, default: *error}
/auth/check/caddy/sandbox:
  servers: *root
  get:
    operationId: checkSandboxForCaddy
    summary: Check a sandbox request for Caddy
    description: *check
    tags: *forwardAuth
    parameters: *forwardedParameters
    responses: *forwardedResponses
/auth/check/traefik:
  servers: *root
  get:
    operationId: checkForTraefik
    summary: Check a live request for Traefik
    description: *check
    tags: *forwardAuth
    parameters: *forwardedParameters
    responses: *forwardedResponses
/auth/check/traefik/sandbox:
  servers: *root
  get:
    operationId: checkSandboxForTraefik
    summary: Check a sandbox request for Traefik
    description: *check
    tags: *forwardAuth
    parameters: *forwardedParameters
    responses: *forwardedResponses
