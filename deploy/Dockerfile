# No test builds this image. From the repository's root: docker build -f deploy/Dockerfile -t rlnx .

FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path cli --root /built

FROM debian:bookworm-slim
RUN useradd --system --uid 10001 rlnx \
    && install -d -o rlnx -m 700 /var/lib/rlnx /var/cache/rlnx
COPY --from=build /built/bin/rlnx /usr/local/bin/
USER rlnx
# The state holds the ledger of message ids. A container without its volume waits an epoch before it publishes.
VOLUME /var/lib/rlnx
ENV RLNX_STATE=/var/lib/rlnx RLNX_CACHE_DIR=/var/cache/rlnx RLNX_LISTEN=0.0.0.0:8645
EXPOSE 8645
ENTRYPOINT ["rlnx"]
CMD ["serve"]
