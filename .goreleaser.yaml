version: 2
project_name: keyward

builds:
  - main: ./cmd/keyward
    env: [CGO_ENABLED=0]
    flags: [-trimpath]
    ldflags: ["-s -w -X main.version=v{{ .Version }}"]
    mod_timestamp: "{{ .CommitTimestamp }}"
    goos: [linux, darwin, windows]
    goarch: [amd64, arm64]

# It only builds, into dist/.
release: {disable: true}

archives:
  - formats: [tar.gz]
    format_overrides:
      - {goos: windows, formats: [zip]}
    files: [LICENSE, README.md, docs/*, examples/*]

nfpms:
  - formats: [deb]
    file_name_template: "{{ .ConventionalFileName }}"
    description: API keys for any API, with a dashboard, limits and an audit trail
    maintainer: The Keyward project
    license: Apache-2.0
    section: web
    dependencies: [passwd]
    recommends: [ca-certificates]
    contents:
      - {src: packaging/keyward.service, dst: /lib/systemd/system/keyward.service}
      - {src: packaging/keyward.yaml, dst: /etc/keyward/keyward.yaml, type: config|noreplace, file_info: {mode: 0640}}
      - {src: LICENSE, dst: /usr/share/doc/keyward/copyright}
      - {src: README.md, dst: /usr/share/doc/keyward/README.md}
      - {src: docs, dst: /usr/share/doc/keyward/docs, type: tree}
      - {src: examples, dst: /usr/share/doc/keyward/examples, type: tree}
    scripts:
      postinstall: packaging/postinstall.sh
      preremove: packaging/preremove.sh
