openapi: 3.0.3
info:
  title: Keyward API
  version: "1"
  description: |
    Key management, and the built-in listings API that the keys guard.

    Send a key as `X-API-Key: <key>` or `Authorization: Bearer <key>`. `x-keyward-scopes` lists the scopes that a route
    needs. A sandbox key sees only the account's sandbox data, on either server.

    Routes marked `x-keyward-session` need a session token, and refuse API keys.
    `x-keyward-cost` is a route's price in credits.
    `x-keyward-rate-limit` is a route's own rate limit, in calls a minute for each key.

    A plan can limit an account's active keys (409 `conflict`), its storage (413 `payload_too_large`) and its sandbox
    calls a day (429 `rate_limit_exceeded`).
servers:
  - url: /api/v1
security:
  - ApiKey: []
  - Bearer: []

x-shared:
  - &bothServers
    - {url: /api/v1, description: "Live data, or the sandbox for a sandbox key"}
    - {url: /api/sandbox/v1, description: The sandbox only}
  - &session [{Session: []}]
  - &service [{Service: []}]
  - &customerId {name: account_id, in: path, required: true, schema: {type: string}}
  - &textOrNull {type: string, nullable: true}
  - &error {$ref: "#/components/responses/Error"}
  - &personal [{Bearer: []}]
  - &tokenError {$ref: "#/components/responses/TokenError"}
  - &tokenEnvironment {type: string, enum: [production, sandbox]}
  - &limit {$ref: "#/components/parameters/Limit"}
  - &cursor {$ref: "#/components/parameters/Cursor"}
  - &search {$ref: "#/components/parameters/Search"}
  - &accountId {$ref: "#/components/parameters/AccountId"}
  - &keyId {$ref: "#/components/parameters/KeyId"}
  - &listingNumber {$ref: "#/components/parameters/ListingNumber"}
  - &reviewId {$ref: "#/components/parameters/ReviewId"}
  - &idempotencyKey {$ref: "#/components/parameters/IdempotencyKey"}
  - &count {type: integer, format: int64}
  - &time {type: string, format: date-time}
  - &timeOrNull {type: string, format: date-time, nullable: true}
  - &nextCursor {type: string, nullable: true, description: "Pass this value as `cursor` to get the next page. It is null on the last page. A page of large rows ends early, at about 4 MiB."}

paths:
  /listings:
    servers: *bothServers
    get:
      operationId: listListings
      tags: [listings]
      summary: List listings, newest first
      x-keyward-scopes: [listings:read]
      parameters:
        - {name: status, in: query, schema: {$ref: "#/components/schemas/ListingStatus"}}
        - *search
        - *limit
        - *cursor
      responses:
        "200":
          description: A page of listings.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Listing"}}
                  next_cursor: *nextCursor
        default: *error
    post:
      operationId: createListing
      tags: [listings]
      summary: Create a listing, with its orders
      x-keyward-scopes: [listings:write]
      x-keyward-idempotency: required
      parameters: [*idempotencyKey]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewListing"}
            example: {address: "5 Harbour View, Testville"}
      responses:
        "201": {$ref: "#/components/responses/Listing"}
        default: *error
  /listings/{number}:
    servers: *bothServers
    parameters: [*listingNumber]
    get:
      operationId: getListing
      tags: [listings]
      summary: Read a listing
      x-keyward-scopes: [listings:read]
      responses: &listing
        "200": {$ref: "#/components/responses/Listing"}
        default: *error
  /listings/{number}/status:
    servers: *bothServers
    parameters: [*listingNumber]
    patch:
      operationId: setListingStatus
      tags: [listings]
      summary: Change a listing's status
      x-keyward-scopes: [listings:write]
      x-keyward-idempotency: required
      parameters: [*idempotencyKey]
      description: The order is draft, scheduled, active, sold. You can skip a step. Any other change gets 409.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [status]
              additionalProperties: false
              properties:
                status: {$ref: "#/components/schemas/ListingStatus"}
            example: {status: active}
      responses: *listing
  /listings/{number}/cancel:
    servers: *bothServers
    parameters: [*listingNumber]
    post:
      operationId: cancelListing
      tags: [listings]
      summary: Cancel a listing and free its slots
      x-keyward-scopes: [listings:write]
      x-keyward-idempotency: required
      parameters: [*idempotencyKey]
      description: The response is 409 if the listing is already sold or cancelled.
      responses: *listing
  /listings/{number}/sections/{name}:
    servers: *bothServers
    parameters:
      - *listingNumber
      - {name: name, in: path, required: true, schema: {type: string, enum: [details, description, branding, access]}, example: details}
    patch:
      operationId: patchListingSection
      tags: [listings]
      summary: Change a section of a listing
      x-keyward-scopes: [listings:write]
      x-keyward-idempotency: required
      parameters: [*idempotencyKey]
      description: The body is a JSON merge patch. Objects are merged, null removes a field, and any other value replaces the field.
      requestBody:
        required: true
        content:
          application/json: &mergePatch
            schema: {type: object}
            example: {price: 485000, bedrooms: 3}
          application/merge-patch+json: *mergePatch
      responses: *listing
  /listings/{number}/orders:
    servers: *bothServers
    parameters: [*listingNumber]
    get:
      operationId: listOrders
      tags: [listings]
      summary: List a listing's orders
      x-keyward-scopes: [listings:read]
      parameters: [*limit, *cursor]
      responses:
        "200":
          description: A page of orders.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Order"}}
                  next_cursor: *nextCursor
        default: *error
  /listings/{number}/media/{id}:
    servers: *bothServers
    parameters:
      - *listingNumber
      - {name: id, in: path, required: true, description: An id from the listing's `media`., schema: {type: string}}
    get:
      operationId: downloadMedia
      tags: [media]
      summary: Download one of a listing's files
      x-keyward-scopes: [listings:read]
      responses:
        "200": {description: "The file, as an attachment.", content: {"*/*": {schema: {type: string, format: binary}}}}
        default: *error

  /media/upload:
    servers: *bothServers
    post:
      operationId: uploadMedia
      tags: [media]
      summary: Add a file to a listing
      x-keyward-scopes: [media:write]
      x-keyward-rate-limit: 30
      x-keyward-idempotency: required
      parameters: [*idempotencyKey]
      requestBody:
        required: true
        content:
          multipart/form-data:
            schema:
              type: object
              required: [listing_number, file]
              additionalProperties: false
              properties:
                listing_number: {type: integer, format: int64, example: 4}
                file: {type: string, format: binary, description: "A raster image, video or PDF of up to 20 MiB. The type is detected from the content."}
      responses:
        "201": {description: The stored file., content: {application/json: {schema: {$ref: "#/components/schemas/Media"}}}}
        default: *error

  /scheduling/availability:
    servers: *bothServers
    get:
      operationId: listFreeSlots
      tags: [scheduling]
      summary: List free slots, soonest first
      x-keyward-scopes: [scheduling:read]
      description: Slots last two hours, from 09:00 to 17:00 on weekdays in the account's time zone.
      parameters:
        - {name: from, in: query, description: A date or a time. The default is now., schema: {type: string}}
        - {name: to, in: query, description: "A time, or a date that is included. The period is 14 days by default, and at most 366 days.", schema: {type: string}}
        - *limit
        - *cursor
      responses:
        "200":
          description: A page of slots.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Slot"}}
                  next_cursor: *nextCursor
        default: *error

  /users:
    servers: *bothServers
    get:
      operationId: listUsers
      tags: [users]
      summary: List the account's members
      x-keyward-scopes: [users:read]
      description: In the sandbox, the e-mail addresses are placeholders.
      parameters: [*limit, *cursor]
      responses:
        "200":
          description: A page of members.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/User"}}
                  next_cursor: *nextCursor
        default: *error

  /webhooks/events:
    servers: *bothServers
    get:
      operationId: listEventTypes
      tags: [webhooks]
      summary: List the event types, each with a sample
      x-keyward-scopes: [webhooks:read]
      parameters: [*limit, *cursor]
      responses:
        "200":
          description: A page of event types.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/EventType"}}
                  next_cursor: *nextCursor
        default: *error

  /reviews:
    servers: *bothServers
    get:
      operationId: listReviews
      tags: [reviews]
      summary: List reviews, newest first
      x-keyward-scopes: [reviews:read]
      parameters: [*limit, *cursor]
      responses:
        "200":
          description: A page of reviews.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Review"}}
                  next_cursor: *nextCursor
        default: *error
    post:
      operationId: createReview
      tags: [reviews]
      summary: Check whether a listing is ready to publish
      x-keyward-scopes: [reviews:write]
      x-keyward-cost: 1
      x-keyward-idempotency: required
      parameters: [*idempotencyKey]
      description: A listing is ready when it has a `price` in its details, a `text` in its description, and a photo.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [listing_number]
              additionalProperties: false
              properties:
                listing_number: *count
            example: {listing_number: 2}
      responses:
        "201": {description: The review and its findings., content: {application/json: {schema: {$ref: "#/components/schemas/ReviewResult"}}}}
        default: *error
  /reviews/{id}:
    servers: *bothServers
    parameters: [*reviewId]
    get:
      operationId: getReview
      tags: [reviews]
      summary: Read a review
      x-keyward-scopes: [reviews:read]
      responses:
        "200": {description: The review., content: {application/json: {schema: {$ref: "#/components/schemas/Review"}}}}
        default: *error
    delete:
      operationId: deleteReview
      tags: [reviews]
      summary: Delete a review
      x-keyward-scopes: [reviews:delete]
      responses:
        "204": {description: The review is deleted. Its credit is not refunded.}
        default: *error
  /reviews/{id}/result:
    servers: *bothServers
    parameters: [*reviewId]
    get:
      operationId: getReviewResult
      tags: [reviews]
      summary: Read a review's findings
      x-keyward-scopes: [reviews:read]
      responses:
        "200": {description: The review and its findings., content: {application/json: {schema: {$ref: "#/components/schemas/ReviewResult"}}}}
        default: *error

  /c/transactions:
    servers: *bothServers
    get:
      operationId: listTransactions
      tags: [transactions]
      summary: List the credit ledger and payments, newest first
      x-keyward-scopes: [transactions:read]
      x-keyward-owner-only: true
      description: Only an owner may call this route, or create a key with its scope. The sandbox is never billed, so the sandbox's list is empty.
      parameters: [*limit, *cursor]
      responses:
        "200":
          description: A page of ledger entries.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Transaction"}}
                  next_cursor: *nextCursor
        default: *error

  /console/usage/summary:
    get:
      operationId: getUsageSummary
      tags: [usage]
      summary: Read the account's usage and remaining quota
      description: Any key or session may call this route. The call does not count towards any quota.
      x-keyward-free: true
      responses:
        "200": {description: The account's usage., content: {application/json: {schema: {$ref: "#/components/schemas/Usage"}}}}
        default: *error

  /openapi.json:
    get:
      operationId: getDescription
      tags: [meta]
      summary: Read this description
      x-keyward-public: true
      security: []
      responses:
        "200": {description: This description., content: {application/json: {schema: {type: object}}}}
        default: *error

  /session:
    post:
      operationId: signIn
      tags: [session]
      summary: Sign in
      x-keyward-public: true
      security: []
      requestBody: &credentials
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [email, password]
              additionalProperties: false
              properties:
                email: {type: string}
                password: {type: string, format: password}
                otp: {type: string, description: "A code from the authenticator app, or a recovery code. It is ignored unless the user has two-factor authentication."}
      responses:
        "201":
          description: A session token, to send as a bearer token.
          content:
            application/json:
              schema:
                type: object
                required: [token, expires_at]
                additionalProperties: false
                properties:
                  token: {type: string}
                  expires_at: *time
        default: *error
    delete:
      operationId: signOut
      tags: [session]
      summary: End this session
      x-keyward-own-user: true
      security: *session
      responses:
        "204": {description: The session has ended.}
        default: *error

  /tokens/generate:
    post:
      operationId: generateToken
      tags: [tokens]
      summary: Generate a production token with a password
      x-keyward-public: true
      security: []
      parameters: [*accountId]
      requestBody: *credentials
      responses:
        "200": {$ref: "#/components/responses/NewToken"}
        default: *tokenError
  /tokens/generate/sandbox:
    post:
      operationId: generateSandboxToken
      tags: [tokens]
      summary: Generate a sandbox token with a password
      x-keyward-public: true
      security: []
      parameters: [*accountId]
      requestBody: *credentials
      responses:
        "200": {$ref: "#/components/responses/NewToken"}
        default: *tokenError
  /tokens/generate/production:
    post:
      operationId: replaceToken
      tags: [tokens]
      summary: Replace your production token
      x-keyward-personal: true
      security: *personal
      responses:
        "200": {$ref: "#/components/responses/NewToken"}
        default: *tokenError
  /tokens/generate/sandbox/token:
    post:
      operationId: replaceSandboxToken
      tags: [tokens]
      summary: Replace your sandbox token
      x-keyward-personal: true
      security: *personal
      responses:
        "200": {$ref: "#/components/responses/NewToken"}
        default: *tokenError
  /tokens/verify:
    get:
      operationId: verifyToken
      tags: [tokens]
      summary: Check that a token or key works
      x-keyward-free: true
      responses:
        "200": {$ref: "#/components/responses/ValidToken"}
        default: *tokenError
  /tokens/limits:
    get:
      operationId: getLimits
      tags: [tokens]
      summary: Read the rate limit and the daily and monthly quotas
      x-keyward-free: true
      responses:
        "200": {$ref: "#/components/responses/Limits"}
        default: *tokenError
  /tokens/revoke:
    post:
      operationId: revokeSentToken
      tags: [tokens]
      summary: Revoke the token that this request uses
      x-keyward-personal: true
      security: *personal
      responses:
        "200": {$ref: "#/components/responses/RevokedToken"}
        default: *tokenError
  /tokens/revoke/production:
    post:
      operationId: revokeToken
      tags: [tokens]
      summary: Revoke your production token
      x-keyward-personal: true
      security: *personal
      responses:
        "200": {$ref: "#/components/responses/RevokedToken"}
        default: *tokenError
  /tokens/revoke/sandbox:
    post:
      operationId: revokeSandboxToken
      tags: [tokens]
      summary: Revoke your sandbox token
      x-keyward-personal: true
      security: *personal
      responses:
        "200": {$ref: "#/components/responses/RevokedToken"}
        default: *tokenError

  /keys:
    parameters: [*accountId]
    get:
      operationId: listKeys
      tags: [keys]
      summary: List keys, newest first
      x-keyward-session: true
      security: *session
      parameters: [*search, &keyFormat {name: format, in: query, description: "`csv` or `jsonl` exports all matching keys.", schema: {type: string, enum: [json, csv, jsonl]}}, *limit, *cursor]
      responses: &keyList
        "200": {$ref: "#/components/responses/KeyList"}
        default: *error
    post:
      operationId: createKey
      tags: [keys]
      summary: Create a key
      x-keyward-session: true
      security: *session
      requestBody: {$ref: "#/components/requestBodies/NewKey"}
      responses: &newKey
        "201": {$ref: "#/components/responses/MintedKey"}
        default: *error
  /keys/{id}:
    parameters: [*accountId, *keyId]
    get:
      operationId: getKey
      tags: [keys]
      summary: Read a key
      x-keyward-session: true
      security: *session
      responses: &key
        "200": {$ref: "#/components/responses/Key"}
        default: *error
    patch:
      operationId: editKey
      tags: [keys]
      summary: Edit a key
      x-keyward-session: true
      security: *session
      requestBody: {$ref: "#/components/requestBodies/KeyEdit"}
      responses: *key
    delete:
      operationId: revokeKey
      tags: [keys]
      summary: Permanently revoke a key and both of its secrets
      x-keyward-session: true
      security: *session
      responses: *key
  /keys/{id}/rotate:
    parameters: [*accountId, *keyId]
    post:
      operationId: rotateKey
      tags: [keys]
      summary: Rotate a key, with a default grace period of 30 days
      x-keyward-session: true
      security: *session
      requestBody: {$ref: "#/components/requestBodies/Rotation"}
      responses: &rotatedKey
        "200": {$ref: "#/components/responses/MintedKey"}
        default: *error
  /keys/{id}/end-grace:
    parameters: [*accountId, *keyId]
    post:
      operationId: endKeyGrace
      tags: [keys]
      summary: End the grace period of the previous secret
      x-keyward-session: true
      security: *session
      responses: *key

  /console/keys:
    parameters: [*accountId]
    get:
      operationId: listConsoleKeys
      tags: [console]
      summary: List keys, newest first
      x-keyward-session: true
      security: *session
      parameters: [*search, *keyFormat, *limit, *cursor]
      responses: *keyList
    post:
      operationId: createConsoleKey
      tags: [console]
      summary: Create a key
      x-keyward-session: true
      security: *session
      requestBody: {$ref: "#/components/requestBodies/NewKey"}
      responses: *newKey
  /console/keys/{id}:
    parameters: [*accountId, *keyId]
    get:
      operationId: getConsoleKey
      tags: [console]
      summary: Read a key
      x-keyward-session: true
      security: *session
      responses: *key
    patch:
      operationId: editConsoleKey
      tags: [console]
      summary: Edit a key
      x-keyward-session: true
      security: *session
      requestBody: {$ref: "#/components/requestBodies/KeyEdit"}
      responses: *key
    delete:
      operationId: revokeConsoleKey
      tags: [console]
      summary: Permanently revoke a key and both of its secrets
      x-keyward-session: true
      security: *session
      responses: *key
  /console/keys/{id}/rotate:
    parameters: [*accountId, *keyId]
    post:
      operationId: rotateConsoleKey
      tags: [console]
      summary: Rotate a key, with no grace period by default
      x-keyward-session: true
      security: *session
      requestBody: {$ref: "#/components/requestBodies/Rotation"}
      responses: *rotatedKey
  /console/keys/{id}/end-grace:
    parameters: [*accountId, *keyId]
    post:
      operationId: endConsoleKeyGrace
      tags: [console]
      summary: End the grace period of the previous secret
      x-keyward-session: true
      security: *session
      responses: *key

  /audit:
    get:
      operationId: listAuditEntries
      tags: [audit]
      summary: List audit entries, newest first
      x-keyward-session: true
      security: *session
      parameters:
        - *accountId
        - {name: action, in: query, schema: {type: string}}
        - {name: actor_id, in: query, schema: {type: string}}
        - {name: target_id, in: query, description: "Only entries about this key, user or account.", schema: {type: string}}
        - &from {name: from, in: query, description: "A date or a time. The default time zone is UTC.", schema: {type: string}}
        - &to {name: to, in: query, description: "The end of the period. A time is excluded, and a date is included.", schema: {type: string}}
        - &format {name: format, in: query, description: "Streams the whole list as a file, instead of a page.", schema: {type: string, enum: [csv, jsonl]}}
        - *limit
        - *cursor
      responses:
        "200":
          description: A page of entries. An exported file has the oldest entry first, which is the order that `keyward audit verify` needs.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/AuditEntry"}}
                  next_cursor: *nextCursor
            text/csv: &file {schema: {type: string}}
            application/x-ndjson: *file
        default: *error

  /access-log:
    get:
      operationId: listRequests
      tags: [audit]
      summary: List requests, newest first
      x-keyward-session: true
      security: *session
      parameters:
        - *accountId
        - {name: key_id, in: query, description: "A key's id, or `none` for signed-in users.", schema: {type: string}}
        - {name: status, in: query, description: "A status such as `404`, a class such as `4xx`, or `errors`.", schema: {type: string}}
        - {name: resource, in: query, description: Such as `listing:17`., schema: {type: string}}
        - {name: request_id, in: query, schema: {type: string}}
        - {name: environment, in: query, schema: {type: string, enum: [live, test]}}
        - {name: ip, in: query, schema: {type: string}}
        - {name: route, in: query, description: "Such as `GET /api/v1/listings/{number}`, or `none` for unknown paths.", schema: {type: string}}
        - {name: error_code, in: query, description: "A code, or `none` for the errors that the API behind the gateway sent itself.", schema: {type: string}}
        - {name: secret, in: query, description: "Which of the key's secrets was sent.", schema: {type: string, enum: [current, previous]}}
        - *from
        - *to
        - *format
        - *limit
        - *cursor
      responses:
        "200":
          description: A page of requests.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Request"}}
                  next_cursor: *nextCursor
                  missing_rows: &missingRows {type: integer, description: "Present if part of the stored log is damaged. It is the most requests of the period that may be missing."}
            text/csv: *file
            application/x-ndjson: *file
        default: *error

  /analytics:
    get:
      operationId: listKeyFigures
      tags: [audit]
      summary: List each key's request statistics, by default for the last 24 hours
      x-keyward-session: true
      security: *session
      parameters: [*accountId, *from, *to, *limit, *cursor]
      responses:
        "200":
          description: A page of the keys that were used, newest first.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor, from, to]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/KeyFigures"}}
                  next_cursor: *nextCursor
                  missing_rows: *missingRows
                  from: &widened {type: string, format: date-time, description: "The requested time, rounded outwards to a whole minute. A time more than 2 days ago is rounded to an hour, and a time more than 100 days ago to a day."}
                  to: *widened
        default: *error

  /webhooks/endpoints:
    parameters: [*accountId]
    get:
      operationId: listEndpoints
      tags: [webhooks]
      summary: List webhook endpoints, newest first
      x-keyward-session: true
      security: *session
      parameters: [*limit, *cursor]
      responses:
        "200":
          description: A page of endpoints.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Endpoint"}}
                  next_cursor: *nextCursor
        default: *error
    post:
      operationId: createEndpoint
      tags: [webhooks]
      summary: Add a webhook endpoint
      x-keyward-session: true
      security: *session
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [url, events]
              additionalProperties: false
              properties:
                url: {type: string, maxLength: 2000, example: "https://example.com/webhooks"}
                events: {type: array, minItems: 1, items: {type: string}, example: [key.rotated, quota.exhausted]}
                environment: {type: string, enum: [live, test], default: live}
      responses:
        "201": &endpoint
          description: The endpoint. Only the response that creates an endpoint includes its `secret`.
          content: {application/json: {schema: {$ref: "#/components/schemas/Endpoint"}}}
        default: *error
  /webhooks/endpoints/{id}:
    parameters: [*accountId, {name: id, in: path, required: true, schema: {type: string}}]
    get:
      operationId: getEndpoint
      tags: [webhooks]
      summary: Get a webhook endpoint
      x-keyward-session: true
      security: *session
      responses: {"200": *endpoint, default: *error}
    delete:
      operationId: deleteEndpoint
      tags: [webhooks]
      summary: Delete a webhook endpoint and its deliveries
      x-keyward-session: true
      security: *session
      responses: {"200": *endpoint, default: *error}

  /leaks:
    post:
      operationId: reportLeak
      tags: [keys]
      summary: Report a leaked key
      description: Anyone may call this route, up to 30 times a minute. The response is the same whether or not the key is real.
      x-keyward-public: true
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, required: [key], additionalProperties: false, properties: {key: {type: string}}}
      responses:
        "202":
          description: The report was received.
          content: {application/json: {schema: {type: object, required: [message], properties: {message: {type: string}}}}}
        default: *error

  /verify:
    post:
      operationId: verifyKey
      tags: [operator]
      summary: Verify a key that your own server received
      x-keyward-service: true
      security: *service
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [key]
              additionalProperties: false
              properties:
                key: {type: string}
                method: {type: string, default: GET}
                path: {type: string, description: "The request's path as it was sent, with or without its query. The path selects the route, with its scopes, cost and rate limit."}
                scopes: {type: array, items: {type: string}, description: "The key needs all of these scopes, in addition to the route's scopes."}
                ip: {type: string, description: "The client's IP address. If it is missing, a key or account that has an allowlist is refused."}
                cost: {type: integer, format: int64, description: "The cost in credits. It overrides the route's cost."}
                reserve: {type: integer, format: int64, description: "The credits to hold until you settle the call. It overrides the route's cost, and cannot be sent together with `cost`."}
                environment: {type: string, enum: [live, test], default: live}
      responses:
        "200":
          description: "The result. The status is 200 for a refused key too, so read `valid`."
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Verdict"}
        default: *error
  /verify/{request_id}/settle:
    post:
      operationId: settleReserve
      tags: [operator]
      summary: Charge the real cost of a call that was verified with a reserve
      description: A reserve can be settled once, before its `settle_by`. After that time it is charged in full.
      x-keyward-service: true
      security: *service
      parameters: [{name: request_id, in: path, required: true, schema: {type: string}}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [cost]
              additionalProperties: false
              properties:
                cost: {type: integer, format: int64, description: "The cost in credits, or 0 for a call that failed. It may be above the reserve."}
      responses:
        "200":
          description: The charge.
          content:
            application/json:
              schema:
                type: object
                required: [request_id, account_id, credits_charged]
                properties:
                  request_id: {type: string}
                  account_id: {type: string}
                  credits_charged: *count
        default: *error
  /admin/accounts:
    get:
      operationId: listAccounts
      tags: [operator]
      summary: List accounts, newest first
      x-keyward-admin: true
      security: *service
      parameters: [{name: external_id, in: query, schema: {type: string}}, *search, *limit, *cursor]
      responses:
        "200":
          description: A page of accounts.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/Account"}}
                  next_cursor: *nextCursor
        default: *error
    post:
      operationId: createAccount
      tags: [operator]
      summary: Create an account
      x-keyward-admin: true
      security: *service
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name]
              additionalProperties: false
              properties:
                name: {type: string, maxLength: 100}
                external_id: {type: string, maxLength: 100, description: "The customer's id in your own system."}
                plan: {type: string, description: The default is the lowest plan.}
                metadata: &metadata {type: object, nullable: true, additionalProperties: true, description: "The operator's own data, of up to 2 KiB. Only the admin routes set it and show it. A new value replaces the whole object."}
      responses:
        "201":
          description: The account.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Account"}
        default: *error
  /admin/accounts/{account_id}:
    parameters: [*customerId]
    get:
      operationId: getAccount
      tags: [operator]
      summary: Read an account and its usage
      x-keyward-admin: true
      security: *service
      responses: &account
        "200":
          description: The account and its usage.
          content:
            application/json:
              schema:
                allOf:
                  - {$ref: "#/components/schemas/Account"}
                  - type: object
                    required: [usage, storage_used, sandbox_today]
                    properties:
                      usage: {$ref: "#/components/schemas/Usage"}
                      storage_used: {type: integer, format: int64, description: The bytes that count towards `max_storage`.}
                      sandbox_today: {type: integer, format: int64, description: The calls that count towards `sandbox_per_day`.}
        default: *error
    patch:
      operationId: editAccount
      tags: [operator]
      summary: Change an account's plan, limits or suspension
      x-keyward-admin: true
      security: *service
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                name: {type: string, maxLength: 100}
                external_id: {type: string, maxLength: 100, nullable: true}
                plan: {type: string}
                per_minute: {type: integer, format: int64, nullable: true, description: "Null restores the plan's limit."}
                per_day: &ownLimit {oneOf: [&countOrNull {type: integer, format: int64, nullable: true}, {type: string, enum: [none]}], description: "Null restores the plan's limit, and `none` means no limit."}
                per_month: *ownLimit
                sandbox_per_day: *ownLimit
                max_keys: *ownLimit
                max_storage:
                  oneOf: [*countOrNull, {type: string}]
                  description: Bytes, or a size such as `5GiB`. Null restores the plan's limit, and `none` means no limit.
                suspended: {type: boolean}
                metadata: *metadata
      responses: *account
    delete:
      operationId: deleteAccount
      tags: [operator]
      summary: Delete an account
      description: Its keys stop at once, its external id is free again, and its data is erased in the background. This cannot be undone. The first account gets 409.
      x-keyward-admin: true
      security: *service
      responses:
        "204": {description: The account is deleted.}
        default: *error
  /admin/accounts/{account_id}/export:
    parameters: [*customerId]
    post:
      operationId: exportAccount
      tags: [operator]
      summary: Export an account
      description: The archive has all of the account's data as JSON Lines files, and no secrets. The export is recorded in the account's audit trail.
      x-keyward-admin: true
      security: *service
      responses:
        "200":
          description: A ZIP archive.
          content:
            application/zip:
              schema: {type: string, format: binary}
        default: *error
  /admin/accounts/{account_id}/credits:
    parameters: [*customerId]
    post:
      operationId: addCredits
      tags: [operator]
      summary: Add or deduct credits
      x-keyward-admin: true
      security: *service
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [amount]
              additionalProperties: false
              properties:
                amount: *count
                reference: {type: string, maxLength: 100, description: "A second request with the same reference changes nothing."}
      responses: *account
  /admin/accounts/{account_id}/keys:
    parameters: [*customerId]
    get:
      operationId: listAccountKeys
      tags: [operator]
      summary: List an account's keys
      x-keyward-admin: true
      security: *service
      parameters: [*search, *keyFormat, *limit, *cursor]
      responses: *keyList
    post:
      operationId: createAccountKey
      tags: [operator]
      summary: Create a key for an account
      x-keyward-admin: true
      security: *service
      requestBody: {$ref: "#/components/requestBodies/NewKey"}
      responses: *newKey
  /admin/accounts/{account_id}/keys/{id}:
    parameters: [*customerId, *keyId]
    get:
      operationId: getAccountKey
      tags: [operator]
      summary: Read a key
      x-keyward-admin: true
      security: *service
      responses: *key
    patch:
      operationId: editAccountKey
      tags: [operator]
      summary: Edit a key
      x-keyward-admin: true
      security: *service
      requestBody: {$ref: "#/components/requestBodies/KeyEdit"}
      responses: *key
    delete:
      operationId: revokeAccountKey
      tags: [operator]
      summary: Revoke a key
      x-keyward-admin: true
      security: *service
      responses: *key
  /admin/accounts/{account_id}/keys/{id}/rotate:
    parameters: [*customerId, *keyId]
    post:
      operationId: rotateAccountKey
      tags: [operator]
      summary: Rotate a key
      x-keyward-admin: true
      security: *service
      requestBody: {$ref: "#/components/requestBodies/Rotation"}
      responses: *rotatedKey
  /admin/accounts/{account_id}/keys/{id}/end-grace:
    parameters: [*customerId, *keyId]
    post:
      operationId: endAccountKeyGrace
      tags: [operator]
      summary: End the grace period of the previous secret
      x-keyward-admin: true
      security: *service
      responses: *key
  /admin/accounts/{account_id}/visitors:
    parameters: [*customerId]
    delete:
      operationId: removeVisitor
      tags: [operator]
      summary: Remove a user who signed in with a portal link
      x-keyward-admin: true
      security: *service
      parameters:
        - {name: email, in: query, required: true, description: The e-mail address that the link was created for., schema: {type: string}}
      responses:
        "204": {description: "The visitor's sessions and unused links have ended, and they get no more mail."}
        default: *error
  /admin/analytics:
    get:
      operationId: getTotals
      tags: [operator]
      summary: Read the traffic of all accounts, by default for the last 24 hours
      x-keyward-admin: true
      security: *service
      parameters: [*from, *to]
      responses:
        "200":
          description: The totals.
          content:
            application/json:
              schema:
                type: object
                required: [from, to, requests, errors, error_rate, refusals, upstream_failures, client_errors, server_errors, p50_ms, p95_ms, p99_ms, credits, active_accounts, upstream, sandbox_upstream, top_accounts, top_routes]
                properties:
                  from: *widened
                  to: *widened
                  requests: *count
                  errors: {type: integer, format: int64, description: The sum of the next four counts.}
                  refusals: {type: integer, format: int64, description: Requests that Keyward did not let through.}
                  upstream_failures: {type: integer, format: int64, description: "A 5xx from the upstream, or no answer."}
                  client_errors: {type: integer, format: int64, description: Requests that passed the checks and got a 4xx from the API.}
                  server_errors: {type: integer, format: int64, description: A 5xx from Keyward itself.}
                  error_rate: {type: number}
                  p50_ms: {type: number}
                  p95_ms: {type: number}
                  p99_ms: {type: number}
                  credits: *count
                  active_accounts: {type: integer}
                  upstream: &health {type: string, enum: [up, degraded, down, unknown], description: "The state now, from the latest calls through the gateway."}
                  sandbox_upstream: *health
                  top_accounts:
                    type: array
                    items: {type: object, required: [account_id, requests, errors], properties: {account_id: {type: string}, requests: *count, errors: *count}}
                  top_routes:
                    type: array
                    items: {type: object, required: [route, requests, errors, p95_ms], properties: {route: {type: string, nullable: true}, requests: *count, errors: *count, p95_ms: {type: number}}}
        default: *error
  /admin/search:
    get:
      operationId: search
      tags: [operator]
      summary: Find accounts, members, keys and requests
      x-keyward-admin: true
      security: *service
      parameters:
        - {name: q, in: query, required: true, description: "An account's name, id or external id, an e-mail address, a key's id or displayed prefix, or a request id.", schema: {type: string}}
      responses: &matches
        "200":
          description: Up to 20 results of each type.
          content:
            application/json:
              schema:
                type: object
                required: [data]
                properties:
                  data:
                    type: array
                    items:
                      type: object
                      required: [type, id, account_id]
                      properties:
                        type: {type: string, enum: [account, user, invitation, key, token, request, deleted_account]}
                        id: {type: string}
                        account_id: {type: string}
        default: *error
    post:
      operationId: searchWithSecret
      tags: [operator]
      summary: Search, also for a whole secret
      x-keyward-admin: true
      security: *service
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [q]
              additionalProperties: false
              properties:
                q: {type: string, maxLength: 1000, description: "A whole key or personal token, or anything that the GET route finds."}
      responses: *matches
  /admin/portal-links:
    post:
      operationId: createPortalLink
      tags: [operator]
      summary: Create a link that signs someone in to one customer's dashboard
      x-keyward-admin: true
      security: *service
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [external_id, account_name, email]
              additionalProperties: false
              properties:
                external_id: {type: string, maxLength: 100}
                account_name: {type: string, maxLength: 100, description: The name to use if the account is new.}
                email: {type: string}
                role: {type: string, enum: [owner, developer, auditor], default: owner}
                return_url: {type: string, maxLength: 1000, description: "Where the visitor is led back to. The default is the setting `brand.return_url`."}
      responses:
        "201":
          description: "A link that works once, for five minutes."
          content:
            application/json:
              schema: {type: object, required: [url, expires_at], properties: {url: {type: string}, expires_at: *time}}
        default: *error

components:
  securitySchemes:
    ApiKey: {type: apiKey, in: header, name: X-API-Key}
    Bearer: {type: http, scheme: bearer, description: "An API key, a personal token or a session token."}
    Session: {type: http, scheme: bearer, description: The token from `POST /session`.}
    Service: {type: http, scheme: bearer, description: "The operator's service token. The admin routes need a token that was created with `--admin`."}

  parameters:
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 200, default: 50}}
    Cursor: {name: cursor, in: query, description: The `next_cursor` of the previous page., schema: {type: string}}
    Search: {name: q, in: query, description: "Words that must all occur, in any letter case.", schema: {type: string, maxLength: 100}}
    AccountId: {name: X-Account-Id, in: header, description: "The id of one of the user's accounts. The default is the first account that the user joined.", schema: {type: string}}
    KeyId: {name: id, in: path, required: true, schema: {type: string}}
    ReviewId: {name: id, in: path, required: true, schema: {type: string}}
    IdempotencyKey:
      name: Idempotency-Key
      in: header
      required: true
      description: A new random value for each request, and the same value for its retries. `X-Idempotency-Key` works too.
      schema: {type: string, minLength: 1, maxLength: 128}
    ListingNumber: {name: number, in: path, required: true, schema: {type: integer, format: int64, minimum: 1}, example: 4}

  requestBodies:
    NewKey:
      required: true
      content:
        application/json:
          schema:
            type: object
            required: [name]
            additionalProperties: false
            properties:
              name: &keyName {type: string, minLength: 1, maxLength: 100}
              environment: {type: string, enum: [live, test], default: live}
              metadata: *metadata
              scopes: {type: array, minItems: 1, items: {type: string}, default: [listings:read]}
              expires_at: &expiry {type: string, nullable: true, description: "A time, or the last date on which the key works (UTC). Null means that the key never expires."}
              allowed_ips: &allowlist {type: array, nullable: true, maxItems: 100, items: {type: string}, description: "IP addresses and ranges, if the plan includes allowlists. An empty list allows every address."}
              rate_limit_per_minute: &keyLimit {type: integer, nullable: true, minimum: 1, description: "The key's rate limit, which cannot exceed the plan's limit. Null means the plan's limit."}
              budget: &budgetInput
                type: object
                nullable: true
                description: |
                  The most that the key may use in a period. It needs `credits`, `calls` or both, and replaces the whole
                  budget. Null means no budget. A budget that is sent to an admin route is locked: a member who tries to
                  raise it, remove it or shorten its period gets 403 `forbidden`.
                required: [period]
                additionalProperties: false
                properties:
                  credits: &budgetLimit {type: integer, format: int64, nullable: true, minimum: 0, maximum: 1000000000000000, description: Null means no limit.}
                  calls: *budgetLimit
                  period: &budgetPeriod {type: string, enum: [day, month, total], description: "Days and months are in UTC. A `total` budget never starts again."}
    KeyEdit:
      content:
        application/json:
          schema:
            type: object
            description: An omitted field is not changed.
            additionalProperties: false
            properties:
              name: *keyName
              metadata: *metadata
              scopes: {type: array, minItems: 1, items: {type: string}}
              expires_at: *expiry
              allowed_ips: *allowlist
              rate_limit_per_minute: *keyLimit
              budget: *budgetInput
    Rotation:
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            properties:
              grace_seconds: {type: integer, minimum: 0, maximum: 31536000, description: How many seconds the current secret keeps working.}

  responses:
    Error:
      description: An error.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    TokenError:
      description: An error, with its message and fields repeated at the top level.
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Error"
              - {type: object, required: [message], properties: {message: {type: string}, errors: {type: object}}}
    NewToken:
      description: The token. It is shown only once.
      content:
        application/json:
          schema:
            type: object
            required: [message, api_token, environment]
            properties:
              message: {type: string}
              api_token: {type: string}
              environment: *tokenEnvironment
              note: {type: string}
    ValidToken:
      description: The token or key is valid.
      content:
        application/json:
          schema:
            type: object
            required: [message, environment]
            properties:
              message: {type: string}
              environment: *tokenEnvironment
    RevokedToken:
      description: The token is revoked.
      content:
        application/json:
          schema:
            type: object
            required: [message, status, environment]
            properties:
              message: {type: string}
              status: {type: string, enum: [revoked, already_revoked]}
              environment: *tokenEnvironment
    Limits:
      description: The caller's limits. The daily and monthly quotas belong to the account, and count only live calls.
      content:
        application/json:
          schema:
            type: object
            required: [message, rate_limits]
            properties:
              message: {type: string}
              rate_limits:
                type: object
                required: [audience, plan, limits]
                properties:
                  audience: {type: string, enum: [customer, employee]}
                  plan: {type: object, required: [id, name, slug], properties: {id: {oneOf: [{type: string}, {type: integer, format: int64}], description: "The plan's number if the operator gave it one, and otherwise its slug."}, name: {type: string}, slug: {type: string}}}
                  limits:
                    type: array
                    items:
                      type: object
                      required: [window, limit, used, remaining, resets_in_seconds, resets_at]
                      properties:
                        window: {type: string, enum: [minute, day, month]}
                        limit: &orUnlimited {type: integer, format: int64, nullable: true, description: Null for no limit.}
                        used: *count
                        remaining: *orUnlimited
                        resets_in_seconds: *count
                        resets_at: *time
    Listing:
      description: The listing.
      content: {application/json: {schema: {$ref: "#/components/schemas/Listing"}}}
    Key:
      description: The key.
      content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}
    MintedKey:
      description: The key and its secret. The secret is shown only once.
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Key"
              - {type: object, required: [raw_key], properties: {raw_key: {type: string}}}
    KeyList:
      description: A page of keys, including revoked keys.
      content:
        application/json:
          schema:
            type: object
            required: [data, next_cursor]
            properties:
              data: {type: array, items: {$ref: "#/components/schemas/Key"}}
              next_cursor: *nextCursor
        text/csv: *file
        application/x-ndjson: *file

  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error:
          type: object
          required: [code, message, request_id]
          properties:
            code: {type: string, example: insufficient_scope}
            message: {type: string}
            request_id: {type: string}
            fields:
              type: object
              description: With `validation_failed`, what is wrong with each field.
              additionalProperties: {type: array, items: {type: string}}

    Key:
      type: object
      required: [id, name, environment, scopes, allowed_ips, rate_limit_per_minute, budget, prefix, last4, status, created_at, created_by,
        last_used_at, expires_at, rotated_at, rotation_started_at, previous_expires_at, previous_last_used_at, revoked_at]
      properties:
        metadata: *metadata
        id: {type: string}
        name: {type: string}
        environment: {type: string, enum: [live, test]}
        scopes: {type: array, items: {type: string}}
        allowed_ips: {type: array, items: {type: string}}
        rate_limit_per_minute: *keyLimit
        budget:
          type: object
          nullable: true
          description: A call that would exceed the budget gets 402 `key_budget_exhausted`. Null means no budget.
          required: [credits, calls, period, used, resets_at, locked]
          properties:
            credits: *budgetLimit
            calls: *budgetLimit
            period: *budgetPeriod
            used:
              type: object
              description: What the key has used in this period, including what running calls have reserved. Calls are counted only while the budget limits calls.
              required: [credits, calls]
              properties: {credits: *count, calls: *count}
            resets_at: *timeOrNull
            locked: {type: boolean, description: "True if the operator or an import set the budget. Members can then only lower it."}
        prefix: {type: string, description: The start of the current secret.}
        last4: {type: string, description: The end of the current secret.}
        status: {type: string, enum: [active, rotating, expired, revoked]}
        created_at: *time
        created_by: {type: string}
        last_used_at: *timeOrNull
        expires_at: *timeOrNull
        rotated_at: *timeOrNull
        rotation_started_at: &whileRotating {type: string, format: date-time, nullable: true, description: Null unless the status is `rotating`.}
        previous_expires_at: *whileRotating
        previous_last_used_at: *whileRotating
        revoked_at: *timeOrNull
        leaked_at: *timeOrNull

    AuditEntry:
      type: object
      required: [id, account_id, sequence, time, action, actor_id, actor_name, target_id, target_name, ip, details, previous_hash, hash, signature]
      properties:
        id: {type: string}
        sequence: {type: integer, format: int64, description: "The entry's position in the account's hash chain, starting at 1."}
        time: *time
        action: {type: string, example: key.rotated}
        actor_id: {type: string, description: "A user's id, `admin` for a command, `system` for a background job, or `anonymous` for a failed sign-in."}
        actor_name: {type: string}
        target_id: {type: string}
        target_name: {type: string}
        ip: {type: string, nullable: true}
        details:
          type: object
          description: The fields that changed.
          properties:
            before: {type: object}
            after: {type: object}
        account_id: {type: string}
        previous_hash: &hex {type: string, description: In hexadecimal.}
        hash: *hex
        signature: *hex

    Request:
      type: object
      required: [request_id, time, key_id, environment, method, path, status, error_code, latency_ms, ip, user_agent, source, resources, user_id, route, error_message, replayed, count]
      properties:
        key_name: {type: string, nullable: true, description: The key's name now.}
        secret: {type: string, nullable: true, enum: [current, previous, null], description: "Which of the key's secrets was sent, as of the request. Null if none was sent, and in rows from earlier releases."}
        request_id: {type: string}
        time: {type: string, format: date-time, description: When the response was sent.}
        key_id: &keyOrUser {type: string, nullable: true, description: Null for signed-in users.}
        environment: {type: string, enum: [live, test]}
        method: {type: string}
        path: {type: string}
        status: {type: integer}
        error_code: {type: string, nullable: true}
        latency_ms: {type: number}
        ip: {type: string, nullable: true}
        user_agent: {type: string}
        source: {type: string, description: "`api`, `console`, `gateway`, `verify` or `forward_auth`."}
        resources: {type: array, items: {type: string}}
        user_id: {type: string, nullable: true, description: "The session's user, or the user who sent the request from the console."}
        route: {type: string, nullable: true}
        error_message: {type: string, nullable: true}
        replayed: {type: boolean}
        count: {type: integer, description: "The number of requests in this row, usually 1. After 100 refusals in one second, further refusals share a row."}

    KeyFigures:
      type: object
      required: [key_id, requests, errors, error_rate, p50_ms, p95_ms, p99_ms]
      properties:
        key_id: *keyOrUser
        requests: *count
        errors: {type: integer, format: int64, description: Requests with a status of 400 or higher.}
        error_rate: {type: number, description: From 0 to 1.}
        p50_ms: {type: number}
        p95_ms: {type: number}
        p99_ms: {type: number}

    ListingStatus: {type: string, enum: [draft, scheduled, active, sold, cancelled]}
    Reference:
      description: An id from your own system. It is returned unchanged.
      oneOf: [{type: string, maxLength: 100, nullable: true}, {type: number}]
    NewListing:
      type: object
      required: [address]
      additionalProperties: false
      properties:
        address: {type: string, minLength: 1, maxLength: 300}
        owner_user_id: &reference {$ref: "#/components/schemas/Reference"}
        agent_one_id: *reference
        agent_two_id: *reference
        orders:
          type: array
          maxItems: 100
          description: Each order books a free slot. If a slot is already booked, the response is 409 and nothing is created.
          items:
            type: object
            required: [service, starts_at]
            additionalProperties: false
            properties:
              service: &service {type: string, enum: [photos, video, tour, floor_plan]}
              starts_at: *time
    Listing:
      type: object
      required: [number, address, owner_user_id, agent_one_id, agent_two_id, status, sections, media, created_at, updated_at]
      properties:
        number: {type: integer, format: int64, description: Numbers start at 1 in each account and environment.}
        address: {type: string}
        owner_user_id: *reference
        agent_one_id: *reference
        agent_two_id: *reference
        status: {$ref: "#/components/schemas/ListingStatus"}
        sections:
          type: object
          required: [details, description, branding, access]
          properties: {details: &section {type: object}, description: *section, branding: *section, access: *section}
          additionalProperties: {type: object}
        media: {type: array, items: {$ref: "#/components/schemas/Media"}}
        created_at: *time
        updated_at: *time
    Media:
      type: object
      required: [id, listing_number, filename, content_type, size, created_at]
      properties:
        id: {type: string}
        listing_number: *count
        filename: {type: string}
        content_type: {type: string}
        size: {type: integer, format: int64, description: In bytes.}
        created_at: *time
    Slot:
      type: object
      required: [starts_at, ends_at]
      properties:
        starts_at: *time
        ends_at: *time
    Order:
      type: object
      required: [id, listing_number, service, status, starts_at, ends_at, created_at]
      properties:
        id: {type: string}
        listing_number: *count
        service: *service
        status: {type: string, enum: [booked, cancelled]}
        starts_at: *time
        ends_at: *time
        created_at: *time
    Review:
      type: object
      required: [id, listing_number, ready, created_at]
      properties:
        id: {type: string}
        listing_number: *count
        ready: {type: boolean, description: True unless a finding is an error.}
        created_at: *time
    ReviewResult:
      allOf:
        - $ref: "#/components/schemas/Review"
        - {type: object, required: [findings], properties: {findings: {type: array, items: {$ref: "#/components/schemas/Finding"}}}}
    Finding:
      type: object
      required: [code, severity, message]
      properties:
        code: {type: string, example: photo_missing}
        severity: {type: string, enum: [error, warning]}
        message: {type: string}
    User:
      type: object
      required: [id, email, role, joined_at]
      properties:
        id: {type: string}
        email: {type: string}
        role: {type: string, enum: [owner, developer, auditor]}
        joined_at: *time
    EventType:
      type: object
      required: [type, description, sample]
      properties:
        type: {type: string, example: key.rotated}
        description: {type: string}
        sample: {type: object, required: [type, timestamp, data], properties: {type: {type: string}, timestamp: *time, data: {type: object}}}
    Endpoint:
      type: object
      required: [id, url, events, environment, enabled, failing_since, created_at]
      properties:
        id: {type: string}
        url: {type: string}
        events: {type: array, items: {type: string}}
        environment: {type: string, enum: [live, test]}
        enabled: {type: boolean}
        failing_since: *timeOrNull
        created_at: *time
        secret: {type: string}
    Transaction:
      type: object
      required: [id, type, amount, balance, unpaid, description, actor_id, request_id, created_at, payment]
      properties:
        id: {type: string}
        type: {type: string, description: "`grant`, `deduction`, `charge`, `refund`, `payment`, or `repayment` of credits that were owed."}
        amount: {type: integer, format: int64, description: "The change in credits. It is negative when credits were spent or deducted."}
        balance: {type: integer, format: int64, description: The credits after this entry.}
        unpaid: {type: integer, format: int64, description: The part of a charge that the balance could not pay. The call cost this much more than `amount` says.}
        description: {type: string}
        actor_id: {type: string, description: "The key or user that made the charged call, or `admin`."}
        request_id: {type: string, nullable: true}
        created_at: *time
        payment:
          type: object
          nullable: true
          required: [reference, amount, currency, calls, automatic]
          properties:
            reference: {type: string, description: The transaction's reference at Paystack.}
            amount: {type: integer, format: int64, description: In hundredths of the currency.}
            currency: {type: string}
            calls: {type: integer, format: int64, description: The calls that the payment added to the monthly quota.}
            automatic: {type: boolean}
    Account:
      type: object
      required: [id, name, external_id, plan, per_minute, per_day, per_month, sandbox_per_day, max_keys, max_storage, suspended, created_at]
      properties:
        metadata: *metadata
        id: {type: string}
        name: {type: string}
        external_id: *textOrNull
        plan: {type: string}
        per_minute: *count
        per_day: &limitInForce {type: integer, format: int64, nullable: true, description: The current limit. Null means no limit.}
        per_month: *limitInForce
        sandbox_per_day: *limitInForce
        max_keys: *limitInForce
        max_storage: {type: integer, format: int64, nullable: true, description: "The current limit, in bytes. Null means no limit."}
        suspended: {type: boolean}
        created_at: *time
    Verdict:
      type: object
      required: [valid, code, status, message, request_id, account_id, external_id, key_id, environment, scopes, rate_limit, credits_charged, credits_reserved, settle_by]
      properties:
        metadata: {type: object, nullable: true, additionalProperties: true, description: "The key's metadata over the account's."}
        valid: {type: boolean}
        code: {type: string, description: "`valid`, or the refusal's code."}
        status: {type: integer, description: "200, or the error status to send to your client."}
        message: *textOrNull
        request_id: {type: string}
        account_id: *textOrNull
        external_id: *textOrNull
        key_id: *textOrNull
        environment: *textOrNull
        scopes: {type: array, items: {type: string}}
        rate_limit:
          type: object
          nullable: true
          required: [limit, remaining, reset, retry_after]
          properties: {limit: *count, remaining: *count, reset: *count, retry_after: *count}
        credits_charged: *count
        credits_reserved: *count
        settle_by: {type: string, format: date-time, nullable: true, description: "When a reserve that is not settled is charged in full. It is null if the call has no reserve."}
    Usage:
      type: object
      required: [today, daily_limit, month, monthly_limit, token_balance, credit_balance, credits_held, credits_owed, active_keys]
      properties:
        today: {type: integer, format: int64, description: Live calls since midnight UTC.}
        daily_limit: *orUnlimited
        month: {type: integer, format: int64, description: Live calls in this UTC month.}
        monthly_limit: *orUnlimited
        token_balance: {type: integer, format: int64, nullable: true, description: "The calls that are left this month. Null means no limit."}
        credit_balance: {type: integer, format: int64, description: The credits that new calls can use.}
        credits_held: {type: integer, format: int64, description: The credits that running calls have reserved.}
        credits_owed: {type: integer, format: int64, description: What calls have cost beyond the balance. New credits pay this first.}
        active_keys: {type: integer, description: "The number of active live and sandbox keys."}
