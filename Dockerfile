# docs/install.md says how to run this image.
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN .ci/dist "$VERSION" && mkdir /out /data && tar -C /out --strip-components=1 -xzf dist/*.tar.gz

# MDBX needs glibc, and effects over TLS need the certificate authorities. This base has both.
FROM gcr.io/distroless/base-debian12:nonroot
COPY --from=build /out/wasaga /usr/local/bin/
COPY --from=build /out/LICENSE /usr/share/doc/wasaga/
COPY --from=build /out/third-party /usr/share/doc/wasaga/third-party
COPY --from=build --chown=65532:65532 /data /var/lib/wasaga
VOLUME /var/lib/wasaga
WORKDIR /etc/wasaga
EXPOSE 7280
ENTRYPOINT ["/usr/local/bin/wasaga"]
CMD ["serve", "--listen", "0.0.0.0:7280"]
