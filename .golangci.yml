version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - containedctx
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - gocognit
    - gocritic
    - gosec
    - intrange
    - lll
    - misspell
    - modernize
    - nilerr
    - noctx
    - nolintlint
    - revive
    - rowserrcheck
    - sloglint
    - sqlclosecheck
    - unconvert
    - unparam
    - usetesting
    - wastedassign
  settings:
    gocognit:
      min-complexity: 30
    lll:
      line-length: 120
      tab-width: 4
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      # Imports run one way: cmd, web, handlers, views and internal, models.
      rules:
        models:
          files: ["**/models/*.go"]
          deny:
            - {pkg: keyward/, desc: models imports nothing of ours}
        internal:
          files: ["**/internal/**/*.go"]
          deny:
            - {pkg: github.com/labstack/echo, desc: services do not know the web framework}
            - {pkg: github.com/a-h/templ, desc: services render nothing}
            - {pkg: keyward/handlers, desc: imports run downwards}
            - {pkg: keyward/views, desc: imports run downwards}
            - {pkg: keyward/web, desc: imports run downwards}
        views:
          files: ["**/views/*.go"]
          deny:
            - {pkg: keyward/internal, desc: a view takes plain structs}
            - {pkg: keyward/handlers, desc: imports run downwards}
        handlers:
          files: ["**/handlers/*.go", "**/handlers/**/*.go"]
          deny:
            - {pkg: gorm.io, desc: no handler writes a query}
            - {pkg: keyward/internal/platform/database, desc: no handler writes a query}
            - {pkg: keyward/internal/app, desc: a handler holds only the services that it uses}
        product:
          files: ["!$test"]
          deny:
            - {pkg: keyward/internal/testenv, desc: it is for tests}
  exclusions:
    warn-unused: false
    rules:
      # A transaction's callback names its context even if it does not use it, so that it hides the caller's.
      - {linters: [revive], text: "parameter 'ctx' seems to be unused", source: 'func\(ctx context\.Context, (tx|user|_) '}
      # A struct tag cannot be split over lines.
      - {linters: [lll], source: 'help:"'}
      # A test's input or expected text is easier to search for if it is not split.
      - {linters: [lll], path: '_test\.go', source: '["`]'}
      # Keyward opens the files that its operator names.
      - {linters: [gosec], text: "G304|G703"}
      # It takes an index from ranging over one slice for unsafe in another of the same length.
      - {linters: [gosec], text: G602}
      # The benchmark starts the programs that it measures.
      - {linters: [gosec], path: ^bench/, text: G204}
      # Tests start programs, write scripts and plant made-up passwords on purpose.
      - {linters: [gosec], path: '_test\.go|internal/testenv', text: "G101|G115|G204|G301|G302|G306|G404|G702|G704|G705"}
      - {linters: [gocognit, unparam], path: '_test\.go'}
      - {linters: [errcheck], path: '_test\.go', source: 'defer .*Close\(\)'}

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [keyward]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
