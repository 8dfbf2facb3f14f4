openapi: 3.0.3
info:
  title: Keyward API
  version: "1"
  description: |
    Key management, and the built-in listings API that the keys guard.

    Send a key as `X-API-Key: <key>` or `Authorization: Bearer <key>`. The scopes that a route needs are in its
    `x-keyward-scopes`. A sandbox key sees the account's sandbox data only, on either server.
    Routes marked `x-keyward-session` take a session and never a key.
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
  - &error {$ref: "#/components/responses/Error"}
  - &limit {$ref: "#/components/parameters/Limit"}
  - &cursor {$ref: "#/components/parameters/Cursor"}
  - &search {$ref: "#/components/parameters/Search"}
  - &accountId {$ref: "#/components/parameters/AccountId"}
  - &keyId {$ref: "#/components/parameters/KeyId"}
  - &listingNumber {$ref: "#/components/parameters/ListingNumber"}
  - &time {type: string, format: date-time}
  - &timeOrNull {type: string, format: date-time, nullable: true}
  - &nextCursor {type: string, nullable: true, description: "Pass it as `cursor` for the next page; null on the last."}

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
      summary: Create a listing
      x-keyward-scopes: [listings:write]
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
      requestBody:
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
                otp: {type: string, description: Looked at only for a user who has a second factor.}
      responses:
        "201":
          description: A session, to send as a bearer token.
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
      x-keyward-session: true
      security: *session
      responses:
        "204": {description: The session has ended.}
        default: *error

  /keys:
    parameters: [*accountId]
    get:
      operationId: listKeys
      tags: [keys]
      summary: List keys, newest first
      x-keyward-session: true
      security: *session
      parameters: [*search, *limit, *cursor]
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
      summary: Revoke a key and both its secrets, for good
      x-keyward-session: true
      security: *session
      responses: *key
  /keys/{id}/rotate:
    parameters: [*accountId, *keyId]
    post:
      operationId: rotateKey
      tags: [keys]
      summary: Give a key a new secret; by default the old one works 30 days more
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
      summary: Stop the previous secret now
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
      parameters: [*search, *limit, *cursor]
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
      summary: Revoke a key and both its secrets, for good
      x-keyward-session: true
      security: *session
      responses: *key
  /console/keys/{id}/rotate:
    parameters: [*accountId, *keyId]
    post:
      operationId: rotateConsoleKey
      tags: [console]
      summary: Give a key a new secret; by default the old one stops at once
      x-keyward-session: true
      security: *session
      requestBody: {$ref: "#/components/requestBodies/Rotation"}
      responses: *rotatedKey
  /console/keys/{id}/end-grace:
    parameters: [*accountId, *keyId]
    post:
      operationId: endConsoleKeyGrace
      tags: [console]
      summary: Stop the previous secret now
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
        - {name: target_id, in: query, description: "Only entries about this key, user or account.", schema: {type: string}}
        - *limit
        - *cursor
      responses:
        "200":
          description: A page of entries.
          content:
            application/json:
              schema:
                type: object
                required: [data, next_cursor]
                properties:
                  data: {type: array, items: {$ref: "#/components/schemas/AuditEntry"}}
                  next_cursor: *nextCursor
        default: *error

components:
  securitySchemes:
    ApiKey: {type: apiKey, in: header, name: X-API-Key}
    Bearer: {type: http, scheme: bearer, description: An API key or a session token.}
    Session: {type: http, scheme: bearer, description: The token from `POST /session`.}

  parameters:
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 200, default: 50}}
    Cursor: {name: cursor, in: query, description: The `next_cursor` of the page before., schema: {type: string}}
    Search: {name: q, in: query, description: "Words that must all occur, in any letter case.", schema: {type: string, maxLength: 100}}
    AccountId: {name: X-Account-Id, in: header, description: "One of the user's accounts; by default the first that they joined.", schema: {type: string}}
    KeyId: {name: id, in: path, required: true, schema: {type: string}}
    ListingNumber: {name: number, in: path, required: true, schema: {type: integer, format: int64, minimum: 1}, example: 1}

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
              scopes: {type: array, minItems: 1, items: {type: string}, default: [listings:read]}
              expires_at: &expiry {type: string, nullable: true, description: "A time, or a date through which the key works (UTC); null for never."}
    KeyEdit:
      content:
        application/json:
          schema:
            type: object
            description: A field that is left out stays as it is.
            additionalProperties: false
            properties:
              name: *keyName
              scopes: {type: array, minItems: 1, items: {type: string}}
              expires_at: *expiry
    Rotation:
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            properties:
              grace_seconds: {type: integer, minimum: 0, maximum: 31536000, description: How long the current secret goes on working.}

  responses:
    Error:
      description: A refusal or a failure.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Listing:
      description: The listing.
      content: {application/json: {schema: {$ref: "#/components/schemas/Listing"}}}
    Key:
      description: The key.
      content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}
    MintedKey:
      description: The key with its secret, which no later response repeats.
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Key"
              - {type: object, required: [raw_key], properties: {raw_key: {type: string}}}
    KeyList:
      description: A page of keys, revoked ones too.
      content:
        application/json:
          schema:
            type: object
            required: [data, next_cursor]
            properties:
              data: {type: array, items: {$ref: "#/components/schemas/Key"}}
              next_cursor: *nextCursor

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
      required: [id, name, environment, scopes, prefix, last4, status, created_at, created_by, last_used_at, expires_at,
        rotated_at, rotation_started_at, previous_expires_at, previous_last_used_at, revoked_at]
      properties:
        id: {type: string}
        name: {type: string}
        environment: {type: string, enum: [live, test]}
        scopes: {type: array, items: {type: string}}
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

    AuditEntry:
      type: object
      required: [id, sequence, time, action, actor_id, actor_name, target_id, target_name, ip, details]
      properties:
        id: {type: string}
        sequence: {type: integer, format: int64, description: "Its place in the account's chain, from 1."}
        time: *time
        action: {type: string, example: key.rotated}
        actor_id: {type: string, description: "A user's id, `admin` for a command, or `system` for the clock."}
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

    ListingStatus: {type: string, enum: [draft, scheduled, active, sold, cancelled]}
    Reference:
      description: An id of the caller's own, returned as it was given.
      nullable: true
      oneOf: [{type: string, maxLength: 100}, {type: number}]
    NewListing:
      type: object
      required: [address]
      additionalProperties: false
      properties:
        address: {type: string, minLength: 1, maxLength: 300}
        owner_user_id: &reference {$ref: "#/components/schemas/Reference"}
        agent_one_id: *reference
        agent_two_id: *reference
    Listing:
      type: object
      required: [number, address, owner_user_id, agent_one_id, agent_two_id, status, sections, media, created_at, updated_at]
      properties:
        number: {type: integer, format: int64, description: Counts from 1 per account and environment.}
        address: {type: string}
        owner_user_id: *reference
        agent_one_id: *reference
        agent_two_id: *reference
        status: {$ref: "#/components/schemas/ListingStatus"}
        sections:
          type: object
          required: [details, description, branding, access]
          additionalProperties: {type: object}
        media: {type: array, items: {type: object}}
        created_at: *time
        updated_at: *time
