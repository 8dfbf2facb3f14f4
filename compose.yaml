# Keyward with PostgreSQL and Redis. docs/deployment.md says how to make the .env file that it needs.
services:
  keyward:
    build: .
    restart: unless-stopped
    stop_grace_period: 30s
    ports: ["127.0.0.1:8080:8080"]
    environment:
      KEYWARD_SECRET: ${KEYWARD_SECRET:?put KEYWARD_SECRET in .env}
      KEYWARD_DATABASE_URL: postgres://keyward:${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env}@postgres/keyward?sslmode=disable
      KEYWARD_REDIS_URL: redis://redis:6379
      KEYWARD_PUBLIC_URLS: http://localhost:8080
      # To a container, its own host is another machine. Take this out before you open the port to others.
      KEYWARD_ALLOW_HTTP: "true"
    depends_on:
      postgres: {condition: service_healthy}
      redis: {condition: service_started}

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: keyward
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the first start runs a server of its own on the socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, keyward]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    # It holds nothing that the database cannot give back.
    command: [redis-server, --save, ""]

volumes:
  database:
