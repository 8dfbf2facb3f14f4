FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /image/usr/bin/keyward ./cmd/keyward \
 && install -D -m 0644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt \
 && mkdir -p /writable/data /writable/tmp

FROM scratch
COPY --from=build /image /
COPY --from=build --chown=65532:65532 /writable /
USER 65532:65532
ENV PATH=/usr/bin KEYWARD_DATA_DIR=/data KEYWARD_LISTEN=0.0.0.0:8080 KEYWARD_GATEWAY_LISTEN=0.0.0.0:8081
VOLUME /data
EXPOSE 8080 8081
ENTRYPOINT ["keyward"]
CMD ["serve"]
