FROM rust:1.95-bookworm AS build
WORKDIR /source
# For --version, since the image is built without git.
ARG DOORBUSTER_COMMIT=
ARG PROFILE=release
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/source/target \
    cargo build --profile "$PROFILE" --locked && cp "target/$PROFILE/doorbuster" /usr/local/bin/

FROM debian:bookworm-slim
# Debian drops old versions from its archive, so pinned ones would break the build. curl is for health checks.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates curl && rm -rf /var/lib/apt/lists/* \
    && install -d -o 10001 -g 10001 /data
COPY --from=build /usr/local/bin/doorbuster /usr/local/bin/
USER 10001:10001
ENV LISTEN=0.0.0.0:8080
EXPOSE 8080
ENTRYPOINT ["doorbuster"]
CMD ["serve"]
