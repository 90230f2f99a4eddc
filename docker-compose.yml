# One service on SQLite: docker compose up -d
services:
  stripsched:
    build:
      context: .
      args:
        RUST_IMAGE: ${RUST_IMAGE:-rust:1.95-slim-bookworm}
        RUNTIME_IMAGE: ${RUNTIME_IMAGE:-debian:bookworm-slim}
    ports:
      - 127.0.0.1:${STRIPSCHED_PORT:-8080}:8080
    volumes:
      - data:/data
    environment:
      # To turn tokens on, put STRIPSCHED_TOKENS=admin:…,submit:…,read:… in a file .env beside this one.
      # Do that before publishing the port beyond 127.0.0.1.
      STRIPSCHED_TOKENS: ${STRIPSCHED_TOKENS:-}
      STRIPSCHED_ALLOW_UNAUTHENTICATED: "true"
      # Other containers call http://stripsched:8080.
      STRIPSCHED_ALLOWED_HOSTS: stripsched
    restart: unless-stopped
    stop_grace_period: 30s

volumes:
  data:
