# From the root of the repository: docker build --file docker/Dockerfile --tag oxioc .

ARG BUILDER=rust:1.95-bookworm
FROM $BUILDER AS build
ARG PROFILE=release
WORKDIR /source
COPY . .
RUN cargo install --locked --no-track --path crates/oxioc --profile "$PROFILE" --root /image/usr
# The program stays dynamically linked so that `dlload` works, and takes its few libraries with it.
RUN strip /image/usr/bin/oxioc \
 && ldd /image/usr/bin/oxioc | grep -o '/[^ ]*' | xargs cp --dereference --parents --target-directory /image \
 && install -D -m 644 -t /image/usr/share/doc/oxioc LICENSE-* \
 && install -d /image/etc /image/ioc /state/oxioc \
 && echo 'oxioc:x:10001:10001::/ioc:' > /image/etc/passwd

FROM scratch
COPY --from=build /image /
COPY --from=build --chown=10001:10001 /state /var/lib
ENV PATH=/usr/bin
USER 10001:10001
WORKDIR /ioc
VOLUME /var/lib/oxioc
EXPOSE 5064/tcp 5064/udp 8080/tcp
HEALTHCHECK --interval=10s --timeout=5s CMD ["oxioc", "health", "127.0.0.1:8080"]
ENTRYPOINT ["oxioc"]
CMD ["demo", "-S", "--http", "0.0.0.0:8080", "--state-dir", "/var/lib/oxioc"]
