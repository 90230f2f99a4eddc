ARG RUST_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${RUST_IMAGE} AS build
WORKDIR /build
# The dependencies get a layer of their own, which lasts until the manifest changes.
COPY Cargo.toml Cargo.lock ./
RUN mkdir src benches \
    && touch src/lib.rs benches/scheduling.rs \
    && cargo build --release --locked --lib
COPY build.rs ./
COPY migrations migrations
COPY src src
RUN touch src/lib.rs && cargo build --release --locked

FROM ${RUNTIME_IMAGE}
RUN install --directory --owner 10001 --group 10001 /data
# For TLS to PostgreSQL.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /build/target/release/stripsched /usr/local/bin/
USER 10001:10001
WORKDIR /data
ENV STRIPSCHED_LISTEN=0.0.0.0:8080 STRIPSCHED_DATABASE=/data/stripsched.db
EXPOSE 8080
# The first start after an upgrade may migrate millions of jobs. A check that passes ends the period early.
HEALTHCHECK --interval=5s --timeout=10s --start-period=10m CMD ["stripsched", "health"]
ENTRYPOINT ["stripsched"]
CMD ["serve"]
